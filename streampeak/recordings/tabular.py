"""Makes a recording of a sheet: `table` says what the text is, `columns` and `devices` what each column is, and
`clock` what the time axis is.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from streampeak.errors import InputError
from streampeak.recordings.clock import ASK_FOR_RATE, STRETCH, Axis, from_counter, from_stamps, seconds_per_unit
from streampeak.recordings.columns import Roles, plain_roles
from streampeak.recordings.devices import DEVICES
from streampeak.recordings.names import NOT_EEG, unit_in
from streampeak.recordings.recording import Label, ReadOptions, Recording, check_width, numbered
from streampeak.recordings.sheet import Sheet
from streampeak.recordings.sideways import is_sideways, read_sideways
from streampeak.recordings.spill import Spill
from streampeak.recordings.table import EMPTY, read_layout
from streampeak.recordings.units import known_unit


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
    stated_hz, clock = stated_hz or roles.rate_hz, roles.counter if roles.time is None else roles.time
    if roles.time is None and not (stated_hz or options.rate_hz):
        raise InputError(ASK_FOR_RATE)
    worded = [column for column in roles.markers if column in sheet.words or np.isnan(sheet.head[:, column]).any()]
    coded = [column for column in roles.markers if column not in worded]
    spill, times, skip = Spill(width), Spill(1), roles.skipped_rows
    marks: dict[int, list[tuple[int, int, str]]] = {column: [] for column in roles.markers}
    for values, words in sheet.batches([*roles.eeg, *coded, *([] if clock is None else [clock])], worded):
        kept = np.ones(len(values), bool)
        if roles.has_event_rows:
            kept[:] = ~np.isnan(values[:, :width]).all(axis=1)
        kept[:skip], skip = False, 0
        rows = spill.length + np.cumsum(kept) - kept
        for place, column in enumerate(coded, width):
            hits = np.flatnonzero(np.nan_to_num(values[:, place]))
            _add_markers(marks[column], rows[hits].tolist(), [f"{code:.10g}" for code in values[hits, place]])
        for place, column in enumerate(worded):
            hits = np.flatnonzero([not _is_nothing(row[place]) for row in words])
            _add_markers(marks[column], rows[hits].tolist(), [words[hit][place] for hit in hits])
        spill.add(values[kept, :width])
        if clock is not None:
            times.add(values[kept, -1])

    axis = _axis(times, sheet, roles, stated_hz, options.rate_hz)
    labels = [
        Label(first / axis.rate_hz, 0.0 if part.lstrip("-").isdecimal() else (last - first) / axis.rate_hz, part)
        for spans in marks.values()
        for first, last, name in spans
        for part in (name.split(":") if re.fullmatch(r"[\d:]+", name) else [name])  # OpenViBE lists codes so.
    ]
    names = [roles.names[column] or default for column, default in zip(roles.eeg, numbered(width), strict=True)]
    stated = [known_unit(roles.units.get(c, sheet.units[c])) or known_unit(unit_in(roles.names[c])) for c in roles.eeg]
    units = tuple(unit or roles.unit for unit in stated)
    return Recording(axis.rate_hz, tuple(names), units, spill.length, spill, tuple(labels)).on_axis(axis)


def _axis(times: Spill, sheet: Sheet, roles: Roles, stated_hz: float | None, given_hz: float | None) -> Axis:
    rate_hz = stated_hz or given_hz
    if roles.time is None:
        assert rate_hz
        return from_counter(times, rate_hz) if len(times) else Axis(rate_hz)
    written_out = roles.time in sheet.clock_text
    name = "s" if written_out else f"{roles.names[roles.time]} {sheet.units[roles.time]}"
    unit_s = seconds_per_unit(times[:STRETCH], name, rate_hz)

    def in_seconds(stamps: np.ndarray) -> np.ndarray:
        if written_out:  # Times of day start again at midnight.
            known = np.isfinite(stamps) & (stamps < 86400)
            stamps[known] = np.unwrap(stamps[known], period=86400)
        return stamps * unit_s

    try:
        return from_stamps(times, stated_hz, (*filter(None, [given_hz]), *roles.likely_rates_hz), in_seconds)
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
