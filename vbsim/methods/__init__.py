"""The registry, and one estimator a file."""
