"""VB-Adaptive's model and its sampler. docs/explanation/vb-adaptive.md states both.

Start with driver.py, which runs the chains of either family: gaussian.py or logistic.py.
The prior is in slab.py, inclusion.py and background.py, and its constants are in constants.py.

Notation: X has n rows and p columns, and is stored by column, as a (p, n) array. Rotating it by
the eigenvectors of XXᵀ/p, whose eigenvalues are λ, leaves r rows. A *signal* is a column with
βⱼ ≠ 0, and its PIP is the posterior probability of that. The *background* u is a small effect of
every column, and a *level* is one value on the grid of its strength h.
"""
