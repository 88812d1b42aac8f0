"""Several gestures in order and in time, which natural eye movements hardly ever make."""

from collections import deque
from collections.abc import Sequence


class GestureSequence:
    def __init__(self, steps: Sequence[str], within_s: float) -> None:
        self.steps = tuple(steps)
        self._within_s = within_s
        self._recent: deque[tuple[str, float]] = deque(maxlen=len(steps))

    def progress(self, now_s: float) -> int:
        """How many steps have been made, with no other gesture between them."""
        timely = tuple(kind for kind, time_s in self._recent if now_s - time_s <= self._within_s)
        return next(done for done in range(len(timely), -1, -1) if timely[len(timely) - done :] == self.steps[:done])

    def add(self, kind: str, now_s: float) -> bool:
        """Returns whether this gesture completes the sequence, which then starts afresh."""
        self._recent.append((kind, now_s))
        is_complete = self.progress(now_s) == len(self.steps)
        if is_complete:
            self.clear()
        return is_complete

    def clear(self) -> None:
        self._recent.clear()
