"""The solvers for two classes. y is 0 or 1, and a row of weight w counts as w rows."""
