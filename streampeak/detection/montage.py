"""Where a person's gestures show among the channels, and what the channels' noise is like."""

from dataclasses import dataclass

import numpy as np

from streampeak.detection.candidates import BLINK, GAZE

BIN_TICKS = 4
CHANGE_BINS = 3  # Noise is measured as the change between means of 31 ms that are 94 ms apart: the rise of a blink.
OUTLYING = 2.5  # A change with more energy than this against the noise counts as if it had only so much.


@dataclass(frozen=True, eq=False)
class Montage:
    """What calibration measured on all the channels together, in the unit of its recordings.

    The channels are those that the model's traces read, in the order in which the traces name them.
    """

    patterns: np.ndarray
    """(3, channels): the change that a usual blink, look to the left and closure make. Zeros for an unknown one."""
    noise: np.ndarray
    """(channels, channels): the covariance of the changes between gestures."""

    @property
    def count(self) -> int:
        return len(self.noise)

    @property
    def remainders(self) -> np.ndarray:
        """(count, channels): the weightings of the channels in which neither a blink nor a look shows."""
        known = self.patterns[[BLINK, GAZE]]
        known = known[known.any(axis=1)]
        return np.linalg.svd(known)[2][len(known) :] if len(known) else self.patterns[:0]
