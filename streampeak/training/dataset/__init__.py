"""What the networks learn from: labelled segments of signal, their variations, and the examples in them."""
