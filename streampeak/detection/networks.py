"""The frozen networks with one output per outcome, and their compiled forward pass."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from streampeak.detection.context import FEATURE_COUNT, OUTCOME_COUNT, TRAITS
from streampeak.detection.jit import vector_kernel

NOTHING, LEAVING, RETURNING, CROSSING = range(OUTCOME_COUNT)  # For an edge.
BLINKED, CLOSED = 1, 2  # For the lids.
PRIOR_LAYERS, LAYERS = 3, 5  # The prior's, and with the NNRW's.
MOST_UNITS = 2048
LANES = 32  # Rows of weights are padded to whole vectors.
MOST_PRIOR_ODDS = 10.0  # In log odds. However sure the prior is, a calibration can overrule it.


@dataclass(frozen=True, eq=False)
class Network:
    """Layers of rectified units, and a last one that gives each outcome's log odds."""

    kind: ClassVar[str] = "nnrw"
    columns: np.ndarray
    """The features it reads."""
    layers: tuple[np.ndarray, ...]
    """Each is (inputs + 1, units), in single precision; its last row holds the biases."""

    def activations(self, features: np.ndarray) -> list[np.ndarray]:
        """Every layer's output, for each row of `features`."""
        outputs = [features[:, self.columns]]
        for layer in self.layers:
            outputs.append(outputs[-1] @ layer[:-1] + layer[-1])
            if layer is not self.layers[-1]:
                np.maximum(outputs[-1], 0, out=outputs[-1])
        return outputs[1:]


def pack(judges: Sequence[Sequence[Network]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `weigh` takes them: all weights, each layer's (start, inputs, units), and each NNRW's columns.

    A judge is a prior and then an NNRW; either may be left off the end.
    """
    plan, columns = (
        np.zeros((len(judges), LAYERS, 3), np.int64),
        np.zeros((len(judges), FEATURE_COUNT + LANES), np.int64),
    )
    weights, start = [np.zeros(0, np.float32)], 0
    for kind, networks in enumerate(judges):
        for number, layer in enumerate(layer for network in networks for layer in network.layers):
            inputs, units = len(layer) - 1, layer.shape[1]
            padded = np.zeros((-(-units // 4) * 4, -(-inputs // LANES) * LANES), np.float32)
            padded[:units, :inputs] = layer[:-1].T
            plan[kind, number] = start, padded.shape[1], units
            weights += [padded.ravel(), layer[-1], np.zeros(-units % LANES, np.float32)]
            start += padded.size + units + -units % LANES
        if len(networks) > 1:
            columns[kind, : networks[1].columns.size] = networks[1].columns
    room = np.empty(start + LANES, np.float32)
    return np.concatenate(weights, out=room[-room.ctypes.data % 64 // 4 :][:start]), plan, columns  # On a cache line.


@vector_kernel
def dense(inputs: np.ndarray, weights: np.ndarray, shape: np.ndarray, least: float, out: np.ndarray) -> None:
    """One layer. Four units are summed at a time, which spares three in four readings of the inputs."""
    start, count, units = np.uint64(shape[0]), np.uint64(shape[1]), shape[2]
    biases = shape[0] + shape[1] * (-(-units // 4) * 4)
    for unit in range(0, units, 4):
        first = start + np.uint64(unit) * count
        second, third, fourth = first + count, first + count + count, first + count + count + count
        a = b = c = d = np.float32(0)
        for index in range(count):
            a, b = a + inputs[index] * weights[first + index], b + inputs[index] * weights[second + index]
            c, d = c + inputs[index] * weights[third + index], d + inputs[index] * weights[fourth + index]
        out[unit], out[unit + 1], out[unit + 2], out[unit + 3] = a, b, c, d
    for unit in range(units):
        out[np.uint64(unit)] = max(out[np.uint64(unit)] + weights[np.uint64(biases + unit)], np.float32(least))


@vector_kernel
def weigh(
    row: Any, weights: np.ndarray, plan: np.ndarray, columns: np.ndarray, work: np.ndarray, odds: np.ndarray
) -> None:
    """Write each outcome's log odds against `NOTHING`: the prior's, and the NNRW's on top. Fills in the traits."""
    features = row.features
    for column in range(TRAITS):
        work[0, column] = features[column]
    for number in range(LAYERS if plan[PRIOR_LAYERS, 2] else PRIOR_LAYERS):
        inputs, out, units = work[number % 2], work[1 - number % 2], plan[number, 2]
        if number == PRIOR_LAYERS:
            for index in range(plan[number, 1]):
                inputs[index] = features[np.uint64(columns[index])]
        dense(inputs, weights, plan[number], -np.inf if number in (PRIOR_LAYERS - 1, LAYERS - 1) else 0.0, out)
        if number == PRIOR_LAYERS - 2:
            for unit in range(units):
                features[TRAITS + unit] = out[unit]
        elif number == PRIOR_LAYERS - 1:
            for outcome in range(OUTCOME_COUNT):
                lead = out[outcome] - out[NOTHING]
                odds[outcome] = min(max(lead, -MOST_PRIOR_ODDS), MOST_PRIOR_ODDS) if outcome < units else -np.inf
                row.odds[outcome] = odds[outcome]
        elif number == LAYERS - 1:
            for outcome in range(units):
                odds[outcome] += out[outcome] - out[NOTHING]
