"""Reads users' data files, and turns their tables into named arrays."""
