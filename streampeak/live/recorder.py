"""Saves a live run: its raw signal, its events, and any cues."""

import logging
import threading
from dataclasses import replace
from pathlib import Path

from streampeak.core.events import Event
from streampeak.live.pipeline import Live
from streampeak.messages import Block
from streampeak.recordings.recording import DETECTED, Label
from streampeak.recordings.writer import Writer

log = logging.getLogger(__name__)


class Recorder:
    """A subscriber, so a slow or full disk never holds up detection."""

    def __init__(self, live: Live, path: Path, *, overwrite: bool = False) -> None:
        self.writer = Writer(path, live.source.rate_hz, live.source.channels, overwrite=overwrite)
        self._bus = live.bus
        self._first: int | None = None
        self._written = 0
        self._early: list[Label] = []
        self._lock = threading.Lock()
        self._subscription = live.bus.subscribe(self._take, Block, Event, Label)
        live.keep_pace_with.append(self._subscription)

    def _take(self, message: Block | Event | Label) -> None:
        with self._lock:
            if isinstance(message, Block):
                self._first = message.start if self._first is None else self._first
                self.writer.skip(message.start - self._first - self._written)
                self.writer.write(message.samples)
                self._written = message.start - self._first + len(message.samples)
            elif isinstance(message, Event):
                self._early.append(Label(message.time, 0.0, DETECTED + message.kind))
            else:
                self._early.append(message)
            while self._first is not None and self._early:
                label = self._early.pop(0)
                self.writer.annotate(replace(label, onset_s=label.onset_s - self._first / self.writer.rate_hz))

    def close(self) -> None:
        self._bus.unsubscribe(self._subscription, timeout_s=30.0)
        with self._lock:
            self.writer.close()
        if self._written and not self.writer.failed:
            log.info("Recorded %.1f s to %s.", self._written / self.writer.rate_hz, self.writer.path)
