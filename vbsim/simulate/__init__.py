"""Draws the data sets of a study: designs, signals, noise, splits and their seeds."""
