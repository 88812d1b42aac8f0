"""Whole recordings in, events out: files, `Recording` objects and `mne.io.Raw`."""

from dataclasses import replace
from os import PathLike
from typing import Any

from streampeak.core.events import Event
from streampeak.detection.detector import Detector
from streampeak.detection.model import Model
from streampeak.recordings import ReadOptions, Recording, open_recording
from streampeak.recordings.formats.with_mne import from_raw, to_annotations
from streampeak.recordings.opening import complete


def as_recording(source: Any) -> Recording:
    if isinstance(source, str | PathLike):
        return open_recording(source)
    return source if isinstance(source, Recording) else complete(from_raw(source), ReadOptions())


def detector_for(recording: Recording, model: Model | None = None, **options: Any) -> Detector:
    return Detector(model or Model.default(), recording.rate_hz, recording.channels, compact=True, **options)


def run_through(detector: Detector, recording: Recording, chunk: int | None = None) -> list[Event]:
    """Push a recording through a detector from `detector_for`, reading only the channels that it needs."""
    events = []
    (recording, true_s) = recording.shortened()
    for block in recording.blocks(detector.columns):
        for start in range(0, len(block), chunk or len(block)):
            events += detector.push(block[start : start + (chunk or len(block))])
    return [replace(event, time=true_s(event.time), decided_at=true_s(event.decided_at)) for event in events]


def detect(source: Any, model: Model | None = None, **options: Any) -> list[Event]:
    """Find the events in a whole recording. They are the same as a live run would give.

    Args:
        source: A path, a `Recording` or an `mne.io.Raw`.
        model: By default, the shipped one.
        **options: `blink`, `gaze` and `sensitivity`, as for `Detector`.

    Returns:
        The events, in the order in which they were decided.

    Raises:
        InputError: The file cannot be read, or lacks the channels.

    Example:
        >>> [event.kind for event in detect("one-look.edf")]
        ['blink', 'look_left', 'look_center']
    """
    recording = as_recording(source)
    return run_through(detector_for(recording, model, **options), recording)


def annotate(raw: Any, model: Model | None = None, **options: Any) -> Any:
    """Find the events in an `mne.io.Raw`, as annotations.

    Args:
        raw: The recording, which is not changed.
        model: By default, the shipped one.
        **options: `blink`, `gaze` and `sensitivity`, as for `Detector`.

    Returns:
        `mne.Annotations` for `raw.set_annotations`.

    Raises:
        InputError: MNE is not installed, or the recording lacks the channels.

    Example:
        >>> import mne
        >>> raw = mne.io.read_raw("one-look.edf", verbose="error")
        >>> len(raw.set_annotations(annotate(raw)).annotations)
        3
    """
    return to_annotations(detect(raw, model, **options), raw)
