"""Searches for the features that a classifier reads."""
