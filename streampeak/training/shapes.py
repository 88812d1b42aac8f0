"""The average shape of each gesture, for the report and the window."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from streampeak.core.events import CLOSURES, Gesture
from streampeak.detection.candidates import BLINK, CLOSURE, GAZE
from streampeak.detection.outcomes import RETURNING
from streampeak.training.dataset.segments import Segment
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


def _moments(segment: Segment) -> list[tuple[str, int, float, int]]:
    """(gesture, trace, time, sign to apply) of every located gesture."""
    paired = {mark for pair in segment.pairs for mark in pair}
    moments = [(Gesture.BLINK.value, BLINK, m.time_s, 1) for m in segment.marks.get(BLINK, ()) if m not in paired]
    moments += [(Gesture.DOUBLE_BLINK.value, BLINK, second.time_s, 1) for _, second in segment.pairs]
    for mark in segment.marks.get(GAZE, ()):
        back = mark.outcome == RETURNING
        kind = Gesture.LOOK_CENTER if back else Gesture.LOOK_LEFT if mark.sign > 0 else Gesture.LOOK_RIGHT
        moments.append((kind.value, GAZE, mark.time_s, mark.sign if back else 1))
    for mark, label in product(segment.marks.get(CLOSURE, ()), segment.named(*CLOSURES)):
        if label.onset_s - TOLERANCE_S < mark.time_s < label.end_s + TOLERANCE_S:
            moments.append((label.name, BLINK, mark.time_s, 1))
    return moments


def average_shapes(segments: list[Segment]) -> dict[str, Shape]:
    trials: dict[str, list[np.ndarray]] = {gesture.value: [] for gesture in Gesture}
    for segment in segments:
        width = round(SMOOTH_S * segment.rate_hz)
        for kind, role, time_s, sign in _moments(segment):
            rows = ((time_s + OFFSETS_S) * segment.rate_hz).astype(int)[:, None] + np.arange(width) - width // 2
            trial = sign * segment.traces[np.clip(rows, 0, len(segment.traces) - 1), role].mean(axis=1)
            if np.isfinite(trial).all():
                trials[kind].append(trial - np.median(trial[:10]))
    return {kind: Shape(np.array(rows)) for kind, rows in trials.items() if rows}
