"""Tells from a text table's first lines how it is laid out: delimiter, header, units and the first row of data."""

import logging
import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streampeak.core import text
from streampeak.core.errors import InputError
from streampeak.recordings.channel_names import is_eeg
from streampeak.recordings.recording import check_width
from streampeak.recordings.tables.cell_values import (
    CLOCK,
    EMPTY,
    delimiter_of,
    is_dressed_signal,
    is_value,
    mostly_values,
    value_of,
)
from streampeak.recordings.tables.serial_logs import tidier
from streampeak.recordings.tables.text_rows import TextTable
from streampeak.recordings.units import known_unit

log = logging.getLogger(__name__)

LOOKED_AT = 600  # Lines from which the layout is told.
TYPICAL_LINES = 100
OTHER_COLUMNS = 64  # Beside the most channels.
FRAGMENTS = 8  # Lines at the start of a serial log that may be cut, or run together.
_UNIT = re.compile(r"(?i)[(\[]?(-|[uµμmn]?[sv]|sec|hz|g|%|)[)\]]?")


class Line(NamedTuple):
    number: int
    text: str


@dataclass(frozen=True)
class Body:
    """What the rows of data look like, judged from lines well below any header."""

    delimiter: str
    width: int
    filled: list[list[str]]
    """For each column, the cells that are not empty."""
    numeric: list[int]

    @staticmethod
    def of(typical: list[str], delimiter: str) -> "Body":
        rows = [text.cells(line, delimiter) for line in typical]
        width = Counter(map(len, rows)).most_common(1)[0][0]
        check_width(width - OTHER_COLUMNS)
        filled = [[row[column] for row in rows if len(row) > column and row[column]] for column in range(width)]
        numeric = [column for column in range(width) if mostly_values(filled[column])]
        return Body(delimiter, width, filled, numeric)

    def cells(self, line: str) -> list[str]:
        return text.cells(line, self.delimiter)

    def is_data(self, line: str) -> bool:
        row = self.cells(line)
        if text.is_comment(line) or len(row) <= max(self.numeric, default=self.width) or _is_numbered_header(row):
            return False
        return mostly_values([row[column] for column in self.numeric if row[column].casefold() not in EMPTY])

    def is_whole(self, line: str) -> bool:
        row = self.cells(line)
        return len(row) == self.width and all(is_value(row[column]) for column in self.numeric)

    @property
    def clock_text(self) -> list[int]:
        """Columns of written-out times."""
        return [column for column in self.numeric if CLOCK.fullmatch(self.filled[column][0])]

    @property
    def decimal_mark(self) -> str:
        numbers = [cell for column in set(self.numeric) - set(self.clock_text) for cell in self.filled[column]]
        commas = sum("," in cell for cell in numbers)
        points = sum("." in cell for cell in numbers)
        return "," if commas > points else "."


def read_layout(path: Path, named: int = 0) -> TextTable:
    """`named` is the number of channels that the user has named."""
    top = _first_lines(path)
    typical = _typical_lines(top)
    tidy, tags = tidier(typical)
    if tidy:
        top = [Line(line.number, tidy(line.text)) for line in top]
        typical = list(map(tidy, typical))
    delimiter = delimiter_of(typical)
    if delimiter == "," and _is_one_decimal_column(top, typical, named or len(tags)):
        delimiter = "\t"
    body = Body.of(typical, delimiter)

    start = _start_of_data(path, top, body)
    above = [line.text.strip("\n") for line in top[:start]]
    names, units = _header(above, body)
    names = tags or names
    _refuse_dressed_signal(names, body)
    width = max(body.width, len(names))
    return TextTable(
        path=path,
        delimiter=delimiter,
        preamble="\n".join(above),
        names=_padded(names, width),
        units=_padded(units, width),
        first_line=top[start].number,
        head=_values(top[start:], body, width),
        clock_text=body.clock_text,
        words=[column for column in range(width) if column not in body.numeric],
        decimal=body.decimal_mark,
        tidy=tidy,
    )


def _first_lines(path: Path) -> list[Line]:
    lines = (Line(number, line) for number, line in enumerate(text.lines(path), 1) if not text.is_blank(line))
    return list(islice(lines, LOOKED_AT))


def _typical_lines(top: list[Line]) -> list[str]:
    """From the second half, and without the last, which may be cut off."""
    lines = [line.text for line in top if not text.is_comment(line.text)]
    if not lines:
        raise InputError("it has no rows of numbers.")
    return lines[len(lines) // 2 : -1][-TYPICAL_LINES:] or lines[-1:]


def _is_one_decimal_column(top: list[Line], typical: list[str], named: int) -> bool:
    """`12,5` is one number or two. Names decide, or a leading zero, or a second part as smooth as a signal."""
    if not all(re.fullmatch(r"-?\d+(,\d+)?(e[+-]?\d+)?", line.strip(), re.I) for line in typical):
        return False
    first = next(line for line in top if re.fullmatch(r"[-\d,eE+\s]+", line.text))
    header = [line.text for line in top if line.number < first.number and not text.is_comment(line.text)]
    if header:
        return "," not in header[-1]
    if named:
        return named == 1
    if any(re.search(r",0\d|^-0,|^[^,]*$", line) for line in typical):
        return True
    pairs = np.array([line.split(",") for line in typical], float)
    steps = np.abs(np.diff(pairs, axis=0)).mean(axis=0) if len(pairs) > 50 else np.zeros(2)
    if steps[0] > 0.5 and steps[1] < 0.1 * pairs[:, 1].mean():  # Decimals would jump about.
        return False
    raise InputError(
        f"line {first.number} ({first.text.strip()}) could be one number with a decimal comma, or two. "
        "Name the channels, as in --channels A or --channels A,B."
    )


def _start_of_data(path: Path, top: list[Line], body: Body) -> int:
    """Its place in `top`. A serial log, which has no header, may begin with broken lines."""
    start = next((index for index, line in enumerate(top) if body.is_data(line.text)), None)
    if start is None:
        raise InputError("it has no rows of numbers, so it is not a recording that streampeak knows.")
    has_header = start > 0 and _is_plain_header(top[start - 1].text, body)
    if has_header or "openbci" in top[0].text.casefold():
        return start
    is_whole = [body.is_whole(line.text) for line in top[start : min(start + FRAGMENTS, len(top) // 4)]]
    if not all(is_whole) and is_whole[-1]:
        start += len(is_whole) - is_whole[::-1].index(False)
        log.warning("%s starts with broken lines. Reading it from line %d.", path, top[start].number)
    return start


def _is_plain_header(line: str, body: Body) -> bool:
    cells = body.cells(line)
    return len(cells) == body.width and all(re.fullmatch(r"[\w ()\[\]./:%#-]*", cell) for cell in cells)


def _header(above: list[str], body: Body) -> tuple[list[str], list[str]]:
    """The columns' names and units, from the last two lines above the data. Either may be empty."""
    rows = [body.cells(line.lstrip("%# ")) for line in above[-2:]]
    units = []
    if len(rows) == 2 and _is_units(rows[1]) and len(rows[0]) >= body.width:
        units = rows.pop()[: body.width]
    names = rows[-1] if rows and len(rows[-1]) > max(body.numeric) else []
    is_remark = names and text.is_comment(above[-1]) and (len(names) != body.width or "=" in above[-1])
    if is_remark:
        return [], units
    if _is_numbered_header(names):  # Numbers are for choosing channels, from 1.
        return ["" if is_value(name) else name for name in names], units
    if mostly_values([name for name in names if name]):
        return [], units
    return names, units


def _is_units(cells: list[str]) -> bool:
    return all(known_unit(cell) or _UNIT.fullmatch(cell) for cell in cells)


def _is_numbered_header(row: list[str]) -> bool:
    """Such as `0,1,2` or `time,1,2,3`."""
    numbers = [cell for cell in row if cell and is_value(cell)]
    return len(numbers) > 1 and any(numbers == [str(first + n) for n in range(len(numbers))] for first in (0, 1))


def _refuse_dressed_signal(names: list[str], body: Body) -> None:
    for column, name in enumerate(_padded(names, body.width)):
        cells = body.filled[column]
        if column not in body.numeric and is_eeg(name) and is_dressed_signal(cells):
            raise InputError(f"column {column + 1} has cells such as {cells[0]!r}. Save it with plain numbers.")


def _values(lines: list[Line], body: Body, width: int) -> np.ndarray:
    """With NaN for text."""
    rows = [body.cells(line.text)[:width] for line in lines if not text.is_comment(line.text)]
    values = np.full((len(rows), width), np.nan)
    for index, row in enumerate(rows):
        values[index, : len(row)] = [value_of(cell) if is_value(cell) else math.nan for cell in row]
    return values


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]
