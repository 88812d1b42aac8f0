"""XDF, as LabRecorder writes it."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from streampeak.errors import InputError, require
from streampeak.recordings.names import eeg_columns, is_signal_stream
from streampeak.recordings.recording import Label, ReadOptions, Recording, check_width, numbered

log = logging.getLogger(__name__)
logging.getLogger("pyxdf").addHandler(logging.NullHandler())


def _describe(stream: dict[str, Any]) -> str:
    return f"{stream['stream_id']} ({stream['name']}, {stream['channel_count']} x {stream['nominal_srate']:g} Hz)"


def _choose(streams: list[dict[str, Any]], wanted: str | None) -> dict[str, Any]:
    numeric = [stream for stream in streams if stream["channel_format"] != "string" and stream["nominal_srate"] > 0]
    numeric.sort(key=lambda stream: stream["stream_id"])
    if not numeric:
        raise InputError("it has no EEG stream, only markers.")
    listed = ", ".join(map(_describe, numeric))
    if wanted:
        matches = [s for s in numeric if wanted in (str(s["stream_id"]), s["name"], s["source_id"], s["hostname"])]
        if len(matches) != 1:
            raise InputError(f"{len(matches)} of its streams match {wanted!r}. Give --stream one number of: {listed}.")
        return matches[0]
    likely = [
        stream for stream in numeric if is_signal_stream(stream["type"] or "", stream["nominal_srate"])
    ] or numeric
    likely = [stream for stream in likely if (stream["type"] or "").upper() == "EEG"] or likely
    if len(likely) > 1:
        log.warning("Reading the first of several streams: %s. Choose another with --stream.", listed)
    return likely[0]


def _channel_field(stream: dict[str, Any], field: str, count: int) -> list[str]:
    try:
        values = [(entry.get(field) or [""])[0] or "" for entry in stream["info"]["desc"][0]["channels"][0]["channel"]]
    except (KeyError, IndexError, TypeError, AttributeError):
        values = []
    return values if len(values) == count else [""] * count


def read_xdf(path: Path, options: ReadOptions) -> Recording:
    pyxdf = require("pyxdf", extra="formats", purpose="reading XDF")
    headers = pyxdf.resolve_streams(str(path))
    chosen = _choose(headers, options.stream)
    check_width(count := chosen["channel_count"])
    markers = [
        stream["stream_id"]
        for stream in headers
        if stream is not chosen and (stream["channel_format"] == "string" or "marker" in (stream["type"] or "").lower())
    ]
    loaded = pyxdf.load_xdf(str(path), select_streams=[chosen["stream_id"], *markers])[0]
    streams = {stream["info"]["stream_id"]: stream for stream in loaded}
    signal, rate_hz = streams[chosen["stream_id"]], chosen["nominal_srate"]
    samples, stamps = signal["time_series"], signal["time_stamps"]
    if not len(stamps):
        raise InputError(f"its stream {_describe(chosen)} has no samples. Choose another with --stream.")
    if len(breaks := np.flatnonzero(np.diff(stamps) > 1.0)):
        log.warning(
            "%s has %d breaks in its signal. The parts are joined, and the markers with them.", path, len(breaks)
        )
    stated, units = _channel_field(signal, "label", count), _channel_field(signal, "unit", count)
    names = [name or number for name, number in zip(stated, numbered(count), strict=True)]
    columns = eeg_columns(chosen["name"] or "", chosen["type"] or "", names)
    labels = []
    for stream in (streams[number] for number in markers if number in streams):
        # By way of the sample that each marker fell on, since the real rate is never quite the nominal one.
        inside = np.clip(stream["time_stamps"], stamps[0], stamps[-1])
        onsets = np.interp(inside, stamps, np.arange(len(stamps))) / rate_hz + stream["time_stamps"] - inside
        for onset_s, value in zip(onsets.tolist(), stream["time_series"], strict=True):
            labels.append(Label(onset_s, 0.0, value[0] if isinstance(value[0], str) else f"{value[0]:.10g}"))
    recording = Recording.from_array(samples[:, columns], rate_hz, [names[column] for column in columns], labels)
    return replace(recording, units=tuple(units[column] for column in columns))
