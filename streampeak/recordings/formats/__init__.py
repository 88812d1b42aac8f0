"""One reader for each file format. `opening.READERS` says which file gets which."""
