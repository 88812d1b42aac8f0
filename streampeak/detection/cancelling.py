"""The part of the front end that follows the day: it measures the channels' noise, and cancels what it can.

A *remainder* is a weighting of the channels in which neither a blink nor a look shows, so all of it is noise. Whatever
a trace shares with the remainders is taken out of the trace. That leaves the gestures as the networks learned them.
This is the generalised sidelobe canceller of array processing.
"""

from typing import Any

import numpy as np

from streampeak.detection.candidates import REVIEW_TICKS
from streampeak.detection.filters import MOST_COLUMNS
from streampeak.detection.jit import inlined, kernel, record
from streampeak.detection.montage import BIN_TICKS, CHANGE_BINS, OUTLYING, Montage

RING_TICKS = 512  # 4 s, which outlasts the longest watch on shut lids.
SLOWEST_PACE = 1 / 96  # The noise is that of about the last 3 s.
CALIBRATION_BINS = 4  # At the start, the calibration's noise counts as so many changes.
RESTRAINT = 2.0  # Times the calibration's noise. Noise that is no louder than this is mostly left alone.
PATTERN_SPREAD = 0.06  # Of a pattern's largest part: how far each channel strays from it in a true gesture.
REFERENCE_SLACK = 0.05
REMAINDER_PACE = 0.3  # About half a second.

_SQUARE = (MOST_COLUMNS, MOST_COLUMNS)
CHANNELS = record(
    [
        ("count", "i8"),  # Of the channels that are kept in `levels`,
        ("first_front", "i8"),  # and the first one's place among the fronts.
        ("has_montage", "?"),
        ("levels", "f8", (MOST_COLUMNS, RING_TICKS)),  # By tick.
        ("unit", "f8"),  # The calibration's unit in the signal's. All that follows is in the calibration's.
        ("patterns", "f8", (3, MOST_COLUMNS)),
        ("weights", "f8", (2, MOST_COLUMNS)),  # That make each trace.
        ("remainder_count", "i8"),
        ("remainders", "f8", _SQUARE),
        ("calibrated_noise", "f8", _SQUARE),
        ("calibrated_remainder", "f8", _SQUARE),  # The inverse of the remainders' covariance.
        ("calibrated_common", "f8"),
        ("noise", "f8", _SQUARE),
        ("measured", "i8"),
        ("common", "f8"),  # The noise that all channels share, against the calibration's.
        ("remainder", "f8"),  # The remainders' recent energy, against the calibration's.
        ("precision", "f8", (2, *_SQUARE)),  # For each trace: the inverse of how far a gesture strays from its pattern.
        ("cancellers", "f8", (2, MOST_COLUMNS)),
        ("cancelled", "f8", (2,)),  # What has been taken out of each trace so far, in the signal's unit.
        ("vectors", "f8", (2, MOST_COLUMNS)),  # Room to work.
        ("matrix", "f8", _SQUARE),
    ]
)


def prepare_montage(channels: Any, montage: Montage, weights: np.ndarray) -> None:
    """`weights` is (2, channels): how each trace is made of the montage's channels."""
    count = montage.count
    remainders = montage.remainders
    spare = len(remainders)
    channels["count"] = count
    channels["has_montage"] = True
    channels["unit"] = channels["remainder"] = 1.0
    channels["patterns"][:, :count] = montage.patterns
    channels["weights"][:, :count] = weights
    channels["remainder_count"] = spare
    channels["remainders"][:spare, :count] = remainders
    channels["noise"][:count, :count] = channels["calibrated_noise"][:count, :count] = montage.noise
    channels["calibrated_remainder"][:spare, :spare] = np.linalg.inv(remainders @ montage.noise @ remainders.T)
    channels["calibrated_common"] = 1 / np.linalg.inv(montage.noise).sum()
    update_precision(channels)


@inlined
def mean_level(channels: Any, channel: int, start: int, stop: int) -> float:
    """Between two ticks, in the calibration's unit."""
    total = 0.0
    for tick in range(start, stop):
        total += channels.levels[channel, tick & (RING_TICKS - 1)]
    return total / ((stop - start) * channels.unit)


@kernel
def product(left: np.ndarray, matrix: np.ndarray, right: np.ndarray, count: int) -> float:
    """left @ matrix @ right, over the first `count` places."""
    total = 0.0
    for row in range(count):
        for column in range(count):
            total += left[row] * matrix[row, column] * right[column]
    return total


@inlined
def dot(left: np.ndarray, right: np.ndarray, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += left[index] * right[index]
    return total


@kernel
def invert(matrix: np.ndarray, count: int) -> None:
    """In place, by Gauss-Jordan elimination. A covariance needs no pivoting."""
    for pivot in range(count):
        scale = 1 / max(matrix[pivot, pivot], 1e-150)
        matrix[pivot, pivot] = 1.0
        for column in range(count):
            matrix[pivot, column] *= scale
        for row in range(count):
            if row != pivot:
                factor = matrix[row, pivot]
                matrix[row, pivot] = 0.0
                for column in range(count):
                    matrix[row, column] -= factor * matrix[pivot, column]


@kernel
def take_ticks(channels: Any, ticks: np.ndarray, start: int, stop: int, first_tick: int) -> None:
    """Keep the channels' levels, and cancel noise in the traces. It weighs changes, so new weights make no step."""
    for index in range(start, stop):
        tick = first_tick + index - start
        for channel in range(channels.count):
            level = ticks[channels.first_front + channel, index].level
            change = level - channels.levels[channel, (tick - 1) & (RING_TICKS - 1)]
            channels.levels[channel, tick & (RING_TICKS - 1)] = level
            for role in range(2):
                channels.cancelled[role] += channels.cancellers[role, channel] * change
        for role in range(2 if channels.remainder_count else 0):
            ticks[role, index].level -= channels.cancelled[role]


@kernel
def measure_change(channels: Any, end: int) -> float:
    """Add the change up to tick `end` to the noise; return its remainders' energy against the calibration's."""
    count = channels.count
    noise = channels.noise
    change = channels.vectors[0]
    remainder = channels.vectors[1]
    before = end - CHANGE_BINS * BIN_TICKS
    energy = 0.0
    for channel in range(count):
        change[channel] = mean_level(channels, channel, end - BIN_TICKS, end)
        change[channel] -= mean_level(channels, channel, before - BIN_TICKS, before)
        energy += change[channel] ** 2 / (count * noise[channel, channel] + 1e-150)
    channels.measured += 1
    pace = max(1 / (channels.measured + CALIBRATION_BINS), SLOWEST_PACE)
    weight = OUTLYING / max(energy, OUTLYING)  # So that gestures and single bumps count for little.
    for row in range(count):
        for column in range(count):
            noise[row, column] += pace * (weight * change[row] * change[column] - noise[row, column])
    spare = channels.remainder_count
    for index in range(spare):
        remainder[index] = dot(channels.remainders[index], change, count)
    return product(remainder, channels.calibrated_remainder, remainder, spare) / max(spare, 1)


@kernel
def update_cancellers(channels: Any) -> None:
    """Regress each trace on the remainders. The calibration's noise is the ridge."""
    count = channels.count
    spare = channels.remainder_count
    remainders = channels.remainders
    matrix = channels.matrix
    shared = channels.vectors[0]
    for row in range(spare):
        for column in range(spare):
            ridge = RESTRAINT * product(remainders[row], channels.calibrated_noise, remainders[column], count)
            matrix[row, column] = product(remainders[row], channels.noise, remainders[column], count) + ridge
    invert(matrix, spare)
    for role in range(2):
        for index in range(spare):
            shared[index] = product(remainders[index], channels.noise, channels.weights[role], count)
        for channel in range(count):
            channels.cancellers[role, channel] = 0.0
        for index in range(spare):
            share = dot(matrix[index], shared, spare)
            for channel in range(count):
                channels.cancellers[role, channel] += share * remainders[index, channel]


@inlined
def common_noise(channels: Any) -> float:
    """The variance that all channels share and no difference between them explains."""
    count = channels.count
    matrix = channels.matrix
    for row in range(count):
        for column in range(count):
            matrix[row, column] = channels.noise[row, column] + 1e-4 * channels.calibrated_noise[row, column]
    invert(matrix, count)
    total = 0.0
    for row in range(count):
        for column in range(count):
            total += matrix[row, column]
    return 1 / max(total, 1e-150)


@kernel
def update_precision(channels: Any) -> None:
    """A gesture strays from its pattern by today's noise, and by a share of its own size."""
    count = channels.count
    channels.common = max(common_noise(channels) / channels.calibrated_common, 1e-4)
    # Where the shared noise has vanished, the reference is among the channels, and what they share says nothing.
    slack = REFERENCE_SLACK * channels.calibrated_common / channels.common if count > 1 else 0.0
    for role in range(2):
        precision = channels.precision[role]
        largest = 0.0
        for row in range(count):
            largest = max(largest, abs(channels.patterns[role, row]))
        for row in range(count):
            for column in range(count):
                precision[row, column] = channels.noise[row, column] + slack
            precision[row, row] += (PATTERN_SPREAD * largest) ** 2 + 1e-3 * channels.calibrated_noise[row, row]
        invert(precision, count)


@kernel
def follow_noise(channels: Any, now: int) -> None:
    """Take in the ticks since the last review."""
    energy = 0.0
    for end in range(now + 1 - REVIEW_TICKS + BIN_TICKS, now + 2, BIN_TICKS):
        energy += measure_change(channels, end) * (BIN_TICKS / REVIEW_TICKS)
    channels.remainder += REMAINDER_PACE * (min(energy, 1e4) - channels.remainder)
    update_cancellers(channels)
    update_precision(channels)
