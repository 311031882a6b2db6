"""Users' code, behind the same small interfaces as ours."""
