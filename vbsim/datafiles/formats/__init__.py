"""A file's bytes to a table."""
