"""Wraps users' Python and R code in the same interfaces as the built-in parts."""
