"""Notices a sender that has lost its amplifier and goes on sending its last buffer."""

import numpy as np

LONGEST_BUFFER_S = 2.0
PLAIN_VALUES = 12  # Noise never repeats so many different values in the same order.
FEW_VALUES = 4  # A tiny buffer has fewer, and has to repeat for `LONG_RUN_S`.
LONG_RUN_S = 0.1
MOST_LAGS = 8  # That are tried. A coarse converter gives the same sample at many.


class RepeatWatch:
    def __init__(self, rate_hz: float, width: int) -> None:
        self._long_run = round(LONG_RUN_S * rate_hz)
        self._kept = round(LONGEST_BUFFER_S * rate_hz) + self._long_run
        self._recent = np.empty((0, width))

    def is_repeating(self, samples: np.ndarray) -> bool:
        """Whether the newest samples are an exact copy of earlier ones."""
        recent = np.concatenate([self._recent, samples])[-self._kept :]
        self._recent = recent
        if not len(recent):
            return False
        twins = np.flatnonzero(recent[:-1, 0] == recent[-1, 0])
        twins = twins[(recent[twins] == recent[-1]).all(axis=1)]
        return any(self._repeats_at(len(recent) - 1 - twin) for twin in twins[-MOST_LAGS:].tolist())

    def _repeats_at(self, lag: int) -> bool:
        newest = self._recent[lag:][::-1][: self._long_run]
        earlier = self._recent[:-lag][::-1][: self._long_run]
        differing = np.flatnonzero((newest != earlier).any(axis=1))
        run = differing[0] if len(differing) else len(newest)
        values = 1 + sum(len(np.unique(channel)) - 1 for channel in newest[:run].T)  # A flat channel adds none.
        return bool(values >= PLAIN_VALUES or (values >= FEW_VALUES and run == self._long_run))
