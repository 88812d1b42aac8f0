"""From a source to the bus, and from the bus to controllers, outputs and the recorder."""
