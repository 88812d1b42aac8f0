"""What each column of a sheet is, by its name or by how its numbers behave."""

import logging
import re
from dataclasses import dataclass, field

import numpy as np

from streampeak.recordings.clock import EPOCH_S
from streampeak.recordings.names import MARKER, is_eeg, is_time
from streampeak.recordings.sheet import Sheet
from streampeak.text import number

log = logging.getLogger(__name__)

STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)?|\bfs|\bsrate|\btime)\s*(?:\(hz\))?\s*[:=]\s*(?:eeg_)?"
    r"(\d+(?:[.,]\d+)?(?:e\+?\d\d?)?)(?![\d:])\s*(khz)?",
    re.I,
)


@dataclass(frozen=True)
class Roles:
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
    steps, lag = np.diff(values), max(len(values) // 10, 1)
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


def _unfitness(table: Sheet, column: int) -> tuple[bool, bool]:
    """As a clock. A start time or an interval does not rise, and the board's clock is better than the computer's."""
    values = table.head[:, column][np.isfinite(table.head[:, column])]
    rises = len(values) > 1 and values[-1] > values[0] and np.mean(np.diff(values) >= 0) > 0.8
    return not rises, column in table.clock_text


def plain_roles(table: Sheet) -> Roles:
    """By the columns' names, or where they have none by how their numbers behave."""
    names, head = table.names, table.head
    if listed := re.search(r"labels:([^,\n]*)", table.preamble):  # Emotiv TestBench
        names = (listed[1].split() + [""] * table.width)[: table.width]
    columns = [(column, names[column], head[:, column]) for column in range(table.width)]
    times = [c for c, name, _ in columns if c in table.clock_text or (is_time(name) and c not in table.words)]
    times += [c for c, name, values in columns if is_eeg(name) and is_clock(values) and not is_counter(values)]
    markers = [c for c, name, _ in columns if MARKER.search(name) and not re.search(r"(?i)date|dur|index|type$", name)]
    markers += [c for c, name, values in columns if c and not name and is_codes(values)]
    fine = next((c for c, name, _ in columns if c - 1 in times and re.search(r"(?i)(\b|_)n(ano)?secs?$", name)), None)
    taken = (*times, *markers, *table.words, fine)
    free = [(column, name) for column, name, values in columns if column not in taken and not is_counter(values)]
    eeg = [c for c, name in free if is_eeg(name)] or [c for c, name in free if "analog" in name.casefold()]
    rate_hz = _stated_rate(table.preamble)
    for _, name, values in columns:
        if name.casefold() == "sampling rate" and values[0] > 0:  # OpenViBE 1
            rate_hz = float(values[0])
    time = fine - 1 if fine else min(times, key=lambda column: _unfitness(table, column), default=None)
    counters = [c for c, _, values in columns if c != time and is_counter(values) and np.median(np.diff(values)) == 1]
    return Roles(eeg, names, time, markers, rate_hz, counters[-1] if counters else None, nanoseconds=fine)
