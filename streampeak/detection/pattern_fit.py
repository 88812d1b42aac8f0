"""The group of features `channels`: how well a candidate's change on all the channels fits each gesture's pattern."""

import math
from typing import Any

import numpy as np

from streampeak.detection.cancelling import mean_level, product
from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.context import log_of, squash
from streampeak.detection.feature_table import COLUMNS
from streampeak.detection.jit import inlined, kernel

# For each kind of candidate, in ticks from the movement: the level before it, and the level that it reaches.
BEFORE = ((-22, -13), (-14, -5), (-22, -10))
REACHED = ((-3, 4), (4, 14), (8, 24))
LATEST_TICKS = 8

TODAY = COLUMNS["channels.spare"]
RISE = COLUMNS["channels.rise.size"]
SINCE = COLUMNS["channels.since.size"]


@inlined
def write_today(channels: Any, role: int, out: np.ndarray) -> None:
    pattern = channels.patterns[role]
    out[0] = min(channels.count - 1, 2) / 2
    out[1] = log_of(product(pattern, channels.precision[role], pattern, channels.count)) / 2
    out[2] = log_of(channels.remainder) / 2 if channels.remainder_count else 0.0
    out[3] = log_of(channels.common) / 2


@kernel
def write_change(channels: Any, change: np.ndarray, row: Any, out: np.ndarray) -> None:
    """Its size as the candidate's kind of gesture, its energy, and what each pattern leaves of that unexplained."""
    count = channels.count
    precision = channels.precision[int(row.kind == GAZE)]
    energy = max(product(change, precision, change, count), 0.0)
    out[1] = math.log1p(min(energy, 1e5)) / 2
    for kind in range(3):
        pattern = channels.patterns[kind]
        along = product(change, precision, pattern, count)
        size = along / max(product(pattern, precision, pattern, count), 1e-30)
        out[2 + kind] = math.log1p(min(max(energy - size * along, 0.0), 1e4))
        if kind == row.kind:
            out[0] = squash(row.sign * size)


@kernel
def write_channels(channels: Any, row: Any) -> None:
    """Two changes are described: the movement itself, and what came since. A blink falls back; the others stay."""
    rise = channels.vectors[0]
    since = channels.vectors[1]
    end = row.now + 1
    before_start, before_stop = BEFORE[row.kind]
    reached_start = min(row.moved + REACHED[row.kind][0], end - 1)
    reached_stop = min(row.moved + REACHED[row.kind][1], end)
    for channel in range(channels.count):
        before = mean_level(channels, channel, row.moved + before_start, row.moved + before_stop)
        reached = mean_level(channels, channel, reached_start, reached_stop)
        latest = mean_level(channels, channel, max(end - LATEST_TICKS, reached_start), end)
        rise[channel] = reached - before
        since[channel] = reached - latest if row.kind == BLINK else latest - before
    write_today(channels, int(row.kind == GAZE), row.features[TODAY:])
    write_change(channels, rise, row, row.features[RISE:])
    write_change(channels, since, row, row.features[SINCE:])
