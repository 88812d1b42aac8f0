"""MATLAB's .mat."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from streampeak.core.errors import InputError, require
from streampeak.recordings.formats.with_mne import read_eeglab
from streampeak.recordings.recording import ReadOptions, Recording, code_changes, renamed
from streampeak.recordings.tables.table import ArrayTable
from streampeak.recordings.tables.to_recording import recording_from_table
from streampeak.recordings.time_axis import Axis, from_stamps, seconds_per_unit

SIGNAL_NAMES = ("y", "eeg", "data", "signal", "values", "x")
RATE_NAMES = ("fs", "srate", "sfreq", "sr", "rate", "samplingrate", "sampling_rate", "samplerate")
TRIGGER_NAMES = ("trig", "trigger", "triggers", "marker", "markers")
CHANNEL_NAMES = ("labels", "label", "channels", "ch_names", "channel_names", "channelnames")
TIME_NAMES = ("t", "time", "times", "tout", "timestamps", "time_stamps")
FEW_CODES = 16
INTERVALS_S = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}


def _variables(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    if is_hdf5:
        content = require("pymatreader", extra="formats", purpose="reading MATLAB 7.3 files").read_mat(path)
    else:
        from scipy.io import loadmat

        content = loadmat(path, simplify_cells=True)
    return _flattened({name: value for name, value in content.items() if not name.startswith("__")})


def _flattened(struct: dict[str, Any], depth: int = 3) -> dict[str, Any]:
    """The fields of structs count too. Simulink's list of signals becomes one."""
    variables = {name.lower(): value for name, value in struct.items()}
    signals = variables.get("signals")
    if isinstance(signals, list) and all(isinstance(signal, dict) and "values" in signal for signal in signals):
        values = np.column_stack([ArrayTable.of(signal["values"]).values for signal in signals])
        variables["signals"] = {"values": values, "labels": [signal.get("label") for signal in signals]}
    for value in list(variables.values()):
        if isinstance(value, dict) and depth:
            variables = _flattened(value, depth - 1) | variables
    return variables


def _texts(value: Any, count: int) -> list[str]:
    """One for each channel, or none."""
    texts = np.ravel(np.array(value, object)).tolist()
    return [text.strip() for text in texts] if len(texts) == count and all(isinstance(t, str) for t in texts) else []


def _stated_rate(variables: dict[str, Any]) -> float | None:
    if "isi" in variables and (unit := str(variables.get("isi_units")).strip().lower()) in INTERVALS_S:  # Biopac
        return 1 / (float(np.ravel(variables["isi"])[0]) * INTERVALS_S[unit])
    return next((float(np.ravel(variables[name])[0]) for name in RATE_NAMES if name in variables), None)


def read_mat(path: Path, options: ReadOptions) -> Recording:
    variables = _variables(path)
    if "nbchan" in variables and "pnts" in variables:
        del variables
        return read_eeglab(path)
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size > 16 and name not in TRIGGER_NAMES
    }
    clocks = {name: np.ravel(arrays.pop(name)).astype(float) for name in TIME_NAMES if name in arrays}
    choices = [options.stream.lower()] if options.stream else [name for name in SIGNAL_NAMES if name in arrays]
    if not options.stream:  # Beside `X`, `y` is class labels.
        choices.sort(key=lambda name: len(np.unique(arrays[name].flat[:100_000])) <= FEW_CODES)
    if not choices and len(arrays) == 1:
        choices = list(arrays)
    if not choices or choices[0] not in arrays:
        found = ", ".join(arrays) or "none"
        raise InputError(f"it is not clear which variable is the EEG (arrays: {found}). Name it with --stream.")
    matrix = ArrayTable.of(arrays[choices[0]])
    rate_hz = _stated_rate(variables)
    axis: Axis | None = None
    if len(clocks.get("tout", ())) != len(matrix.values):  # Then they are the solver's own steps.
        clocks.pop("tout", None)
    for times in list(clocks.values())[:1]:
        axis = from_stamps(times * seconds_per_unit(times, "", rate_hz or options.rate_hz), rate_hz)
        rate_hz = axis.rate_hz
        axis = axis if len(times) == len(matrix.values) else None

    def named(count: int) -> list[str]:
        return next(filter(None, (_texts(variables.get(name), count) for name in CHANNEL_NAMES)), [])

    units = _texts(variables.get("units"), matrix.width) or matrix.units
    recording = recording_from_table(replace(matrix, captions=named(matrix.width), units=units), options, rate_hz)
    if (count := len(recording.channels)) < matrix.width:  # They may be listed for the signal's columns alone.
        units = _texts(variables.get("units"), count) or list(recording.units)
        recording = replace(recording, channels=renamed(recording.channels, named(count)), units=tuple(units))
    for name in TRIGGER_NAMES:
        if np.size(variables.get(name, ())) == len(matrix.values):
            codes = code_changes(np.ravel(variables[name]).astype(float), recording.rate_hz)
            recording = replace(recording, labels=tuple(map(recording.placed, codes)))
            break
    return recording.on_axis(axis) if axis and not recording.gaps else recording
