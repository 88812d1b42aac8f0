"""From labelled recordings to examples that a classifier can learn from."""
