"""Mean-field variational methods for linear regression, fitted by coordinate ascent.

Start with ``vb_empirical``, the method of arXiv:2007.15930. ``mean_field`` holds what all share.
"""
