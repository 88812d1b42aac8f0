"""XDF, as LabRecorder writes it."""

import io
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from streampeak.core.errors import InputError, require
from streampeak.recordings.channel_names import eeg_columns, is_signal_stream
from streampeak.recordings.recording import Label, ReadOptions, Recording, check_width, numbered
from streampeak.recordings.time_axis import Axis, from_stamps

KNOT_S = 5.0
log = logging.getLogger(__name__)
logging.getLogger("pyxdf").addHandler(logging.NullHandler())


def _describe(stream: dict[str, Any]) -> str:
    return f"{stream['stream_id']} ({stream['name']}, {stream['channel_count']} x {stream['nominal_srate']:g} Hz)"


def _type(stream: dict[str, Any]) -> str:
    return (stream["type"] or "").lower()


def _choose(streams: list[dict[str, Any]], wanted: str | None) -> dict[str, Any]:
    numeric = [stream for stream in streams if stream["channel_format"] != "string"]
    numeric = [stream for stream in numeric if stream["nominal_srate"] > 0 or "marker" not in _type(stream)]
    numeric.sort(key=lambda stream: stream["stream_id"])
    if not numeric:
        raise InputError("it has no EEG stream, only markers.")
    listed = ", ".join(map(_describe, numeric))
    if wanted:
        matches = [s for s in numeric if wanted in (str(s["stream_id"]), s["name"], s["source_id"], s["hostname"])]
        if len(matches) != 1:
            raise InputError(f"{len(matches)} of its streams match {wanted!r}. Give --stream one number of: {listed}.")
        return matches[0]
    likely = [stream for stream in numeric if is_signal_stream(_type(stream), stream["nominal_srate"])] or numeric
    likely = [stream for stream in likely if _type(stream) == "eeg"] or likely
    if len(likely) > 1:
        log.warning("Reading the first of several streams: %s. Choose another with --stream.", listed)
    return likely[0]


def _channel_field(stream: dict[str, Any], field: str, count: int) -> list[str]:
    try:
        values = [(entry.get(field) or [""])[0] or "" for entry in stream["info"]["desc"][0]["channels"][0]["channel"]]
    except (KeyError, IndexError, TypeError, AttributeError):
        values = []
    return values if len(values) == count else [""] * count


def _load(path: Path, wanted: str | None) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The chosen stream, with its header's fields, and the marker streams."""
    pyxdf = require("pyxdf", extra="formats", purpose="reading XDF")
    salvaged = None
    try:
        headers = pyxdf.resolve_streams(str(path))
    except Exception:  # Zeros complete a chunk that the recorder did not finish, and are taken off again.
        with pyxdf.pyxdf.open_xdf(str(path)) as file:
            content = io.BytesIO(b"XDF:" + file.read().rstrip(b"\0") + bytes(2**16))
        salvaged = pyxdf.load_xdf(content, dejitter_timestamps=False)[0]
        headers = [_header(stream["info"]) for stream in salvaged]
        log.warning("%s is damaged or was never closed. Reading what is whole.", path)
    chosen = _choose(headers, wanted)
    check_width(chosen["channel_count"])
    others = [s["stream_id"] for s in headers if s["channel_format"] == "string" or "marker" in _type(s)]
    numbers = [chosen["stream_id"], *(number for number in others if number != chosen["stream_id"])]
    loaded = salvaged or pyxdf.load_xdf(str(path), select_streams=numbers, dejitter_timestamps=False)[0]
    streams = {stream["info"]["stream_id"]: stream for stream in loaded}
    signal = chosen | streams[numbers[0]]
    if salvaged and len(signal["time_stamps"]) and not signal["time_series"][-1, -1]:
        whole = np.flatnonzero(signal["time_series"].any(axis=1)).max(initial=0)
        signal |= {name: signal[name][:whole] for name in ("time_series", "time_stamps")}
    return signal, [streams[number] for number in numbers[1:] if number in streams]


def _header(info: dict[str, Any]) -> dict[str, Any]:
    header = {name: (info.get(name) or [""])[0] for name in ("name", "type", "source_id", "hostname", "channel_format")}
    sizes = {"channel_count": int(info["channel_count"][0]), "nominal_srate": float(info["nominal_srate"][0])}
    return header | sizes | {"stream_id": info["stream_id"]}


def _origins(stamps: np.ndarray, axis: Axis) -> tuple[np.ndarray, np.ndarray]:
    """Every few seconds, a stamp and the stamp that the first sample would have: no real rate is quite nominal."""
    origins = stamps - axis.places(np.arange(len(stamps))) / axis.rate_hz
    step = round(KNOT_S * axis.rate_hz) + 1
    knots = np.array(
        [[np.median(part[n : n + step]) for part in (stamps, origins)] for n in range(0, len(stamps), step)]
    )
    return knots[knots[:, 0].argsort()].T  # type: ignore[return-value]


def read_xdf(path: Path, options: ReadOptions) -> Recording:
    signal, markers = _load(path, options.stream)
    samples = signal["time_series"]
    stamps = signal["time_stamps"]
    count = signal["channel_count"]
    if not len(stamps):
        raise InputError(f"its stream {_describe(signal)} has no samples. Choose another with --stream.")
    axis = from_stamps(stamps, signal["nominal_srate"] or options.rate_hz)
    stated = zip(*(_channel_field(signal, field, count) for field in ("label", "name")), numbered(count), strict=True)
    names = [label or name or number for label, name, number in stated]
    units = _channel_field(signal, "unit", count)
    columns = eeg_columns(signal["name"] or "", signal["type"] or "", names)
    labels = []
    knots = _origins(stamps, axis)
    for stream in markers:
        onsets = stream["time_stamps"] - np.interp(stream["time_stamps"], *knots)
        for onset_s, value in zip(onsets.tolist(), stream["time_series"], strict=True):
            labels.append(Label(onset_s, 0.0, value[0] if isinstance(value[0], str) else f"{value[0]:.10g}"))
    recording = Recording.from_array(samples[:, columns], axis.rate_hz, [names[column] for column in columns])
    return replace(recording.on_axis(axis), units=tuple(units[column] for column in columns), labels=tuple(labels))
