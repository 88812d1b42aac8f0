"""Labelled feature vectors: what a selector and a classifier learn from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from streampeak.detection.candidates import BLINK, CLOSURE, GAZE
from streampeak.detection.features import Feature
from streampeak.detection.filters import TICK_HZ
from streampeak.detection.model import Model
from streampeak.detection.outcomes import BLINKED, CLOSED, NOTHING, OUTCOME_COUNT
from streampeak.training.dataset.segments import ROLE_OF, Segment

MATCH_S = 0.12
OPENING_S = (-0.02, 0.16)  # Around the opening of the lids, they are neither shut nor open.
FALLEN = (0.6, 0.8)  # Of the rise. In between, a peak may or may not pass for a blink.
LONGEST_BLINK_S = 0.22  # A longer plateau may or may not be a `long_blink`.
BLOCK_S = 8.0  # Validation is split in blocks of time, so that no gesture is on both sides.
UNKNOWN = -1


@dataclass(frozen=True)
class Examples:
    """One row per view of a candidate. A candidate's rows are adjacent."""

    features: np.ndarray
    true: np.ndarray
    """Whether the outcome is one that this kind of candidate reports."""
    candidate: np.ndarray
    block: np.ndarray
    outcome: np.ndarray
    odds: np.ndarray
    """The prior's log odds of each outcome."""
    weight: np.ndarray
    early: np.ndarray
    """From 1 for a first view to 0 for a last. An early one has to be surer."""
    delay_s: np.ndarray
    height: np.ndarray

    @staticmethod
    def plain(features: np.ndarray, true: np.ndarray, block: np.ndarray) -> "Examples":
        """Candidates with one view each, two outcomes and no prior."""
        zeros = np.zeros(len(true))
        true = true.astype(bool)
        rest = true.astype(int), np.zeros((len(true), 2)), zeros + 1, zeros, zeros, zeros
        return Examples(features, true, np.arange(len(true)), block, *rest)

    @staticmethod
    def joined(parts: Sequence["Examples"]) -> "Examples":
        whole = Examples(*(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(Examples)))
        offsets = np.repeat(np.arange(len(parts)) << 40, [len(part) for part in parts])
        return replace(whole, candidate=np.unique(whole.candidate + offsets, return_inverse=True)[1])

    def __len__(self) -> int:
        return len(self.true)

    def __getitem__(self, rows: np.ndarray) -> "Examples":
        return Examples(*(getattr(self, item.name)[rows] for item in fields(self)))

    @property
    def starts(self) -> np.ndarray:
        """Each candidate's first row."""
        return np.flatnonzero(np.diff(self.candidate, prepend=-1))

    def sample(self, most_true: int, most_false: int, rng: np.random.Generator) -> "Examples":
        """At most so many rows of each class, in whole candidates. Big non-peaks are the hard ones, and go last."""
        starts = self.starts
        lengths = np.diff(starts, append=len(self))
        true = self.true[starts]
        typical = np.median(self.height[starts][true]) if true.any() else 1.0
        odds = np.where(true, 1.0, np.minimum((self.height[starts] + 1e-9) / (0.7 * typical + 1e-9), 1.0) ** 1.5)
        order = np.argsort(rng.exponential(size=len(starts)) / odds)
        kept = np.zeros(len(starts), bool)
        for wanted, most in ((True, most_true), (False, most_false)):
            chosen = order[true[order] == wanted]
            kept[chosen[np.cumsum(lengths[chosen]) <= most]] = True
        return self[np.repeat(kept, lengths)]

    def thinned(self, rng: np.random.Generator, least: float) -> "Examples":
        """Without most of the rows that the prior is sure and right about. The rest are weighted to stand in."""
        doubt = 1 - chances(self.odds)[np.arange(len(self)), self.outcome]
        kept = np.where(self.true, 1.0, np.clip(np.sqrt(30 * doubt), least, 1.0))
        return replace(self, weight=self.weight / kept)[rng.random(len(self)) < kept]


def chances(odds: np.ndarray) -> np.ndarray:
    raised = np.exp(odds - odds.max(axis=1, keepdims=True))
    return raised / raised.sum(axis=1, keepdims=True)


def _outcomes(segment: Segment, kind: int, found: np.ndarray, times: np.ndarray) -> np.ndarray:
    """What each view, in time order, really was."""
    outcomes = np.full(len(times), NOTHING)
    sign = found["sign"]
    wave = found["wave"]
    size = found["size"]

    def within(start_s: float, stop_s: float) -> np.ndarray:
        return np.arange(*times.searchsorted((start_s, stop_s)))

    if kind == BLINK:
        for mark in segment.marks.get(CLOSURE, ()):
            rows = within(mark.time_s - MATCH_S, mark.time_s + mark.span_s)
            # Behind a high-pass the trace falls back under shut lids. That is a blink until the closure is judged.
            fallen = found["features"][rows, Feature.FALL_FRACTION] * (times[rows] < mark.time_s + 0.25)
            outcomes[rows] = np.select([fallen < FALLEN[0], fallen < FALLEN[1]], [CLOSED, UNKNOWN], BLINKED)
    elif kind == CLOSURE:
        for mark in segment.marks.get(BLINK, ()):
            outcomes[within(mark.time_s - 0.2, mark.time_s + 0.05)] = (
                BLINKED if mark.span_s < LONGEST_BLINK_S else UNKNOWN
            )
    for span in segment.unknown.get(kind, ()):
        outcomes[within(span.onset_s, span.end_s)] = UNKNOWN
    for mark in segment.marks[kind]:
        close = within(
            mark.time_s - MATCH_S - 0.04 * (kind == BLINK), mark.time_s + MATCH_S + mark.span_s * (kind == BLINK)
        )
        if not len(close := close[sign[close] == mark.sign]):
            continue
        top = close[np.argmax(size[close])]
        # Ripple on the way to the true peak is neither a gesture nor a counter-example.
        near = within(mark.time_s - 0.3, mark.time_s + 0.3 + mark.span_s * (kind != GAZE))
        outcomes[near[(wave[near] == wave[top]) & (sign[near] == mark.sign)]] = outcomes[close] = UNKNOWN
        rows = close[(wave[close] == wave[top]) & (size[close] >= 0.75 * size[top])]
        outcomes[rows] = mark.outcome
        if kind == CLOSURE:
            open_s = found["now"][rows] / TICK_HZ - mark.time_s - mark.span_s
            outcomes[rows] = np.select([open_s < OPENING_S[0], open_s < OPENING_S[1]], [CLOSED, UNKNOWN], NOTHING)
    return outcomes


def examples_of(
    segment: Segment, model: Model, first_block: int = 0, blocks: int = 0, *, deaf: bool = False
) -> dict[int, Examples]:
    """The candidates of each kind that the segment has marks for. `blocks` overrides the number of blocks of time."""
    views, view_times = segment.views(model, deaf=deaf)
    blocks = blocks or math.ceil(segment.duration_s / BLOCK_S)
    examples = {}
    for kind in segment.marks:
        rows = np.flatnonzero(views["kind"] == kind)
        rows = rows[np.lexsort((views["sign"][rows], views["peak"][rows]))]
        found = views[rows]
        times = view_times[rows]
        outcomes = _outcomes(segment, kind, found, times)
        places = (
            times / segment.duration_s
        )  # Copies of one gesture must share a block, or validation would see it twice.
        if segment.places is not None:
            places = segment.places[(places * len(segment.places)).astype(int)]
        part = model.part(ROLE_OF[kind])
        assert part
        last = len(part.search.waits_s) - 1
        examples[kind] = Examples(
            found["features"],
            outcomes > NOTHING if kind == GAZE else outcomes == (BLINKED if kind == BLINK else CLOSED),
            2 * found["peak"] + (found["sign"] > 0),
            first_block + (places * blocks).astype(int),
            outcomes,
            found["odds"][:, : OUTCOME_COUNT - (kind != GAZE)],
            np.ones(len(found), np.float32),
            (1 - found["stage"] / last) * (kind != CLOSURE),
            found["now"] / TICK_HZ - times,
            found["size"] / found["background"],
        )[outcomes != UNKNOWN]
    return examples
