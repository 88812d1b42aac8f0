"""The NNRW with one output per outcome: random rectified neurons, and an output layer that adds to the prior's odds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from streampeak.detection.networks import Network
from streampeak.training.dataset.examples import Examples, chances
from streampeak.training.learner import VALIDATION_FOLDS, Fitness, folds_of

SCOUT_RIDGE = 0.03  # Per row.


def _standardisation(examples: Examples) -> tuple[np.ndarray, np.ndarray]:
    """Around the gestures, since that is where the decisions are."""
    true = examples.features[examples.true]
    return true.mean(axis=0), np.maximum(np.maximum(true.std(axis=0), 0.6 * examples.features.std(axis=0)), 0.05)


@dataclass(frozen=True)
class OutcomeNetwork:
    neurons: int = 320
    ridge: float = 0.8
    """The cost of leaving the prior, against the loss summed over the weighted rows."""
    iterations: int = 30

    def _hidden_layer(self, examples: Examples, columns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        center, scale = (part[columns] for part in _standardisation(examples))
        weights = rng.standard_normal((len(columns), self.neurons)) / np.sqrt(len(columns)) / scale[:, None]
        return np.vstack([weights, rng.normal(0, 0.7, self.neurons) - center @ weights]).astype(np.float32)

    def _solve(self, hidden: np.ndarray, examples: Examples) -> np.ndarray:
        """Ridge logistic regression. It is convex, and rows that the prior has right cost nothing."""
        mean = hidden.mean(axis=0)
        gain = np.float32(self.neurons**-0.5)
        design = np.column_stack([(hidden - mean) * gain, np.full(len(hidden), 0.5, np.float32)]).T.copy()
        odds = examples.odds.T.astype(np.float32)
        weight = examples.weight.astype(np.float32)
        wanted = (examples.outcome == np.arange(len(odds))[:, None]).astype(np.float32)

        def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
            sums = odds + flat.reshape(len(odds), -1).astype(np.float32) @ design
            sums -= sums.max(axis=0)
            raised = np.exp(sums)
            total = raised.sum(axis=0)
            value = float(weight @ (np.log(total) - (sums * wanted).sum(axis=0))) + self.ridge / 2 * flat @ flat
            return value, (((raised / total - wanted) * weight) @ design.T).ravel() + self.ridge * flat

        start = np.zeros(len(odds) * len(design))
        found = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": self.iterations, "maxcor": 6})
        output = found.x.reshape(len(odds), -1).T
        return np.vstack([gain * output[:-1], 0.5 * output[-1] - mean @ (gain * output[:-1])]).astype(np.float32)

    def fit(self, examples: Examples, columns: np.ndarray, rng: np.random.Generator) -> Network:
        layer = self._hidden_layer(examples, columns, rng)
        hidden = np.maximum(examples.features[:, columns] @ layer[:-1] + layer[-1], 0)
        return Network(columns, (layer, self._solve(hidden, examples)))

    def validated(self, examples: Examples, columns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each row's log odds, from a fit that did not see its fold."""
        layer = self._hidden_layer(examples, columns, rng)
        folds = folds_of(examples)
        hidden = np.maximum(examples.features[:, columns] @ layer[:-1] + layer[-1], 0)
        odds = examples.odds.copy()
        for held in (folds == fold for fold in range(VALIDATION_FOLDS)):
            if not held.all():
                rest = replace(examples, features=hidden)[~held].thinned(rng, 0.15)
                output = self._solve(rest.features, rest)
                odds[held] += hidden[held] @ output[:-1] + output[-1]
        return odds


def scout(
    examples: Examples, groups: Sequence[np.ndarray], fixed: np.ndarray, size: tuple[int, int], rng: np.random.Generator
) -> Fitness:
    """A quick fitness for masks over `groups`: how much of the prior's error a small network explains on other folds.

    `size` is its neurons, and its rows from each fold. Those that the prior has wrong are the likeliest to be drawn.
    """
    (neurons, rows) = size
    folds = folds_of(examples)
    (center, scale) = _standardisation(examples)
    errors = (examples.outcome[:, None] == np.arange(examples.odds.shape[1])) - chances(examples.odds)
    appeal = examples.weight * (0.03 + np.abs(errors).max(axis=1))
    members = [folds == fold if (folds == fold).any() else folds >= 0 for fold in range(VALIDATION_FOLDS)]
    drawn = np.array([rng.choice(len(folds), rows, p=appeal * member / (appeal @ member)) for member in members])
    inputs = ((examples.features[drawn] - center) / scale).astype(np.float32)
    errors = errors[drawn].astype(np.float32)
    weights = rng.standard_normal((inputs.shape[2], neurons), np.float32)
    # Each group's share of every neuron's sum is computed once, so that a mask costs one addition of them.
    shares = np.array([(inputs[..., columns] @ weights[columns]).ravel() for columns in (*groups, fixed)])
    widths = np.array(list(map(len, (*groups, fixed))), np.float32)
    biases = rng.normal(0, 0.7, neurons).astype(np.float32)
    penalty = (SCOUT_RIDGE * rows * np.eye(neurons)).astype(np.float32)

    def fitness(mask: np.ndarray) -> float:
        chosen = np.append(mask, True).astype(np.float32)
        hidden = np.maximum((chosen / np.sqrt(chosen @ widths) @ shares).reshape(-1, rows, neurons) + biases, 0)
        grams = hidden.mT @ hidden
        moments = hidden.mT @ errors
        outputs = np.linalg.solve(grams.sum(axis=0) - grams + penalty, moments.sum(axis=0) - moments)
        return 1 - float(((hidden @ outputs - errors) ** 2).sum() / max((errors**2).sum(), 1e-12))

    return fitness
