"""BIDS-style events tables: onset and duration in seconds, and trial_type."""

import csv
import io
import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from streampeak.core import text
from streampeak.core.errors import InputError
from streampeak.recordings.recording import Label

log = logging.getLogger(__name__)

NAME_COLUMNS = ("trial_type", "description", "label", "value", "event", "kind", "type")
FORMULA_STARTS = ("=", "+", "-", "@")
NOT_GIVEN = ("", "n/a", "na", "nan")


def _header(line: str) -> tuple[str, list[str]] | None:
    for delimiter in "\t;,| ":
        cells = text.cells(line.lstrip("#"), delimiter)
        names = [re.sub(r"[\s-]+", "_", re.sub(r"\s*[(\[]s(ec\w*)?[)\]]$", "", cell.casefold())) for cell in cells]
        if "onset" in names and len(names) > 1:
            return delimiter, names
    return None


def table_beside(recording: Path) -> Path | None:
    stem = re.sub(r"_(eeg|raw)$", "", recording.stem)
    for name in (f"{stem}_events", f"{recording.stem}_events", recording.stem):
        for table in (recording.with_name(name + suffix) for suffix in (".tsv", ".csv")):
            if table == recording or not table.is_file() or not table.stat().st_size:
                continue
            if name.endswith("_events"):
                return table
            try:  # A file that only shares the name may be anything, such as the same signal as text.
                if any(_header(line) for line, _ in zip(text.lines(table), range(20), strict=False)):
                    return table
            except (InputError, OSError, csv.Error):
                continue
    return None


def read_events(path: Path) -> tuple[Label, ...]:
    return read_labels_and_codes(path)[0]


def read_labels_and_codes(path: Path) -> tuple[tuple[Label, ...], tuple[Label, ...]]:
    """The codes are those under `value`, where a row has a name besides."""
    try:
        return _parse(path)
    except (InputError, csv.Error) as error:
        raise InputError(f"Cannot use the events table {path}: {error}") from error
    except OSError as error:
        raise InputError(f"Cannot read the events table {path}: {error.strerror}.") from error


def _rows(path: Path) -> Iterator[tuple[int, dict[str, str], bool]]:
    """Each row's line, its cells by column, and whether the line has its end."""
    lines = ((number, line) for number, line in enumerate(text.lines(path), 1) if not text.is_blank(line))
    found = next((header for _, line in lines if (header := _header(line))), None)
    if not found or not set(found[1]) & set(NAME_COLUMNS):
        raise InputError("it needs a header line with the columns onset, duration and trial_type.")
    delimiter, names = found
    name_column = next(column for column in NAME_COLUMNS if column in names)
    if twice := [column for column in ("onset", "duration", name_column) if names.count(column) > 1]:
        raise InputError(f"it has two columns called {twice[0]}. Remove one.")
    if "decided_at" in names:
        log.warning("The labels in %s were written by `detect`. Unless checked, they only repeat what it found.", path)
    needed = 1 + max(names.index(column) for column in ("onset", name_column))
    for number, line in lines:
        cells = text.cells(line, delimiter)
        if text.is_comment(line) or _header(line) == found:
            continue
        if len(cells) < needed and not line.endswith("\n"):
            log.warning("The last line of %s (%d) is cut off, and is left out.", path, number)
            return
        if len(cells) < needed or any(cells[len(names) :]):
            raise InputError(f"line {number} has {len(cells)} values under {len(names)} columns. Mend that line.")
        yield number, dict(zip(names, cells, strict=False)), line.endswith("\n")


def _parse(path: Path) -> tuple[tuple[Label, ...], tuple[Label, ...]]:
    labels: list[Label] = []
    codes: list[Label] = []
    timeless = []
    for number, row, is_whole in _rows(path):
        if row["onset"].casefold() == "n/a":  # As BIDS writes a response that never came.
            timeless.append(number)
            continue
        duration = row.get("duration", "")
        duration_s = 0.0 if duration.casefold() in NOT_GIVEN else _seconds(duration, "duration", number)
        if duration_s < 0:
            raise InputError(f"line {number} has the negative duration {duration}. Mend that line.")
        cells = [row[column] for column in NAME_COLUMNS if column in row]
        name = next((cell for cell in cells if cell.casefold() not in NOT_GIVEN), cells[0])
        if not is_whole and (whole := _cut_from(name, labels)):
            log.warning("The last line of %s (%d) has %r, perhaps %r cut off.", path, number, name, whole)
        labels.append(Label(_seconds(row["onset"], "onset", number), duration_s, _as_written(name)))
        if (code := row.get("value", "")).casefold() not in (*NOT_GIVEN, name.casefold()):
            codes.append(replace(labels[-1], name=_as_written(code)))
    if timeless:
        log.warning(
            "%d rows of %s have no onset, the first at line %d. They are left out.", len(timeless), path, timeless[0]
        )
    return tuple(labels), tuple(codes)


def _as_written(name: str) -> str:
    """Without a guard against formulas, or the decimals that pandas gives a column of codes with holes in it."""
    if name.startswith("'") and name[1:].startswith(FORMULA_STARTS):
        return name[1:]
    return re.sub(r"^(\d+)[.,]0$", r"\1", name)


def _cut_from(name: str, labels: list[Label]) -> str | None:
    return next((label.name for label in labels if label.name != name and label.name.startswith(name)), None)


def _seconds(cell: str, column: str, line: int) -> float:
    try:
        if math.isfinite(value := text.number(cell)):
            return value
    except ValueError:
        pass
    raise InputError(f"line {line} has {cell!r} as its {column}. Give seconds, as a plain number.")


def format_events(labels: Iterable[Label], extra: Mapping[str, Sequence[object]] | None = None) -> str:
    """The table's text. A name that a spreadsheet would run as a formula gets a leading apostrophe."""
    extra = extra or {}
    table = io.StringIO()
    writer = csv.writer(table, delimiter="\t", lineterminator="\n")
    writer.writerow(["onset", "duration", "trial_type", *extra])
    for row, label in enumerate(labels):
        name = text.printable(label.name).strip()
        name = f"'{name}" if name.startswith(FORMULA_STARTS) else name
        writer.writerow([round(label.onset_s, 6), round(label.duration_s, 6), name, *(v[row] for v in extra.values())])
    return table.getvalue()
