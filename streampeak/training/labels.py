"""Finds the gesture that each label or cue stands for."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.channels import Derivation
from streampeak.detection.features import Feature
from streampeak.detection.scanner import Scanner, Search
from streampeak.events import GESTURES, LOOKS, Gesture
from streampeak.recordings.recording import Label, Recording

CUE_S = 0.9  # Labels this long are cues: whatever else happens in such a recording is unlabelled, not absent.
SLACK_S = 0.1
PAIR_GAP_S = (0.15, 0.9)
LONGEST_LOOK_S = 5.0
BLINK_WAITS_S = (0.031, 0.0625, 0.125, 0.235)
GAZE_WAITS_S = (0.016, 0.039, 0.078, 0.148)
LOCATING = (Search(BLINK_WAITS_S, smooth_hz=7.0, gate=3.0), Search(GAZE_WAITS_S, window_s=0.094, gate=3.0))
SIGNS = {Gesture.LOOK_LEFT.value: 1, Gesture.LOOK_RIGHT.value: -1}
MOVEMENT = np.dtype(
    [("time", "f8"), ("sign", "i8"), ("size", "f8"), ("height", "f8"), ("fall", "f8"), ("plateau", "f8")]
)


@dataclass(frozen=True)
class Mark:
    """A true blink or edge, at its exact time."""

    time_s: float
    sign: int = 1
    is_return: bool = False
    size: float = 0.0
    height: float = 0.0
    """`size` in backgrounds."""


def are_cues(labels: Iterable[Label]) -> bool:
    return median([label.duration_s for label in labels if label.name in GESTURES] or [0.0]) >= CUE_S


@dataclass(frozen=True)
class Take:
    """One recording's blink and gaze traces, with what is known about them."""

    name: str
    rate_hz: float
    traces: np.ndarray
    """(samples, 2); a trace that is not used is all zero."""
    roles: tuple[int, ...]
    labels: tuple[Label, ...] = ()
    marks: dict[int, list[Mark]] = field(default_factory=dict)
    """By role. A trace without an entry is context only: nothing is learned from it."""
    unknown: dict[int, list[Label]] = field(default_factory=dict)
    pairs: tuple[tuple[Mark, Mark], ...] = ()
    places: np.ndarray | None = None
    """For a take with parts cut out: where each sample was in the original, from 0 to 1."""

    @staticmethod
    def of(recording: Recording, blink: Derivation | None, gaze: Derivation | None) -> "Take":
        traces = np.zeros((recording.length, 2))
        for role, trace in enumerate((blink, gaze)):
            if trace:
                traces[:, role] = trace.within(trace.columns).of(recording.read(trace.columns))
        roles = tuple(role for role, trace in enumerate((blink, gaze)) if trace)
        labels = sorted(label for label in recording.labels if label.name in GESTURES or label.is_bad)
        return Take(recording.name, recording.rate_hz, traces, roles, tuple(labels))

    @property
    def duration_s(self) -> float:
        return len(self.traces) / self.rate_hz

    @property
    def is_cued(self) -> bool:
        return are_cues(self.labels)

    def named(self, *names: str) -> list[Label]:
        return [label for label in self.labels if label.name in names]

    def scan(self, kind: int, searches: tuple[Search, Search]) -> tuple[np.ndarray, np.ndarray]:
        """The candidates of one kind, and their times."""
        traces = [(Derivation("", role), searches[role]) if role in self.roles else None for role in (BLINK, GAZE)]
        scanner = Scanner(self.rate_hz, traces)
        found = scanner.scan(self.traces)
        found = found[found["kind"] == kind]
        return found, scanner.times_s(found)

    def movements(self, role: int) -> np.ndarray:
        """One `MOVEMENT` for each wave of a trace, in time order, as its last view saw it."""
        found, times = self.scan(role, LOCATING)
        keys = (2 * found["wave"] + (found["sign"] > 0))[::-1]
        last = len(found) - 1 - np.unique(keys, return_index=True)[1]
        last = last[np.argsort(times[last], kind="stable")]
        moves = np.zeros(len(last), MOVEMENT)
        moves["time"], moves["sign"], moves["size"] = times[last], found["sign"][last], found["size"][last]
        moves["height"] = moves["size"] / found["background"][last]
        moves["fall"] = found["features"][last, Feature.FALL_FRACTION]
        moves["plateau"] = found["features"][last, Feature.PLATEAU] ** 2
        return moves


def _within(moves: np.ndarray, start_s: float, stop_s: float) -> np.ndarray:
    return moves[np.searchsorted(moves["time"], start_s) : np.searchsorted(moves["time"], stop_s, side="right")]


def _labelled(moves: np.ndarray, label: Label) -> np.ndarray:
    return _within(moves, label.onset_s - SLACK_S, label.end_s + SLACK_S)


def _mark(move: np.ndarray, *, is_return: bool = False) -> Mark:
    time_s, sign, size, height, *_ = move.tolist()
    return Mark(time_s, sign, is_return, size, height)


def _biggest(moves: np.ndarray, *, is_return: bool = False) -> Mark | None:
    return _mark(moves[np.argmax(moves["size"])], is_return=is_return) if len(moves) else None


def blink_polarity(takes: list[Take]) -> int:
    """The side on which the labelled spans stray furthest from their surroundings."""
    votes = 0.0
    for take in takes:
        width = max(round(0.06 * take.rate_hz), 1)  # Averages out hum and muscle noise.
        for label in take.named(Gesture.BLINK, Gesture.DOUBLE_BLINK):
            around, inside = (
                take.traces[
                    max(round((label.onset_s - pad_s) * take.rate_hz), 0) : round((label.end_s + pad_s) * take.rate_hz),
                    BLINK,
                ]
                for pad_s in (0.6, SLACK_S)
            )
            if len(inside) > width and np.isfinite(around).all():
                smooth = np.convolve(inside - np.median(around), np.ones(width), "valid")
                votes += (smooth.max() + smooth.min()) / (np.abs(smooth).max() or 1.0)
    return 1 if votes >= 0 else -1


def gaze_polarity(takes: list[Take]) -> int:
    """The sign of the first large edge in each look left, and the opposite in each look right."""
    votes = 0
    for take in takes:
        edges = take.movements(GAZE)
        for label in take.named(*SIGNS):
            if len(inside := _labelled(edges, label)):
                votes += SIGNS[label.name] * inside[inside["size"] >= 0.6 * inside["size"].max()]["sign"][0]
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


def _locate_blinks(take: Take, peaks: np.ndarray) -> tuple[list[Mark], list[tuple[Mark, Mark]]]:
    falling = peaks[peaks["fall"] > 0.2] if take.is_cued else peaks  # A cue may also hold a look or a closure.
    pairs: list[tuple[Mark, Mark]] = []
    for _ in range(2):
        usual_gap_s = median(second.time_s - first.time_s for first, second in pairs) if pairs else None
        pairs = [
            pair for label in take.named(Gesture.DOUBLE_BLINK) if (pair := _best_pair(falling, label, usual_gap_s))
        ]
    marks = {_biggest(_labelled(falling, label)) for label in take.named(Gesture.BLINK, Gesture.DOUBLE_BLINK)}
    return sorted((mark for mark in marks.union(*pairs) if mark), key=lambda mark: mark.time_s), pairs


def _locate_looks(take: Take, edges: np.ndarray) -> list[Mark]:
    marks: list[Mark] = []
    sign, returns_labelled = 0, bool(take.named(Gesture.LOOK_CENTER))
    for label in take.named(*LOOKS):
        inside = _labelled(edges, label)
        is_return = label.name == Gesture.LOOK_CENTER
        sign = -sign if is_return else SIGNS[label.name]
        mark = _biggest(inside[inside["sign"] == sign] if sign else inside, is_return=is_return)
        if is_return:
            sign = 0
        if not mark or (take.is_cued and mark.size < 0.5 * inside["size"].max()):  # The person looked the other way.
            continue
        marks.append(mark)
        if not returns_labelled:
            after = _within(edges, mark.time_s + 0.2, mark.time_s + LONGEST_LOOK_S)
            after = after[(after["sign"] == -sign) & (after["size"] >= 0.6 * mark.size)]
            if back := _biggest(after[:1], is_return=True):
                marks.append(back)
    return marks


def _credible(marks: list[Mark]) -> list[Mark]:
    """Without the bumps that stood in for a gesture where a cue was not followed."""
    least = 0.3 * median(mark.size for mark in marks) if marks else 0.0
    return [mark for mark in marks if mark.size >= least]


def _spans(moves: np.ndarray, name: str, before_s: float, after_s: float) -> list[Label]:
    return [Label(time_s - before_s, before_s + after_s, name) for time_s in moves["time"].tolist()]


def _apart(moves: np.ndarray, times_s: list[float], gap_s: float) -> np.ndarray:
    return moves[(np.abs(moves["time"][:, None] - np.array(times_s)) > gap_s).all(axis=1)]


def locate(take: Take) -> Take:
    """Fill in the marks, and the spans from which nothing may be learned. The traces must have their polarity."""
    bad = [label for label in take.labels if label.is_bad]
    marks: dict[int, list[Mark]] = {}
    unknown = {role: list(bad) for role in take.roles}
    pairs: list[tuple[Mark, Mark]] = []
    blink_times: list[float] = []
    if BLINK in take.roles:
        peaks = take.movements(BLINK)
        marks[BLINK], pairs = _locate_blinks(take, peaks)
        if take.is_cued or not marks[BLINK]:
            # Natural blinks are smaller than cued ones. Whatever might be one is not taught as a non-blink.
            marks[BLINK] = _credible(marks[BLINK])
            heights = [mark.height for mark in marks[BLINK]]
            least = max(0.2 * median(heights), 7.0) if heights else 10.0
            cut_short = peaks["time"] > take.duration_s - 0.35  # The recording ends before these have fallen.
            alike = peaks[(peaks["height"] >= least) & ((peaks["fall"] >= 0.45) | cut_short)]
            blink_times = alike["time"].tolist()
            unknown[BLINK] += _spans(_apart(alike, [mark.time_s for mark in marks[BLINK]], 0.4), "blink", 0.15, 0.15)
    if GAZE in take.roles:
        edges = take.movements(GAZE)
        marks[GAZE] = _locate_looks(take, edges)
        if take.is_cued and marks[GAZE]:
            marks[GAZE] = _credible(marks[GAZE])
            alike = edges[edges["size"] >= 0.65 * median(mark.size for mark in marks[GAZE])]
            alike = _apart(_apart(alike, [mark.time_s for mark in marks[GAZE]], 0.6), blink_times, 0.3)
            for closure in take.named(Gesture.EYES_CLOSED):
                alike = alike[(alike["time"] < closure.onset_s) | (alike["time"] > closure.end_s)]
            unknown[GAZE] += _spans(alike, "look", 0.15, 0.15)
    return replace(take, marks=marks, unknown=unknown, pairs=tuple(pairs))


def unlabelled_blinks(take: Take) -> list[Label]:
    """Where a blink in a located take is not a false one: natural blinks, and those of a double blink."""
    # A natural blink early in a cue takes that cue's label, and leaves none for the blink that answers it.
    real = take.marks.get(BLINK, ()) if take.is_cued else {mark for pair in take.pairs for mark in pair}
    return [
        *(span for span in take.unknown.get(BLINK, ()) if not span.is_bad),
        *(Label(mark.time_s - 0.15, 0.3, Gesture.BLINK) for mark in real),
        *(replace(cue, name=Gesture.BLINK) for cue in take.named(Gesture.DOUBLE_BLINK)),
    ]
