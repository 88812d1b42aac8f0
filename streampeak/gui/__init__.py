"""The windows. They watch the bus from a timer, so they are never in the detector's way."""
