"""NumPy's .npy."""

import math
from pathlib import Path

import numpy as np

from streampeak.core.errors import InputError
from streampeak.recordings.recording import ReadOptions, Recording
from streampeak.recordings.tables.table import ArrayTable
from streampeak.recordings.tables.to_recording import recording_from_table


def read_npy(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError("it holds Python objects, which are not safe to load. Save a plain array of numbers.")
    if math.prod(shape) * dtype.itemsize > path.stat().st_size:
        raise InputError("its header promises more samples than the file holds. Save it again.")
    return recording_from_table(ArrayTable.of(np.load(path, mmap_mode="r", allow_pickle=False)), options)
