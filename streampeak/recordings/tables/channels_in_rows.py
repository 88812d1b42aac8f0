"""Text with one row per channel."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from streampeak.core import text
from streampeak.core.errors import InputError
from streampeak.recordings.recording import MOST_CHANNELS
from streampeak.recordings.tables.table import ArrayTable

LEAST_SAMPLES = 200
R_HEADER = re.compile(r'(""[,;\t ])?"?V1"?[,;\t ]"?V2')
PIECE = 2**20  # Characters that are split at a time.


def _delimiter(line: str) -> str:
    start = line[:2000].strip()
    spaced_decimals = len(re.findall(r"\d\s+-?\d", start)) > 20
    return next((mark for mark in "\t;" if mark in start), "," if "," in start and not spaced_decimals else " ")


def has_channels_in_rows(path: Path) -> bool:
    """Whether its first lines of numbers are longer than the file has lines."""
    rows = (line for line in text.lines(path, any_length=True) if not (text.is_blank(line) or text.is_comment(line)))
    widths = (
        len(re.findall(r"[^\s]+|$" if _delimiter(r) == " " else _delimiter(r), r[: 64 * MOST_CHANNELS])) for r in rows
    )
    first = list(islice(widths, 4))
    if max(first, default=0) < LEAST_SAMPLES or first[-1] < LEAST_SAMPLES:
        return False
    return len(first) + sum(1 for _ in islice(widths, MOST_CHANNELS)) < min(first[-1], MOST_CHANNELS + 3)


def parse_row(line: str, number: int) -> tuple[str, np.ndarray]:
    """A line's name, if it starts with one, and its numbers."""
    delimiter = _delimiter(line)
    name = ""
    parts = []
    start = 0
    line = line.rstrip()
    line = line.rstrip(delimiter)
    while start < len(line):
        stop = line.find(delimiter, start + PIECE) % (len(line) + 1)
        cells = line[start:stop].replace('"', "").split(None if delimiter == " " else delimiter)
        while not start and cells and not re.fullmatch(r"(?i)\s*[-+]?(nan|inf|[\d.,]+(e[-+]?\d+)?)\s*", cells[0]):
            name = f"{name} {cells.pop(0).strip()}"
            if delimiter != " ":
                break
        try:
            parts.append(np.array([text.number(cell.strip() or "nan") for cell in cells]))
        except ValueError as error:
            raise InputError(f"line {number} has text among its numbers ({error}). Mend that line.") from None
        start = stop + 1
    return name, np.concatenate([[], *parts])


def read_channels_in_rows(path: Path) -> ArrayTable:
    above = []
    names = []
    rows: list[np.ndarray] = []
    for number, line in enumerate(text.lines(path, any_length=True), 1):
        if text.is_comment(line) or (not rows and (len(line) < LEAST_SAMPLES or R_HEADER.match(line))):
            above.append(line[:1000])
        elif not text.is_blank(line):
            name, row = parse_row(line, number)
            names.append(name)
            rows.append(row)
    if len(rows) > 1 and names[0].isspace() and len(rows[0]) == len(rows[1]) - 1:  # pandas' numbers, on both sides.
        names = names[1:]
        rows = [row[1:] for row in rows[1:]]
    elif len(rows) > 2 and any([row[0] for row in rows] == list(range(n, n + len(rows))) for n in (0, 1)):
        rows = [row[1:] for row in rows]  # Its index alone.
    if len(lengths := set(map(len, rows))) > 1:
        raise InputError(
            f"its rows are channels, but have from {min(lengths)} to {max(lengths)} values. Save it again."
        )
    return ArrayTable.of(np.array(rows), [name.strip() for name in names], "".join(above))
