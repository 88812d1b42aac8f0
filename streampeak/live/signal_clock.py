"""The signal's time at this very moment, for whatever is drawn for a gesture to be timed by."""

import time
from collections import deque
from collections.abc import Callable

from streampeak.messages import Block

REMEMBERED_BLOCKS = 64


class SignalClock:
    """Give it every block. A block can only be late, so the promptest of the recent ones sets the clock."""

    def __init__(self, *, paced: bool, clock: Callable[[], float] = time.monotonic) -> None:
        self._paced = paced
        self._clock = clock
        self._offsets_s: deque[float] = deque(maxlen=REMEMBERED_BLOCKS)
        self._offset_s: float | None = None
        self._end_s = 0.0

    def take(self, block: Block) -> None:
        self._end_s = block.end_s
        self._offsets_s.append(block.end_s - block.born)
        self._offset_s = max(self._offsets_s)

    def now_s(self) -> float:
        return self._clock() + self._offset_s if self._paced and self._offset_s is not None else self._end_s
