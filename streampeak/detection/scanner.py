"""The state of the candidate search, and its Python face."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from streampeak.detection import candidates, filters
from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.channels import Derivation
from streampeak.detection.filters import TICK_HZ

BLOCK = 8192  # Samples per kernel call: bounds the memory, however long a chunk is.


@dataclass(frozen=True)
class Search:
    """How one trace is searched for candidates."""

    waits_s: tuple[float, ...]
    """How long after its peak a candidate is shown to the classifier, each time."""
    smooth_hz: float = 0.0
    """The blink trace's low-pass."""
    window_s: float = 0.0
    """The gaze trace's step filter."""
    gate: float = 4.0
    """Peaks lower than this many backgrounds are not candidates."""
    least_uv: float = 0.0
    """Nor are those lower than this, however quiet the background."""

    @property
    def delay_s(self) -> float:
        """How far a peak of the searched trace trails the gesture."""
        if self.window_s:
            return (in_ticks(self.window_s) - 0.5) / TICK_HZ
        return filters.delay(filters.low_pass(self.smooth_hz, TICK_HZ)) / TICK_HZ


def in_ticks(seconds: float) -> int:
    return max(round(seconds * TICK_HZ), 1)


class Scanner:
    """Turns samples into `CANDIDATE` records. `traces` is (blink, gaze), with None for one that is not run."""

    def __init__(self, rate_hz: float, traces: Sequence[tuple[Derivation, Search] | None]) -> None:
        self.rate_hz = rate_hz
        self._fronts = np.zeros(2, filters.FRONT)
        self._traces = np.zeros(2, candidates.TRACE)
        self._scan = np.zeros(1, candidates.SCAN)
        self._trackers = np.zeros(3, candidates.TRACKER)
        most_ticks = math.ceil(BLOCK * TICK_HZ / rate_hz) + 2
        self._ticks = np.zeros((2, most_ticks), filters.TICK)
        self._found = np.zeros(2 * most_ticks + 4, candidates.CANDIDATE)  # Each tracker: at most every other tick.
        self.delays_s = np.zeros(2)
        for role, chosen in zip((BLINK, GAZE), traces, strict=True):
            if chosen is None:
                continue
            derivation, search = chosen
            filters.prepare_front(
                self._fronts[role], rate_hz, derivation.plus, derivation.minus, derivation.sign, muscle=role == GAZE
            )
            trace = self._traces[role]
            trace["active"], trace["gate"], trace["least_uv"] = True, search.gate, search.least_uv
            trace["waits"] = [*map(in_ticks, search.waits_s), -1]
            if role == GAZE:
                trace["window"] = in_ticks(search.window_s)
            else:
                trace["section"] = filters.low_pass(search.smooth_hz, TICK_HZ)
            self.delays_s[role] = self._fronts[role]["lag"] / rate_hz + search.delay_s

    def push_block(self, block: np.ndarray) -> np.ndarray | None:
        """The candidates in at most `BLOCK` samples (C order, float64). They are overwritten by the next call."""
        count = candidates.find_candidates(
            block, self._fronts, self._scan, self._traces, self._trackers, self._ticks, self._found
        )
        return self._found[:count] if count else None

    def scan(self, samples: np.ndarray) -> np.ndarray:
        """All candidates in a signal of any length."""
        parts = [found.copy() for block in blocks(samples) if (found := self.push_block(block)) is not None]
        return np.concatenate(parts) if parts else self._found[:0].copy()

    def times_s(self, found: np.ndarray) -> np.ndarray:
        """When the movements behind candidates happened."""
        return found["peak"] / TICK_HZ - self.delays_s[(found["kind"] == GAZE).astype(int)]


def blocks(samples: np.ndarray) -> Iterator[np.ndarray]:
    """Pieces in the one layout that the kernels are compiled for."""
    for start in range(0, len(samples), BLOCK):
        block = np.ascontiguousarray(samples[start : start + BLOCK], dtype=np.float64)
        yield block if block.flags.writeable and block.flags.aligned else block.copy()
