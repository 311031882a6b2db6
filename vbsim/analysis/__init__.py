"""One user's data set: fit, check, cross-validate, save, predict."""
