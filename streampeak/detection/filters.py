"""The front end: pick a trace, take out mains hum, and resample it to the detector's own rate.

Everything after this stage runs on ticks of 1/128 s, which is why a model works at any sampling rate.
"""

import math
from typing import Any

import numpy as np

from streampeak.detection.channels import Derivation
from streampeak.detection.jit import inlined, kernel, record

TICK_HZ = 128.0
WIDE_HZ = 35.0  # Keeps enough muscle noise and edge sharpness to tell artefacts from eyes.
MAINS_HZ = (50.0, 60.0)
NOTCH_WIDTH_HZ = 25.0  # A wide notch rings for only milliseconds, and eye signals lie far below it.
MUSCLE_HZ = 60.0  # Above anything that an eye does.
MUSCLE_RATE_HZ = 190.0  # Slower signals do not hold that band.
BRIDGE_S = 0.1  # Longer holes could hide a whole saccade.
STUCK_S = 0.024  # Identical samples for this long may be the start of a flat line: decide nothing.
FLAT_S = 0.2  # Longer than the clipped top of a blink.

MOST_COLUMNS = 8  # In one trace. Each is one more electrode that can fail.

FINE, BRIDGED, STUCK, MISSING, FLAT, NOISY = range(6)

FRONT = record(
    [
        ("width", "i8"),  # 0 for a trace that is not run
        ("columns", "u8", (MOST_COLUMNS,)),
        ("weights", "f8", (MOST_COLUMNS,)),
        ("sections", "f8", (3, 5)),
        ("memory", "f8", (11,)),  # Two for each section, and the muscle noise since the last tick.
        ("hears_muscle", "?"),
        ("muscle_section", "f8", (5,)),
        ("deaf_until", "f8"),  # The edges of a hole would sound like muscle.
        ("samples_per_tick", "f8"),
        ("lag", "f8"),
        ("bridge", "i8"),
        ("stuck", "i8"),
        ("flat", "i8"),
        ("sample", "i8"),
        ("tick", "i8"),
        ("origin", "f8"),
        ("unmoved", "?"),
        ("output", "f8"),
        ("slope", "f8"),
        ("fill", "f8"),
        ("last", "f8", (MOST_COLUMNS,)),
        ("repeats", "i8", (MOST_COLUMNS,)),
        ("hole", "i8"),
    ]
)
TICK = record([("level", "f8"), ("residual", "f8"), ("muscle", "f8"), ("health", "i8")])


def low_pass(cutoff_hz: float, rate_hz: float) -> np.ndarray:
    """Second-order Butterworth, as (b0, b1, b2, a1, a2). Importing scipy.signal would double the start-up time."""
    warped = math.tan(math.pi * cutoff_hz / rate_hz)
    square = warped**2
    damping = math.sqrt(2) * warped
    return np.array([square, 2 * square, square, 2 * (square - 1), 1 - damping + square]) / (1 + damping + square)


def high_pass(cutoff_hz: float, rate_hz: float) -> np.ndarray:
    section = low_pass(cutoff_hz, rate_hz)
    section[:3] = np.array([1, -2, 1]) * (1 - section[3] + section[4]) / 4
    return section


def notch(hum_hz: float, rate_hz: float) -> np.ndarray:
    """A notch at the hum, or at its alias where the rate is too low to show it."""
    cosine = math.cos(2 * math.pi * hum_hz / rate_hz)
    radius = math.exp(-math.pi * NOTCH_WIDTH_HZ / rate_hz)
    a1 = -2 * radius * cosine
    a2 = radius**2
    gain = (1 + a1 + a2) / (2 - 2 * cosine)
    return np.array([gain, -2 * cosine * gain, gain, a1, a2])


def delay(section: np.ndarray) -> float:
    """A section's delay for slow signals, in samples."""
    return float(1 - (section[3] + 2 * section[4]) / (1 + section[3] + section[4]))


def prepare_front(front: Any, rate_hz: float, trace: Derivation, *, muscle: bool = False) -> None:
    sections = [low_pass(WIDE_HZ, rate_hz), *(notch(hum_hz, rate_hz) for hum_hz in MAINS_HZ)]
    front["width"] = width = len(trace.columns)
    front["columns"][:width] = trace.columns
    front["weights"][:width] = trace.sign * np.array(trace.weights)
    front["sections"] = sections
    if muscle and rate_hz >= MUSCLE_RATE_HZ:
        front["hears_muscle"] = True
        front["muscle_section"] = high_pass(MUSCLE_HZ, rate_hz)
    front["lag"] = sum(map(delay, sections))
    front["samples_per_tick"] = rate_hz / TICK_HZ
    front["bridge"] = round(BRIDGE_S * rate_hz)
    front["stuck"] = max(round(STUCK_S * rate_hz), 4)
    front["flat"] = round(FLAT_S * rate_hz)
    front["hole"] = front["bridge"] + 1


@inlined
def coefficients(section: Any) -> tuple[float, float, float, float]:
    """(b0, b1, a1, a2); every section here has b2 = b0. A tuple stays in registers, unlike an array."""
    return section[0], section[1], section[3], section[4]


@inlined
def biquad(value: float, section: Any, first: float, second: float) -> tuple[float, float, float]:
    """One step in transposed direct form II: the output and the two new memories."""
    scaled = section[0] * value
    output = scaled + first
    return output, section[1] * value + second - section[2] * output, scaled - section[3] * output


@kernel
def condition(chunk: np.ndarray, front: Any, ticks: np.ndarray) -> int:
    """Filter one trace of `chunk` into `ticks`; return how many were written."""
    hum_a = coefficients(front.sections[1])
    hum_b = coefficients(front.sections[2])
    low = coefficients(front.sections[0])
    high = coefficients(front.muscle_section)
    memory = front.memory
    m0, m1, m2, m3, m4, m5, m6, m7, m8, m9, muscle = memory
    width = np.uint64(front.width)
    column = front.columns[0]
    weight = front.weights[0]
    step = front.samples_per_tick
    lag = front.lag
    share = 1 / front.samples_per_tick
    bridge = front.bridge
    stuck = front.stuck
    flat = front.flat
    hears_muscle = front.hears_muscle
    origin = front.origin
    output = front.output
    slope = front.slope
    hole = front.hole
    unmoved = front.unmoved
    # Most traces have one channel, which stays in registers.
    last = front.last[0]
    first_repeats = front.repeats[0]
    sample = float(front.sample)
    first_tick = front.tick
    count = 0
    due = first_tick * step
    for row in range(chunk.shape[0]):
        repeats = first_repeats = first_repeats + 1 if chunk[row, column] == last else 0
        last = chunk[row, column]
        value = weight * last
        for index in range(np.uint64(1), width):
            other = chunk[row, front.columns[index]]
            front.repeats[index] = front.repeats[index] + 1 if other == front.last[index] else 0
            front.last[index] = other
            repeats = max(repeats, front.repeats[index])
            value += front.weights[index] * other
        if abs(value) < 1e30:  # False for NaN, and for values that would overflow in the filters.
            if hole > bridge or unmoved:
                # Filtering the distance from the first sample is a start in the steady state. What comes before the
                # first change may be padding.
                origin, unmoved = value, hole > bridge or value == origin
                m0 = m1 = m2 = m3 = m4 = m5 = output = 0.0
            hole = 0
            value -= origin
        else:
            if hole == 0:
                front.fill = output + slope * lag  # The present level, without its hum.
            hole += 1
            front.deaf_until = sample + 4 * step
            value = front.fill
        filtered, m2, m3 = biquad(value, hum_a, m2, m3)
        filtered, m4, m5 = biquad(filtered, hum_b, m4, m5)
        if hears_muscle:
            buzz, m6, m7 = biquad(filtered, high, m6, m7)
            buzz, m8, m9 = biquad(buzz, high, m8, m9)
            muscle += abs(buzz) if sample > front.deaf_until else 0.0
        filtered, m0, m1 = biquad(filtered, low, m0, m1)
        slope = filtered - output
        output = filtered
        while due <= sample:
            tick = ticks[np.uint64(count)]
            tick.level = output - slope * (sample - due)
            tick.residual = abs(value - output - slope * lag)  # What the filters took out, net of their delay.
            tick.muscle = muscle * share
            muscle = 0.0
            if hole:
                tick.health = MISSING if hole > bridge and sample >= bridge else BRIDGED
            else:
                tick.health = FINE if repeats < stuck else STUCK if repeats < flat else FLAT
            count += 1
            due = (first_tick + count) * step
        sample += 1.0
    for place, kept in enumerate((m0, m1, m2, m3, m4, m5, m6, m7, m8, m9, muscle)):
        memory[place] = kept
    front.origin = origin
    front.output = output
    front.slope = slope
    front.hole = hole
    front.unmoved = unmoved
    front.last[0] = last
    front.repeats[0] = first_repeats
    front.sample += chunk.shape[0]
    front.tick += count
    return count


def tick_levels(samples: np.ndarray, rate_hz: float) -> np.ndarray:
    """(ticks, channels): every channel as the front end passes it, with NaN where it is not sound."""
    samples = np.ascontiguousarray(samples, dtype=np.float64)
    ticks = np.zeros(math.ceil(len(samples) * TICK_HZ / rate_hz) + 2, TICK)
    levels = []
    for column in range(samples.shape[1]):
        front = np.zeros(1, FRONT)[0]
        prepare_front(front, rate_hz, Derivation("", (column,)))
        written = ticks[: condition(samples, front, ticks)]
        levels.append(np.where(written["health"] < MISSING, written["level"], np.nan))
    return np.column_stack(levels)
