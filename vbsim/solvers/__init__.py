"""The numerical solvers, which take arrays and return arrays.

Throughout, ``columns`` is Xᵀ: a C-ordered (p, n) array whose rows have mean 0 and Σx² = n.
"""
