"""The classifiers in training. `detection` runs what they freeze."""
