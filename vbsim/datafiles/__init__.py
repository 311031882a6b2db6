"""Users' tables to named arrays."""
