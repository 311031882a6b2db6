"""What builds the manual, and keeps it true to the code."""
