"""VB-Adaptive's model and its sampler. docs/explanation/vb-adaptive.md states both.

Start with driver.py, which runs the chains of either family: gaussian.py or logistic.py.
The prior is in slab.py, inclusion.py and background.py, and its constants are in constants.py.
"""
