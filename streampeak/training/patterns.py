"""Measures a person's montage: where each gesture shows, and what the noise between gestures is like."""

import numpy as np

from streampeak.detection.candidates import BLINK, CLOSURE, KINDS
from streampeak.detection.filters import TICK_HZ, tick_levels
from streampeak.detection.montage import BIN_TICKS, CHANGE_BINS, OUTLYING, Montage
from streampeak.detection.pattern_fit import BEFORE, REACHED
from streampeak.training.dataset.segments import Segment

FRONT_DELAY_TICKS = 1
CLOSURE_PER_BLINK = 1.5  # Where no closure was recorded.


def measure_montage(segments: list[Segment]) -> Montage:
    """The segments must have their gestures located."""
    width = segments[0].samples.shape[1]
    rises: list[list[np.ndarray]] = [[] for _ in KINDS]
    changes = []
    for segment in segments:
        levels = tick_levels(segment.samples, segment.rate_hz)
        for kind, marks in segment.marks.items():
            rises[kind] += [mark.sign * _rise(levels, kind, mark.time_s) for mark in marks]
        bins = levels[: len(levels) // BIN_TICKS * BIN_TICKS].reshape(-1, BIN_TICKS, width).mean(axis=1)
        changes.append(bins[CHANGE_BINS:] - bins[:-CHANGE_BINS])
    sound = [_finite(np.reshape(found, (-1, width))) for found in rises]
    patterns = np.array([np.median(found, axis=0) if len(found) else np.zeros(width) for found in sound])
    if not len(sound[CLOSURE]):
        patterns[CLOSURE] = CLOSURE_PER_BLINK * patterns[BLINK]
    return Montage(patterns, noise_of(_finite(np.concatenate(changes))))


def _finite(rows: np.ndarray) -> np.ndarray:
    return rows[np.isfinite(rows).all(axis=1)]


def _rise(levels: np.ndarray, kind: int, time_s: float) -> np.ndarray:
    """As `pattern_fit` measures it."""
    moved = round(time_s * TICK_HZ) + FRONT_DELAY_TICKS
    if moved + BEFORE[kind][0] < 0 or moved + REACHED[kind][1] > len(levels):
        return np.full(levels.shape[1], np.nan)
    before, reached = (
        levels[moved + start : moved + stop].mean(axis=0) for start, stop in (BEFORE[kind], REACHED[kind])
    )
    return reached - before


def noise_of(changes: np.ndarray) -> np.ndarray:
    """The covariance that `cancelling.measure_change` would settle on."""
    squares = changes**2
    variances = np.median(squares, axis=0) if len(changes) else np.ones(changes.shape[1])
    for _ in range(8):
        weights = OUTLYING / np.maximum((squares / (variances + 1e-150)).mean(axis=1), OUTLYING)
        variances = weights @ squares / max(len(changes), 1)
    noise = (changes.T * weights) @ changes / max(len(changes), 1)
    return noise + np.diag(1e-3 * variances + 1e-9 * variances.max() + 1e-100)  # So that it can always be inverted.
