"""Arrays in, arrays out.

Throughout, ``columns`` is Xᵀ: a C-ordered (p, n) array whose rows have mean 0 and Σx² = n.
"""
