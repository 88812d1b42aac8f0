"""The average shape of each gesture, for the report and the window."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from streampeak.detection.candidates import BLINK, CLOSURE, GAZE
from streampeak.detection.outcomes import RETURNING
from streampeak.events import CLOSURES, Gesture
from streampeak.training.material.takes import Take
from streampeak.training.metrics import TOLERANCE_S

OFFSETS_S = np.arange(-0.6, 0.9, 0.01)
SMOOTH_S = 0.02  # One period of 50 Hz hum, and nearly one of 60 Hz.


@dataclass(frozen=True)
class Shape:
    trials: np.ndarray
    """(trials, OFFSETS_S) in microvolts from the level before."""

    @property
    def mean(self) -> np.ndarray:
        return self.trials.mean(axis=0)


def _moments(take: Take) -> list[tuple[str, int, float, int]]:
    """(gesture, trace, time, sign to apply) of every located gesture."""
    paired = {mark for pair in take.pairs for mark in pair}
    moments = [(Gesture.BLINK.value, BLINK, m.time_s, 1) for m in take.marks.get(BLINK, ()) if m not in paired]
    moments += [(Gesture.DOUBLE_BLINK.value, BLINK, second.time_s, 1) for _, second in take.pairs]
    for mark in take.marks.get(GAZE, ()):
        back = mark.outcome == RETURNING
        kind = Gesture.LOOK_CENTER if back else Gesture.LOOK_LEFT if mark.sign > 0 else Gesture.LOOK_RIGHT
        moments.append((kind.value, GAZE, mark.time_s, mark.sign if back else 1))
    for mark, label in product(take.marks.get(CLOSURE, ()), take.named(*CLOSURES)):
        if label.onset_s - TOLERANCE_S < mark.time_s < label.end_s + TOLERANCE_S:
            moments.append((label.name, BLINK, mark.time_s, 1))
    return moments


def average_shapes(takes: list[Take]) -> dict[str, Shape]:
    trials: dict[str, list[np.ndarray]] = {gesture.value: [] for gesture in Gesture}
    for take in takes:
        width = round(SMOOTH_S * take.rate_hz)
        for kind, role, time_s, sign in _moments(take):
            rows = ((time_s + OFFSETS_S) * take.rate_hz).astype(int)[:, None] + np.arange(width) - width // 2
            trial = sign * take.traces[np.clip(rows, 0, len(take.traces) - 1), role].mean(axis=1)
            if np.isfinite(trial).all():
                trials[kind].append(trial - np.median(trial[:10]))
    return {kind: Shape(np.array(rows)) for kind, rows in trials.items() if rows}
