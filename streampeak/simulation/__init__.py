"""Simulated eyes, lids and amplifiers: what the live demo plays, and what the shipped model learns from."""
