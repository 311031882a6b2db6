"""Tasks, through a back end and a supervised worker, to the store."""
