"""How events compare with labels, and candidates with their classes."""

import math
import statistics
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from streampeak.core.events import CLOSURES, GESTURES, SIGNAL_CLEAR, SIGNAL_WEAK, Event, Gesture
from streampeak.recordings.recording import Label

TOLERANCE_S = 0.25


@dataclass
class Tally:
    """One gesture's results. Hits (`found`), misses and false events are (recording, time)."""

    delays_s: list[float] = field(default_factory=list)
    found: list[tuple[str, float]] = field(default_factory=list)
    misses: list[tuple[str, float]] = field(default_factory=list)
    false: list[tuple[str, float]] = field(default_factory=list)
    minutes: float = 0.0
    outcomes: list[tuple[float, bool]] = field(default_factory=list)
    """Each scored event's confidence, and whether it was a hit."""

    @property
    def hits(self) -> int:
        return len(self.delays_s)

    @property
    def labels(self) -> int:
        return self.hits + len(self.misses)

    @property
    def f1(self) -> float | None:
        return 2 * self.hits / (self.labels + self.hits + len(self.false)) if self.labels else None

    @property
    def false_per_min(self) -> float:
        return len(self.false) / self.minutes if self.minutes else 0.0

    def to_dict(self) -> dict[str, Any]:
        return {
            "labels": self.labels,
            "hits": self.hits,
            "misses": len(self.misses),
            "false": len(self.false),
            "f1": None if self.f1 is None else round(self.f1, 3),
            "false_per_min": round(self.false_per_min, 3),
            "delay_ms": round(1000 * statistics.median(self.delays_s)) if self.delays_s else None,
        }


class Scores(dict[str, Tally]):
    """Tallies by gesture, summed over recordings."""

    def __init__(self, kinds: Iterable[str] = GESTURES) -> None:
        super().__init__({kind: Tally() for kind in kinds})

    def add(
        self,
        name: str,
        events: Sequence[Event],
        labels: Sequence[Label],
        duration_s: float,
        excused: Sequence[Label] = (),
    ) -> None:
        """Pair events and labels one to one. An event within an `excused` span of its own name is not false."""
        for kind, tally in self.items():
            tally.minutes += duration_s / 60
            waiting = sorted(label for label in labels if label.name == kind)
            longest_s = max((label.duration_s for label in waiting), default=0.0)
            unknown = [label for label in labels if label.is_bad] + [span for span in excused if span.name == kind]
            if kind in (Gesture.BLINK, *CLOSURES):  # One closure is each of these in turn.
                unknown += [_widened(label) for label in labels if label.name in CLOSURES and label.name != kind]
            for event in sorted((event for event in events if event.kind == kind), key=lambda event: event.time):
                if label := _take_nearest(waiting, event.time, longest_s):
                    tally.delays_s.append(event.decided_at - (event.time if label.duration_s else label.onset_s))
                    tally.found.append((name, event.time))
                    tally.outcomes.append((event.confidence, True))
                elif not any(span.onset_s <= event.time <= span.end_s for span in unknown):
                    tally.false.append((name, event.time))
                    tally.outcomes.append((event.confidence, False))
            tally.misses += [(name, label.onset_s) for label in waiting]

    def to_dict(self) -> dict[str, dict[str, Any]]:
        return {kind: tally.to_dict() for kind, tally in self.items()}


def weak_spans(events: Iterable[Event], end_s: float) -> list[tuple[str, float, float]]:
    """(reason, start, stop) for each time from a `signal_weak` to its `signal_clear`, or to `end_s`."""
    spans: list[tuple[str, float, float]] = []
    for event in events:
        if event.kind == SIGNAL_WEAK:
            spans.append((event.reason or "", event.decided_at, end_s))
        elif event.kind == SIGNAL_CLEAR and spans:
            spans[-1] = (*spans[-1][:2], event.decided_at)
    return spans


def _widened(label: Label) -> Label:
    return Label(label.onset_s - TOLERANCE_S, label.duration_s + 2 * TOLERANCE_S, label.name)


def _take_nearest(waiting: list[Label], time_s: float, longest_s: float) -> Label | None:
    first = bisect_left(waiting, time_s - longest_s - TOLERANCE_S, key=lambda label: label.onset_s)
    last = bisect_right(waiting, time_s + TOLERANCE_S, key=lambda label: label.onset_s)
    distances = [(max(waiting[i].onset_s - time_s, time_s - waiting[i].end_s, 0), i) for i in range(first, last)]
    if distances and min(distances)[0] <= TOLERANCE_S:
        return waiting.pop(min(distances)[1])
    return None


def g_mean(predicted: np.ndarray, true: np.ndarray) -> float:
    """The geometric mean of the true-peak and true-non-peak rates."""
    positives = int(np.count_nonzero(true))
    hits = np.count_nonzero(predicted & true)
    rejections = true.size - positives - (np.count_nonzero(predicted) - hits)
    return math.sqrt(hits / max(positives, 1) * rejections / max(true.size - positives, 1))


def logistic_fit(inputs: np.ndarray, true: np.ndarray, ridge: float, weights: np.ndarray | None = None) -> np.ndarray:
    """Ridge logistic regression by Newton's method; the intercept comes last."""
    design = np.column_stack([inputs, np.ones(len(inputs))])
    weights = np.ones(len(inputs)) if weights is None else weights
    penalty = np.diag([ridge] * inputs.shape[1] + [1e-3])
    solution = np.zeros(design.shape[1])
    for _ in range(25):
        chance = 1 / (1 + np.exp(-np.clip(design @ solution, -30, 30)))
        gradient = design.T @ (weights * (true - chance)) - penalty @ solution
        step = np.linalg.solve((design.T * (weights * chance * (1 - chance))) @ design + penalty, gradient)
        solution += step
        if np.abs(step).max() < 1e-6:
            break
    return solution
