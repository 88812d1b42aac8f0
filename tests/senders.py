"""A real LSL outlet that plays a signal in real time, and can be told to misbehave."""

import threading
import time
import uuid
from contextlib import contextmanager

import numpy as np

from streampeak import Model
from streampeak.acquisition.source import SourceOptions, make_source
from streampeak.core.events import Event
from streampeak.core.liblsl import pylsl
from streampeak.live.pipeline import Live
from streampeak.recordings import ReadOptions


class Sender:
    """`tamper(start, chunk, stamps)` returns the (chunk, stamps) to send instead, or None to send nothing."""

    def __init__(self, samples, *, name=None, rate=256.0, real_rate=None, speed=1.0, chunk=8, tamper=None, **described):
        self.name = name or f"test-{uuid.uuid4().hex[:8]}"
        self.samples = samples
        self.rate = rate
        self.described = {"type": "EEG", "labels": ["F9", "C3", "C4"], "unit": "microvolts", "format": "double64"}
        self.described |= {"source_id": self.name} | described
        self._real_rate = real_rate or rate
        self._speed = speed
        self._chunk = chunk
        self._tamper = tamper
        self._stop = threading.Event()
        self.position = 0
        self.open()
        self._thread = threading.Thread(target=self._play, daemon=True)
        self._thread.start()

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

    def _play(self):
        while not self._stop.is_set() and not (self.outlet and self.outlet.wait_for_consumers(0.05)):
            pass
        self.origin = pylsl().local_clock()
        began = time.monotonic()
        for start in range(0, len(self.samples), self._chunk):
            chunk = self.samples[start : start + self._chunk]
            if self._stop.wait(began + (start + len(chunk)) / self._real_rate / self._speed - time.monotonic()):
                return
            message = chunk, self.origin + (start + np.arange(len(chunk))) / self._real_rate
            message = self._tamper(start, *message) if self._tamper else message
            if message and (outlet := self.outlet):
                outlet.push_chunk(message[0], 0.0 if message[1] is None else list(message[1]))
            outlet = None
            self.position = start + len(chunk)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self.outlet = None


@contextmanager
def listening(spec, seconds=None, read=None, **options):
    """A running `Live`, and the list that its events arrive in."""
    live = Live(make_source(spec, SourceOptions(read or ReadOptions())), Model.default(), seconds=seconds, **options)
    events = []
    live.bus.subscribe(events.append, Event)
    live.open()
    live.start()
    try:
        yield live, events
    finally:
        live.stop()
        live.bus.close()
