"""The least-squares support vector machine with an RBF kernel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from streampeak.detection.two_class import Classifier
from streampeak.training.learner import VALIDATION_FOLDS, Problem


@dataclass(frozen=True)
class LsSvm:
    """The kernel is exp(-d / sigma squared), where d is the mean squared difference per scaled feature."""

    gamma: float = 10.0
    sigma_squared: float = 4.0

    def _kernel(self, inputs: np.ndarray) -> np.ndarray:
        squares = (inputs**2).sum(axis=1)
        distances = squares[:, None] + squares - 2 * inputs @ inputs.T
        return np.exp(-np.maximum(distances, 0) / (self.sigma_squared * inputs.shape[1]))

    def _solve(self, kernel: np.ndarray, true: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
        """The bordered linear system, reduced to two positive-definite solves."""
        factor = cho_factor(kernel + np.diag(1 / (self.gamma * weights)), check_finite=False)
        for_targets, for_ones = cho_solve(factor, np.column_stack([true, np.ones(len(true))]), check_finite=False).T
        offset = for_targets.sum() / for_ones.sum()
        return for_targets - offset * for_ones, float(offset)

    def validator(self, problem: Problem, rng: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
        def scores(columns: np.ndarray) -> np.ndarray:
            kernel = self._kernel(problem.inputs[:, columns])
            result = np.zeros(len(problem.true))
            for fold in range(VALIDATION_FOLDS):
                held = problem.folds == fold
                if not held.all():
                    against = kernel[:, ~held]
                    alphas, offset = self._solve(against[~held], problem.true[~held], problem.weights[~held])
                    result[held] = against[held] @ alphas + offset
            return result

        return scores

    def fit(self, problem: Problem, columns: np.ndarray, rng: np.random.Generator) -> Classifier:
        inputs = problem.inputs[:, columns]
        alphas, offset = self._solve(self._kernel(inputs), problem.true, problem.weights)
        widths = np.full(len(inputs), 1 / (self.sigma_squared * len(columns)))
        vectors = np.ascontiguousarray(inputs.T)
        return Classifier("lssvm", columns, problem.scaling, vectors, widths, np.append(alphas, offset))
