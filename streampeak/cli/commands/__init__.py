"""The commands. `cli.COMMANDS` says which module has each."""
