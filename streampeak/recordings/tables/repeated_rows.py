"""Rows that were written twice, as by overlapping epochs or a buffer that was saved again."""

import numpy as np

REMEMBERED, LEAST_RUN = 4096, 4  # Rows. A shorter run could be a quiet signal under stamps that jitter.
COMPARED = 5  # Columns.


class RepeatedRows:
    def __init__(self) -> None:
        self.count = 0
        self._earlier: np.ndarray | None = None

    def among(self, batch: np.ndarray) -> np.ndarray:
        """Which of the next rows lie in a run that goes back in time and copies earlier rows. Time is column 0."""
        rows = batch if self._earlier is None else np.vstack([self._earlier, batch])
        self._earlier = rows[-REMEMBERED:]
        repeated = np.zeros(len(rows), bool)
        if (back := np.diff(rows[:, 0], prepend=-np.inf) < 0).any():
            _, firsts, which = np.unique(rows[:, :COMPARED], axis=0, return_index=True, return_inverse=True)
            origins = firsts[which.ravel()]
            copied = origins < np.arange(len(rows))
            for start, stop in np.flatnonzero(np.diff(copied, prepend=False, append=False)).reshape(-1, 2):
                is_near = max(start - REMEMBERED // 2, 0) < origins[start]  # From the very start, it is another run.
                repeated[start:stop] = back[start] and is_near and stop - start >= LEAST_RUN
        self.count += int(repeated[len(rows) - len(batch) :].sum())
        return repeated[len(rows) - len(batch) :]
