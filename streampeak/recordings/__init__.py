"""Recordings in files: reading them whatever their format, and writing live ones."""

from streampeak.recordings.opening import ReadOptions, open_recording
from streampeak.recordings.recording import Label, Recording

__all__ = ["Label", "ReadOptions", "Recording", "open_recording"]
