"""The eight points of a peak, the papers' 16 features, and thirteen more that describe its surroundings."""

import math
from enum import IntEnum

import numpy as np

from streampeak.detection.filters import TICK_HZ
from streampeak.detection.jit import inlined, kernel, vector_kernel


class Feature(IntEnum):
    """Columns of a feature vector. The papers' f1 to f16 come first, in their order."""

    RISE_AMPLITUDE = 0
    """f1: first valley to peak."""
    FALL_AMPLITUDE = 1
    """f2: peak to second valley."""
    RISE_TURN_AMPLITUDE = 2
    """f3: first turning point to peak."""
    FALL_TURN_AMPLITUDE = 3
    """f4: peak to second turning point."""
    AVERAGE_AMPLITUDE = 4
    """f5: moving average to peak."""
    WIDTH = 5
    """f6: valley to valley."""
    RISE_WIDTH = 6
    """f7"""
    FALL_WIDTH = 7
    """f8"""
    TURN_WIDTH = 8
    """f9: turning point to turning point."""
    RISE_TURN_WIDTH = 9
    """f10"""
    FALL_TURN_WIDTH = 10
    """f11"""
    HALF_WIDTH = 11
    """f12: half point to half point."""
    RISE_SLOPE = 12
    """f13 = f1 / f7"""
    FALL_SLOPE = 13
    """f14 = f2 / f8"""
    RISE_TURN_SLOPE = 14
    """f15 = f3 / f10"""
    FALL_TURN_SLOPE = 15
    """f16 = f4 / f11"""
    FALL_FRACTION = 16
    """f2 / f1: a blink comes back down, a look up does not."""
    LATEST_SLOPE = 17
    """How fast the trace is falling at the decision, against f1."""
    LEVEL_CHANGE = 18
    """The level after the movement less the level before, against the background."""
    LEVEL_KEPT = 19
    """The share of the movement that is still there at the decision."""
    LEAD_IN = 20
    """Where the level was heading beforehand: a rebound follows a move the other way."""
    UNREST = 21
    """The trace's range just before the peak, against f1."""
    OTHER_TRACE = 22
    """The other trace's share of the movement, each against its background."""
    ROUGHNESS = 23
    """Muscle noise during the movement."""
    SHARPNESS = 24
    """The share of the movement made in its fastest tick, net of noise: an electrode pop is faster than an eye."""
    OTHER_DIRECTION = 25
    """The same share as OTHER_TRACE, negative if the traces moved in opposite directions."""
    BULK = 26
    """The mean height of the peak's top above what came before, which noise hardly moves."""
    PLATEAU = 27
    """How long the trace had been near its top: lids that stayed down did not blink."""
    MUSCLE_ONSET = 28
    """How much louder the muscle band is during the movement than before: a squeeze of the lids is not a look."""


PAPER_FEATURE_COUNT = 16

AVERAGE_S = 100 / 256  # The papers' moving average: 100 samples at 256 Hz.
AVERAGE_TICKS = round(AVERAGE_S * TICK_HZ)
RISE_TICKS = 38  # 0.3 s: the first valley is sought no further back.
CONTEXT_TICKS = 24
RIPPLE = 0.2  # A dip smaller than this share of the rise does not end it.
POP_SHARE = 0.5  # Of a movement. A smaller pop cannot have made it.
POP_NEIGHBOUR = 0.2  # Of the jump. Eyes and lids speed up and slow down over several ticks.


@kernel
def first_valley(trace: np.ndarray, peak: int, reach: int, ripple: float) -> int:
    """The lowest point before `peak`, stepping over dips that are small against the rise."""
    valley = peak - 1
    for index in range(peak - 2, max(peak - reach, 0) - 1, -1):
        if trace[index] < trace[valley]:
            valley = index
        elif trace[index] - trace[valley] > max(ripple, RIPPLE * (trace[peak] - trace[valley])):
            break
    return valley


@inlined
def turning_point(trace: np.ndarray, peak: int, valley: int) -> int:
    """Going from the peak to a valley, the first point after which the slope more than halves."""
    step = 1 if valley > peak else -1
    for index in range(peak + step, valley, step):
        if trace[index] - trace[index + step] < 0.5 * (trace[index - step] - trace[index]):
            return index
    return valley


@inlined
def half_point(trace: np.ndarray, peak: int, valley: int) -> float:
    """Where the trace is halfway down from the peak to a valley, between samples."""
    step = 1 if valley > peak else -1
    half = 0.5 * (trace[peak] + trace[valley])
    for index in range(peak, valley, step):
        if trace[index + step] <= half < trace[index]:
            return index + step * (trace[index] - half) / (trace[index] - trace[index + step])
    return float(valley)


@inlined
def mean(values: np.ndarray, start: int, stop: int) -> float:
    total = 0.0
    for index in range(start, stop):
        total += values[np.uint64(index)]
    return total / (stop - start)


@vector_kernel
def extremes(values: np.ndarray, start: int, stop: int, scale: float, base: float) -> tuple[float, float]:
    """How far a trace gets from `base`, up and down. Traces are smooth, so every third tick will do."""
    high = low = 0.0
    for place in range(start, stop, 3):
        value = (values[np.uint64(place)] - base) * scale
        high, low = max(high, value), max(low, -value)
    return high, low


@kernel
def peak_features(
    trace: np.ndarray, valleys: tuple[int, int], peak: int, average: float, rate_hz: float, out: np.ndarray
) -> None:
    """Write f1 to f16, in the trace's units and seconds. `average` is the moving average at the peak."""
    before, after = valleys
    turn_before = turning_point(trace, peak, before)
    turn_after = turning_point(trace, peak, after)
    top = trace[peak]
    out[Feature.RISE_AMPLITUDE.value] = abs(top - trace[before])
    out[Feature.FALL_AMPLITUDE.value] = abs(top - trace[after])
    out[Feature.RISE_TURN_AMPLITUDE.value] = abs(top - trace[turn_before])
    out[Feature.FALL_TURN_AMPLITUDE.value] = abs(top - trace[turn_after])
    out[Feature.AVERAGE_AMPLITUDE.value] = abs(top - average)
    out[Feature.WIDTH.value] = (after - before) / rate_hz
    out[Feature.RISE_WIDTH.value] = (peak - before) / rate_hz
    out[Feature.FALL_WIDTH.value] = (after - peak) / rate_hz
    out[Feature.TURN_WIDTH.value] = (turn_after - turn_before) / rate_hz
    out[Feature.RISE_TURN_WIDTH.value] = (peak - turn_before) / rate_hz
    out[Feature.FALL_TURN_WIDTH.value] = (turn_after - peak) / rate_hz
    out[Feature.HALF_WIDTH.value] = (half_point(trace, peak, after) - half_point(trace, peak, before)) / rate_hz
    out[Feature.RISE_SLOPE.value] = out[Feature.RISE_AMPLITUDE.value] / out[Feature.RISE_WIDTH.value]
    out[Feature.FALL_SLOPE.value] = out[Feature.FALL_AMPLITUDE.value] / out[Feature.FALL_WIDTH.value]
    out[Feature.RISE_TURN_SLOPE.value] = out[Feature.RISE_TURN_AMPLITUDE.value] / out[Feature.RISE_TURN_WIDTH.value]
    out[Feature.FALL_TURN_SLOPE.value] = out[Feature.FALL_TURN_AMPLITUDE.value] / out[Feature.FALL_TURN_WIDTH.value]


@inlined
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@kernel
def has_pop(level: np.ndarray, least: float) -> bool:
    """Whether the level jumps by `least` within two ticks, which no move leads into or carries on."""
    for index in range(4, level.size - 2):
        jump = level[index] - level[index - 2]
        if abs(jump) > least:
            before, after = (level[index - 2] - level[index - 4]) / jump, (level[index + 2] - level[index]) / jump
            if abs(before) < POP_NEIGHBOUR and after < POP_NEIGHBOUR:
                return True
    return False


@kernel
def describe(window: np.ndarray, end: int, peak: int, edge_ticks: int, out: np.ndarray) -> tuple[float, float]:
    """Write every `Feature` of a candidate. Returns how far the level moved, and from where.

    The rows of `window` are the searched trace (peak upwards), the unsmoothed level, the other trace's level
    and the muscle noise, each in units of its background. The newest tick is the one before `end`. `edge_ticks` is
    how far the searched trace's peak trails the movement: that of a step, or 0 for a blink.
    """
    trace = window[0]
    level = window[1]
    other = window[2]
    before = first_valley(trace, peak, RISE_TICKS, 2.0)
    after = peak + 1
    for index in range(peak + 2, end):
        if trace[index] < trace[after]:
            after = index
    peak_features(trace, (before, after), peak, mean(trace, end - AVERAGE_TICKS, end), TICK_HZ, out)
    rise = max(out[Feature.RISE_AMPLITUDE.value], 1.0)
    out[Feature.FALL_FRACTION.value] = min(out[Feature.FALL_AMPLITUDE.value] / rise, 2.0)
    out[Feature.LATEST_SLOPE.value] = clip((trace[end - 3] - trace[end - 1]) / rise, -0.1, 0.5)

    # A saccade lasts about 0.1 s, so it is under way from 8 ticks before its fastest point to 5 after.
    onset = peak - edge_ticks - 8 if edge_ticks else before
    settled = min(peak - edge_ticks + 5, end - 2) if edge_ticks else end - 2
    base = mean(level, onset - 5, onset + 1)
    other_base = mean(other, onset - 5, onset + 1)
    swing = 1.0
    other_swing = 0.0
    fastest = 0.0
    rough = 0.0
    for index in range(onset, end):
        swing = max(swing, 0.5 * (level[index] + level[index - 1]) - base)
        other_swing = max(other_swing, abs(0.5 * (other[index] + other[index - 1]) - other_base))
        fastest = max(fastest, abs(level[index] - level[index - 1]))
        rough += abs(level[index] - 2 * level[index - 1] + level[index - 2])
    low = high = trace[before]
    jitter = 0.0
    for index in range(before - CONTEXT_TICKS, before):
        low, high = min(low, trace[index]), max(high, trace[index])
        jitter += abs(level[index] - level[index - 1]) / CONTEXT_TICKS
    change = mean(level, settled, end) - base
    out[Feature.LEVEL_CHANGE.value] = math.log1p(max(change, 0.0))
    out[Feature.LEVEL_KEPT.value] = clip((mean(level, end - 2, end) - base) / swing, -1.0, 1.0)
    out[Feature.LEAD_IN.value] = clip((base - mean(level, onset - CONTEXT_TICKS, onset - 10)) / swing, -1.5, 1.5)
    out[Feature.UNREST.value] = math.sqrt(min((high - low) / rise, 3.0))
    out[Feature.OTHER_TRACE.value] = other_swing / (other_swing + swing)
    out[Feature.ROUGHNESS.value] = math.sqrt(min(rough / (end - onset) / swing, 1.0))
    out[Feature.SHARPNESS.value] = clip((fastest - 2 * jitter) / swing, 0.0, 1.0)
    # An electrode settling after a pop can rise like a blink. A small saccade can be as sharp as a pop.
    if not edge_ticks and has_pop(level[:end], POP_SHARE * swing + 6 * jitter):
        out[Feature.SHARPNESS.value] = 1.0
    other_change = mean(other, peak - 2, peak + 1) - other_base
    out[Feature.OTHER_DIRECTION.value] = other_change / (abs(other_change) + swing)
    bulk = mean(trace, peak - 10, min(peak + 10, end)) - mean(trace, peak - 44, peak - 22)
    out[Feature.BULK.value] = math.log1p(max(bulk, 0.0))
    start = peak
    top = trace[peak] - 0.5 * max(rise, out[Feature.FALL_AMPLITUDE.value])
    while start > 0 and trace[start] > top:
        start -= 1
    out[Feature.PLATEAU.value] = math.sqrt((peak - start) / TICK_HZ)
    quiet = mean(window[3], onset - CONTEXT_TICKS, onset - 4) + 0.002 * swing
    out[Feature.MUSCLE_ONSET.value] = math.log(clip(mean(window[3], onset + 2, end) / quiet, 1.0, 20.0))

    # Sizes differ tenfold between people, so the network gets their logarithms.
    for index in range(Feature.WIDTH.value):
        out[index] = math.log(1.0 + out[index])
    for index in range(Feature.WIDTH.value, Feature.RISE_SLOPE.value):
        out[index] = math.sqrt(out[index])
    for index in range(Feature.RISE_SLOPE.value, PAPER_FEATURE_COUNT):
        out[index] = math.log(1.0 + 0.1 * out[index])
    return swing, base
