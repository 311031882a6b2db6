"""The store, a SQLite file of a study's fits: writing, upgrading, merging and reading it."""
