"""The state of the candidate search, and its Python face."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from streampeak.detection import candidates, filters
from streampeak.detection.candidates import BLINK, BLINKS, CLOSING, CLOSURE, GAZE, LEFTS, RIGHTS, SHUT, SWING_TICKS
from streampeak.detection.channels import Derivation
from streampeak.detection.context import LONGEST_WAIT, LOOKBACK
from streampeak.detection.filters import TICK_HZ

BLOCK = 8192  # Samples per kernel call: bounds the memory, however long a chunk is.
CLOSING_WAITS = (50, 60, 84, 108)  # Ticks: a closure is first judged 0.47 s after the lids came down,
SHUT_WAITS = (70, 82, 95, 108, *range(126, 320, 16))  # and then again until they open, for up to 2.5 s.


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
    swing_back_s: float = 0.0
    """For so long after a large step the background hardly rises. For a stranger, restless eyes should raise it."""

    @property
    def delay_s(self) -> float:
        """How far a peak of the searched trace trails the gesture."""
        if self.window_s:
            return (in_ticks(self.window_s) - 0.5) / TICK_HZ
        return filters.delay(filters.low_pass(self.smooth_hz, TICK_HZ)) / TICK_HZ


def in_ticks(seconds: float) -> int:
    return max(round(seconds * TICK_HZ), 1)


class Scanner:
    """What the kernels keep between chunks. `traces` is (blink, gaze), with None for one that is not run."""

    def __init__(self, rate_hz: float, traces: Sequence[tuple[Derivation, Search] | None]) -> None:
        fronts, states = np.zeros(2, filters.FRONT), np.zeros(2, candidates.TRACE)
        scan, self.trackers = np.zeros(1, candidates.SCAN), np.zeros(len(candidates.TRACKERS), candidates.TRACKER)
        scan["now"], scan["at"] = -1, candidates.HISTORY
        self.trackers["due"] = self.trackers["taken"] = -1
        self.most_ticks = math.ceil(BLOCK * TICK_HZ / rate_hz) + 2
        self.delays_s = [0.0] * len(candidates.KINDS)
        """How far each kind's peak trails the gesture."""
        for role, (derivation, search) in ((role, chosen) for role, chosen in enumerate(traces) if chosen):
            filters.prepare_front(fronts[role], rate_hz, derivation, muscle=role == GAZE)
            self.delays_s[role] = float(fronts[role]["lag"]) / rate_hz + search.delay_s
            waits, lag = list(map(in_ticks, search.waits_s)), in_ticks(search.delay_s + 0.001)
            states["active"][role] = True
            if role == GAZE:
                states["window"][role], states["swing_back"][role] = lag, round(search.swing_back_s * TICK_HZ)
                self._follow(LEFTS, GAZE, waits, lag, search.gate)
                self._follow(RIGHTS, GAZE, waits, lag, search.gate)
            else:
                states["section"][role] = filters.low_pass(search.smooth_hz, TICK_HZ)
                self.delays_s[CLOSURE] = self.delays_s[BLINK] + SWING_TICKS / 2 / TICK_HZ
                self._follow(BLINKS, BLINK, waits, lag, search.gate)
                self._follow(CLOSING, CLOSURE, CLOSING_WAITS, lag + SWING_TICKS // 2, search.gate)
                self._follow(SHUT, CLOSURE, SHUT_WAITS, lag + SWING_TICKS // 2, search.gate)
        ticks, scratch = np.zeros((2, self.most_ticks), filters.TICK), np.zeros((4, LOOKBACK + LONGEST_WAIT + 1))
        self.arrays = fronts, scan, states, self.trackers, ticks, scratch

    def _follow(self, number: int, kind: int, waits: Sequence[int], lag: int, gate: float) -> None:
        tracker = self.trackers[number]
        tracker["kind"], tracker["sign"], tracker["lag"], tracker["gate"] = (
            kind,
            -1 if number == RIGHTS else 1,
            lag,
            gate,
        )
        tracker["wake"] = gate if kind == GAZE else 0.55 * gate
        tracker["views"], tracker["waits"][: len(waits)] = len(waits), waits


def blocks(samples: np.ndarray) -> Iterator[np.ndarray]:
    """Pieces in the one layout that the kernels are compiled for."""
    for start in range(0, len(samples), BLOCK):
        block = np.ascontiguousarray(samples[start : start + BLOCK], dtype=np.float64)
        yield block if block.flags.writeable and block.flags.aligned else block.copy()
