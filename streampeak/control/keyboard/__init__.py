"""Typing by eye: the keys, the text, and the prediction of words."""
