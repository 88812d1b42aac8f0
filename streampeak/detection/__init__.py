"""From samples to gestures. Nothing here knows a thread, a device or a window."""
