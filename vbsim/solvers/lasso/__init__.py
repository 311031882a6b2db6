"""The lasso's path and its cross-validation."""
