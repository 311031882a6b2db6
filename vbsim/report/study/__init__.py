"""A study's stored rows to summaries, tables, figures and HTML."""
