"""The prior: a small network that learns what gestures and everyday signal look like, from far more than one person.

Its hidden layers are trained, because as many random ones as would do as well would take too long to run.
"""

from itertools import pairwise

import numpy as np

from streampeak.detection.feature_table import TRAIT_COUNT, TRAITS
from streampeak.detection.networks import Network, spread
from streampeak.detection.outcomes import OUTCOME_COUNT
from streampeak.training.dataset.examples import Examples, chances

BATCH = 512
DECAY = 0.15  # AdamW's.
JITTER = 0.12  # Noise on the standardised inputs, so that nothing hangs on a detail of the simulator.


def silent_prior(outcomes: int = OUTCOME_COUNT) -> Network:
    """Takes everything for nothing. Training starts from it."""
    layers = [
        np.zeros((inputs + 1, units), np.float32) for inputs, units in pairwise((TRAITS, 1, TRAIT_COUNT, outcomes))
    ]
    layers[-1][-1, 0] = 4.0
    return Network(np.arange(TRAITS), tuple(layers))


def _gradients(
    layers: list[np.ndarray], inputs: np.ndarray, outcome: np.ndarray, weight: np.ndarray
) -> list[np.ndarray]:
    """Of the weighted cross-entropy."""
    outputs = [inputs]
    for layer in layers:
        sums = outputs[-1] @ layer[:-1] + layer[-1]
        outputs.append(sums if layer is layers[-1] else np.maximum(sums, 0, out=sums))
    error = chances(outputs.pop())
    error[np.arange(len(error)), outcome] -= 1
    error *= weight[:, None] / np.float32(len(error))
    gradients = []
    for layer, below in zip(layers[::-1], outputs[::-1], strict=True):
        gradients.append(np.vstack([below.T @ error, error.sum(axis=0)]))
        if below is not inputs:
            error = (error @ layer[:-1].T) * (below > 0)
    return gradients[::-1]


def fit_prior(
    examples: Examples, start: Network, width: int, steps: int, most_pace: float, rng: np.random.Generator
) -> Network:
    """Goes on from `start`, if that is of this width. Features that `start` does not read begin with no weight."""
    some = examples.features[rng.integers(len(examples), size=20_000), :TRAITS]
    center = some.mean(axis=0)
    scale = np.maximum(some.std(axis=0), 0.05)
    weight = (examples.weight / examples.weight.mean()).astype(np.float32)
    sizes = pairwise((TRAITS, width, TRAIT_COUNT, examples.odds.shape[1]))
    layers = [rng.standard_normal((inputs + 1, units), np.float32) / inputs**0.5 for inputs, units in sizes]
    if start.layers[0].shape[1] == width:
        layers = [spread(start, TRAITS)[0], *(layer.copy() for layer in start.layers[1:])]
        layers[0][-1] += center @ layers[0][:-1]
        layers[0][:-1] *= scale[:, None]
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    jitter = JITTER * rng.standard_normal((16 * BATCH, TRAITS), np.float32)
    for step in range(1, steps + 1):
        rows = rng.integers(len(examples), size=BATCH)
        inputs = (examples.features[rows, :TRAITS] - center) / scale + jitter[rng.integers(15 * BATCH) :][:BATCH]
        pace = most_pace * min(step / 200, 1 - step / steps + 1e-3)
        gradients = _gradients(layers, inputs, examples.outcome[rows], weight[rows])
        for layer, gradient, mean, square in zip(layers, gradients, means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += max(0.005, 1 / step) * (gradient**2 - square + 1e-20)
            layer -= pace * (mean / (np.sqrt(square) + 1e-8) + DECAY * layer)
    layers[0][:-1] *= (some.std(axis=0) > 0)[:, None] / scale[:, None]  # Nothing is known of what never varied.
    layers[0][-1] -= center @ layers[0][:-1]
    return Network(np.arange(TRAITS), tuple(layers))
