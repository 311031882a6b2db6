"""Reads a study's YAML config, checks it, and resolves it into cases, methods and metrics."""
