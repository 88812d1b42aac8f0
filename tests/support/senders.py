"""A real LSL outlet that can be told to misbehave, played in real time or on a made-up clock."""

import threading
import time
import uuid
from contextlib import contextmanager

import numpy as np

from streampeak import Model
from streampeak.acquisition.lsl import NOTHING, LslSource
from streampeak.acquisition.source import SourceOptions, make_source
from streampeak.core.liblsl import pylsl
from streampeak.live.pipeline import Live
from streampeak.recordings import ReadOptions

STEP_S = 0.01


class Outlet:
    """`tamper(start, chunk, stamps)` returns the (chunk, stamps) to send instead, or None to send nothing.

    Stamps of None stand for the moment of sending.
    """

    def __init__(self, samples, *, name=None, rate=256.0, real_rate=None, chunk=8, tamper=None, **described):
        self.name = name or f"test-{uuid.uuid4().hex[:8]}"
        self.samples = samples
        self.rate = rate
        self.described = {"type": "EEG", "labels": ["F9", "C3", "C4"], "unit": "microvolts", "format": "double64"}
        self.described |= {"source_id": self.name} | described
        self.position = 0
        self.origin = pylsl().local_clock()
        self._real_rate = real_rate or rate
        self._chunk = chunk
        self._tamper = tamper
        self.open()

    def open(self, **changes):
        lsl = pylsl()
        described = self.described | changes
        width = self.samples.shape[1]
        info = lsl.StreamInfo(
            self.name, described["type"], width, self.rate, described["format"], described["source_id"]
        )
        if field := described.get("field"):
            channels = info.desc().append_child("channels")
            for label in described["labels"]:
                channels.append_child("channel").append_child_value(field, label)
        elif described["labels"]:
            info.set_channel_labels(described["labels"])
        if described["unit"]:
            info.set_channel_units(described["unit"])
        self.outlet = lsl.StreamOutlet(info)

    @property
    def due(self):
        """When the next chunk is, on LSL's clock."""
        if self.position >= len(self.samples):
            return np.inf
        return self.origin + min(self.position + self._chunk, len(self.samples)) / self._real_rate

    def send_next(self, now):
        """Returns how many samples went out."""
        start = self.position
        chunk = self.samples[start : start + self._chunk]
        message = chunk, self.origin + (start + np.arange(len(chunk))) / self._real_rate
        message = self._tamper(start, *message) if self._tamper else message
        outlet = self.outlet
        if message and outlet:
            outlet.push_chunk(message[0], now if message[1] is None else list(message[1]))
        self.position += len(chunk)
        return len(message[0]) if message and outlet else 0


class Sender(Outlet):
    """It plays in real time, from when a listener connects."""

    def __enter__(self):
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._play, daemon=True)
        self._thread.start()
        return self

    def _play(self):
        while not self._stop.is_set() and not (self.outlet and self.outlet.wait_for_consumers(0.05)):
            pass
        clock = pylsl().local_clock
        self.origin = clock()
        while self.position < len(self.samples) and not self._stop.wait(self.due - clock()):
            self.send_next(clock())

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self.outlet = None


@contextmanager
def listening(spec, seconds=None, read=None, **options):
    """A running `Live`, and the list that its events arrive in."""
    live = Live(make_source(spec, SourceOptions(read or ReadOptions())), Model.default(), seconds=seconds, **options)
    events = []
    live.bus.subscribe(events.append)
    live.open()
    live.start()
    try:
        yield live, events
    finally:
        live.stop()
        live.bus.close()


class InStep(LslSource):
    """The real source on a made-up clock. Each pull moves that on, and waits for whatever the outlet then sends."""

    def __init__(self, outlet, read):
        super().__init__(outlet.name, SourceOptions(read or ReadOptions()))
        self.outlet = outlet
        self.now = outlet.origin = outlet.origin - 100  # So that none of its stamps lies in the future.

    def _pull(self):
        self.now = min(self.now + STEP_S, self.outlet.due)
        count = self.outlet.send_next(self.now) if self.now == self.outlet.due else 0
        parts = []
        deadline = time.monotonic() + 20
        while sum(len(stamps) for _, stamps in parts) < count:
            assert time.monotonic() < deadline, "the samples never came"
            samples, stamps = super()._pull()
            parts += [(samples, stamps)] if len(stamps) else []
        return tuple(np.concatenate(part) for part in zip(*parts, strict=True)) if parts else NOTHING


class SteppedLive:
    """The live path with no thread and no real time. `events` and `heard` are whole once it has been closed."""

    def __init__(self, outlet, read=None):
        source = InStep(outlet, read)
        self.live = Live(source, Model.default(), clock=lambda: source.now)
        self.events = []
        self.heard = []
        self.live.bus.subscribe(self.events.append)
        self.live.bus.subscribe(self.heard.append, object)
        self.live.open()
        self.live.begin()

    def run_until(self, time_s, *, detecting=True):
        """Seconds from the outlet's start."""
        live = self.live
        while live.source.now < live.source.outlet.origin + time_s:
            live.intake.step()
            live.processor.watch()
            while detecting and len(live.ring):
                live.processor.step()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.live.stop()
        self.live.bus.close()
        self.live.source.outlet.outlet = None
