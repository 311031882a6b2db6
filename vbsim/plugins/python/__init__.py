"""Users' Python code: in a file, in a module or in memory."""
