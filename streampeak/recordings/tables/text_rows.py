"""Parses the rows of a text table whose layout is known."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from streampeak.core import text
from streampeak.core.errors import InputError
from streampeak.recordings.tables.cell_values import (
    is_value,
    value_of,
)
from streampeak.recordings.tables.table import BATCH, Batch, Table

log = logging.getLogger(__name__)


def _lines(path: Path, tidy: Callable[[str], str] | None) -> Iterator[tuple[int, str]]:
    return enumerate(map(tidy, text.lines(path)) if tidy else text.lines(path), 1)


@dataclass(frozen=True, kw_only=True)
class TextTable(Table):
    path: Path
    delimiter: str
    first_line: int
    decimal: str
    tidy: Callable[[str], str] | None
    """Rewrites a serial monitor's line as plain cells."""

    def batches(self, numeric: Sequence[int], worded: Sequence[int]) -> Iterator[Batch]:
        source = islice(_lines(self.path, self.tidy), self.first_line - 1, None)
        # A logger that appends to its file writes its header again.
        again = {line + end for line in self.preamble.split("\n") for end in ("", "\n")}
        again |= {"\ufeff" + line for line in again}
        plain = not worded and not set(numeric) & set(self.clock_text)
        previous = ""
        while batch := list(islice(source, BATCH)):
            batch = [
                (number, line)
                for number, line in batch
                if not (text.is_blank(line) or text.is_comment(line) or line in again)
            ]
            if batch and self._is_cut_off(batch[-1][1], batch[-2][1] if len(batch) > 1 else previous, max(numeric)):
                log.warning("The last line of %s (%d) is cut off, and is left out.", self.path, batch.pop()[0])
            if batch:
                previous = batch[-1][1]
                values = self._parse_quickly([line for _, line in batch], numeric) if plain else None
                yield (values, []) if values is not None else self._parse(batch, numeric, worded)

    def _is_cut_off(self, line: str, previous: str, last_needed: int) -> bool:
        if line.endswith("\n") or not previous:
            return False
        cells = text.cells(line, self.delimiter)
        before = text.cells(previous, self.delimiter)
        if len(cells) - 1 != last_needed:
            return len(cells) <= last_needed
        if len(cells) < len(before) or not cells[-1] or not is_value(cells[-1]):
            return True
        # A last number may be whole and merely lack its line end. It is cut if the column has fixed decimals.
        decimals = [len(cell.partition(self.decimal)[2]) for cell in (cells[-1], before[-1])]
        return decimals[0] < decimals[1] and self._has_fixed_decimals(last_needed)

    def _has_fixed_decimals(self, column: int) -> bool:
        lines = islice(text.lines(self.path), self.first_line - 1, self.first_line + 99)
        rows = [text.cells(line, self.delimiter) for line in lines if line.endswith("\n") and not text.is_blank(line)]
        return len({len(row[column].partition(self.decimal)[2]) for row in rows if len(row) > column}) == 1

    def _parse_quickly(self, lines: list[str], numeric: Sequence[int]) -> np.ndarray | None:
        spaced = self.delimiter == " "
        widths = {len(line.split()) if spaced else line.count(self.delimiter) + 1 for line in lines}
        if widths != {self.width} or (self.decimal == "," and any("." in line for line in lines)):
            return None
        lines = [line.replace(",", ".") for line in lines] if self.decimal == "," else lines
        try:
            return np.loadtxt(
                lines, delimiter=None if spaced else self.delimiter, usecols=numeric, ndmin=2, comments=None
            )
        except ValueError:
            return None

    def _parse(
        self, batch: list[tuple[int, str]], numeric: Sequence[int], worded: Sequence[int]
    ) -> tuple[np.ndarray, list[list[str]]]:
        values = np.empty((len(batch), len(numeric)))
        words = []
        other_mark = "." if self.decimal == "," else ","
        for row, (number, line) in enumerate(batch):
            cells = text.cells(line, self.delimiter)
            if len(cells) <= max(numeric) or (any(cells[self.width :]) and not self._may_run_on):
                raise InputError(f"line {number} has {len(cells)} values, and the others {self.width}. Mend that line.")
            for place, column in enumerate(numeric):
                cell = cells[column]
                try:
                    values[row, place] = value_of(cell)
                except ValueError:
                    raise InputError(
                        f"line {number} has {cell[:40]!r} in column {column + 1}, not a number. Mend that line."
                    ) from None
                if other_mark in cell and column not in self.clock_text:
                    raise InputError(
                        f"line {number} has {cell!r} among numbers whose decimal mark is {self.decimal!r}. "
                        "Save the file with one decimal mark and no thousands separators."
                    )
            words.append([cells[column] if column < len(cells) else "" for column in worded])
        return values, words

    @property
    def _may_run_on(self) -> bool:
        """OpenBCI appends auxiliary values to some rows only."""
        return "openbci" in self.preamble.casefold()
