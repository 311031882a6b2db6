"""One analysis to notes, tables, a figure and HTML."""
