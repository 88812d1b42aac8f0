"""Labelled feature vectors: what a selector and a classifier learn from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from streampeak.detection.candidates import BLINK
from streampeak.detection.features import SIZE_FEATURES, Feature
from streampeak.detection.gestures import EARLY_MARGINS
from streampeak.detection.scanner import Search
from streampeak.training.labels import LOCATING, Take

MATCH_S = 0.12
BLOCK_S = 8.0  # Validation is split in blocks of time, so that no gesture is on both sides.


@dataclass(frozen=True)
class Examples:
    """One row per view of a candidate. A candidate's rows are adjacent."""

    features: np.ndarray
    true: np.ndarray
    candidate: np.ndarray
    block: np.ndarray
    margin: np.ndarray
    """How far above the threshold this view has to score."""
    sign: np.ndarray
    is_return: np.ndarray
    height: np.ndarray

    @staticmethod
    def plain(features: np.ndarray, true: np.ndarray, block: np.ndarray) -> "Examples":
        """Candidates with one view each."""
        zeros = np.zeros(len(true))
        return Examples(features, true.astype(bool), np.arange(len(true)), block, zeros, zeros, zeros > 0, zeros)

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


def examples_of(take: Take, role: int, search: Search, first_block: int = 0, blocks: int = 0) -> Examples:
    """The candidates of one trace, classed by the take's marks. `blocks` overrides the number of blocks of time."""
    found, times = take.scan(role, (search, LOCATING[1]) if role == BLINK else (LOCATING[0], search))
    order = np.lexsort((found["stage"], found["sign"], found["peak"]))
    found, times = found[order], times[order]
    true, is_return, usable = np.zeros(len(found), bool), np.zeros(len(found), bool), np.ones(len(found), bool)
    for span in take.unknown.get(role, ()):
        usable[np.searchsorted(times, span.onset_s) : np.searchsorted(times, span.end_s)] = False
    for mark in take.marks[role]:
        near = np.arange(*np.searchsorted(times, [mark.time_s - 0.3, mark.time_s + 0.3]))
        near = near[found["sign"][near] == mark.sign]
        close = near[np.abs(times[near] - mark.time_s) <= MATCH_S]
        usable[close] = False
        if len(close):
            wave = found["wave"][close[np.argmax(found["size"][close])]]
            top = found["peak"][close[found["wave"][close] == wave]].max()
            # Ripple on the way to the true peak is neither a gesture nor a counter-example.
            usable[near[found["wave"][near] == wave]] = False
            rows = close[found["peak"][close] == top]
            true[rows], is_return[rows] = True, mark.is_return
    blocks = blocks or math.ceil(take.duration_s / BLOCK_S)
    places = times / take.duration_s  # Copies of one gesture must share a block, or validation would see it twice.
    if take.places is not None:
        places = take.places[(places * len(take.places)).astype(int)]
    every = Examples(
        found["features"],
        true,
        2 * found["peak"] + (found["sign"] > 0),
        first_block + (places * blocks).astype(int),
        np.array(EARLY_MARGINS)[found["stage"]],
        found["sign"],
        is_return,
        found["size"] / found["background"],
    )
    return every[usable | true]


def resized(examples: Examples, rng: np.random.Generator, spread: float) -> Examples:
    """Each candidate a little bigger or smaller against its background, as on another day."""
    starts = examples.starts
    shifts = np.repeat(rng.normal(0, spread, len(starts)), np.diff(starts, append=len(examples)))
    features = examples.features.copy()
    sizes = list(SIZE_FEATURES)
    features[:, sizes] = np.log1p(np.expm1(features[:, sizes]) * np.exp(shifts)[:, None])
    return replace(examples, features=features)


def without_other_trace(examples: Examples) -> Examples:
    """As the candidates look when only one half of the detector runs."""
    features = examples.features.copy()
    features[:, [Feature.OTHER_TRACE, Feature.OTHER_DIRECTION]] = 0.0
    return replace(examples, features=features)
