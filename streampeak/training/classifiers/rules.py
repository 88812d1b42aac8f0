"""The all-thresholds classifier: a true peak reaches the threshold of every chosen feature (Adam et al. 2014)."""

import numpy as np

from streampeak.detection.two_class import Classifier
from streampeak.training.learner import Problem, Selection
from streampeak.training.selectors.pso import swarm

STEEPNESS = 200.0  # Of the score around the thresholds: a rule is all but yes or no.


def search_rules(
    problem: Problem, pool: np.ndarray, rng: np.random.Generator, *, select: bool, asynchronous: bool
) -> tuple[Classifier, Selection]:
    """Search thresholds for the features in `pool` and, if `select`, which of them to use. Fitness is G-mean."""
    inputs = problem.inputs[:, pool]
    starts = problem.examples.starts
    true = problem.true[starts]
    # Each view is a bit of a Python integer, so that a rule is a few ANDs. Candidate c's views are lanes c, c + n, ...
    lengths = np.diff(starts, append=len(inputs))
    lanes = (np.arange(len(inputs)) - np.repeat(starts, lengths)) * len(starts) + np.repeat(
        np.arange(len(starts)), lengths
    )
    levels = np.sort(inputs, axis=0).T
    reaching = [_reaching(lanes[np.argsort(column, kind="stable")]) for column in inputs.T]
    positives = sum(1 << index for index in np.flatnonzero(true).tolist())
    everyone = (1 << len(starts)) - 1
    views = int(lengths.max())
    pairs = max(positives.bit_count() * (len(starts) - positives.bit_count()), 1)

    def fitness(mask: np.ndarray, thresholds: np.ndarray) -> float:
        passed = -1
        for feature in np.flatnonzero(mask).tolist() if select else range(len(pool)):
            passed &= reaching[feature][levels[feature].searchsorted(thresholds[feature])]
        if passed < 0:
            return -1.0
        accepted = 0
        for view in range(views):
            accepted |= passed >> view * len(starts) & everyone
        return ((accepted & positives).bit_count() * (everyone & ~(accepted | positives)).bit_count() / pairs) ** 0.5

    def fitnesses(masks: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
        return np.array([fitness(*particle) for particle in zip(masks, thresholds, strict=True)])

    # A threshold above the median true peak would miss half of them, and leave the swarm on a plain of zeros.
    bounds = np.array([inputs.min(axis=0), np.median(inputs[problem.true], axis=0)])
    found = swarm(fitnesses, len(pool) if select else 0, bounds, rng, asynchronous=asynchronous)
    assert found.thresholds is not None
    if not select:
        found.mask = np.ones(len(pool), bool)
    thresholds = np.array([*map(_between, levels, found.thresholds)])[found.mask][:, None]
    output = np.array([0.5, 0.5])
    return Classifier("rules", pool[found.mask], problem.scaling, thresholds, np.array([STEEPNESS]), output), found


def _between(levels: np.ndarray, threshold: float) -> float:
    """The same cut through the sorted `levels`, but clear of them: a tie scores 0.5, too little for an early view."""
    index = int(levels.searchsorted(threshold))
    return float(levels[index - 1 : index + 1].mean() if index else levels[0] - 1)


def _reaching(ascending_lanes: np.ndarray) -> list[int]:
    """Entry k has a bit for each view from the k-th smallest upwards."""
    sets = [0]
    for lane in ascending_lanes[::-1].tolist():
        sets.append(sets[-1] | 1 << lane)
    return sets[::-1]
