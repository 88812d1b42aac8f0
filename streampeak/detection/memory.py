"""What the detector remembers of the person's gestures, and the features that it makes."""

import math
from typing import Any

import numpy as np

from streampeak.detection.candidates import CLOSURE, GAZE
from streampeak.detection.context import log_of, squash
from streampeak.detection.feature_table import GROUPS, KEPT_GESTURES
from streampeak.detection.filters import TICK_HZ
from streampeak.detection.jit import inlined, kernel, record

SLOWEST_PACE = 0.15  # The newest gesture's least share in the usual size.
SMALL_LOOK = 0.6  # Such an edge may be a glance. If it lowered the usual size, each would make the next more likely.
FADE_S = 2.5
NEVER = -(10**9)
USUAL_SIZE = GROUPS["usual_size"].start
EARLIER_GESTURES = GROUPS["earlier_gestures"].start
USUAL_SIZE_WIDTH = len(GROUPS["usual_size"])
EARLIER_GESTURES_WIDTH = len(GROUPS["earlier_gestures"])

MEMORY = record(
    [
        ("height", "f8"),  # A calibrated gesture's size in today's backgrounds; 0 for a stranger.
        ("usual", "f8"),  # Its size today, in the signal's unit.
        ("seen", "i8"),
        ("ticks", "i8", (KEPT_GESTURES,)),  # Newest first.
        ("signs", "f8", (KEPT_GESTURES,)),  # On the blink trace, a closure's is negative.
        ("sizes", "f8", (KEPT_GESTURES,)),
        ("belief", "f8", (3,)),  # That the eyes are right, at the centre, or left.
    ]
)
RECALLED = record(  # One for each tracker. Once its wave is taken this stands, or a gesture would be its own precedent.
    [("usual_size", "f4", (USUAL_SIZE_WIDTH,)), ("earlier_gestures", "f4", (EARLIER_GESTURES_WIDTH,))]
)


def fresh_memory(blink_height: float, gaze_height: float) -> np.ndarray:
    memories = np.zeros(2, MEMORY)
    memories["height"] = blink_height, gaze_height
    memories["ticks"] = NEVER
    memories["belief"] = 0, 1, 0
    return memories


@kernel
def remember(memories: np.ndarray, kind: int, tick: int, sign: int, size: float, background: float) -> None:
    memory = memories[int(kind == GAZE)]
    for index in range(KEPT_GESTURES - 1, 0, -1):
        memory.ticks[index] = memory.ticks[index - 1]
        memory.signs[index] = memory.signs[index - 1]
        memory.sizes[index] = memory.sizes[index - 1]
    memory.ticks[0] = tick
    memory.signs[0] = -1 if kind == CLOSURE else sign
    memory.sizes[0] = size
    is_small = kind == GAZE and size < SMALL_LOOK * min(memory.usual, memory.height * background)
    if kind != CLOSURE and not is_small:
        memory.seen += 1
        pace = max(1 / memory.seen, SLOWEST_PACE)
        memory.usual = size if memory.seen == 1 else memory.usual * (size / memory.usual) ** pace


@inlined
def write_usual_size(own: Any, other: Any, row: Any, out: np.ndarray) -> None:
    other_usual = other.usual if other.seen else other.height * row.other_background
    out[0] = own.height > 0
    out[1] = log_of(row.size / row.background / own.height) if own.height else 0.0
    out[2] = 1 - 1 / (1 + own.seen)
    out[3] = log_of(row.size / own.usual) if own.seen else 0.0
    out[4] = other_usual > 0
    out[5] = squash(row.sign * row.other_size / other_usual) if other_usual > 0 else 0.0


@inlined
def write_earlier_gestures(own: Any, other: Any, belief: np.ndarray, row: Any, out: np.ndarray) -> None:
    for index in range(KEPT_GESTURES):
        age_s = abs(row.moved - own.ticks[index]) / TICK_HZ
        recent = 1 / (1 + age_s / FADE_S)
        out[3 * index] = row.sign * own.signs[index] * math.sqrt(recent)
        out[3 * index + 1] = math.log(0.1 + min(age_s, 60.0))
        out[3 * index + 2] = recent * log_of(own.sizes[index] / row.size)
    nearness = 1 / (1 + 4 * abs(row.moved - other.ticks[0]) / TICK_HZ)
    rest = out[3 * KEPT_GESTURES :]
    rest[0] = nearness
    rest[1] = nearness * other.signs[0]
    rest[2] = belief[1 - row.sign]
    rest[3] = belief[1]
    rest[4] = belief[1 + row.sign]


@kernel
def recall(memories: np.ndarray, recalled: Any, is_taken: bool, row: Any) -> None:
    """Write the groups `usual_size` and `earlier_gestures` of a candidate."""
    if not is_taken:
        own = memories[int(row.kind == GAZE)]
        other = memories[int(row.kind != GAZE)]
        write_usual_size(own, other, row, recalled.usual_size)
        write_earlier_gestures(own, other, memories[GAZE].belief, row, recalled.earlier_gestures)
    for index in range(USUAL_SIZE_WIDTH):
        row.features[USUAL_SIZE + index] = recalled.usual_size[index]
    for index in range(EARLIER_GESTURES_WIDTH):
        row.features[EARLIER_GESTURES + index] = recalled.earlier_gestures[index]
