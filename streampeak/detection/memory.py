"""What the detector remembers of the person's gestures, and the features that it makes."""

import math
from typing import Any

import numpy as np

from streampeak.detection.candidates import CLOSURE, GAZE
from streampeak.detection.context import GROUPS, log_of, squash
from streampeak.detection.filters import TICK_HZ
from streampeak.detection.jit import kernel

KEPT = 3  # Gestures. Enough for a look, its return and the edge before.
SLOWEST_PACE = 0.15  # The newest gesture's least share in the usual size.
SMALL_LOOK = 0.6  # Such an edge may be a glance. If it lowered the usual size, each would make the next more likely.
FADE_S = 2.5
NEVER = -(10**9)
EARLIER = len(GROUPS["usual_size"])
NEAR_OTHER = GROUPS["earlier_gestures"][3 * KEPT]  # 1 for a gesture on the other trace at the same moment.

MEMORY = np.dtype(
    [
        ("height", "f8"),  # A gesture's size in backgrounds, from the calibration; 0 for a stranger.
        ("usual", "f8"),  # Its size today, in the signal's unit.
        ("seen", "i8"),
        ("ticks", "i8", (KEPT,)),  # Newest first.
        ("signs", "f8", (KEPT,)),  # On the blink trace, a closure's is negative.
        ("sizes", "f8", (KEPT,)),
        ("belief", "f8", (3,)),  # That the eyes are right, at the centre, or left.
    ],
    align=True,
)


def fresh_memory(blink_height: float, gaze_height: float) -> np.ndarray:
    memories = np.zeros(2, MEMORY)
    memories["height"], memories["ticks"], memories["belief"] = (blink_height, gaze_height), NEVER, (0, 1, 0)
    return memories


@kernel
def remember(memories: np.ndarray, kind: int, tick: int, sign: int, size: float, background: float) -> None:
    memory = memories[int(kind == GAZE)]
    for index in range(KEPT - 1, 0, -1):
        memory.ticks[index], memory.signs[index] = memory.ticks[index - 1], memory.signs[index - 1]
        memory.sizes[index] = memory.sizes[index - 1]
    memory.ticks[0], memory.signs[0], memory.sizes[0] = tick, -1 if kind == CLOSURE else sign, size
    is_small = kind == GAZE and size < SMALL_LOOK * min(memory.usual, memory.height * background)
    if kind != CLOSURE and not is_small:
        memory.seen += 1
        pace = max(1 / memory.seen, SLOWEST_PACE)
        memory.usual = size if memory.seen == 1 else memory.usual * (size / memory.usual) ** pace


@kernel
def recall(memories: np.ndarray, row: Any, out: np.ndarray) -> None:
    """Write the groups `usual_size` and `earlier_gestures` of a candidate."""
    own, other = memories[int(row.kind == GAZE)], memories[int(row.kind != GAZE)]
    out[0], out[1] = own.height > 0, log_of(row.size / row.background / own.height) if own.height else 0.0
    out[2], out[3] = 1 - 1 / (1 + own.seen), log_of(row.size / own.usual) if own.seen else 0.0
    usual = other.usual if other.seen else other.height * row.other_background
    out[4], out[5] = usual > 0, squash(row.sign * row.other_size / usual) if usual > 0 else 0.0
    for index in range(KEPT):
        age_s = abs(row.moved - own.ticks[index]) / TICK_HZ
        recent = 1 / (1 + age_s / FADE_S)
        out[EARLIER + 3 * index] = row.sign * own.signs[index] * math.sqrt(recent)
        out[EARLIER + 3 * index + 1] = math.log(0.1 + min(age_s, 60.0))
        out[EARLIER + 3 * index + 2] = recent * log_of(own.sizes[index] / row.size)
    nearness = 1 / (1 + 4 * abs(row.moved - other.ticks[0]) / TICK_HZ)
    out[EARLIER + 3 * KEPT], out[EARLIER + 3 * KEPT + 1] = nearness, nearness * other.signs[0]
    belief = memories[GAZE].belief
    out[-3], out[-2], out[-1] = belief[1 - row.sign], belief[1], belief[1 + row.sign]
