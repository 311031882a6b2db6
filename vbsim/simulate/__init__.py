"""Designs, signals, noise and seeds."""
