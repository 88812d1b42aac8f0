"""Finds the gesture that each label or cue stands for."""

from dataclasses import replace
from itertools import pairwise
from statistics import median

import numpy as np

from streampeak.core.events import CLOSURES, LOOKS, Gesture
from streampeak.detection.candidates import BLINK, CLOSURE, GAZE
from streampeak.detection.features import Feature
from streampeak.detection.model import Model
from streampeak.detection.outcomes import BLINKED, CLOSED, CROSSING, LEAVING, RETURNING
from streampeak.recordings.recording import Label
from streampeak.training.dataset.segments import CUE_S, Mark, Segment
from streampeak.training.searches import LOCATING, tuned

SLACK_S = 0.1
PAIR_GAP_S = (0.15, 0.9)
LONGEST_LOOK_S = 5.0
SHUT_S = (0.5, 6.0)  # Where the opening of a closure is sought.
SIGNS = {Gesture.LOOK_LEFT.value: 1, Gesture.LOOK_RIGHT.value: -1}
MOVEMENT = np.dtype(
    [
        ("time", "f8"),
        ("sign", "i8"),
        *((name, "f8") for name in ("size", "height", "fall", "plateau")),
        ("odds", "f8", (4,)),
    ]
)


def movements(segment: Segment, guide: Model) -> list[np.ndarray]:
    """For each kind of candidate, one `MOVEMENT` for each wave, in time order, as its last view saw it."""
    views, view_times = segment.views(tuned(guide, LOCATING))
    kinds = []
    for kind in (BLINK, GAZE, CLOSURE):
        rows = np.flatnonzero(views["kind"] == kind)
        keys = (2 * views["wave"][rows] + (views["sign"][rows] > 0))[::-1]
        _, last, wave = np.unique(keys, return_index=True, return_inverse=True)
        found = views[rows[::-1][last]]
        moves = np.zeros(len(last), MOVEMENT)
        moves["time"] = view_times[rows[::-1][last]]
        moves["sign"] = found["sign"]
        moves["size"] = found["size"]
        moves["height"] = found["size"] / found["background"]
        moves["odds"] = -np.inf
        moves["fall"] = found["features"][:, Feature.FALL_FRACTION]
        moves["plateau"] = found["features"][:, Feature.PLATEAU] ** 2
        np.maximum.at(moves["odds"], wave, views["odds"][rows[::-1]])
        kinds.append(moves[np.argsort(moves["time"], kind="stable")])
    return kinds


def _within(moves: np.ndarray, start_s: float, stop_s: float) -> np.ndarray:
    return moves[np.searchsorted(moves["time"], start_s) : np.searchsorted(moves["time"], stop_s, side="right")]


def _labelled(moves: np.ndarray, label: Label) -> np.ndarray:
    return _within(moves, label.onset_s - SLACK_S, label.end_s + SLACK_S)


def _mark(move: np.ndarray, outcome: int = BLINKED) -> Mark:
    time_s, sign, size, height, *_ = move.tolist()
    return Mark(time_s, sign, outcome, size, height)


def _merit(moves: np.ndarray, outcome: int) -> np.ndarray:
    """Size, and the guide's opinion: behind a steep high-pass, the swing back from an edge is larger than the edge."""
    return 3 * np.log(moves["size"]) + np.clip(moves["odds"][:, outcome], -7.0, 3.0) / (1 if outcome else np.inf)


def _likeliest(moves: np.ndarray, outcome: int, *, by_size: bool = False) -> Mark | None:
    return _mark(moves[np.argmax(_merit(moves, 0 if by_size else outcome))], outcome) if len(moves) else None


def blink_polarity(segments: list[Segment]) -> int:
    """The side on which the labelled spans stray furthest from their surroundings."""
    votes = 0.0
    for segment in segments:
        width = max(round(0.06 * segment.rate_hz), 1)  # Averages out hum and muscle noise.
        for label in segment.named(Gesture.BLINK, Gesture.DOUBLE_BLINK) or segment.named(*CLOSURES):
            around, inside = (
                segment.traces[
                    max(round((label.onset_s - pad_s) * segment.rate_hz), 0) : round(
                        (label.end_s + pad_s) * segment.rate_hz
                    ),
                    BLINK,
                ]
                for pad_s in (0.6, SLACK_S)
            )
            if len(inside) > width and np.isfinite(around).all():
                smooth = np.convolve(inside - np.median(around), np.ones(width), "valid")
                if label.name in CLOSURES:  # Opening moves the trace as far as closing, but later.
                    votes += np.sign(smooth[np.argmax(np.abs(smooth) >= 0.6 * np.abs(smooth).max())])
                else:
                    votes += (smooth.max() + smooth.min()) / (np.abs(smooth).max() or 1.0)
    return 1 if votes >= 0 else -1


def gaze_polarity(segments: list[Segment], guide: Model) -> int:
    """The sign of the first large edge in each look left, and the opposite in each look right."""
    votes = 0
    for segment in segments:
        edges = movements(segment.only(GAZE), guide)[GAZE]
        for label in segment.named(*SIGNS):
            if len(inside := _labelled(edges, label)):
                votes += SIGNS[label.name] * inside[inside["size"] >= 0.45 * inside["size"].max()]["sign"][0]
    return 1 if votes >= 0 else -1


def _best_pair(peaks: np.ndarray, label: Label, usual_gap_s: float | None) -> tuple[Mark, Mark] | None:
    """The two large peaks of a double blink. Knowing the person's rhythm tells them from a natural blink nearby."""
    seconds = _labelled(peaks, label)
    # An exact label is on the second peak, so the first lies before it.
    firsts = seconds if label.duration_s >= CUE_S else _within(peaks, label.onset_s - PAIR_GAP_S[1], label.end_s)
    gaps_s = seconds["time"] - firsts["time"][:, None]
    smaller = np.minimum(seconds["size"], firsts["size"][:, None])
    larger = np.maximum(seconds["size"], firsts["size"][:, None])
    merit = np.sqrt(smaller * larger) * (
        (gaps_s >= PAIR_GAP_S[0]) & (gaps_s <= PAIR_GAP_S[1]) & (smaller >= 0.25 * larger)
    )
    merit = merit * np.exp(
        -0.5 * (np.log(np.maximum(gaps_s, 0.01) / (usual_gap_s or 0.3)) / (0.35 if usual_gap_s else 1.2)) ** 2
    )
    if not merit.any():
        return None
    first, second = np.unravel_index(np.argmax(merit), merit.shape)
    return _mark(firsts[first]), _mark(seconds[second])


def _locate_blinks(segment: Segment, peaks: np.ndarray) -> tuple[list[Mark], list[tuple[Mark, Mark]]]:
    falling = peaks[peaks["fall"] > 0.2] if segment.is_cued else peaks  # A cue may also hold a look or a closure.
    pairs: list[tuple[Mark, Mark]] = []
    for _ in range(2):
        usual_gap_s = median(second.time_s - first.time_s for first, second in pairs) if pairs else None
        pairs = [
            pair for label in segment.named(Gesture.DOUBLE_BLINK) if (pair := _best_pair(falling, label, usual_gap_s))
        ]
    cues = segment.named(Gesture.BLINK, Gesture.DOUBLE_BLINK)
    marks = {_likeliest(_labelled(falling, label), BLINKED, by_size=True) for label in cues}
    return sorted((mark for mark in marks.union(*pairs) if mark), key=lambda mark: mark.time_s), pairs


def _locate_looks(segment: Segment, edges: np.ndarray) -> list[Mark]:
    marks: list[Mark] = []
    sign = 0
    returns_labelled = bool(segment.named(Gesture.LOOK_CENTER))
    for label in segment.named(*LOOKS):
        inside = _labelled(edges, label)
        side = SIGNS.get(label.name, 0)
        outcome = RETURNING if not side else CROSSING if returns_labelled and sign == -side else LEAVING
        wanted = side or -sign
        sign = side
        mark = _likeliest(inside[inside["sign"] == wanted] if wanted else inside, outcome, by_size=not segment.is_cued)
        if not mark or (segment.is_cued and mark.size < 0.3 * inside["size"].max()):  # The person looked the other way.
            continue
        marks.append(mark)
    for mark, following in [] if returns_labelled else list(pairwise([*marks, Mark(np.inf)])):
        after = _within(edges, mark.time_s + 0.1, min(mark.time_s + LONGEST_LOOK_S, following.time_s - 0.2))
        if back := _likeliest(after[(after["sign"] == -mark.sign) & (after["size"] >= 0.5 * mark.size)], RETURNING):
            marks.append(back)
    return sorted(marks, key=lambda mark: mark.time_s)


def _locate_closures(segment: Segment, rises: np.ndarray) -> list[Mark]:
    """Each closure lasts until the first fall that is nearly as steep as any after it."""
    marks = []
    width = round(0.12 * segment.rate_hz)
    for label in segment.named(*CLOSURES):
        if mark := _likeliest(_within(rises, label.onset_s - 2 * SLACK_S, label.end_s + 2 * SLACK_S), CLOSED):
            start, stop = (round((mark.time_s + seconds) * segment.rate_hz) for seconds in SHUT_S)
            sums = np.nan_to_num(np.diff(segment.traces[start - width : stop, BLINK])).cumsum().cumsum()
            falls = (2 * sums[width:-width] - sums[2 * width :] - sums[: -2 * width]) / width
            # A look soon afterwards may fall much further than the lids do.
            opened = np.flatnonzero(falls >= np.clip(0.7 * falls.max(initial=0), 0.3 * mark.size, 0.65 * mark.size))
            marks.append(replace(mark, span_s=SHUT_S[0] + (opened[0] if len(opened) else len(falls)) / segment.rate_hz))
    return marks


def _credible(marks: list[Mark]) -> list[Mark]:
    """Without the bumps that stood in for a gesture where a cue was not followed."""
    least = 0.3 * median(mark.size for mark in marks) if marks else 0.0
    return [mark for mark in marks if mark.size >= least]


def _spans(moves: np.ndarray, name: str, before_s: float, after_s: float) -> list[Label]:
    return [Label(time_s - before_s, before_s + after_s, name) for time_s in moves["time"].tolist()]


def _apart(moves: np.ndarray, times_s: list[float], gap_s: float) -> np.ndarray:
    return moves[(np.abs(moves["time"][:, None] - np.array(times_s)) > gap_s).all(axis=1)]


def locate(segment: Segment, guide: Model) -> Segment:
    """Fill in the marks, and the spans from which nothing may be learned. The traces must have their polarity."""
    bad = [label for label in segment.labels if label.is_bad]
    peaks, edges, rises = movements(segment, guide)
    marks: dict[int, list[Mark]] = {}
    unknown = {kind: list(bad) for kind in (BLINK, GAZE, CLOSURE)}
    pairs: list[tuple[Mark, Mark]] = []
    blink_times: list[float] = []
    if BLINK in segment.roles:
        marks[CLOSURE] = _credible(_locate_closures(segment, rises))
        shut = [mark.time_s for mark in marks[CLOSURE]]
        for cue in segment.named(*CLOSURES):  # Some shut their eyes twice.
            unknown[CLOSURE] += _spans(_apart(_labelled(rises, cue), shut, 0.25), "closure", 0.05, 0.05)
        marks[BLINK], pairs = _locate_blinks(segment, peaks)
        if segment.is_cued or not marks[BLINK]:
            # Natural blinks are smaller than cued ones. Whatever might be one is not taught as a non-blink.
            marks[BLINK] = _credible(marks[BLINK])
            heights = [mark.height for mark in marks[BLINK]]
            least = max(0.2 * median(heights), 7.0) if heights else 10.0
            cut_short = peaks["time"] > segment.duration_s - 0.35  # The recording ends before these have fallen.
            alike = _apart(peaks[(peaks["height"] >= least) & ((peaks["fall"] >= 0.45) | cut_short)], shut, 0.3)
            blink_times = alike["time"].tolist()
            unknown[BLINK] += _spans(_apart(alike, [mark.time_s for mark in marks[BLINK]], 0.4), "blink", 0.15, 0.15)
    if GAZE in segment.roles:
        marks[GAZE] = _locate_looks(segment, edges)
        if segment.is_cued and marks[GAZE]:
            marks[GAZE] = _credible(marks[GAZE])
            size = median(mark.size for mark in marks[GAZE])
            alike = edges[(edges["size"] >= 0.65 * size) & (edges["odds"][:, LEAVING:].max(axis=1) > 0)]
            alike = _apart(_apart(alike, [mark.time_s for mark in marks[GAZE]], 0.6), blink_times, 0.3)
            for cue in (label for label in segment.labels if label.name not in LOOKS):
                alike = alike[(alike["time"] < cue.onset_s) | (alike["time"] > cue.end_s)]
            unknown[GAZE] += _spans(alike, "look", 0.15, 0.15)
    return replace(segment, marks=marks, unknown=unknown, pairs=tuple(pairs))


def unlabelled_blinks(segment: Segment) -> list[Label]:
    """Where a blink in a located segment is not a false one: natural blinks, and those of a double blink."""
    # A natural blink early in a cue takes that cue's label, and leaves none for the blink that answers it.
    real = segment.marks.get(BLINK, ()) if segment.is_cued else {mark for pair in segment.pairs for mark in pair}
    return [
        *(span for span in segment.unknown.get(BLINK, ()) if not span.is_bad),
        *(Label(mark.time_s - 0.15, 0.3, Gesture.BLINK) for mark in real),
        *(replace(cue, name=Gesture.BLINK) for cue in segment.named(Gesture.DOUBLE_BLINK)),
    ]
