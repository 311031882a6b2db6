"""Readers that turn text, Excel, Parquet and R files into a ``Table``."""
