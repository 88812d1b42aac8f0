"""The neural network with random weights: a fixed random sigmoid layer, and an output layer by least squares."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dposv

from streampeak.detection.two_class import SCALE, Classifier
from streampeak.training.learner import VALIDATION_FOLDS, Problem


@dataclass(frozen=True)
class Network:
    neurons: int = 320
    ridge: float = 6e-5
    """Per training row. 0 is the papers' plain pseudo-inverse, with their two outputs."""
    weighted: bool = True
    refits: int = 5
    """Further least-squares passes, which give no weight to rows that are already beyond their target."""
    bipolar: bool = False
    """A sigmoid from -1 to 1, as in the ELM paper, instead of from 0 to 1."""
    reach: float = 2.0
    """Inputs are scaled so that their vector has about this length on true peaks, however many there are."""

    def _layer(self, inputs: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return rng.uniform(-1, 1, (inputs, self.neurons)), rng.uniform(0, 1, self.neurons)

    def _hidden(self, inputs: np.ndarray, weights: np.ndarray, biases: np.ndarray) -> np.ndarray:
        """The sigmoid of each neuron's sum. It is computed through tanh, which cannot overflow."""
        hidden = inputs @ (weights * (0.5 * self.reach / math.sqrt(len(weights))))
        hidden += 0.5 * biases
        np.tanh(hidden, out=hidden)
        if not self.bipolar:
            hidden += 1
            hidden *= 0.5
        return hidden

    def _roots(self, problem: Problem) -> np.ndarray:
        return np.sqrt(problem.weights) if self.weighted else np.ones(len(problem.true))

    def _solve(self, hidden: np.ndarray, true: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """Output weights, for a score that is 0.5 + hidden @ weights."""
        hidden = hidden * roots[:, None]
        if self.ridge:
            targets = (true - 0.5) * roots
            output = self._cholesky(hidden.T @ hidden, targets @ hidden, len(true))
            for _ in range(self.refits):
                short = (hidden @ output) / targets < 1
                part = hidden[short]
                output = 0.2 * output + 0.8 * self._cholesky(part.T @ part, targets[short] @ part, len(true))
            return output
        # Of two one-hot outputs the first is larger exactly when half their difference, plus 0.5, passes 0.5.
        outputs = np.linalg.lstsq(hidden, np.column_stack([true, ~true]) * roots[:, None])[0]
        return 0.5 * (outputs[:, 0] - outputs[:, 1])

    def _cholesky(self, gram: np.ndarray, moment: np.ndarray, rows: int) -> np.ndarray:
        gram.flat[:: self.neurons + 1] += self.ridge * max(rows, 1)
        _, solution, failed = dposv(gram.T, moment, overwrite_a=True)
        return np.zeros_like(moment) if failed else solution

    def validator(self, problem: Problem, rng: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
        precision = np.float32 if self.ridge and not self.refits else np.float64
        weights, biases = (part.astype(precision) for part in self._layer(problem.inputs.shape[1], rng))
        order = np.argsort(problem.folds, kind="stable")
        bounds = np.searchsorted(problem.folds[order], np.arange(VALIDATION_FOLDS + 1))
        parts = [slice(start, stop) for start, stop in pairwise(bounds)]
        inputs = problem.inputs[order].astype(precision)
        true = problem.true[order]
        roots = self._roots(problem)[order].astype(precision)
        targets = ((true - 0.5) * roots).astype(precision)

        def scores(columns: np.ndarray) -> np.ndarray:
            hidden = self._hidden(inputs[:, columns], weights[columns], biases)
            result = np.empty(len(true))
            if self.refits or not self.ridge:
                for part in parts:
                    rest = np.delete(np.arange(len(true)), part)
                    result[order[part]] = 0.5 + hidden[part] @ self._solve(hidden[rest], true[rest], roots[rest])
                return result
            # Each fold's training Gram matrix is the whole one less that fold's share.
            hidden *= roots[:, None]
            grams = [(hidden[part].T @ hidden[part]).astype(np.float64) for part in parts]
            moments = [(targets[part] @ hidden[part]).astype(np.float64) for part in parts]
            gram = sum(grams)
            moment = sum(moments)
            for part, own_gram, own_moment in zip(parts, grams, moments, strict=True):
                output = self._cholesky(gram - own_gram, moment - own_moment, len(true) - (part.stop - part.start))
                result[order[part]] = 0.5 + hidden[part] @ output.astype(precision) / roots[part]
            return result

        return scores

    def fit(self, problem: Problem, columns: np.ndarray, rng: np.random.Generator) -> Classifier:
        weights, biases = self._layer(len(columns), rng)
        hidden = self._hidden(problem.inputs[:, columns], weights, biases)
        output = self._solve(hidden, problem.true, self._roots(problem))
        offset = 0.5
        if self.bipolar:  # 2 * sigmoid - 1, folded into the output layer.
            output, offset = 2 * output, offset - output.sum()
        scaling = problem.scaling.copy()
        scaling[SCALE] *= math.sqrt(len(columns)) / self.reach
        return Classifier("nnrw", columns, scaling, weights, biases, np.append(output, offset))


NETWORKS = {
    "default": Network(),
    "elm": Network(neurons=500, ridge=0.0, weighted=False, refits=0, bipolar=True),
    "literal": Network(neurons=1000, ridge=0.0, weighted=False, refits=0),
}
