"""Sequential forward selection."""

import numpy as np

from streampeak.training.learner import Fitness, Selection


def sfs(fitness: Fitness, bits: int, _rng: np.random.Generator) -> Selection:
    """From no features, add the one that helps most, until none helps."""
    best = Selection(np.zeros(bits, bool), -np.inf)
    while not best.mask.all():
        masks = (best.mask | np.eye(bits, dtype=bool))[~best.mask]
        values = [fitness(mask) for mask in masks]
        if max(values) <= best.fitness:
            break
        best = Selection(masks[np.argmax(values)], max(values), [*best.history, max(values)])
    return best
