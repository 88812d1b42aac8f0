"""Parsed samples wait on disk, so that memory holds only the channels that are asked for."""

import tempfile
import weakref
from collections.abc import Sequence

import numpy as np


class DiskBuffer:
    """Rows are added, and then it is a `Reader`."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.length = 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, rows: np.ndarray) -> None:
        self._file.write(rows.astype(np.float64).tobytes())
        self.length += len(rows)

    def __call__(self, columns: Sequence[int], start: int, stop: int) -> np.ndarray:
        self._file.seek(8 * self.width * start)
        content = self._file.read(8 * self.width * max(stop - start, 0))
        return np.frombuffer(content).reshape(-1, self.width)[:, columns]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, rows: slice) -> np.ndarray:
        """Of the first column."""
        return self([0], *rows.indices(self.length)[:2])[:, 0]
