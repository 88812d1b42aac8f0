"""The threads from a source to the bus: one acquires, one detects, and one watches for silence."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Protocol

from streampeak.acquisition.ring import RingBuffer
from streampeak.acquisition.source import Source
from streampeak.core.errors import InputError
from streampeak.core.events import EventBus
from streampeak.core.liblsl import lsl_clock_offset
from streampeak.detection.detector import Detector
from streampeak.detection.model import Model
from streampeak.live.intake import Intake
from streampeak.live.processor import Processor

log = logging.getLogger(__name__)

MOST_BACKLOG = 200
WATCH_S = 0.05  # While the signal is lost.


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
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.source = source
        self.model = model
        self.bus = EventBus()
        self.stopping = threading.Event()
        """Set it, from any thread or a signal handler, to end the run."""
        self.error: BaseException | None = None
        self.keep_pace_with: list[Queued] = []
        """A file played faster than real time waits for these, so that they lose nothing."""
        self._blink = blink
        self._gaze = gaze
        self._sensitivity = sensitivity
        self._seconds = seconds
        self._clock = clock
        self._threads: list[threading.Thread] = []
        self._finished = threading.Event()

    def open(self) -> None:
        """Load the kernels, then connect: in that order, so that no sample waits for the compiler."""
        source = self.source
        self._load_kernels()
        try:
            source.open(self.stopping)
            self.detector = Detector(
                self.model,
                source.rate_hz,
                source.channels,
                blink=self._blink,
                gaze=self._gaze,
                sensitivity=self._sensitivity,
            )
        except BaseException:
            source.close()
            raise
        self._lsl_offset = lsl_clock_offset()
        self.intake = Intake(source, self._clock, self._lsl_offset, self._seconds)
        self.processor = Processor(source, self.intake, self.detector, self.bus, self._clock)
        log.info("Reading %s at %g Hz: %s.", source.name, source.rate_hz, self.detector.traces)

    def _load_kernels(self) -> None:
        blink = "1" if self.model.blink else None
        gaze = "1" if self.model.gaze else None
        Detector(self.model, 256.0, ["any"], blink=blink, gaze=gaze, sensitivity=self._sensitivity)

    def begin(self) -> None:
        """Start the clocks, for a caller that steps `intake` and `processor` itself."""
        self.intake.begin()
        self.processor.begin(self._lsl_offset)

    def start(self) -> None:
        self.begin()
        for job in (self._detect, self._acquire, self._watch):
            thread = threading.Thread(target=self._guarded, args=(job,), name=job.__name__, daemon=True)
            self._threads.append(thread)
            thread.start()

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
        return self.processor.time_s

    @property
    def lost(self) -> str | None:
        return self.processor.health.lost

    @property
    def missing(self) -> int:
        return self.processor.missing

    @property
    def stale(self) -> int:
        return self.processor.stale

    @property
    def ring(self) -> RingBuffer:
        return self.intake.ring

    def _guarded(self, job: Callable[[], None]) -> None:
        try:
            job()
        except BaseException as error:
            self.error = self.error or error
            reason = (
                "unusable source" if isinstance(error, InputError) else f"the {job.__name__.strip('_')} thread failed"
            )
            self.processor.health.lose("failure", reason, self.time_s)
            self.stopping.set()
            self._finished.set()

    def _acquire(self) -> None:
        intake = self.intake
        try:
            while not (self.stopping.is_set() or intake.is_full):
                if not self.source.is_live and self._is_ahead():
                    time.sleep(0.001)
                    continue
                got_samples = intake.step()
                if not got_samples and self.source.is_live and self.lost and intake.is_overdue:
                    break  # While a live signal is lost, `seconds` runs on the wall clock.
            intake.finish()
        except EOFError:
            pass
        finally:
            self.ring.close()
            self.source.close()

    def _is_ahead(self) -> bool:
        is_waited_for = any(queue.backlog > MOST_BACKLOG for queue in self.keep_pace_with)
        return len(self.ring) > self.ring.capacity // 2 or (is_waited_for and self.source.speed > 1)

    def _detect(self) -> None:
        while self.processor.step():
            pass
        self._finished.set()

    def _watch(self) -> None:
        pause_s = WATCH_S
        while self.source.is_live and not self._finished.wait(pause_s):
            spare_s = self.processor.watch()
            pause_s = spare_s if spare_s > 0 else WATCH_S
