"""What commands need of a terminal: output, keys, signals and the status line."""
