"""Runs studies: a back end hands tasks to supervised workers, and their fits go to the store."""
