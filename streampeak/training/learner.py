"""What selectors and classifiers share: the scaled training set, and the fitness of a choice of features."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from streampeak.detection.features import PAPER_FEATURE_COUNT, Feature
from streampeak.detection.two_class import CEILING, CENTER, HIGH, LOW, SCALE, Classifier
from streampeak.training.dataset.examples import Examples
from streampeak.training.metrics import g_mean

VALIDATION_FOLDS = 3
WIDE_OPEN = 1e12
EARLY_MARGIN = 0.25  # About what the detector asks more of a first view, as a two-class score.
SIZES = [*range(Feature.WIDTH), *range(Feature.RISE_SLOPE, PAPER_FEATURE_COUNT)]


class Problem:
    """Examples scaled to the true peaks, weighted by class and split by time for validation."""

    def __init__(self, examples: Examples) -> None:
        self.examples = examples
        self.scaling = _scaling(examples)
        self.inputs = (np.minimum(examples.features, self.scaling[CEILING]) - self.scaling[CENTER]) / self.scaling[
            SCALE
        ]
        self.true = examples.true
        # Half way, in logarithms, to equal classes: full balance buys few hits with many false events.
        imbalance = max(int((~self.true).sum()), 1) / max(int(self.true.sum()), 1)
        self.weights = np.where(self.true, math.sqrt(imbalance), 1.0)
        self.weights /= self.weights.mean()
        self.folds = folds_of(examples)
        self._starts = examples.starts
        self._candidate_true = self.true[self._starts]

    def accepted(self, scores: np.ndarray) -> np.ndarray:
        """Per candidate: whether any of its views would have been accepted."""
        return np.maximum.reduceat(scores - EARLY_MARGIN * self.examples.early, self._starts) >= 0.5

    def errors(self, scores: np.ndarray) -> int:
        return int(np.count_nonzero(self.accepted(scores) != self._candidate_true))

    def g_mean(self, scores: np.ndarray) -> float:
        return g_mean(self.accepted(scores), self._candidate_true)

    def fitness(self, scores: np.ndarray) -> float:
        """G-mean, less two terms that still tell masks apart when it is near 1.

        One counts misses and false events alike, per true event. The other is the squared error of the scores,
        which favours clear and therefore early decisions.
        """
        accepted = self.accepted(scores)
        wrong = np.count_nonzero(accepted != self._candidate_true) / max(int(self._candidate_true.sum()), 1)
        squared = np.mean((np.clip(scores, 0, 1) - self.true) ** 2)
        return float(g_mean(accepted, self._candidate_true) - 0.5 * wrong - 2 * squared)


def folds_of(examples: Examples) -> np.ndarray:
    """Blocks are dealt out in turn, those with true peaks first, so that each fold has some."""
    blocks, index = np.unique(examples.block, return_inverse=True)
    has_true = np.bincount(index, examples.true, len(blocks)) > 0
    turn = np.argsort(np.argsort(~has_true, kind="stable"))
    return turn[index] % VALIDATION_FOLDS


def _scaling(examples: Examples) -> np.ndarray:
    true = examples.features[examples.true]
    scaling = np.empty((SCALE + 1, examples.features.shape[1]))
    scaling[CENTER] = true.mean(axis=0)
    scaling[SCALE] = np.maximum(np.maximum(true.std(axis=0), 0.4 * examples.features.std(axis=0)), 1e-6)
    scaling[LOW] = -WIDE_OPEN
    scaling[HIGH] = WIDE_OPEN
    scaling[CEILING] = WIDE_OPEN
    if examples.features.shape[1] > len(Feature):
        # A gesture several times the largest one seen is still that gesture, and is scored like the largest.
        scaling[CEILING, SIZES] = np.quantile(true[:, SIZES], 0.95, axis=0)
    return scaling


class Learner(Protocol):
    """A classifier in training. `columns` are the features it may read."""

    def validator(self, problem: Problem, rng: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
        """A function from columns to every row's score, each from a fit that did not see the row's fold."""

    def fit(self, problem: Problem, columns: np.ndarray, rng: np.random.Generator) -> Classifier: ...


@dataclass
class Selection:
    """What a search found."""

    mask: np.ndarray
    fitness: float
    history: list[float] = field(default_factory=list)
    """The best fitness so far, after each iteration."""
    thresholds: np.ndarray | None = None


Fitness = Callable[[np.ndarray], float]
Selector = Callable[[Fitness, int, np.random.Generator], Selection]
"""Maximises a fitness over masks of a given length."""


class CachedFitness:
    """Searches come back to the same masks often. The empty mask is the worst."""

    def __init__(self, fitness: Fitness) -> None:
        self._fitness = fitness
        self.seen: dict[bytes, float] = {}

    def __call__(self, mask: np.ndarray) -> float:
        key = mask.tobytes()
        if key not in self.seen:
            self.seen[key] = self._fitness(mask) if mask.any() else -math.inf
        return self.seen[key]

    def best(self, count: int) -> list[np.ndarray]:
        ranked = sorted((key for key in self.seen if any(key)), key=self.seen.__getitem__, reverse=True)
        return [np.frombuffer(key, bool) for key in ranked[:count]]
