"""The papers' two-class classifiers, frozen, and their compiled forward pass.

One says only whether a candidate is real; the prior then says what it is. Models of format 1 have them too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from streampeak.detection.candidates import GAZE
from streampeak.detection.features import clip
from streampeak.detection.jit import inlined, kernel, vector_kernel
from streampeak.detection.outcomes import BLINKED, CROSSING

KINDS = ("nnrw", "rules", "lssvm")
NNRW, RULES, LSSVM = range(3)
REJECTED = -1.0  # The score of a candidate unlike anything trained on.
PRIOR_VOTES = (2.0, 4.0)  # The most log odds of the prior for blinks and for edges,
OWN_VOTE = 8.0  # and of a classifier beside it.
LOW, HIGH, CEILING, CENTER, SCALE = range(5)
UNSCALED = np.array([-1e12, 1e12, 1e12, 0.0, 1.0])  # Those rows for a feature that is taken as it is.
Packed = tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Classifier:
    """Scores a feature vector: about 0 for a non-peak, about 1 for a true peak."""

    kind: str
    columns: np.ndarray
    """The features it reads."""
    scaling: np.ndarray
    """Per feature, in rows LOW to SCALE: the accepted range, a cap, and the standardisation."""
    weights: np.ndarray
    """(columns, units): input weights, support vectors, or one column of thresholds."""
    biases: np.ndarray
    """Per unit: a neuron's bias, or a support vector's 1 / sigma squared."""
    output: np.ndarray
    """Per unit, then the offset."""
    confidence: tuple[float, float] = (10.0, -5.0)
    """Slope and intercept that turn a score into the log odds of a true gesture."""

    @property
    def packed(self) -> Packed:
        """As the kernels take it."""
        return KINDS.index(self.kind), self.columns, self.scaling, self.weights, self.biases, self.output

    def scores(self, features: np.ndarray) -> np.ndarray:
        """One score for each row of `features`."""
        scores = np.empty(len(features))
        score_rows(np.array(features, dtype=np.float32, order="C"), self.packed, np.empty(self.biases.size), scores)
        return scores


class PackedClassifiers(NamedTuple):
    """For the blink trace and the gaze trace."""

    is_present: np.ndarray
    classifiers: tuple[Packed, Packed]
    confidences: np.ndarray
    sums: np.ndarray


def pack(classifiers: Sequence[Classifier | None]) -> PackedClassifiers:
    absent = Classifier("nnrw", np.zeros(0, np.int64), np.ones((SCALE + 1, 1)), np.zeros((1, 1)), *np.zeros((2, 1)))
    blink, gaze = (classifier or absent for classifier in classifiers)
    return PackedClassifiers(
        np.array([classifier is not None for classifier in classifiers]),
        (blink.packed, gaze.packed),
        np.array([blink.confidence, gaze.confidence], float),
        np.zeros(max(blink.biases.size, gaze.biases.size)),
    )


@inlined
def exp_minus(value: float) -> float:
    """exp(-value) to 7 digits for |value| < 30, in plain arithmetic: a call to exp would not vectorise."""
    x = min(max(value, -30.0), 30.0) * (-1 / 128)
    result = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040))))))
    for _ in range(7):
        result *= result
    return result


@vector_kernel
def score(features: np.ndarray, classifier: Packed, sums: np.ndarray) -> float:  # noqa: C901
    """One candidate's score. `sums` is scratch space, at least one place per unit."""
    kind, columns, scaling, weights, biases, output = classifier
    for column in range(scaling.shape[1]):
        if not scaling[LOW, column] <= features[column] <= scaling[HIGH, column]:
            return REJECTED
    units = biases.size
    margin = math.inf
    for unit in range(units):
        sums[unit] = 0.0
    for index in range(columns.size):
        column = columns[index]
        value = (min(features[column], scaling[CEILING, column]) - scaling[CENTER, column]) / scaling[SCALE, column]
        if kind == NNRW:
            for unit in range(units):
                sums[unit] += value * weights[index, unit]
        elif kind == LSSVM:
            for unit in range(units):
                sums[unit] += (value - weights[index, unit]) ** 2
        else:
            margin = min(margin, value - weights[index, 0])
    total = output[units]
    if kind == NNRW:
        for unit in range(units):
            total += output[unit] / (1 + exp_minus(sums[unit] + biases[unit]))
    elif kind == LSSVM:
        for unit in range(units):
            total += output[unit] * exp_minus(sums[unit] * biases[unit])
    else:  # At least 0.5 exactly when every feature reaches its threshold.
        total += output[0] * math.tanh(margin * biases[0])
    return total


@kernel
def score_rows(features: np.ndarray, classifier: Packed, sums: np.ndarray, out: np.ndarray) -> None:
    for row in range(out.size):
        out[row] = score(features[row], classifier, sums)


@kernel
def add_second_opinion(row: Any, packed: PackedClassifiers, odds: np.ndarray) -> None:
    """Add a classifier's score to the log odds of the outcomes that are reported, and keep their proportions."""
    if not packed.is_present[row.kind]:
        return
    value = score(row.features, packed.classifiers[row.kind], packed.sums)
    confidence = packed.confidences[row.kind]
    own = -OWN_VOTE if value == REJECTED else clip(confidence[0] * value + confidence[1], -OWN_VOTE, OWN_VOTE)
    reported = range(1, 1 + (CROSSING if row.kind == GAZE else BLINKED))
    total = 0.0
    for outcome in reported:
        total += math.exp(odds[outcome])
    prior = math.log(total)
    for outcome in reported:
        odds[outcome] += clip(prior, -PRIOR_VOTES[row.kind], PRIOR_VOTES[row.kind]) + own - prior
