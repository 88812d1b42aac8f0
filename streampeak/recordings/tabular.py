"""Makes a recording of a sheet: `table` says what the text is, `columns` and `devices` what each column is, and
`clock` what the time axis is.
"""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from streampeak.errors import InputError
from streampeak.recordings.cells import EMPTY
from streampeak.recordings.clock import (
    ASK_FOR_RATE,
    STRETCH,
    Axis,
    from_both,
    from_counter,
    from_stamps,
    seconds_per_unit,
)
from streampeak.recordings.columns import Roles, plain_roles
from streampeak.recordings.devices import DEVICES
from streampeak.recordings.names import NOT_EEG, is_time, unit_in
from streampeak.recordings.recording import Label, ReadOptions, Recording, check_width, numbered
from streampeak.recordings.repeats import Repeats
from streampeak.recordings.sheet import Sheet
from streampeak.recordings.sideways import is_sideways, read_sideways
from streampeak.recordings.spill import Spill
from streampeak.recordings.table import read_layout
from streampeak.recordings.units import known_unit

log = logging.getLogger(__name__)


def read_table(path: Path, options: ReadOptions) -> Recording:
    sheet = read_sideways(path) if is_sideways(path) else read_layout(path, len(options.channels or ()))
    return from_sheet(sheet, options)


def from_sheet(sheet: Sheet, options: ReadOptions, stated_hz: float | None = None) -> Recording:
    roles = plain_roles(sheet)
    roles = next((found for device in DEVICES if (found := device(sheet, roles))), roles)
    if not roles.eeg:
        others = ", ".join([name for name in roles.names if NOT_EEG.search(name)][:4] or roles.names[:4])
        raise InputError(f"it has no EEG columns (it has {others}...). Export the raw EEG.")
    check_width(width := len(roles.eeg))
    stated_hz = stated_hz or roles.rate_hz
    _check_times(sheet, roles, has_rate=bool(stated_hz or options.rate_hz))
    clocks = {column: Spill(1) for column in (roles.time, roles.counter) if column is not None}
    numeric = [*clocks, *filter(None, [roles.nanoseconds])]
    worded = [column for column in roles.markers if column in sheet.words or np.isnan(sheet.head[:, column]).any()]
    coded = [column for column in roles.markers if column not in worded]
    spill, repeats, skip = Spill(width), Repeats(), roles.skipped_rows
    marks: dict[int, list[tuple[int, int, str]]] = {column: [] for column in roles.markers}
    for values, words in sheet.batches([*roles.eeg, *coded, *numeric], worded):
        kept = np.ones(len(values), bool)
        if roles.has_event_rows:
            kept[:] = ~np.isnan(values[:, :width]).all(axis=1)
        kept[:skip], skip = False, 0
        if roles.time is not None:
            kept &= ~repeats.among(values[:, [width + len(coded), *range(width)]])
        rows = spill.length + np.cumsum(kept) - kept
        for place, column in enumerate(coded, width):
            hits = np.flatnonzero(np.nan_to_num(values[:, place]))
            _add_markers(marks[column], rows[hits].tolist(), [f"{code:.10g}" for code in values[hits, place]])
        for place, column in enumerate(worded):
            hits = np.flatnonzero([not _is_nothing(row[place]) for row in words])
            _add_markers(marks[column], rows[hits].tolist(), [words[hit][place] for hit in hits])
        spill.add(values[kept, :width])
        if roles.nanoseconds:
            values[:, width + len(coded)] += values[:, -1] / 1e9
        for place, clock in enumerate(clocks.values(), width + len(coded)):
            clock.add(values[kept, place])
    if repeats.count:
        log.warning("%d rows repeat earlier ones, times and all. They are left out.", repeats.count)

    axis = _axis(clocks, sheet, roles, stated_hz, options.rate_hz)
    labels = [
        Label(first / axis.rate_hz, 0.0 if part.lstrip("-").isdecimal() else (last - first) / axis.rate_hz, part)
        for spans in marks.values()
        for first, last, name in spans
        for part in (name.split(":") if re.fullmatch(r"[\d:]+", name) else [name])  # OpenViBE lists codes so.
    ]
    given = sheet.captions or roles.names
    names = [given[column] or default for column, default in zip(roles.eeg, numbered(width), strict=True)]
    stated = [known_unit(roles.units.get(c, sheet.units[c])) or known_unit(unit_in(roles.names[c])) for c in roles.eeg]
    units = tuple(unit or roles.unit for unit in stated)
    return Recording(axis.rate_hz, tuple(names), units, spill.length, spill, tuple(labels)).on_axis(axis)


def _check_times(sheet: Sheet, roles: Roles, *, has_rate: bool) -> None:
    if roles.time is None:
        unread = next((sheet.names[column] for column in sheet.words if is_time(sheet.names[column])), None)
        if not has_rate:
            cause = f"the times in {unread!r} have an unknown form. Save them as seconds, or give --rate HZ."
            raise InputError(cause if unread else ASK_FOR_RATE)
        if unread:
            log.warning("The times in %r cannot be read, so a dropout would go unnoticed.", unread)
        return
    steps = np.diff(sheet.head[:, roles.time])
    if (steps < 0).sum() > 10 + 20 * (steps > 0).sum():
        raise InputError("its times run backwards. Sort the rows with the oldest first.")
    by_row = [name for name in roles.names if re.fullmatch(r"(?i)chan(nel)?(_?name)?|ch|electrode|variable", name)]
    if by_row and len(roles.eeg) <= 2 and any(sheet.names[column] in by_row for column in sheet.words):
        raise InputError(f"each row is one channel's, named in {by_row[0]!r}. Save it with a column for each channel.")


def _axis(
    clocks: dict[int, Spill], sheet: Sheet, roles: Roles, stated_hz: float | None, given_hz: float | None
) -> Axis:
    rate_hz = stated_hz or given_hz
    counted = Axis(rate_hz or 0) if roles.counter is None else from_counter(clocks[roles.counter], rate_hz or 0)
    if roles.time is None:
        return counted
    times, likely_hz = clocks[roles.time], (*filter(None, [given_hz]), *roles.likely_rates_hz)
    written_out = roles.time in sheet.clock_text
    name = "s" if written_out else f"{roles.names[roles.time]} {sheet.units[roles.time]}"
    unit_s = seconds_per_unit(times[:STRETCH], name, rate_hz)

    def in_seconds(stamps: np.ndarray) -> np.ndarray:
        if written_out:  # Times of day start again at midnight.
            known = np.isfinite(stamps) & (stamps < 86400)
            stamps[known] = np.unwrap(stamps[known], period=86400)
        return stamps * unit_s

    try:
        with_counter = from_both(times, counted, (*filter(None, [stated_hz]), *likely_hz), in_seconds)
        return with_counter or from_stamps(times, stated_hz, likely_hz, in_seconds)
    except InputError:
        if given_hz:
            return Axis(given_hz)
        raise


def _add_markers(marks: list[tuple[int, int, str]], rows: Sequence[int], values: Sequence[str]) -> None:
    """Extend (first row, last row, name) spans: a name repeated on following rows is one marker."""
    for row, value in zip(rows, values, strict=True):
        if marks and marks[-1][1:] == (row - 1, value):
            marks[-1] = (marks[-1][0], row, value)
        else:
            marks.append((row, row, value))


def _is_nothing(cell: str) -> bool:
    return cell.casefold() in (*EMPTY, "nan") or bool(re.fullmatch(r"-?0+([.,]0*)?", cell))
