"""Coordinate ascent and message passing."""
