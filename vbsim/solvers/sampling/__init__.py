"""Markov chains over supports."""
