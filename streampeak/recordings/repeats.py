"""Rows that were written twice, as by overlapping epochs or a buffer that was saved again."""

import numpy as np

REMEMBERED, LEAST_RUN = 4096, 4  # Rows. A shorter run could be a quiet signal under stamps that jitter.


class Repeats:
    def __init__(self) -> None:
        self.count = 0
        self._earlier: np.ndarray | None = None

    def among(self, batch: np.ndarray) -> np.ndarray:
        """Which of the next rows lie in a run that goes back in time and copies earlier rows. Time is column 0."""
        rows = batch if self._earlier is None else np.vstack([self._earlier, batch])
        self._earlier, repeated = rows[-REMEMBERED:], np.zeros(len(rows), bool)
        if (back := np.diff(rows[:, 0], prepend=-np.inf) < 0).any():
            copied = np.ones(len(rows), bool)
            copied[np.unique(rows, axis=0, return_index=True)[1]] = False
            for start, stop in np.flatnonzero(np.diff(copied, prepend=False, append=False)).reshape(-1, 2):
                repeated[start:stop] = back[start] and stop - start >= LEAST_RUN
        self.count += int(repeated[len(rows) - len(batch) :].sum())
        return repeated[len(rows) - len(batch) :]
