"""From a source into the ring buffer. It has no thread of its own, and the clock is passed in."""

import math
from collections.abc import Callable
from dataclasses import replace

from streampeak.acquisition.ring import Piece, RingBuffer
from streampeak.acquisition.source import Chunk, Source
from streampeak.acquisition.timeline import Timeline
from streampeak.core.errors import InputError

RING_S = 30.0
CADENCE_CHECK_S = 10.0


class Intake:
    """`lsl_offset` is what to add to `clock` to get LSL's. After `seconds` of signal it takes no more."""

    def __init__(self, source: Source, clock: Callable[[], float], lsl_offset: float, seconds: float | None) -> None:
        self.ring = RingBuffer(round(RING_S * source.rate_hz), len(source.channels))
        self.timeline = Timeline(source.rate_hz, lsl_offset)
        self.slowest_cadence_s = math.inf
        """A sender that starts out with longer chunks is refused."""
        self._source = source
        self._clock = clock
        self._lsl_offset = lsl_offset
        self._limit = round(seconds * source.rate_hz) if seconds else math.inf
        self._written = 0
        self._began = clock()

    def begin(self) -> None:
        self._began = self._clock()

    @property
    def is_full(self) -> bool:
        return self._written >= self._limit

    @property
    def is_overdue(self) -> bool:
        """Whether `seconds` have passed on the clock."""
        return self._clock() - self._began > self._limit / self._source.rate_hz

    def step(self) -> bool:
        """Read once. Returns whether anything came, and raises EOFError at the end of the source."""
        chunk = self._source.read()
        if chunk is None:
            return False
        if self._source.is_live:
            self._take_live(chunk, self._clock())
        else:
            self._take_played(chunk, self._clock())
        return True

    def finish(self) -> None:
        self._store(self.timeline.flush())

    def _take_live(self, chunk: Chunk, now: float) -> None:
        self._store(self.timeline.feed(chunk, now))
        cadence_s = self.timeline.cadence_s
        if now - self._began < CADENCE_CHECK_S and cadence_s > self.slowest_cadence_s:
            raise InputError(
                f"{self._source.name} sends only every {cadence_s:.2f} s, which is too slow to drive safely: a lost "
                f"signal could not be noticed in time. Have it send chunks of {self.slowest_cadence_s:g} s or less."
            )

    def _take_played(self, chunk: Chunk, now: float) -> None:
        newest_s = (self._written + len(chunk.samples) - 1) / self._source.rate_hz
        self._store([Piece(self._written, chunk.samples, now, now, now + self._lsl_offset - newest_s)])

    def _store(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            self._written = piece.stop
            if piece.stop > self._limit:
                piece = replace(piece, samples=piece.samples[: max(int(self._limit) - piece.start, 0)])
            self.ring.write(piece)
