"""The layout of a text table, and its numbers. What its columns are is for `columns` to say."""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from streampeak import text
from streampeak.errors import InputError
from streampeak.recordings.cells import (
    CLOCK,
    EMPTY,
    delimiter_of,
    is_dressed_signal,
    is_value,
    mostly_values,
    tidier,
    value_of,
)
from streampeak.recordings.names import is_eeg
from streampeak.recordings.recording import check_width
from streampeak.recordings.sheet import BATCH, Batch, Sheet
from streampeak.recordings.units import known_unit

log = logging.getLogger(__name__)

LOOKED_AT = 600  # Lines from which the layout is told.
FRAGMENTS = 8  # Lines at the start of a serial log that may be cut, or run together.
_UNIT = re.compile(r"(?i)[(\[]?(-|[uµμmn]?[sv]|sec|hz|g|%|)[)\]]?")


def _is_units(cells: list[str]) -> bool:
    return all(known_unit(cell) or _UNIT.fullmatch(cell) for cell in cells)


def _is_numbered_header(row: list[str]) -> bool:
    """Such as `0,1,2` or `time,1,2,3`."""
    numbers = [cell for cell in row if cell and is_value(cell)]
    return len(numbers) > 1 and any(numbers == [str(first + n) for n in range(len(numbers))] for first in (0, 1))


def _lines(path: Path, tidy: Callable[[str], str] | None) -> Iterator[tuple[int, str]]:
    return enumerate(map(tidy, text.lines(path)) if tidy else text.lines(path), 1)


@dataclass(frozen=True, kw_only=True)
class Table(Sheet):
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
        cells, before = text.cells(line, self.delimiter), text.cells(previous, self.delimiter)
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
        values, words = np.empty((len(batch), len(numeric))), []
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


def _one_decimal_column(top: list[tuple[int, str]], tail: list[str], named: int) -> bool:
    """`12,5` is one number or two. Names decide, or a leading zero, or a second part as smooth as a signal."""
    if not all(re.fullmatch(r"-?\d+(,\d+)?(e[+-]?\d+)?", line.strip(), re.I) for line in tail):
        return False
    number, first = next((number, line) for number, line in top if re.fullmatch(r"[-\d,eE+\s]+", line))
    if header := [line for earlier, line in top if earlier < number and not text.is_comment(line)]:
        return "," not in header[-1]
    if named:
        return named == 1
    if any(re.search(r",0\d|^-0,|^[^,]*$", line) for line in tail):
        return True
    pairs = np.array([line.split(",") for line in tail], float)
    steps = np.abs(np.diff(pairs, axis=0)).mean(axis=0) if len(pairs) > 50 else np.zeros(2)
    if steps[0] > 0.5 and steps[1] < 0.1 * pairs[:, 1].mean():  # Decimals would jump about.
        return False
    raise InputError(
        f"line {number} ({first.strip()}) could be one number with a decimal comma, or two. "
        "Name the channels, as in --channels A or --channels A,B."
    )


def _is_log(above: list[tuple[int, str]], width: int, delimiter: str) -> bool:
    """Whether no header promises that the first row is whole."""
    cells = text.cells(above[-1][1], delimiter) if above else []
    return len(cells) != width or not all(re.fullmatch(r"[\w ()\[\]./:%#-]*", cell) for cell in cells)


def read_layout(path: Path, named: int = 0) -> Table:
    """`named` is the number of channels that the user has named."""
    top = list(islice(((n, line) for n, line in enumerate(text.lines(path), 1) if not text.is_blank(line)), LOOKED_AT))
    body = [line for _, line in top if not text.is_comment(line)]
    if not (tail := body[len(body) // 2 : -1][-100:] or body[-1:]):
        raise InputError("it has no rows of numbers.")
    tidy, tags = tidier(tail)
    if tidy:
        top, tail = [(number, tidy(line)) for number, line in top], list(map(tidy, tail))
    delimiter = delimiter_of(tail)
    if delimiter == "," and _one_decimal_column(top, tail, named or len(tags)):
        delimiter = "\t"
    typical = [text.cells(line, delimiter) for line in tail]
    width = Counter(map(len, typical)).most_common(1)[0][0]
    check_width(width - 64)
    filled = [[row[column] for row in typical if len(row) > column and row[column]] for column in range(width)]
    numeric = [column for column in range(width) if mostly_values(filled[column])]

    def is_data(line: str) -> bool:
        row = text.cells(line, delimiter)
        if text.is_comment(line) or len(row) <= max(numeric, default=width) or _is_numbered_header(row):
            return False
        present = [row[column] for column in numeric if row[column].casefold() not in EMPTY]
        return mostly_values(present)

    start = next((index for index, (_, line) in enumerate(top) if is_data(line)), None)
    if start is None:
        raise InputError("it has no rows of numbers, so it is not a recording that streampeak knows.")
    if _is_log(top[:start], width, delimiter):
        rows = [text.cells(line, delimiter) for _, line in top[start : min(start + FRAGMENTS, len(top) // 4)]]
        whole = [len(row) == width and all(is_value(row[column]) for column in numeric) for row in rows]
        if not all(whole) and whole[-1] and "openbci" not in top[0][1].casefold():
            start += len(whole) - whole[::-1].index(False)
            log.warning("%s starts with broken lines. Reading it from line %d.", path, top[start][0])
    above = [line.strip("\n") for _, line in top[:start]]
    headers = [text.cells(line.lstrip("%# "), delimiter) for line in above[-2:]]
    units = [""] * width
    if len(headers) == 2 and _is_units(headers[1]) and len(headers[0]) >= width:
        units = (headers.pop() + units)[:width]
    names = headers[-1] if headers and len(headers[-1]) > max(numeric) else []
    if names and text.is_comment(above[-1]) and (len(names) != width or "=" in above[-1]):
        names = []
    if _is_numbered_header(names):  # Numbers are for choosing channels, from 1.
        names = ["" if is_value(name) else name for name in names]
    elif mostly_values([name for name in names if name]):
        names = []
    names = tags or names
    for column, (name, cells) in enumerate(zip(names + [""] * width, filled, strict=False)):
        if column not in numeric and is_eeg(name) and is_dressed_signal(cells):
            raise InputError(f"column {column + 1} has cells such as {cells[0]!r}. Save it with plain numbers.")
    width = max(width, len(names))
    rows = [text.cells(line, delimiter)[:width] for _, line in top[start:] if not text.is_comment(line)]
    head = np.full((len(rows), width), np.nan)
    for index, row in enumerate(rows):
        head[index, : len(row)] = [value_of(cell) if is_value(cell) else math.nan for cell in row]
    clock_text = [column for column in numeric if CLOCK.fullmatch(filled[column][0])]
    commas = sum("," in cell for column in numeric if column not in clock_text for cell in filled[column])
    points = sum("." in cell for column in numeric if column not in clock_text for cell in filled[column])
    return Table(
        path=path,
        delimiter=delimiter,
        preamble="\n".join(above),
        names=(names + [""] * width)[:width],
        units=(units + [""] * width)[:width],
        first_line=top[start][0],
        head=head,
        clock_text=clock_text,
        words=[column for column in range(width) if column not in numeric],
        decimal="," if commas > points else ".",
        tidy=tidy,
    )
