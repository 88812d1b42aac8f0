"""What one cell of a text table holds, and what separates the cells."""

import math
import re
from datetime import date

import numpy as np

from streampeak.core import text

EMPTY = ("", "n/a", "na", "null", "none", "#n/a", "-")
CLOCK = re.compile(
    r"(?:(?P<year>\d{4})[-/](?P<month>\d\d)[-/](?P<day>\d\d)[ T_]"
    r"|\d\d?[-./]\d\d?[-./]\d{2,4},? |(?P<days>\d+) days?,? )?"
    r"(?:(?P<hours>\d\d?):|(?=\d+:\d\d[.,]))(?P<minutes>\d+):(?P<seconds>\d\d)(?:[.,:](?P<fraction>\d+))?"
    r"(?: ?(?P<half>[AP]M))?(?:Z| ?[+-]\d\d:?\d\d| UTC)?"
)
_DATE = re.compile(r"\d\d?\.\d\d?\.(\d\d){1,2}")
_NUMBERISH = re.compile(r"[(+\-]?\d[\d.,' \xa0\u202f]*[)\-]?")  # Meant as a number, whether or not it can be read.
_DRESSED = re.compile(r"[^\w\s]*\s*([-+]?\d+)[\d.,]*\s*\D{0,6}")  # Such as `<504` or `12.5 uV`.


def value_of(cell: str) -> float:
    """A number, a time of day or date-time in seconds, or NaN for an empty cell. Else raises ValueError."""
    try:
        return text.number(cell)
    except ValueError:
        if cell.casefold() in EMPTY:
            return math.nan
        if not (clock := CLOCK.fullmatch(cell)):
            raise
    days = int(clock["days"] or 0)
    hours = int(clock["hours"] or 0)
    if clock["year"]:
        days = (date(*map(int, clock.group("year", "month", "day"))) - date(1970, 1, 1)).days
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] == "PM")
    fraction = clock["fraction"] or "0"
    if cell[clock.start("fraction") - 1] == ":":  # Then it counts milliseconds, which need not be padded.
        fraction = fraction.zfill(3)
    return 86400 * days + 3600 * hours + 60 * int(clock["minutes"]) + float(f"{clock['seconds']}.{fraction}")


def is_value(cell: str) -> bool:
    try:
        value_of(cell)
    except ValueError:
        return False
    return True


def mostly_values(cells: list[str]) -> bool:
    meant = (is_value(cell) or bool(_NUMBERISH.fullmatch(cell) and not _DATE.fullmatch(cell)) for cell in cells)
    return 2 * sum(meant) > len(cells)


def is_dressed_signal(cells: list[str]) -> bool:
    """Whether text is numbers that go up and down, with something round them. Leaving it out would shift channels."""
    numbers = [float(found[1]) for found in map(_DRESSED.fullmatch, cells) if found]
    return len(numbers) == len(cells) and len(set(cells)) > 8 and int((np.diff(numbers) < 0).sum()) > 3


def delimiter_of(lines: list[str]) -> str:
    """The separator under which the lines split into values. Commas come late, since they may be decimal."""
    for delimiter in "\t;|, ":
        rows = [text.cells(line, delimiter) for line in lines]
        if np.mean([len(row) > 1 and any(cell and is_value(cell) for cell in row) for row in rows]) > 0.5:
            if delimiter == "," and all(re.fullmatch(r"\s*-?\d+,\d+(\s+-?\d+,\d+)+\s*", line) for line in lines):
                return " "
            return delimiter
    return "\t"
