"""The layout of a text table, and its numbers. Which columns are EEG is for `devices` to say."""

import logging
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path

import numpy as np

from streampeak import text
from streampeak.errors import InputError
from streampeak.recordings.recording import check_width
from streampeak.recordings.units import known_unit

log = logging.getLogger(__name__)

LOOKED_AT = 600  # Lines from which the layout is told.
BATCH = 20_000
EMPTY = ("", "n/a", "na", "null", "none", "#n/a", "-")
_CLOCK = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[ T]|\d\d?[./]\d\d?[./]\d{4} )?"
    r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(?:Z|[+-]\d\d:?\d\d)?"
)
_NUMBERISH = re.compile(r"[(+\-]?\d[\d.,' \xa0\u202f]*[)\-]?")  # Meant as a number, whether or not it can be read.
_UNIT = re.compile(r"(?i)[(\[]?(-|[uµμmn]?[sv]|sec|hz|g|%|)[)\]]?")


def value_of(cell: str) -> float:
    """A number, a time of day or date-time in seconds, or NaN for an empty cell. Else raises ValueError."""
    try:
        return text.number(cell)
    except ValueError:
        if cell.casefold() in EMPTY:
            return math.nan
        if not (clock := _CLOCK.fullmatch(cell)):
            raise
    days = (date(int(clock[1]), int(clock[2]), int(clock[3])) - date(1970, 1, 1)).days if clock[1] else 0
    return 86400 * days + 3600 * int(clock[4]) + 60 * int(clock[5]) + text.number(clock[6])


def _is_value(cell: str) -> bool:
    try:
        value_of(cell)
    except ValueError:
        return False
    return True


def _mostly_values(cells: list[str]) -> bool:
    return 2 * sum(_is_value(cell) or bool(_NUMBERISH.fullmatch(cell)) for cell in cells) > len(cells)


def _is_units(cells: list[str]) -> bool:
    return all(known_unit(cell) or _UNIT.fullmatch(cell) for cell in cells)


def _is_numbered_header(row: list[str]) -> bool:
    """Such as `0,1,2` or `time,1,2,3`."""
    numbers = [cell for cell in row if cell and _is_value(cell)]
    return len(numbers) > 1 and any(numbers == [str(first + n) for n in range(len(numbers))] for first in (0, 1))


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str
    preamble: str
    names: list[str]
    """Empty strings where there is no header."""
    units: list[str]
    first_line: int
    head: np.ndarray
    """The first rows, with NaN for text."""
    clock_text: list[int]
    """Columns of written-out times."""
    words: list[int]
    """Columns of other text."""
    decimal: str

    @property
    def width(self) -> int:
        return self.head.shape[1]

    def batches(self, numeric: Sequence[int], worded: Sequence[int]) -> Iterator[tuple[np.ndarray, list[list[str]]]]:
        """The `numeric` columns as an array and the `worded` ones as rows of text, some thousand rows at a time."""
        source = islice(enumerate(text.lines(self.path), 1), self.first_line - 1, None)
        plain = not worded and not set(numeric) & set(self.clock_text)
        previous = ""
        while batch := list(islice(source, BATCH)):
            batch = [(number, line) for number, line in batch if not (text.is_blank(line) or text.is_comment(line))]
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
        if len(cells) < len(before) or not cells[-1] or not _is_value(cells[-1]):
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


def _delimiter(lines: list[str]) -> str:
    """The separator under which the lines split into values. Commas come late, since they may be decimal."""
    for delimiter in "\t;|, ":
        rows = [text.cells(line, delimiter) for line in lines]
        if np.mean([len(row) > 1 and any(cell and _is_value(cell) for cell in row) for row in rows]) > 0.5:
            if delimiter == "," and all(re.fullmatch(r"(\s*-?\d+,\d+){2,}\s*", line) for line in lines):
                return " "
            return delimiter
    return "\t"


def _one_decimal_column(top: list[tuple[int, str]], tail: list[str]) -> bool:
    """`12,5` is one number or two. A header decides, or else a leading zero after the comma."""
    if not all(re.fullmatch(r"-?\d+(,\d+)?(e[+-]?\d+)?", line.strip(), re.I) for line in tail):
        return False
    number, first = next((number, line) for number, line in top if re.fullmatch(r"[-\d,eE+\s]+", line))
    if header := [line for earlier, line in top if earlier < number and not text.is_comment(line)]:
        return "," not in header[-1]
    if any(re.search(r",0\d|^-0,|^[^,]*$", line) for line in tail):
        return True
    raise InputError(
        f"line {number} ({first.strip()}) could be one number with a decimal comma, or two. Add a line of column names."
    )


def read_layout(path: Path) -> Table:
    top = list(islice(((n, line) for n, line in enumerate(text.lines(path), 1) if not text.is_blank(line)), LOOKED_AT))
    body = [line for _, line in top if not text.is_comment(line)]
    if not (tail := body[len(body) // 2 : -1][-100:] or body[-1:]):
        raise InputError("it has no rows of numbers.")
    delimiter = _delimiter(tail)
    if delimiter == "," and _one_decimal_column(top, tail):
        delimiter = "\t"
    typical = [text.cells(line, delimiter) for line in tail]
    width = Counter(map(len, typical)).most_common(1)[0][0]
    check_width(width - 64)
    filled = [[row[column] for row in typical if len(row) > column and row[column]] for column in range(width)]
    numeric = [column for column in range(width) if _mostly_values(filled[column])]

    def is_data(line: str) -> bool:
        row = text.cells(line, delimiter)
        if text.is_comment(line) or len(row) <= max(numeric, default=width) or _is_numbered_header(row):
            return False
        present = [row[column] for column in numeric if row[column].casefold() not in EMPTY]
        return _mostly_values(present)

    start = next((index for index, (_, line) in enumerate(top) if is_data(line)), None)
    if start is None:
        raise InputError("it has no rows of numbers, so it is not a recording that streampeak knows.")
    above = [line.strip("\n") for _, line in top[:start]]
    headers = [text.cells(line.lstrip("%# "), delimiter) for line in above[-2:]]
    units = [""] * width
    if len(headers) == 2 and _is_units(headers[1]) and len(headers[0]) >= width:
        units = (headers.pop() + units)[:width]
    names = headers[-1] if headers and len(headers[-1]) > max(numeric) else []
    if names and text.is_comment(above[-1]) and (len(names) != width or "=" in above[-1]):
        names = []
    width = max(width, len(names))
    rows = [text.cells(line, delimiter)[:width] for _, line in top[start:] if not text.is_comment(line)]
    head = np.full((len(rows), width), np.nan)
    for index, row in enumerate(rows):
        head[index, : len(row)] = [value_of(cell) if _is_value(cell) else math.nan for cell in row]
    clock_text = [column for column in numeric if _CLOCK.fullmatch(filled[column][0])]
    commas = sum("," in cell for column in numeric if column not in clock_text for cell in filled[column])
    points = sum("." in cell for column in numeric if column not in clock_text for cell in filled[column])
    return Table(
        path,
        delimiter,
        "\n".join(above),
        (names + [""] * width)[:width],
        (units + [""] * width)[:width],
        top[start][0],
        head,
        clock_text,
        [column for column in range(width) if column not in numeric],
        "," if commas > points else ".",
    )
