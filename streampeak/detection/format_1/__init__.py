"""The rules for looks that only models of format 1 use."""
