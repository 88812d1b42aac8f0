"""The signal's time at which the frame that is being drawn will be seen."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from PyQt5.QtGui import QCursor, QGuiApplication

from streampeak.gui.application import FRAME_MS
from streampeak.live.session import Session
from streampeak.live.signal_clock import SignalClock
from streampeak.messages import Block

NEWEST_SHARE = 0.1
LONGEST_S = 0.2  # A frame that took longer says nothing about the next.


class FrameClock:
    """What the monitor adds after the window system cannot be measured. It is learned with the person's lateness."""

    def __init__(self, session: Session) -> None:
        self.drawing_s = 0.0
        """From the start of a frame until the window system has it."""
        self._signal = SignalClock(paced=session.paced)
        screen = QGuiApplication.primaryScreen()
        self._refresh_s = 1 / max(screen.refreshRate() if screen else 60.0, 24.0)
        session.bus.subscribe(self._signal.take, Block)

    @property
    def lag_s(self) -> float:
        """On average, a frame waits for half a refresh, and what is seen is half a frame old."""
        return self.drawing_s + self._refresh_s / 2 + FRAME_MS / 2000

    @contextmanager
    def frame(self) -> Iterator[float]:
        """Draw in this block, for the time that it gives."""
        began = time.monotonic()
        yield self._signal.now_s() + self.lag_s
        QCursor.pos()  # The window system answers only when it has done all that came before.
        self.drawing_s += NEWEST_SHARE * (min(time.monotonic() - began, LONGEST_S) - self.drawing_s)
