"""One pass over a table's rows, which sorts their cells into samples, clocks and markers."""

import logging
import re
from dataclasses import dataclass

import numpy as np

from streampeak.recordings.disk_buffer import DiskBuffer
from streampeak.recordings.recording import Label
from streampeak.recordings.tables.cell_values import EMPTY
from streampeak.recordings.tables.column_roles import ColumnRoles
from streampeak.recordings.tables.repeated_rows import RepeatedRows
from streampeak.recordings.tables.table import Table

log = logging.getLogger(__name__)


@dataclass
class MarkerSpan:
    """A marker that stands on one row, or on several in a row."""

    first_row: int
    last_row: int
    name: str

    def labels(self, rate_hz: float) -> list[Label]:
        """A code marks its first row, and a word its whole span. OpenViBE lists several codes with colons."""
        names = self.name.split(":") if re.fullmatch(r"[\d:]+", self.name) else [self.name]
        span_s = (self.last_row - self.first_row) / rate_hz
        return [
            Label(self.first_row / rate_hz, 0.0 if name.lstrip("-").isdecimal() else span_s, name) for name in names
        ]


class Rows:
    """Only the rows that are samples count. `clocks` and `markers` are by column."""

    def __init__(self, table: Table, roles: ColumnRoles) -> None:
        self.samples = DiskBuffer(len(roles.eeg))
        self.clocks = {column: DiskBuffer(1) for column in (roles.time, roles.counter) if column is not None}
        self.markers: dict[int, list[MarkerSpan]] = {column: [] for column in roles.markers}
        self._roles = roles
        self._repeats = RepeatedRows()
        self._rows_to_skip = roles.skipped_rows
        self._worded = [c for c in roles.markers if c in table.words or np.isnan(table.head[:, c]).any()]
        self._coded = [column for column in roles.markers if column not in self._worded]
        self._numeric = [*roles.eeg, *self._coded, *self.clocks, *filter(None, [roles.nanoseconds])]
        for values, words in table.batches(self._numeric, self._worded):
            self._take(values, words)
        if self._repeats.count:
            log.warning("%d rows repeat earlier ones, times and all. They are left out.", self._repeats.count)

    def _take(self, values: np.ndarray, words: list[list[str]]) -> None:
        roles = self._roles
        columns = dict(zip(self._numeric, values.T, strict=True))
        signal = values[:, : len(roles.eeg)]
        is_sample = np.ones(len(values), bool)
        if roles.has_event_rows:
            is_sample = ~np.isnan(signal).all(axis=1)
        is_sample[: self._rows_to_skip] = False
        self._rows_to_skip = 0
        if roles.time is not None:
            is_sample &= ~self._repeats.among(np.column_stack([columns[roles.time], signal]))
            if roles.nanoseconds:
                columns[roles.time] = columns[roles.time] + columns[roles.nanoseconds] / 1e9

        # A row that is no sample gets the number of the next one that is.
        numbers = (len(self.samples) + np.cumsum(is_sample) - is_sample).tolist()
        for column in self._coded:
            for row in np.flatnonzero(np.nan_to_num(columns[column])).tolist():
                self._mark(column, numbers[row], f"{columns[column][row]:.10g}")
        for place, column in enumerate(self._worded):
            for number, cells in zip(numbers, words, strict=True):
                if not _is_nothing(cells[place]):
                    self._mark(column, number, cells[place])

        self.samples.add(signal[is_sample])
        for column, clock in self.clocks.items():
            clock.add(columns[column][is_sample])

    def _mark(self, column: int, row: int, name: str) -> None:
        spans = self.markers[column]
        if spans and (spans[-1].last_row, spans[-1].name) == (row - 1, name):
            spans[-1].last_row = row
        else:
            spans.append(MarkerSpan(row, row, name))


def _is_nothing(cell: str) -> bool:
    return cell.casefold() in (*EMPTY, "nan") or bool(re.fullmatch(r"-?0+([.,]0*)?", cell))
