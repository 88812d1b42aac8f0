"""The groups of features that show a candidate in its surroundings, and the whole feature vector.

Everything is a ratio, to the candidate's own size or to the background, so no unit and no gain is left in it.
"""

import math
from itertools import accumulate
from typing import Any

import numpy as np

from streampeak.detection.candidates import (
    BLINK,
    CLOSURE,
    GAZE,
    LEVEL,
    MUSCLE,
    REMEMBERED,
    SEARCHED,
    SPAN_TICKS,
    SPANS,
    STEP,
)
from streampeak.detection.features import (
    CONTEXT_TICKS,
    PAPER_FEATURE_COUNT,
    RISE_TICKS,
    Feature,
    clip,
    describe,
    extremes,
    mean,
)
from streampeak.detection.jit import inlined, vector_kernel

# Edges of spans, in ticks from the movement. They widen with distance, as the timing matters less there.
WAVE_EDGES = (
    *(-256, -200, -156, -120, -94, -74, -58, -46, -36, -28, -22, -17, -13, -10, -7, -5, -3, -1),
    *(1, 3, 5, 7, 10, 13, 17, 22, 28, 36, 45, 55, 66),
)
OTHER_EDGES = (-90, -60, -36, -22, -13, -7, -3, 1, 5, 10, 17, 28, 45, 66)
STEP_EDGES = (-300, -176, -96, -52, -28, -10)
OLDER_SPANS = (4, 9, 16)  # Further back, in half seconds.
LEVEL_SPANS = (10, 24, 64)  # On a DC-coupled trace, the eyes were mostly at the centre then.
SHARES = (0.12, 0.25, 0.45, 0.75, 1.3)  # Of the candidate's size: how often was the trace that restless?
OTHER_HEIGHTS = (7.0, 15.0, 35.0)  # The same for the other trace, in its backgrounds.
NOISE_EDGES = (-100, -40, -12, 0, 12, 66)
LATEST_EDGES = (-24, -12, -5, -1, 1)  # From the newest tick.
BASE = (-22, -13)  # The level that the movement starts from.
TRAIT_COUNT, OUTCOME_COUNT = 32, 4

_WIDTHS = {
    "outline": len(Feature) - PAPER_FEATURE_COUNT,
    "moment": 8,
    "waveform": len(WAVE_EDGES) - 1,
    "latest": len(LATEST_EDGES) + 1,
    "other_waveform": len(OTHER_EDGES) - 1,
    "earlier_steps": 2 * (len(STEP_EDGES) + len(OLDER_SPANS) - 2),
    "restlessness": 2 * len(SHARES) + len(OTHER_HEIGHTS),
    "earlier_levels": len(LEVEL_SPANS),
    "coupling": 4,
    "noise": len(NOISE_EDGES) + 4,
    "usual_size": 6,
    "earlier_gestures": REMEMBERED - 6,
    "traits": TRAIT_COUNT,
}
_STARTS = list(accumulate(_WIDTHS.values(), initial=PAPER_FEATURE_COUNT))
GROUPS = {name: range(start, start + width) for (name, width), start in zip(_WIDTHS.items(), _STARTS, strict=False)}
"""The columns of each group. `memory` fills `usual_size` and `earlier_gestures`; `traits` come from the prior."""
_, MOMENT, WAVEFORM, LATEST, OTHER, STEPS, RESTLESS, LEVELS, COUPLING, NOISE, USUAL, EARLIER, TRAITS, FEATURE_COUNT = (
    _STARTS
)
LOOKBACK = RISE_TICKS + CONTEXT_TICKS + 2
LONGEST_WAIT = 80  # Ticks after a peak that its outline covers.

CANDIDATE = np.dtype(
    [
        *((name, "i8") for name in ("kind", "sign", "wave", "stage", "peak", "now")),
        ("moved", "i8"),  # The tick of the movement behind the peak.
        *((name, "f8") for name in ("size", "background", "other_size", "other_background")),
        ("odds", "f4", (OUTCOME_COUNT,)),  # The prior's.
        ("features", "f4", (FEATURE_COUNT,)),
    ],
    align=True,
)


@inlined
def squash(ratio: float) -> float:
    """About the ratio itself up to 1, and never beyond 3, so that a huge artefact stays in the network's range."""
    return 3 * ratio / (3 + abs(ratio))


@inlined
def log_of(ratio: float) -> float:
    return math.log(np.float32(clip(ratio, 0.003, 1000.0)))


@vector_kernel
def sketch(level: np.ndarray, edges: np.ndarray, origin: int, at: int, scale: float, base: float, out: Any) -> None:
    """The mean level in each span. A span that is still to come repeats the newest."""
    for index in range(edges.size - 1):
        start, stop = min(origin + edges[index], at), min(origin + edges[index + 1], at + 1)
        out[index] = squash((mean(level, start, stop) - base) * scale)


@vector_kernel
def roughness(level: np.ndarray, start: int, stop: int, gap: int) -> float:
    """The mean second difference. A gap of 1 hears muscles, and one of 6 the alpha rhythm of shut eyes."""
    total = 0.0
    for place in range(start, stop):
        total += abs(level[np.uint64(place)] - 2 * level[np.uint64(place - gap)] + level[np.uint64(place - 2 * gap)])
    return total / (stop - start)


@vector_kernel
def share_above(swings: np.ndarray, start: int, stop: int, least: float) -> float:
    count = 0
    for span in range(start, stop):
        count += max(swings[0, np.uint64(span)], swings[1, np.uint64(span)]) > least
    return math.sqrt(count / max(stop - start, 4))


@vector_kernel
def coupling(swings: np.ndarray, first: int, last: int, background: float, size: float, out: np.ndarray) -> None:
    """Signs of a high-pass, behind which shut eyes look as a blink does without one: little wander, and undershoot."""
    near = far = rises = dips = falls = 0.0
    for span in range(first, last - 1):
        level, weight = swings[2, np.uint64(span)], min(max(swings[0, span], swings[1, span]) / size, 2.0) ** 2
        near += min(abs(level - swings[2, np.uint64(span + 1)]), 8 * background)
        far += min(abs(level - swings[2, np.uint64(min(span + 8, last - 1))]), 16 * background)
        rises, falls = rises + weight * swings[0, np.uint64(span)], falls + weight * swings[1, np.uint64(span)]
        dips += weight * swings[3, np.uint64(span)]
    count, total = max(last - 1 - first, 1) * background, rises + falls + 0.1 * size
    out[0], out[1], out[2], out[3] = near / count / 4, far / count / 8, (falls - rises) / total, squash(dips / total)


_WAVE, _OTHER, _STEP, _NOISE, _LATEST = map(np.array, (WAVE_EDGES, OTHER_EDGES, STEP_EDGES, NOISE_EDGES, LATEST_EDGES))


@vector_kernel
def view(scan: Any, traces: np.ndarray, tracker: Any, scratch: np.ndarray, row: Any) -> None:
    """Describe the tracker's peak as it looks now."""
    own, other = (traces[GAZE], traces[BLINK]) if tracker.kind == GAZE else (traces[BLINK], traces[GAZE])
    at, sign, out = scan.at, tracker.sign, row.features
    peak = at - scan.now + tracker.peak
    moved, level, steps = peak - tracker.lag, own.history[LEVEL], own.history[STEP]
    other_level, other_scale = other.history[LEVEL], 1 / other.background if other.active else 0.0

    length, scale = LOOKBACK + min(at - peak, LONGEST_WAIT) + 1, sign / own.background
    searched = steps if tracker.kind == CLOSURE else own.history[SEARCHED]
    for index in range(length):
        place = np.uint64(peak - LOOKBACK + index)
        scratch[0, index], scratch[1, index] = searched[place] * scale, level[place] * scale
        scratch[2, index] = other_level[place] * other_scale * sign
        scratch[3, index] = own.history[MUSCLE, place] * abs(scale)
    describe(scratch, length, LOOKBACK, 0 if tracker.kind == BLINK else tracker.lag, out)

    row.kind, row.sign, row.wave, row.stage = tracker.kind, sign, tracker.wave, tracker.stage - 1
    row.peak, row.now, row.moved = tracker.peak, scan.now, tracker.peak - tracker.lag
    row.size, row.background, row.other_background = tracker.size, own.background, other.background
    high, low = extremes(other.history[STEP], moved - 6, min(moved + 20, at + 1), 1.0, 0.0)
    row.other_size, height, scale = high if high > low else -low, tracker.size / own.background, sign / tracker.size
    out[MOMENT], out[MOMENT + 1] = log_of(height), math.log(at - moved)
    out[MOMENT + 2], out[MOMENT + 3] = sign, math.log(tracker.lag)
    out[MOMENT + 4], out[MOMENT + 5] = other.active, log_of(1 + max(high, low) * other_scale)
    out[MOMENT + 6] = math.log(min(scan.sound, SPANS * SPAN_TICKS))
    out[MOMENT + 7] = log_of(other.background / own.background) if other.active else 0.0

    base = mean(level, moved + BASE[0], moved + BASE[1])
    sketch(level, _WAVE, moved, at, scale, base, out[WAVEFORM:])
    sketch(level, _LATEST, at, at, scale, base, out[LATEST:])
    high, low = extremes(steps, moved + 3 * tracker.lag, at + 1, scale, 0.0)
    out[OTHER - 2], out[OTHER - 1] = squash(high), squash(low)
    for index in range(_STEP.size - 1):
        high, low = extremes(steps, moved + _STEP[index], moved + _STEP[index + 1], scale, 0.0)
        out[STEPS + 2 * index], out[STEPS + 2 * index + 1] = squash(high), squash(low)
    for index in range(len(OLDER_SPANS) - 1):
        for side in range(2):
            high = 0.0
            for span in range(OLDER_SPANS[index], OLDER_SPANS[index + 1]):
                high = max(high, own.swings[side ^ (sign < 0), span])
            out[RESTLESS - 4 + 2 * index + side] = squash(high / tracker.size)
    first, last = (at - moved) // SPAN_TICKS + 1, min(scan.sound // SPAN_TICKS, SPANS)
    for index in range(len(SHARES)):
        out[RESTLESS + 2 * index] = share_above(own.swings, first, min(first + 12, last), SHARES[index] * tracker.size)
        out[RESTLESS + 2 * index + 1] = share_above(own.swings, first, last, SHARES[index] * tracker.size)
    for index in range(len(LEVEL_SPANS)):
        stop = max(min(LEVEL_SPANS[index], last), first + 1)
        out[LEVELS + index] = squash((mean(own.swings[2], first, stop) - base) * scale)
    coupling(own.swings, first, last, own.background, tracker.size, out[COUPLING:])
    for index in range(_NOISE.size - 1):
        start, stop = min(moved + _NOISE[index], at - 2), min(moved + _NOISE[index + 1], at + 1)
        out[NOISE + index] = log_of(roughness(level, start, stop, 1) / tracker.size)
    out[USUAL - 5] = log_of(roughness(level, moved - 100, moved - 20, 6) / tracker.size)
    out[USUAL - 4] = log_of(roughness(level, at - 24, at + 1, 6) / tracker.size)
    out[USUAL - 3] = log_of(roughness(level, at - 8, at + 1, 1) / tracker.size)
    out[USUAL - 2] = log_of(roughness(other_level, moved - 8, at + 1, 1) * other_scale / height)
    out[USUAL - 1] = log_of(mean(own.history[MUSCLE], moved - 4, at + 1) / tracker.size)
    if other.active:  # Otherwise these stay as the row began: zero.
        other_base = mean(other_level, moved + BASE[0], moved + BASE[1])
        sketch(other_level, _OTHER, moved, at, other_scale / height, other_base, out[OTHER:])
        for index in range(len(OTHER_HEIGHTS)):
            out[LEVELS - 1 - index] = share_above(other.swings, first, last, OTHER_HEIGHTS[index] * other.background)
