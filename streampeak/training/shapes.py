"""The average shape of each gesture, for the report and the window."""

from dataclasses import dataclass

import numpy as np

from streampeak.detection.candidates import BLINK, GAZE, HOLD
from streampeak.events import Gesture
from streampeak.training.labels import LOCATING, Take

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
        kind = Gesture.LOOK_CENTER if mark.is_return else Gesture.LOOK_LEFT if mark.sign > 0 else Gesture.LOOK_RIGHT
        moments.append((kind.value, GAZE, mark.time_s, mark.sign if mark.is_return else 1))
    if BLINK in take.roles and (closures := take.named(Gesture.EYES_CLOSED)):
        held, times = take.scan(HOLD, LOCATING)
        for label in closures:
            if (inside := (times > label.onset_s - 0.25) & (times < label.end_s + 0.25)).any():
                moments.append((label.name, BLINK, times[inside][np.argmax(held["size"][inside])], 1))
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
