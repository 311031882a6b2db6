"""The SQLite file, its migrations, merging and reading back."""
