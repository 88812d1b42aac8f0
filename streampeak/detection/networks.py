"""The frozen networks with one output per outcome, and their compiled forward pass."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from streampeak.detection.feature_table import FEATURE_COUNT, TRAITS
from streampeak.detection.jit import inlined, vector_kernel
from streampeak.detection.outcomes import NOTHING, OUTCOME_COUNT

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


class PackedNetworks(NamedTuple):
    """For each kind of candidate: a prior, and perhaps an NNRW."""

    weights: np.ndarray
    plan: np.ndarray
    """Each layer's (start in `weights`, inputs, units); no units where there is no such layer."""
    columns: np.ndarray
    """The features that each NNRW reads."""
    work: np.ndarray


def spread(prior: Network, width: int) -> list[np.ndarray]:
    """A prior's layers, with the first made to read the first `width` features as they lie. The rest must be zero."""
    first = np.zeros((width + 1, prior.layers[0].shape[1]), np.float32)
    is_read = prior.columns < width
    first[prior.columns[is_read]] = prior.layers[0][:-1][is_read]
    first[-1] = prior.layers[0][-1]
    return [first, *prior.layers[1:]]


def pack(judges: Sequence[Sequence[Network]], written: int) -> PackedNetworks:
    """A judge is a prior and then an NNRW; either may be left off the end. Features from `written` on are zero."""
    plan = np.zeros((len(judges), LAYERS, 3), np.int64)
    columns = np.zeros((len(judges), FEATURE_COUNT + LANES), np.int64)
    weights = [np.zeros(0, np.float32)]
    start = 0
    for kind, networks in enumerate(judges):
        layers = spread(networks[0], written) if networks else []
        for nnrw in networks[1:]:
            layers += nnrw.layers
            columns[kind, : nnrw.columns.size] = nnrw.columns
        for number, layer in enumerate(layers):
            inputs = len(layer) - 1
            units = layer.shape[1]
            padded = np.zeros((-(-units // 4) * 4, -(-inputs // LANES) * LANES), np.float32)
            padded[:units, :inputs] = layer[:-1].T
            plan[kind, number] = start, padded.shape[1], units
            weights += [padded.ravel(), layer[-1], np.zeros(-units % LANES, np.float32)]
            start += padded.size + units + -units % LANES
    room = np.empty(start + LANES, np.float32)
    on_cache_line = room[-room.ctypes.data % 64 // 4 :][:start]
    return PackedNetworks(np.concatenate(weights, out=on_cache_line), plan, columns, np.zeros((2, MOST_UNITS), "f4"))


@vector_kernel
def dense(inputs: np.ndarray, weights: np.ndarray, shape: np.ndarray, least: float, out: np.ndarray) -> None:
    """One layer. Four units are summed at a time, which spares three in four readings of the inputs."""
    start = np.uint64(shape[0])
    count = np.uint64(shape[1])
    units = shape[2]
    biases = shape[0] + shape[1] * (-(-units // 4) * 4)
    for unit in range(0, units, 4):
        first = start + np.uint64(unit) * count
        second = first + count
        third = first + count + count
        fourth = first + count + count + count
        a = b = c = d = np.float32(0)
        for index in range(count):
            a, b = a + inputs[index] * weights[first + index], b + inputs[index] * weights[second + index]
            c, d = c + inputs[index] * weights[third + index], d + inputs[index] * weights[fourth + index]
        out[unit] = a
        out[unit + 1] = b
        out[unit + 2] = c
        out[unit + 3] = d
    for unit in range(units):
        out[np.uint64(unit)] = max(out[np.uint64(unit)] + weights[np.uint64(biases + unit)], np.float32(least))


@inlined
def run_prior(row: Any, packed: PackedNetworks, odds: np.ndarray) -> None:
    """Its last hidden layer becomes the features `traits`."""
    plan = packed.plan[row.kind]
    first = packed.work[0]
    second = packed.work[1]
    for column in range(TRAITS):
        first[column] = row.features[column]
    dense(first, packed.weights, plan[0], 0.0, second)
    dense(second, packed.weights, plan[1], 0.0, first)
    for unit in range(plan[1, 2]):
        row.features[TRAITS + unit] = first[unit]
    dense(first, packed.weights, plan[2], -np.inf, second)
    for outcome in range(OUTCOME_COUNT):
        lead = second[outcome] - second[NOTHING]
        odds[outcome] = min(max(lead, -MOST_PRIOR_ODDS), MOST_PRIOR_ODDS) if outcome < plan[2, 2] else -np.inf
        row.odds[outcome] = odds[outcome]


@inlined
def run_nnrw(row: Any, packed: PackedNetworks, odds: np.ndarray) -> None:
    plan = packed.plan[row.kind, PRIOR_LAYERS:]
    first = packed.work[0]
    second = packed.work[1]
    columns = packed.columns[row.kind]
    for index in range(plan[0, 1]):
        first[index] = row.features[np.uint64(columns[index])]
    dense(first, packed.weights, plan[0], 0.0, second)
    dense(second, packed.weights, plan[1], -np.inf, first)
    for outcome in range(plan[1, 2]):
        odds[outcome] += first[outcome] - first[NOTHING]


@vector_kernel
def weigh(row: Any, packed: PackedNetworks, odds: np.ndarray) -> None:
    """Write each outcome's log odds against `NOTHING`: the prior's, and the NNRW's on top."""
    run_prior(row, packed, odds)
    if packed.plan[row.kind, PRIOR_LAYERS, 2]:
        run_nnrw(row, packed, odds)
