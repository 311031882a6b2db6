"""Stored fits to summaries, tables, figures and HTML."""
