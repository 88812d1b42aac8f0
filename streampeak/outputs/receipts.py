"""Which messages a peer has not confirmed yet."""

import time
from collections import deque

OVERDUE_S = 0.15


class Receipts:
    """The peer answers in order, so one answer settles everything before it. The caller does the locking."""

    def __init__(self) -> None:
        self.ever = False
        """Whether anything has been confirmed."""
        self._waiting: deque[tuple[object, float]] = deque(maxlen=128)

    @property
    def waiting(self) -> list[object]:
        return [key for key, _ in self._waiting]

    @property
    def silent_s(self) -> float:
        """How long the oldest message has waited."""
        return time.monotonic() - self._waiting[0][1] if self._waiting else 0.0

    def sent(self, key: object) -> None:
        self._waiting.append((key, time.monotonic()))

    def confirm(self, key: object) -> None:
        if key in (waiting := self.waiting):
            self.ever = True
            for _ in range(waiting.index(key) + 1):
                self._waiting.popleft()

    def forget(self) -> None:
        self._waiting.clear()
