"""Makes a recording of a table: its samples, its time axis, its markers, and its channels' names and units."""

import logging
import re
from dataclasses import replace

import numpy as np

from streampeak.core.errors import InputError
from streampeak.recordings.channel_names import NOT_EEG, is_time, unit_in
from streampeak.recordings.disk_buffer import DiskBuffer
from streampeak.recordings.recording import Label, ReadOptions, Recording, check_width, code_changes, numbered
from streampeak.recordings.tables.column_roles import ColumnRoles, is_codes, plain_roles
from streampeak.recordings.tables.device_columns import DEVICES
from streampeak.recordings.tables.rows import Rows
from streampeak.recordings.tables.table import Table
from streampeak.recordings.time_axis import (
    ASK_FOR_RATE,
    STRETCH,
    Axis,
    from_both,
    from_counter,
    from_stamps,
    seconds_per_unit,
)
from streampeak.recordings.units import known_unit

log = logging.getLogger(__name__)


def recording_from_table(table: Table, options: ReadOptions, stated_hz: float | None = None) -> Recording:
    roles = _roles_of(table)
    stated_hz = stated_hz or roles.rate_hz
    _check_times(table, roles, has_rate=bool(stated_hz or options.rate_hz))
    rows = Rows(table, roles)
    axis = _axis(rows.clocks, table, roles, stated_hz, options.rate_hz)

    given = table.captions or roles.names
    names = [given[column] or default for column, default in zip(roles.eeg, numbered(len(roles.eeg)), strict=True)]
    units = [_unit_of(table, roles, column) for column in roles.eeg]
    labels = [label for spans in rows.markers.values() for span in spans for label in span.labels(axis.rate_hz)]
    recording = Recording(axis.rate_hz, tuple(names), tuple(units), len(rows.samples), rows.samples, tuple(labels))
    return replace(recording, triggers=_late_codes(table, roles, recording)).on_axis(axis)


def _late_codes(table: Table, roles: ColumnRoles, recording: Recording) -> tuple[Label, ...]:
    """A trigger column without a name passes for an unused channel if its first code comes late."""
    silent = [place for place, column in enumerate(roles.eeg) if not table.head[:, column].any()]
    columns = (recording.read([place])[:, 0] for place in silent)
    return tuple(code for values in columns if is_codes(values) for code in code_changes(values, recording.rate_hz))


def _roles_of(table: Table) -> ColumnRoles:
    roles = plain_roles(table)
    roles = next((found for device in DEVICES if (found := device(table, roles))), roles)
    if not roles.eeg:
        others = ", ".join([name for name in roles.names if NOT_EEG.search(name)][:4] or roles.names[:4])
        raise InputError(f"it has no EEG columns (it has {others}...). Export the raw EEG.")
    check_width(len(roles.eeg))
    return roles


def _unit_of(table: Table, roles: ColumnRoles, column: int) -> str:
    stated = roles.units.get(column, table.units[column])
    return known_unit(stated) or known_unit(unit_in(roles.names[column])) or roles.unit


def _check_times(table: Table, roles: ColumnRoles, *, has_rate: bool) -> None:
    if roles.time is None:
        unread = next((table.names[column] for column in table.words if is_time(table.names[column])), None)
        if not has_rate:
            cause = f"the times in {unread!r} have an unknown form. Save them as seconds, or give --rate HZ."
            raise InputError(cause if unread else ASK_FOR_RATE)
        if unread:
            log.warning("The times in %r cannot be read, so a dropout would go unnoticed.", unread)
        return
    steps = np.diff(table.head[:, roles.time])
    if (steps < 0).sum() > 10 + 20 * (steps > 0).sum():
        raise InputError("its times run backwards. Sort the rows with the oldest first.")
    by_row = [name for name in roles.names if re.fullmatch(r"(?i)chan(nel)?(_?name)?|ch|electrode|variable", name)]
    if by_row and len(roles.eeg) <= 2 and any(table.names[column] in by_row for column in table.words):
        raise InputError(f"each row is one channel's, named in {by_row[0]!r}. Save it with a column for each channel.")


def _axis(
    clocks: dict[int, DiskBuffer], table: Table, roles: ColumnRoles, stated_hz: float | None, given_hz: float | None
) -> Axis:
    rate_hz = stated_hz or given_hz
    counted = Axis(rate_hz or 0) if roles.counter is None else from_counter(clocks[roles.counter], rate_hz or 0)
    if roles.time is None:
        return counted
    times = clocks[roles.time]
    likely_hz = (*filter(None, [given_hz]), *roles.likely_rates_hz)
    written_out = roles.time in table.clock_text
    name = "s" if written_out else f"{roles.names[roles.time]} {table.units[roles.time]}"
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
