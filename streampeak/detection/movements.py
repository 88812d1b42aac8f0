"""Cuts out the channels' levels around each large movement, for `wiring` to look at."""

from typing import Any

import numpy as np

from streampeak.detection import notes
from streampeak.detection.cancelling import RING_TICKS
from streampeak.detection.candidates import REVIEW_TICKS, SWING_TICKS
from streampeak.detection.jit import inlined, kernel, record

EXCERPT_TICKS = 128
AFTER_SPANS = 3  # Of `REVIEW_TICKS`. An excerpt ends so long after the span of its movement.
MOVEMENT_SPAN = range(EXCERPT_TICKS - (AFTER_SPANS + 1) * REVIEW_TICKS, EXCERPT_TICKS - AFTER_SPANS * REVIEW_TICKS)

WATCH = record(
    [
        ("is_on", "?"),
        ("least", "f8"),  # Movement: in the calibration's unit, or without a montage in the blink trace's backgrounds.
        ("sizes", "f8", (2 * AFTER_SPANS + 1,)),  # The largest squared change in each span, newest first.
    ]
)


@inlined
def largest_change(channels: Any, now: int) -> float:
    largest = 0.0
    for tick in range(now + 1 - REVIEW_TICKS, now + 1, 2):
        total = 0.0
        for channel in range(channels.count):
            levels = channels.levels[channel]
            total += (levels[tick & (RING_TICKS - 1)] - levels[(tick - SWING_TICKS) & (RING_TICKS - 1)]) ** 2
        largest = max(largest, total)
    return largest


@kernel
def watch_movements(watch: Any, channels: Any, scan: Any, scale: float, out: Any) -> None:
    """Note a movement that is the largest for 0.4 s either way. `scale` is the unit of `watch.least`."""
    sizes = watch.sizes
    for index in range(sizes.size - 1, 0, -1):
        sizes[index] = sizes[index - 1]
    sizes[0] = largest_change(channels, scan.now)
    if scan.sound <= EXCERPT_TICKS + REVIEW_TICKS or sizes[AFTER_SPANS] <= (watch.least * scale) ** 2:
        return
    for size in sizes:
        if size > sizes[AFTER_SPANS]:
            return
    counts = out.counts[0]
    first = scan.now + 1 - EXCERPT_TICKS
    for channel in range(channels.count):
        for index in range(EXCERPT_TICKS):
            level = channels.levels[channel, (first + index) & (RING_TICKS - 1)]
            out.excerpts[counts.excerpts, index, channel] = level / scale
    notes.note(out, np.int64(notes.MOVEMENT), np.int64(counts.excerpts), scan.now, scan.now, 0.0)
    counts.excerpts += 1
