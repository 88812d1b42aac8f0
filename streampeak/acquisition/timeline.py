"""Puts a live stream's samples on a true, even time axis, and works out how old each one is.

Neither clock can be trusted alone. Timestamps jump, repeat or hide a pause, and arrival times jitter. So samples count
as missing only where both clocks say so, or where the signal stalled and never caught up.
"""

import logging
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median, median_low, mode

import numpy as np

from streampeak.acquisition.ring import Piece
from streampeak.acquisition.source import Chunk

log = logging.getLogger(__name__)

STALL_S = 0.2
LEEWAY_S = 0.13  # Any chunk may be this late. A drive keeps a stricter watch of its own.
TOGETHER_S = 0.04  # One chunk can come in several pulls.
BURSTS = 5
LATE_S = 0.02  # Less than one packet of most amplifiers, more than usual jitter.
CATCH_UP_S = 0.1  # Late samples are held until this long has passed without their lateness shrinking.
LONGEST_HOLD_S = 1.0
DRIFT = 0.08  # A real rate within this share of the nominal one is taken as nominal.
WINDOW_S = 0.4
EVEN_PARTS = 6  # A run of this many evenly stamped parts shows that the sender counts samples.
MOST_UNEVEN = 40  # Each uneven stamp, up to this many, asks for a longer run: a punctual sender can look even.
FASTEST = 2.5  # Faster than this many times real time is a replay, not a wrong rate.


@dataclass(slots=True)
class _Part:
    samples: np.ndarray
    stamp: float
    """Of the last sample."""
    missing: int
    step_s: float
    """How much later its stamp is than the part before it predicts."""


class Timeline:
    """Pure: the caller passes the arrival time in."""

    def __init__(self, rate_hz: float, lsl_offset: float = 0.0) -> None:
        self.rate_hz = rate_hz
        self.ratio = 1.0
        """The real rate against the nominal one, once they are known to differ."""
        self.speed = 1.0
        self._lsl_offset = lsl_offset
        self._count = 0
        self._held: list[_Part] = []
        self._held_count = 0
        self._arrived = self._began = self._stamp = math.nan
        self._wall_origin = self._stamp_origin = math.inf  # The earliest that sample 0 can have been, by each clock.
        self._interval_s = self._jitter_s = 0.0
        self._even_parts = self._uneven_parts = 0
        self._stalled = False
        self._hold_began = self._hold_s = self._improved = self._least_late_s = 0.0
        self._received = 0
        self._mark = (math.nan, 0.0, 0)
        self._windows: deque[tuple[float, float]] = deque(maxlen=3)
        self._phase = 0.0
        self._previous = np.empty((0, 0))
        self._correction: float | None = None
        # Samples that came together.
        self._burst_began = math.nan
        self._burst_s = 0.0
        self._cadences: deque[float] = deque(maxlen=BURSTS)
        self._sizes: deque[int] = deque(maxlen=32)
        self._paces: deque[float] = deque([1.0], maxlen=15)  # Of the sender's clock against its samples.

    @property
    def patience_s(self) -> float:
        """How long a silence means that the signal is lost. Longer only for a sender of unusually large chunks."""
        cadence_s = median_low(self._cadences) if self._cadences else min(self._burst_s, LONGEST_HOLD_S)
        return max(STALL_S, 1.6 * max(self._interval_s, cadence_s), cadence_s + LEEWAY_S)

    @property
    def cadence_s(self) -> float:
        """How much signal the sender gathers before it sends; 0 until that has been seen several times."""
        return median_low(self._cadences) if len(self._cadences) > BURSTS // 2 else 0.0

    def feed(self, chunk: Chunk, now: float) -> list[Piece]:
        assert chunk.stamps is not None
        waited_s = 0.0 if math.isnan(self._arrived) else now - self._arrived
        self._began = self._began if waited_s else now
        self._arrived = now
        self._correction = chunk.to_lsl_clock
        was_holding = bool(self._held)
        if waited_s > self.patience_s:
            self._stalled = True
            was_holding = False
        if not now - self._burst_began <= TOGETHER_S:
            if self._burst_s:  # A backlog is large but soon followed, and what comes before a stall is small.
                self._cadences.append(min(self._burst_s, now - self._burst_began))
            self._burst_began = now
            self._burst_s = 0.0
        self._burst_s += len(chunk.samples) / self.rate_hz
        if waited_s > 0.002:
            self._interval_s += 0.2 * (min(waited_s, 1.2 * self.patience_s) - self._interval_s)
        for samples, stamp in self._even_runs(chunk.samples, chunk.stamps):
            self._take(samples, stamp, waited_s)
        self._measure_rate(now)

        end_s = (self._count + self._held_count) / self.rate_hz
        leak_s = 0.0 if was_holding or self._stalled else DRIFT * min(waited_s, len(chunk.samples) / self.rate_hz)
        self._wall_origin = min(self._wall_origin + leak_s, now - end_s)
        self._stamp_origin = min(self._stamp_origin + leak_s, self._stamp - end_s)
        late_s = now - end_s - self._wall_origin
        stamped_late_s = self._stamp - end_s - self._stamp_origin
        if stamped_late_s > late_s + CATCH_UP_S:  # The sender's clock jumped ahead.
            self._stamp_origin = self._stamp - end_s - late_s
            stamped_late_s = late_s
        doubt_s = late_s if self._stalled else min(late_s, stamped_late_s)
        if doubt_s > max(LATE_S, 3 * self._jitter_s):
            if not was_holding:
                spare_s = self.patience_s - waited_s - 1.5 * len(chunk.samples) / self.rate_hz  # Or the hold is a loss.
                self._hold_began = now
                self._hold_s = CATCH_UP_S if spare_s < LATE_S else min(spare_s, CATCH_UP_S)
            if not was_holding or doubt_s < self._least_late_s - LATE_S:
                self._improved = now
            self._least_late_s = min(doubt_s, self._least_late_s) if was_holding else doubt_s
            if now - self._improved < self._hold_s and now - self._hold_began < LONGEST_HOLD_S:
                return []
            self._insert_gap(self._least_late_s, stamped_late_s)
        return self.flush()

    def _even_runs(self, samples: np.ndarray, stamps: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        period_s = 1 / self.rate_hz
        start = 0
        if not math.isfinite(stamps[-1]):
            stamps = np.full(len(stamps), self._arrived)
        if abs(stamps[-1] - stamps[0] - (len(stamps) - 1) * period_s) > 0.6 * period_s and self._even_parts:
            steps = np.diff(stamps)  # Without a nominal rate, liblsl gives a whole chunk one stamp.
            for stop in (np.flatnonzero((np.abs(steps - period_s) > 0.6 * period_s) & (steps != 0)) + 1).tolist()[:32]:
                yield samples[start:stop], float(stamps[stop - 1])
                start = stop
        yield samples[start:], float(stamps[-1])

    def _take(self, samples: np.ndarray, stamp: float, waited_s: float) -> None:
        period_s = median(self._paces) / (self.rate_hz * self.ratio)
        step_s = stamp - self._stamp - len(samples) * period_s
        step_s, step = (0.0, 0.0) if math.isnan(step_s) else (step_s, step_s / period_s / self.ratio)
        if abs((pace := (stamp - self._stamp) * self.rate_hz * self.ratio / len(samples)) - 1) < DRIFT:
            self._paces.append(pace)
        self._sizes.append(len(samples))
        missing = 0
        if abs(step) < 0.02:
            self._even_parts += 1
        elif self._even_parts >= EVEN_PARTS * (1 + self._uneven_parts) and abs(step - round(step)) < 0.1:
            # This sender stamps by counting samples, so a step of whole samples is exactly what was dropped.
            if 0 < step_s <= waited_s * max(self.speed, 1) + 1.5 * CATCH_UP_S:
                missing = round(step)
        else:
            self._even_parts = 0
            self._uneven_parts = min(self._uneven_parts + 1, MOST_UNEVEN)
            self._jitter_s += 0.1 * (min(abs(step_s), LATE_S + 2 * self._jitter_s) - self._jitter_s)
        self._stamp = stamp
        self._received = self._received + len(samples) + missing
        samples = self._resample(samples) if self.ratio != 1 else samples
        self._held.append(_Part(samples, stamp, missing, 0.0 if missing else step_s))
        self._held_count += len(samples) + missing

    def _resample(self, samples: np.ndarray) -> np.ndarray:
        joined = np.concatenate([self._previous, samples]) if len(self._previous) else samples
        positions = np.arange(self._phase, len(joined) - 1, self.ratio)
        self._phase += len(positions) * self.ratio - (len(joined) - 1)
        self._previous = joined[-1:]
        before = np.minimum(positions.astype(int), len(joined) - 2)
        with np.errstate(invalid="ignore"):
            return joined[before] + (positions - before)[:, None] * (joined[before + 1] - joined[before])

    def _measure_rate(self, now: float) -> None:
        then, stamp, received = self._mark
        if math.isnan(then) or self._stalled:
            self._mark = (now, self._stamp, self._received)
        elif now - then >= WINDOW_S:
            nominal_s = (self._received - received) / self.rate_hz
            self._windows.append((nominal_s / (now - then), nominal_s / max(self._stamp - stamp, 1e-9)))
            self._mark = (now, self._stamp, self._received)
            self.speed = median(by_wall for by_wall, _ in self._windows)
            self._adapt([by_stamps for _, by_stamps in self._windows])
        if not self._windows and not self._stalled:
            self.speed = self._received / self.rate_hz / (now - self._began + self.patience_s)

    def _adapt(self, ratios: list[float]) -> None:
        ratio = median(ratios)
        steady = len(ratios) == self._windows.maxlen and max(ratios) < 1.25 * min(ratios)
        apart = min(ratios) > self.ratio * (1 + DRIFT) or max(ratios) < self.ratio * (1 - DRIFT)
        if steady and apart and 0.1 < ratio < FASTEST and abs(self.speed / ratio - 1) < 0.2:
            self.ratio = 1.0 if abs(ratio - 1) < DRIFT else ratio
            self._phase = 0.0
            self._previous = np.empty((0, 0))
            log.warning(
                "The stream says %g Hz but delivers %.0f Hz. Following its real rate.",
                self.rate_hz,
                ratio * self.rate_hz,
            )

    def _insert_gap(self, late_s: float, stamped_late_s: float) -> None:
        part = max(self._held, key=lambda part: part.step_s)
        if abs(stamped_late_s - late_s) > CATCH_UP_S or part.step_s < 0.5 * late_s:
            part = self._held[0]  # The stamps do not say where.
        missing = round(late_s * self.rate_hz)
        packet = mode(self._sizes)
        if abs(math.remainder(missing, packet)) <= min(0.4 * packet, LATE_S * self.rate_hz):  # Whole packets get lost.
            missing = round(missing / packet) * packet
        part.missing = part.missing + missing
        self._held_count = self._held_count + missing
        end_s = (self._count + self._held_count) / self.rate_hz
        self._wall_origin = min(self._wall_origin, self._arrived - end_s)
        self._stamp_origin = min(self._stamp_origin, self._stamp - end_s)

    def flush(self) -> list[Piece]:
        """Whatever is being held."""
        pieces = []
        replayed = self.speed / self.ratio > 1.2  # Samples that run ahead of the clock are as new as their arrival.
        for part in self._held:
            start = self._count + part.missing
            self._count = start + len(part.samples)
            first_born, last_born = (
                self._arrived if replayed else self._wall_origin + index / self.rate_hz
                for index in (start, self._count)
            )
            newest = last_born + self._lsl_offset
            if self._correction is not None and abs(part.stamp + self._correction - newest) < 1.0:
                newest = part.stamp + self._correction
            if len(part.samples):
                pieces.append(
                    Piece(start, part.samples, first_born, last_born, newest - (self._count - 1) / self.rate_hz)
                )
        self._held = []
        self._held_count = 0
        self._stalled = False
        return pieces
