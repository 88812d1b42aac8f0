"""Simulated things to control, and simulated people to control them."""
