"""What the windows show, gathered from the bus. It knows nothing of Qt."""

import threading
from collections import deque

import numpy as np

from streampeak.core.actions import Key, Velocity
from streampeak.core.events import SIGNAL_LOST, SIGNAL_OK, Event
from streampeak.live.session import Session
from streampeak.messages import Block, Order, Status

SPAN_S = 8.0
POINT_S = 0.02  # One period of 50 Hz, and nearly one of 60 Hz: averaging over it hides the hum.


class Feed:
    def __init__(self, session: Session) -> None:
        detector = session.live.detector
        self.traces = {role: trace for role, trace in (("blink", detector.blink), ("gaze", detector.gaze)) if trace}
        self.used = [detector.channels[column] for column in detector.columns]
        self.status: Status | None = None
        self.lost: str | None = None
        self.weak: str | None = None
        self.looking = "center"
        self.last_gesture: Event | None = None
        self.velocity: Velocity | None = None
        self.disarmed_by = ""
        self.key: Key | None = None
        self.end_s = 0.0
        self._rate_hz = detector.rate
        self._blocks: deque[np.ndarray] = deque()
        self._length = 0
        self._marks: deque[tuple[str, float]] = deque(maxlen=400)
        self._lock = threading.Lock()
        detector.candidates = []
        session.bus.subscribe(self._take, Block, Event, Status, Order, capacity=2048)

    def _take(self, message: Block | Event | Status | Order) -> None:
        if isinstance(message, Block):
            self._take_block(message)
        elif isinstance(message, Status):
            self.status = message
        elif isinstance(message, Order):
            self._take_action(message.action)
        elif message.kind in (SIGNAL_LOST, SIGNAL_OK):
            self.lost = message.reason if message.kind == SIGNAL_LOST else None
        elif message.is_gesture:
            self.last_gesture = message
            with self._lock:
                self._marks.append((message.kind, message.time))

    def _take_action(self, action: object) -> None:
        if isinstance(action, Velocity):
            self.velocity = action
            self.disarmed_by = action.reason or self.disarmed_by
        elif isinstance(action, Key):
            self.key = action

    def _take_block(self, block: Block) -> None:
        traces = np.column_stack([trace.of(block.samples) for trace in self.traces.values()])
        with self._lock:
            self._blocks.append(traces)
            self._length += len(traces)
            while self._length - len(self._blocks[0]) >= SPAN_S * self._rate_hz:
                self._length -= len(self._blocks.popleft())
            self._marks.extend((f"{role} candidate", time_s) for role, time_s in block.candidates)
            self.end_s = block.end_s
            self.looking = block.looking
            self.weak = block.weak

    def snapshot(self) -> tuple[np.ndarray, np.ndarray, list[tuple[str, float]]]:
        """Times before now, the traces as (points, traces), and the marks in view as (name, time before now)."""
        with self._lock:
            blocks = list(self._blocks)
            end_s = self.end_s
            marks = list(self._marks)
        width = round(POINT_S * self._rate_hz)
        samples = np.concatenate(blocks) if blocks else np.empty((0, len(self.traces)))
        # Points cover the same samples from frame to frame, or the noise would shimmer.
        spare = round(end_s * self._rate_hz) % width
        count = max(len(samples) - spare, 0) // width
        points = samples[len(samples) - spare - count * width :][: count * width].reshape(
            count, width, -1 if count else 0
        )
        times_s = ((np.arange(count) - count + 0.5) * width - spare) / self._rate_hz
        return times_s, points.mean(axis=1), [(name, t - end_s) for name, t in marks if t > end_s - SPAN_S]
