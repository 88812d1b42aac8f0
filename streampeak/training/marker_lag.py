"""Holds labels against the signal.

LabRecorder's and PsychoPy's markers have no duration, and look like exact labels. But they come at the cue, before the
person has reacted, or they are stamped late. The lag is measured here, with no need to know the traces' polarity.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from streampeak.core.events import CLOSURES, GESTURES, LOOKS, Gesture
from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.traces import Pair
from streampeak.recordings.recording import Label, Recording
from streampeak.training.dataset.segments import CUE_S

BIN_S = 0.02
SPAN_BINS = 5  # Levels are means over so many bins.
POINT_S = 0.05  # A shorter label has no duration to speak of.
LAGS_S = np.arange(-3.0, 3.01, 0.05)
CHANCE_SHIFTS_S = np.array([-11.3, -8.9, -6.1, -4.7, 4.3, 6.7, 9.1, 12.7])  # No lag is so long.
LIKELIEST_LAG_S = 0.2
LAG_COST = 0.04  # For each second from that, as a share of the markers. Evenly spaced cues fit at several lags.
REACH_S = 0.3  # Either side of the lag. Reaction times spread about so far.
EXACT_S = 0.08
LEAST_EXACT_SHARE = 0.7
NEARBY_S = 1.5
LARGE_SHARE = 0.45  # Of a usual movement near a label.
LEAST_HEIGHT = 5.0  # Times the median movement. Noise alone reaches four.
PLAIN_HEIGHT = 12.0
RETURN_WITHIN_S = 1.3
RETURN_WEIGHT = 0.6  # For an edge just after another, which is likelier the way back.
FEWEST_LABELS = 5
FEWEST_ALONE = 12  # A recording with fewer labels is measured together with the other such ones.
LEAST_FIT = 0.4  # Of the labels that chance leaves without a movement. The best of many lags fits some by luck.
SURE_DEVIATIONS = 3.0

MISFIT = (
    "The labels do not fit the signal: it has plain eye movements, but not at the labels, nor at any steady lag of up "
    "to 3 s. Check that the labels belong to this recording, and that their times are seconds from its start."
)


@dataclass(frozen=True)
class Movements:
    """The large movements of one shape in one recording, and the labels that should have one."""

    times_s: np.ndarray
    weights: np.ndarray
    labels: list[Label]
    are_plain: bool

    def fits(self, lag_s: float) -> np.ndarray:
        """For each label, the weight of its best movement at this lag; 0 for none."""
        starts_s, stops_s = np.array([(label.onset_s, label.end_s) for label in self.labels]).T + lag_s
        inside = (self.times_s >= starts_s[:, None] - REACH_S) & (self.times_s <= stops_s[:, None] + REACH_S)
        return (inside * self.weights).max(axis=1, initial=0.0)

    def offsets_s(self, lag_s: float) -> list[float]:
        """From each label to its movement, where it has one near this lag."""
        offsets_s = [self.times_s - label.onset_s for label in self.labels if len(self.times_s)]
        nearest_s = [float(row[np.abs(row - lag_s).argmin()]) for row in offsets_s]
        return [offset_s for offset_s in nearest_s if abs(offset_s - lag_s) <= 1.5 * REACH_S]


@dataclass(frozen=True)
class Alignment:
    recordings: list[Recording]
    """With their markers turned into cues, where those lag."""
    lags: list[str]
    """A sentence for each lag that was found."""
    is_misfit: bool


def align(recordings: Sequence[Recording], pairs: Sequence[Pair]) -> Alignment:
    """`pairs` has the traces of each recording."""
    movements = [_movements(recording, pair) for recording, pair in zip(recordings, pairs, strict=True)]
    counts = [sum(len(part.labels) for part in parts) for parts in movements]
    groups = [[number] for number, count in enumerate(counts) if count >= FEWEST_ALONE]
    for are_points in (True, False):
        few = (number for number, count in enumerate(counts) if 0 < count < FEWEST_ALONE)
        groups.append([number for number in few if _has_points(recordings[number]) == are_points])

    aligned = list(recordings)
    lags = []
    fitting = 0
    misfitting = 0
    for group in groups:
        count = sum(counts[number] for number in group)
        parts = [part for number in group for part in movements[number]]
        if count < FEWEST_LABELS:
            continue
        lag_s = _best_lag_s(parts)
        if not _fits(parts, lag_s):
            misfitting += count * any(part.are_plain for part in parts)
            continue
        fitting += count
        offsets_s = np.array([offset_s for part in parts for offset_s in part.offsets_s(lag_s)])
        if _has_points(recordings[group[0]]) and np.mean(np.abs(offsets_s) <= EXACT_S) < LEAST_EXACT_SHARE:
            for number in group:
                aligned[number] = _as_cues(recordings[number], offsets_s)
            lags.append(_in_words([recordings[number].name for number in group], offsets_s))
    return Alignment(aligned, lags, is_misfit=misfitting > fitting)


def _has_points(recording: Recording) -> bool:
    return bool(np.median([label.duration_s for label in recording.labels if label.name in GESTURES]) < POINT_S)


def _movements(recording: Recording, pair: Pair) -> list[Movements]:
    found = []
    short = recording.shortened()[0]
    binned = short.averaged(round(BIN_S * recording.rate_hz))
    for role, trace in enumerate(pair):
        kinds = [(LOOKS[:2], _steps), (LOOKS[2:], _steps)] if role == GAZE else []
        if role == BLINK:
            kinds = [((Gesture.BLINK, Gesture.DOUBLE_BLINK), _bumps), (CLOSURES, _steps)]
        if not (trace and any(label.name in names for names, _ in kinds for label in recording.labels)):
            continue
        levels = trace.within(trace.columns).of(binned.read(trace.columns))
        for names, shape in kinds:
            labels = [label for label in short.labels if label.name in names]
            if labels and len(levels) > 4 * SPAN_BINS:
                strength = np.nan_to_num(np.abs(shape(levels)), posinf=0.0)
                found.append(_large(strength, 1 / binned.rate_hz, labels, are_first=names in (LOOKS[:2], CLOSURES)))
    return found


def _filtered(levels: np.ndarray, weights: list[float]) -> np.ndarray:
    kernel = np.repeat(weights, SPAN_BINS) / SPAN_BINS
    with np.errstate(invalid="ignore"):
        return np.pad(np.convolve(levels, kernel, "valid"), (len(kernel) // 2, (len(kernel) - 1) // 2))


def _steps(levels: np.ndarray) -> np.ndarray:
    return _filtered(levels, [1.0, -1.0])


def _bumps(levels: np.ndarray) -> np.ndarray:
    return _filtered(levels, [-0.5, 1.0, -0.5])


def _large(strength: np.ndarray, bin_s: float, labels: list[Label], *, are_first: bool) -> Movements:
    """With `are_first`, the labels are for the first of two edges."""
    highest_nearby = np.lib.stride_tricks.sliding_window_view(np.pad(strength, 8), 17).max(axis=1)
    peaks = np.flatnonzero((strength == highest_nearby) & (strength > 0))
    times_s = (peaks + 0.5) * bin_s
    sizes = strength[peaks]
    background = float(np.median(strength[strength > 0])) if len(peaks) else 1.0
    near = ((times_s > label.onset_s - NEARBY_S) & (times_s < label.end_s + NEARBY_S) for label in labels)
    usual = np.median([sizes[chosen].max(initial=0.0) for chosen in near])
    times_s = times_s[sizes >= max(LARGE_SHARE * usual, LEAST_HEIGHT * background)]
    is_return = are_first & (np.diff(times_s, prepend=-np.inf) < RETURN_WITHIN_S)
    are_plain = np.count_nonzero(sizes > PLAIN_HEIGHT * background) >= max(len(labels) / 2, FEWEST_LABELS)
    return Movements(times_s, np.where(is_return, RETURN_WEIGHT, 1.0), labels, bool(are_plain))


def _fits_at(parts: list[Movements], lag_s: float) -> np.ndarray:
    return np.concatenate([part.fits(lag_s) for part in parts])


def _best_lag_s(parts: list[Movements]) -> float:
    shares = np.array([_fits_at(parts, lag_s).mean() for lag_s in LAGS_S])
    lag_s = float(LAGS_S[np.argmax(shares - LAG_COST * np.abs(LAGS_S - LIKELIEST_LAG_S))])
    for _ in range(2):  # To the middle of the lags that fit equally well.
        lag_s = float(np.median([offset_s for part in parts for offset_s in part.offsets_s(lag_s)] or [lag_s]))
    return lag_s if all(label.duration_s < POINT_S for part in parts for label in part.labels[:1]) else 0.0


def _fits(parts: list[Movements], lag_s: float) -> bool:
    """Whether so many labels have a movement that chance cannot explain it."""
    has_one = _fits_at(parts, lag_s) > 0
    chance = np.mean([(_fits_at(parts, shift_s) > 0).mean() for shift_s in CHANCE_SHIFTS_S])
    deviation = math.sqrt(max(chance * (1 - chance), 0.05) / len(has_one))
    margin = max(LEAST_FIT * (1 - chance), SURE_DEVIATIONS * deviation)
    return bool(has_one.mean() >= min(chance + margin, 0.85))


def _as_cues(recording: Recording, offsets_s: np.ndarray) -> Recording:
    lag_s = float(np.median(offsets_s))
    half_s = max(CUE_S / 2 + 0.01, float(np.quantile(np.abs(offsets_s - lag_s), 0.95)) + 0.15)

    def cue(label: Label) -> Label:
        # A marker for a double blink may stand for either of its peaks.
        reach_s = half_s + 0.3 * (label.name == Gesture.DOUBLE_BLINK)
        return Label(label.onset_s + lag_s - reach_s, 2 * reach_s, label.name)

    labels = (
        cue(label) if label.name in GESTURES and label.duration_s < POINT_S else label for label in recording.labels
    )
    return replace(recording, labels=tuple(sorted(labels)))


def _in_words(names: list[str], offsets_s: np.ndarray) -> str:
    low_s, lag_s, high_s = np.quantile(offsets_s, (0.1, 0.5, 0.9))
    where = names[0] + f" and {len(names) - 1} more" * (len(names) > 1)
    return (
        f"In {where}, the gestures come {abs(lag_s):.2f} s {'after' if lag_s > 0 else 'before'} their markers, "
        f"give or take {(high_s - low_s) / 2:.2f} s. The markers are taken as cues."
    )
