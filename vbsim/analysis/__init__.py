"""One user's data set: fit, cross-validate, predict."""
