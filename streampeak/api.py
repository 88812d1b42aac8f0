"""Whole recordings in, events out: files, `Recording` objects and `mne.io.Raw`."""

from dataclasses import replace
from os import PathLike
from typing import Any

from streampeak.detection.detector import Detector
from streampeak.detection.model import Model
from streampeak.events import Event
from streampeak.recordings import ReadOptions, Recording, open_recording
from streampeak.recordings.opening import complete
from streampeak.recordings.with_mne import from_raw, to_annotations


def as_recording(source: Any) -> Recording:
    if isinstance(source, str | PathLike):
        return open_recording(source)
    return source if isinstance(source, Recording) else complete(from_raw(source), ReadOptions())


def detector_for(recording: Recording, model: Model | None = None, **options: Any) -> Detector:
    return Detector(model or Model.default(), recording.rate_hz, recording.channels, compact=True, **options)


def run_through(detector: Detector, recording: Recording, chunk: int | None = None) -> list[Event]:
    """Push a recording through a detector from `detector_for`, reading only the channels that it needs."""
    events, (recording, true_s) = [], recording.shortened()
    for block in recording.blocks(detector.columns):
        for start in range(0, len(block), chunk or len(block)):
            events += detector.push(block[start : start + (chunk or len(block))])
    return [replace(event, time=true_s(event.time), decided_at=true_s(event.decided_at)) for event in events]


def detect(source: Any, model: Model | None = None, **options: Any) -> list[Event]:
    """The events in a path, a `Recording` or an `mne.io.Raw`. `options` are `Detector`'s."""
    recording = as_recording(source)
    return run_through(detector_for(recording, model, **options), recording)


def annotate(raw: Any, model: Model | None = None, **options: Any) -> Any:
    """The events in an `mne.io.Raw`, as `mne.Annotations` for `raw.set_annotations`."""
    return to_annotations(detect(raw, model, **options), raw)
