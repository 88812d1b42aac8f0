"""From a source to the bus: the acquisition thread, the detector thread and the watchdog."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from streampeak.acquisition.liblsl import lsl_clock_offset
from streampeak.acquisition.quality import WINDOW_S, Assessor, Quality
from streampeak.acquisition.ring import Piece, RingBuffer
from streampeak.acquisition.source import Source
from streampeak.acquisition.timeline import Timeline
from streampeak.detection.detector import Detector
from streampeak.detection.model import Model
from streampeak.errors import InputError
from streampeak.events import SIGNAL_LOST, SIGNAL_OK, EventBus
from streampeak.live.health import Health
from streampeak.messages import Block, Status

log = logging.getLogger(__name__)

RING_S = 30.0
STALE_MARGIN_S = 0.05
WARM_UP_S = 0.6  # No gesture is decided this early, so the first samples may be late.
FIRST_SAMPLE_S = 2.0
CADENCE_CHECK_S = 10.0
STATUS_EVERY_S = 0.25
LONGEST_BLOCK_S = 1.0
MOST_BACKLOG = 200


class Queued(Protocol):
    @property
    def backlog(self) -> int: ...


class Live:
    """Runs a detector on a source. Subscribe to `bus`, then `open`, `start`, `wait` and `stop`."""

    def __init__(
        self,
        source: Source,
        model: Model,
        *,
        blink: str | None = None,
        gaze: str | None = None,
        sensitivity: float = 0.5,
        seconds: float | None = None,
    ) -> None:
        self.source, self.model, self.bus = source, model, EventBus()
        self.stopping = threading.Event()
        """Set it, from any thread or a signal handler, to end the run."""
        self.error: BaseException | None = None
        self.missing = self.stale = self.position = 0
        self.slowest_cadence_s = math.inf
        """A sender that starts out with longer chunks is refused."""
        self.keep_pace_with: list[Queued] = []
        """A file played faster than real time waits for these, so that they lose nothing."""
        self._traces, self._sensitivity, self._seconds = (blink, gaze), sensitivity, seconds
        self._health = Health(self.bus)
        self._threads: list[threading.Thread] = []
        self._finished = threading.Event()
        self._quality: dict[str, Quality] = {}
        self._bad_channel: str | None = None
        self._status_due_s = WINDOW_S

    def open(self) -> None:
        """Load the kernels, then connect: in that order, so that no sample waits for the compiler."""
        blink, gaze = ("1" if part else None for part in (self.model.blink, self.model.gaze))
        Detector(self.model, 256.0, ["any"], blink=blink, gaze=gaze, sensitivity=self._sensitivity)
        source, (blink, gaze) = self.source, self._traces
        try:
            source.open(self.stopping)
            self.detector = Detector(
                self.model, source.rate_hz, source.channels, blink=blink, gaze=gaze, sensitivity=self._sensitivity
            )
        except BaseException:
            source.close()
            raise
        self.ring = RingBuffer(round(RING_S * source.rate_hz), len(source.channels))
        self._lsl_offset = lsl_clock_offset()
        self._timeline = Timeline(source.rate_hz, self._lsl_offset)
        self._assessor = Assessor(source.rate_hz)
        self._recent: list[np.ndarray] = []
        log.info("Reading %s at %g Hz: %s.", source.name, source.rate_hz, self.detector.traces)

    def start(self) -> None:
        self._health.lsl_origin = time.monotonic() + self._lsl_offset
        self._processed = time.monotonic() + FIRST_SAMPLE_S
        for job in (self._detect, self._acquire, self._watch):
            self._threads.append(threading.Thread(target=self._guarded, args=(job,), name=job.__name__, daemon=True))
            self._threads[-1].start()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Whether the run has ended: the source ran out, `seconds` passed, a thread failed, or `stopping` is set."""
        return self._finished.wait(timeout_s) or self.stopping.is_set()

    def stop(self) -> None:
        """End the threads and release the source. The bus stays open for last words."""
        self.stopping.set()
        for thread in self._threads:
            thread.join(1.0)
        if not self._threads:
            self.source.close()

    @property
    def time_s(self) -> float:
        return self.position / self.source.rate_hz

    @property
    def lost(self) -> str | None:
        return self._health.lost

    @property
    def _warm_up_s(self) -> float:
        return max(WARM_UP_S, self._timeline.patience_s)

    def _guarded(self, job: Callable[[], None]) -> None:
        try:
            job()
        except BaseException as error:
            self.error = self.error or error
            failed = f"the {job.__name__.strip('_')} thread failed"
            self._health.lose("failure", "unusable source" if isinstance(error, InputError) else failed, self.time_s)
            self.stopping.set()
            self._finished.set()

    def _acquire(self) -> None:
        source, written = self.source, 0
        limit = round(self._seconds * source.rate_hz) if self._seconds else math.inf
        began = time.monotonic()
        try:
            while not self.stopping.is_set() and written < limit:
                if not source.is_live and self._is_ahead():
                    time.sleep(0.001)
                    continue
                chunk, now = source.read(), time.monotonic()
                if chunk is None:  # While a live signal is lost, `seconds` runs on the wall clock.
                    if source.is_live and self.lost and now - began > limit / source.rate_hz:
                        break
                elif source.is_live:
                    written = self._store(self._timeline.feed(chunk, now), written, limit)
                    if now - began < CADENCE_CHECK_S and self._timeline.cadence_s > self.slowest_cadence_s:
                        raise InputError(
                            f"{source.name} sends only every {self._timeline.cadence_s:.2f} s, which is too slow to "
                            "drive safely: a lost signal could not be noticed in time. Have it send chunks of "
                            f"{self.slowest_cadence_s:g} s or less."
                        )
                else:
                    origin = now + self._lsl_offset - (written + len(chunk.samples) - 1) / source.rate_hz
                    written = self._store([Piece(written, chunk.samples, now, now, origin)], written, limit)
            self._store(self._timeline.flush(), written, limit)
        except EOFError:
            pass
        finally:
            self.ring.close()
            source.close()

    def _is_ahead(self) -> bool:
        behind = any(queue.backlog > MOST_BACKLOG for queue in self.keep_pace_with)
        return len(self.ring) > self.ring.capacity // 2 or (behind and self.source.speed > 1)

    def _store(self, pieces: list[Piece], written: int, limit: float) -> int:
        for piece in pieces:
            written = piece.stop
            self.ring.write(
                piece if written <= limit else replace(piece, samples=piece.samples[: max(int(limit) - piece.start, 0)])
            )
        return written

    def _detect(self) -> None:
        most, overrun = round(LONGEST_BLOCK_S * self.source.rate_hz), 0
        while piece := self.ring.read(most):
            if self.ring.overrun > overrun:
                log.warning("The detector fell behind, and %d samples were overwritten.", self.ring.overrun - overrun)
                overrun = self.ring.overrun
            while self.position < piece.start:
                hole = np.full((min(piece.start - self.position, most), piece.samples.shape[1]), np.nan)
                self.missing += len(hole)
                self._process(replace(piece, start=self.position, samples=hole), is_hole=True)
            self._process(piece, is_hole=False)
        self._finished.set()

    def _process(self, piece: Piece, *, is_hole: bool) -> None:
        health, source, detector = self._health, self.source, self.detector
        health.lsl_origin = piece.lsl_origin
        events = detector.push(piece.samples)
        now, start_s, end_s = time.monotonic(), self.time_s, piece.stop / source.rate_hz
        late = now - piece.first_born > self._timeline.patience_s + STALE_MARGIN_S
        if late := late and source.is_live and end_s > self._warm_up_s + source.head_start_s:
            health.lose("flow", "samples arrive late", start_s)
        for event in events:
            if event.kind == SIGNAL_LOST:
                health.lose("detector", event.reason or "", event.time)
            elif event.kind == SIGNAL_OK:
                health.restore("detector", event.time)
            elif not event.is_gesture:  # A weak signal stays weak through a loss, so these are never held back.
                self.bus.publish(replace(event, timestamp=piece.lsl_origin + event.time))
            elif not health.report(replace(event, timestamp=piece.lsl_origin + event.time)):
                self.stale += 1
        self.position, self._processed = piece.stop, now
        if not (late or is_hole):
            health.restore("flow", end_s)
        self._recent.append(piece.samples)
        lost = health.lost
        if end_s >= self._status_due_s:
            self._assess()
            status = (self.missing, self.ring.overrun, self.stale, detector.weak)
            self.bus.publish(Status(end_s, self._quality, lost, max(now - piece.last_born, 0.0), *status))
            self._status_due_s = end_s + STATUS_EVERY_S
        candidates = tuple(detector.candidates or ())
        if candidates:
            detector.candidates = []
        fault = lost or self._bad_channel
        eyes = detector.looking, candidates, detector.lids, self._timeline.cadence_s, detector.blank_s
        self.bus.publish(Block(piece.start, piece.samples, end_s, piece.last_born, fault, *eyes, detector.weak))

    def _assess(self) -> None:
        channels = self.source.channels
        self._recent = [np.concatenate(self._recent)[-round(WINDOW_S * self.source.rate_hz) :]]
        qualities = self._assessor(self._recent[0])
        self._quality = dict(zip(channels, qualities, strict=True))
        bad = (column for column in self.detector.columns if not qualities[column].is_usable)
        self._bad_channel = next((f"{channels[column]} is {qualities[column]}" for column in bad), None)

    def _watch(self) -> None:
        """Notices a silent source and a hung detector alike: either way, nothing is being processed."""
        pause_s = 0.05
        while self.source.is_live and not self._finished.wait(pause_s):
            silent_s = time.monotonic() - self._processed
            pause_s = self._timeline.patience_s - silent_s
            if pause_s <= 0:
                reason = (
                    "the detector is not responding" if len(self.ring) > 0.1 * self.source.rate_hz else "no samples"
                )
                self._health.lose("flow", reason, self.time_s + silent_s)
                pause_s = 0.05
