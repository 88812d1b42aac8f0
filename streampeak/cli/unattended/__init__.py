"""Starting at log-in, and again after a crash."""
