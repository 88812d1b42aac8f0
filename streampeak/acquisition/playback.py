"""Sources that are played at a chosen pace: a file, and the simulated person."""

import math
import threading
import time
from collections.abc import Callable

import numpy as np

from streampeak.acquisition.source import Chunk, SourceOptions
from streampeak.core.errors import InputError
from streampeak.recordings import open_recording
from streampeak.recordings.recording import renamed
from streampeak.simulation.person import CHANNELS, CONDITIONS, RATE_HZ, Person

CHUNK_S = 1 / 32  # As a g.USBamp sends them: 8 samples at 256 Hz.
FAST_CHUNK_S = 1.0
READ_AHEAD_S = 30.0
DIRECTED_SAMPLES = 16


class Playback:
    is_live = is_person = False
    head_start_s = 0.0
    name: str
    rate_hz: float
    channels: tuple[str, ...]

    def __init__(self, speed: float) -> None:
        self.speed = speed
        self.position = 0
        self._started: float | None = None

    def _take(self, count: int) -> np.ndarray:
        raise NotImplementedError

    def open(self, stop: threading.Event) -> None:
        self._started = None

    def read(self) -> Chunk | None:
        count = max(round(min(CHUNK_S * self.speed, FAST_CHUNK_S) * self.rate_hz), 1)
        if math.isfinite(self.speed):
            self._started = self._started or time.monotonic()
            wait_s = self._started + (self.position + count) / self.rate_hz / self.speed - time.monotonic()
            time.sleep(min(max(wait_s, 0), 0.1))
            if wait_s > 0.1:
                return None
        if not len(samples := self._take(count)):
            raise EOFError
        self.position += len(samples)
        return Chunk(samples)

    def close(self) -> None:
        pass


class FileSource(Playback):
    def __init__(self, path: str, options: SourceOptions) -> None:
        super().__init__(options.speed)
        if not path:
            raise InputError("Name the file: file:PATH.")
        self.recording = open_recording(path, options.read, labels=False).shortened()[0]
        self.name = path
        self.rate_hz = self.recording.rate_hz
        self.channels = self.recording.channels
        self._ahead = self.recording.read(stop=round(READ_AHEAD_S * self.rate_hz))

    def _take(self, count: int) -> np.ndarray:
        if len(self._ahead) < count and self.position < self.recording.length:
            self._ahead = self.recording.read(None, self.position, self.position + round(READ_AHEAD_S * self.rate_hz))
        samples = self._ahead[:count]
        self._ahead = self._ahead[count:]
        return samples


class SimSource(Playback):
    """`sim`, `sim:SEED` or, say, `sim:SEED+chair`. The person makes random gestures unless someone directs them."""

    def __init__(self, argument: str, options: SourceOptions) -> None:
        super().__init__(options.speed)
        words = argument.lower().split("+") if argument else []
        seed = int(words.pop(0)) if words and words[0].isdecimal() else options.seed
        if unknown := [word for word in words if word not in CONDITIONS]:
            raise InputError(
                f"{unknown[0]!r} is not a seed or a condition. Give sim, sim:NUMBER, or such as sim:chair or "
                f"sim:3+chair+tired. The conditions are {', '.join(CONDITIONS)}."
            )
        self.person = Person(seed, conditions=words)
        self.person.improvises = True
        self.director: Callable[[float], None] | None = None
        """Called with the signal's time before each few samples are made."""
        self.name = "a simulated person"
        self.rate_hz = float(RATE_HZ)
        self.channels = renamed(CHANNELS, options.read.channels)

    def _take(self, count: int) -> np.ndarray:
        if not self.director:
            return self.person.read(count)
        parts = []
        for start in range(0, count, DIRECTED_SAMPLES):
            self.director(self.person.now_s)
            parts.append(self.person.read(min(count - start, DIRECTED_SAMPLES)))
        return np.concatenate(parts)
