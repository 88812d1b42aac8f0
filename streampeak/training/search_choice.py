"""Chooses for each trace the search with the fewest errors and the least delay."""

from dataclasses import dataclass, replace

import numpy as np

from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.feature_table import FEATURE_COUNT
from streampeak.detection.gestures import EARLY_MARGIN
from streampeak.detection.model import Model
from streampeak.detection.outcomes import BLINKED, CLOSED
from streampeak.training.classifiers.outcomes import OutcomeNetwork
from streampeak.training.dataset.collection import collect
from streampeak.training.dataset.examples import Examples, chances
from streampeak.training.dataset.segments import ROLE_OF, Segment
from streampeak.training.gesture_sizes import with_usual_sizes
from streampeak.training.searches import CHOICES, tuned

COST_OF_DELAY = 1.0  # Per second: to be 10 ms slower, a choice has to save one error in 100 gestures.
QUICK_CHOICES = 2
HARD_TO_BEAT = 0.11  # For each gesture. The slower searches cost about so much in delay alone, and are then not tried.
JUDGE = OutcomeNetwork(neurons=64, iterations=10)


@dataclass(frozen=True)
class SearchTrial:
    """How one search did on one trace."""

    model: Model
    """With that search, and the usual sizes that it sees."""
    role: int
    cost: float
    """Summed over the gestures, so that two closures do not decide for seventy blinks."""
    gestures: int


def with_best_searches(priors: Model, segments: list[Segment], rng: np.random.Generator) -> Model:
    seed = int(rng.integers(2**32))
    trials = []
    for searches in CHOICES[:QUICK_CHOICES]:
        trials += _try(tuned(priors, searches), segments, seed)
    leaders = [_best(trials, role) for role in (BLINK, GAZE)]
    if any(leader.cost > HARD_TO_BEAT * leader.gestures for leader in leaders):
        for searches in CHOICES[QUICK_CHOICES:]:
            trials += _try(tuned(priors, searches), segments, seed)
    return replace(_best(trials, BLINK).model, gaze=_best(trials, GAZE).model.gaze)


def _best(trials: list[SearchTrial], role: int) -> SearchTrial:
    return min((trial for trial in trials if trial.role == role), key=lambda trial: trial.cost)


def _try(model: Model, segments: list[Segment], seed: int) -> list[SearchTrial]:
    model = with_usual_sizes(model, segments)
    examples = collect([[segment] for segment in segments], lambda number: model)
    trials = []
    for role in (BLINK, GAZE):
        cost = 0.0
        gestures = 0
        for kind in (kind for kind in examples if ROLE_OF[kind] == role):
            if count := sum(len(segment.marks[kind]) for segment in segments):
                cost += count * _cost(examples[kind], kind, count, np.random.default_rng(seed))
                gestures += count
        trials.append(SearchTrial(model, role, cost, gestures))
    return trials


def _cost(examples: Examples, kind: int, count: int, rng: np.random.Generator) -> float:
    """Expected errors for each of `count` gestures on held-out folds, and their delay."""
    if not examples.true.any():
        return 2.0
    # For each view: the chance that it is a gesture, that the detector takes it, and that its outcome is then right.
    likely = chances(JUDGE.validated(examples, np.arange(FEATURE_COUNT), rng))
    is_gesture = 1 - likely[:, 0] if kind == GAZE else likely[:, BLINKED if kind == BLINK else CLOSED]
    needed_odds = np.exp(EARLY_MARGIN * examples.early)
    accepted = is_gesture / (is_gesture + needed_odds * (1 - is_gesture))
    is_right = likely[np.arange(len(examples)), examples.outcome] / np.maximum(is_gesture, 1e-9)
    view_delays_s = np.where(accepted > 0.5, examples.delay_s, examples.delay_s.max())

    # For each candidate, its best view counts.
    starts = examples.starts
    is_true = np.logical_or.reduceat(examples.true, starts)
    hits = np.maximum.reduceat(accepted * is_right * examples.true, starts)[is_true]
    false = np.maximum.reduceat(accepted, starts)[~is_true]
    delays_s = np.minimum.reduceat(view_delays_s, starts)[is_true]

    missed = 1 - hits.mean() * min(len(hits) / count, 1.0)
    return float(missed + false.sum() / count + COST_OF_DELAY * np.median(delays_s))
