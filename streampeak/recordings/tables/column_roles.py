"""What each column of a table is, by its name or by how its numbers behave."""

import logging
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streampeak.core.text import number
from streampeak.recordings.channel_names import holds_codes, is_eeg, is_time
from streampeak.recordings.tables.table import Table
from streampeak.recordings.time_axis import EPOCH_S

log = logging.getLogger(__name__)

STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)?|\bfs|\bsrate|\btime)\s*(?:\(hz\))?\s*[:=]\s*(?:eeg_)?"
    r"(\d+(?:[.,]\d+)?(?:e\+?\d\d?)?)(?![\d:])\s*(khz)?",
    re.I,
)
NANOSECONDS = re.compile(r"(?i)(\b|_)n(ano)?secs?$")


class Column(NamedTuple):
    number: int
    name: str
    values: np.ndarray
    """Of the first rows."""


@dataclass(frozen=True)
class ColumnRoles:
    eeg: list[int]
    names: list[str]
    time: int | None = None
    markers: list[int] = field(default_factory=list)
    rate_hz: float | None = None
    """Stated by the file or fixed by the device."""
    counter: int | None = None
    """Shows lost samples."""
    likely_rates_hz: tuple[float, ...] = ()
    """The device's rates, for a program that can also save fewer rows."""
    units: dict[int, str] = field(default_factory=dict)
    unit: str = ""
    """Of the columns that state none."""
    skipped_rows: int = 0
    """At the start, which are not samples."""
    has_event_rows: bool = False
    """Whether events and slow sensors get rows of their own."""
    nanoseconds: int | None = None
    """To add to `time`, as in ROS."""


def is_counter(values: np.ndarray) -> bool:
    """Whole numbers that go up by one, or that go up evenly and wrap round."""
    if len(values) < 5 or not (values[1:] == np.round(values[1:])).all():
        return False
    steps = np.diff(values)
    wraps = (steps < -0.7 * np.ptp(values[1:])) & (steps < -5)
    evenly = wraps.any() and np.mean((steps == np.median(steps)) | wraps) > 0.9 and np.median(steps) > 0
    cycles = len(values) > 50 and np.ptp(values) > 1 and np.isin(steps, (1, -np.ptp(values))).all()
    return bool(evenly or cycles or np.mean(steps == 1) > 0.9)


def is_clock(values: np.ndarray) -> bool:
    """Numbers that rise evenly but for bursts and a few gaps, or Unix times. A drifting electrode does neither."""
    values = values[np.isfinite(values)] if np.isfinite(values).mean() > 0.9 else values[:0]
    if len(values) < 5:
        return False
    steps = np.diff(values)
    lag = max(len(values) // 10, 1)
    spans = values[lag:] - values[:-lag]
    if any(EPOCH_S[0] < np.median(values) / scale < EPOCH_S[1] for scale in (1, 1e3, 1e6, 1e9)):
        return bool(np.mean(steps >= 0) > 0.95 and steps.any())
    usual = np.median(spans)
    return bool(usual > 0 and np.mean(steps >= 0) > 0.99 and np.mean(np.abs(spans / usual - 1) < 0.3) > 0.7)


def is_codes(values: np.ndarray) -> bool:
    """An unnamed trigger column: whole numbers, nearly always 0."""
    return len(values) > 50 and 0.8 < np.mean(values == 0) < 1 and bool((values == np.round(values)).all())


def _stated_rate(preamble: str) -> float | None:
    others = r"(start|end|stop)[ _]?time\w*|time\s*[:=]\s*[\d.]+(?![\d.]*\s*hz)"
    others += r"|(original|accel\w*|gyro\w*|motion|aux\w*)[ _](sampl|fs)"
    if not (stated := STATED_RATE.search(re.sub(f"(?i){others}", "", preamble))):
        return None
    if not stated[2] and re.fullmatch(r"[1-9]\d?[.,]\d{3}", stated[1]):
        log.warning("The rate %s could be in thousands or have decimals, so it is not used.", stated[1])
        return None
    return number(stated[1]) * (1000 if stated[2] else 1)


def _unfitness(table: Table, column: int) -> tuple[bool, bool]:
    """As a clock. A start time or an interval does not rise, and the board's clock is better than the computer's."""
    values = table.head[:, column][np.isfinite(table.head[:, column])]
    rises = len(values) > 1 and values[-1] > values[0] and np.mean(np.diff(values) >= 0) > 0.8
    return not rises, column in table.clock_text


def plain_roles(table: Table) -> ColumnRoles:
    """By the columns' names, or where they have none by how their numbers behave."""
    names = table.names
    if listed := re.search(r"labels:([^,\n]*)", table.preamble):  # Emotiv TestBench
        names = (listed[1].split() + [""] * table.width)[: table.width]
    columns = [Column(number, names[number], table.head[:, number]) for number in range(table.width)]

    times = _time_columns(table, columns)
    nanoseconds = next((c.number for c in columns if c.number - 1 in times and NANOSECONDS.search(c.name)), None)
    time = nanoseconds - 1 if nanoseconds else min(times, key=lambda number: _unfitness(table, number), default=None)
    markers = _marker_columns(columns)

    taken = (*times, *markers, *table.words, nanoseconds)
    free = [column for column in columns if column.number not in taken and not is_counter(column.values)]
    eeg = [column.number for column in free if is_eeg(column.name)]
    eeg = eeg or [column.number for column in free if "analog" in column.name.casefold()]

    counters = [column.number for column in columns if column.number != time and _counts_samples(column.values)]
    counter = counters[-1] if counters else None
    return ColumnRoles(eeg, names, time, markers, _rate_of(table, columns), counter, nanoseconds=nanoseconds)


def _time_columns(table: Table, columns: list[Column]) -> list[int]:
    named = [
        c.number for c in columns if c.number in table.clock_text or (is_time(c.name) and c.number not in table.words)
    ]
    unnamed = [c.number for c in columns if is_eeg(c.name) and is_clock(c.values) and not is_counter(c.values)]
    return named + unnamed


def _marker_columns(columns: list[Column]) -> list[int]:
    named = [c.number for c in columns if holds_codes(c.name)]
    unnamed = [c.number for c in columns[1:] if not c.name and is_codes(c.values)]
    return named + unnamed


def _counts_samples(values: np.ndarray) -> bool:
    """A Cyton with its Daisy board counts in twos."""
    return is_counter(values) and np.median(np.diff(values)) in (1, 2)


def _rate_of(table: Table, columns: list[Column]) -> float | None:
    rate_hz = _stated_rate(table.preamble)
    for column in columns:
        if column.name.casefold() == "sampling rate" and column.values[0] > 0:  # OpenViBE 1
            rate_hz = float(column.values[0])
    return rate_hz
