"""MATLAB and NumPy arrays."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from streampeak.errors import InputError, require
from streampeak.recordings.clock import ASK_FOR_RATE, is_clock, is_codes, is_counter, measured_rate
from streampeak.recordings.recording import ReadOptions, Recording, check_width, code_changes, numbered, renamed
from streampeak.recordings.with_mne import read_eeglab

SIGNAL_NAMES = ("y", "eeg", "data", "signal", "x")
RATE_NAMES = ("fs", "srate", "sfreq", "sr", "rate", "samplingrate", "sampling_rate", "samplerate")
TRIGGER_NAMES = ("trig", "trigger", "triggers", "marker", "markers")
CHANNEL_NAMES = ("labels", "label", "channels", "ch_names", "channel_names", "channelnames")
LOOKED_AT = 5000  # Rows from which a column's role is told.


def _from_matrix(matrix: np.ndarray, rate_hz: float | None) -> Recording:
    """The longer side is time. Times, counters and triggers among the columns are not EEG."""
    matrix = np.squeeze(matrix)
    if matrix.ndim not in (1, 2) or matrix.dtype.kind not in "fiu" or not matrix.size:
        raise InputError(f"it holds {matrix.dtype} of shape {matrix.shape}, not numbers as samples by channels.")
    matrix = matrix.reshape(len(matrix), -1)
    matrix = matrix.T if matrix.shape[1] > matrix.shape[0] else matrix
    check_width(matrix.shape[1])
    head = np.asarray(matrix[:LOOKED_AT], dtype=np.float64).T
    counters = [column for column, values in enumerate(head) if is_counter(values)]
    clocks = [column for column, values in enumerate(head) if column not in counters and is_clock(values)]
    codes = [column for column, values in enumerate(head) if column and is_codes(values)]
    kept = [column for column in range(len(head)) if column not in (*counters, *clocks, *codes)]
    if not rate_hz and not clocks:
        raise InputError(ASK_FOR_RATE)
    rate_hz = rate_hz or measured_rate(np.asarray(matrix[:, clocks[0]], dtype=np.float64))

    def reader(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
        return matrix[start:stop, [kept[column] for column in columns]]

    labels = tuple(label for column in codes for label in code_changes(matrix[:, column].astype(float), rate_hz))
    return Recording(rate_hz, numbered(len(kept)), ("",) * len(kept), len(matrix), reader, labels)


def read_npy(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError("it holds Python objects, which are not safe to load. Save a plain array of numbers.")
    if math.prod(shape) * dtype.itemsize > path.stat().st_size:
        raise InputError("its header promises more samples than the file holds. Save it again.")
    return _from_matrix(np.load(path, mmap_mode="r", allow_pickle=False), options.rate_hz)


def _variables(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    if is_hdf5:
        content = require("pymatreader", extra="formats", purpose="reading MATLAB 7.3 files").read_mat(path)
    else:
        from scipy.io import loadmat

        content = loadmat(path, simplify_cells=True)
    variables = {name.lower(): value for name, value in content.items() if not name.startswith("__")}
    for value in list(variables.values()):  # The fields of a struct count too.
        if isinstance(value, dict):
            variables = {name.lower(): field for name, field in value.items()} | variables
    return variables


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
    times = [arrays.pop(name) for name in ("t", "time", "times", "tout") if name in arrays]
    choices = [options.stream.lower()] if options.stream else [name for name in SIGNAL_NAMES if name in arrays]
    if not choices and len(arrays) == 1:
        choices = list(arrays)
    if not choices or choices[0] not in arrays:
        found = ", ".join(arrays) or "none"
        raise InputError(f"it is not clear which variable is the EEG (arrays: {found}). Name it with --stream.")
    stated = (float(np.ravel(variables[name])[0]) for name in RATE_NAMES if name in variables)
    rate_hz = next(stated, None) or options.rate_hz or (measured_rate(np.ravel(times[0])) if times else None)
    recording = _from_matrix(arrays[choices[0]], rate_hz)
    for names in (np.ravel(variables[name]).tolist() for name in CHANNEL_NAMES if name in variables):
        if len(names) == len(recording.channels) and all(isinstance(name, str) for name in names):
            recording = replace(recording, channels=renamed(recording.channels, names))
    for name in TRIGGER_NAMES:
        if np.size(variables.get(name, ())) == recording.length:
            return replace(recording, labels=code_changes(np.ravel(variables[name]).astype(float), recording.rate_hz))
    return recording
