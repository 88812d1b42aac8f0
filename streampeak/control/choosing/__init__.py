"""Choosing among many options with few gestures. Like the rest of `control`, it is pure."""
