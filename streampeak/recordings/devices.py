"""Text recordings: which columns are EEG, time and markers in each program's files, and in plain tables."""

import logging
import re
import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from streampeak.errors import InputError
from streampeak.recordings.clock import ASK_FOR_RATE, EPOCH_S, is_clock, is_codes, is_counter, measured_rate
from streampeak.recordings.names import MARKER, NOT_EEG, UNICORN_EEG, UNICORN_WIDTH, is_eeg, is_time, unit_in
from streampeak.recordings.recording import Label, ReadOptions, Recording, check_width, numbered
from streampeak.recordings.table import EMPTY, Table, read_layout
from streampeak.recordings.units import known_unit
from streampeak.text import number

log = logging.getLogger(__name__)

STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)?|\bfs|\bsrate|\btime)\s*(?:\(hz\))?\s*[:=]\s*(?:eeg_)?(\d+(?:[.,]\d+)?)"
    r"(?![\d:])\s*(khz)?",
    re.I,
)
MUSE_RATES_HZ = (256.0, 220.0)
UNICORN_RATE_HZ, UNICORN_COUNTER = 250.0, 15


@dataclass(frozen=True)
class Roles:
    eeg: list[int]
    names: list[str]
    time: int | None = None
    markers: list[int] = field(default_factory=list)
    rate_hz: float | None = None
    """Stated by the file or fixed by the device."""
    likely_rates_hz: tuple[float, ...] = ()
    """The device's rates, for a program that can also save fewer rows."""
    unit: str = ""
    skip_zero_row: bool = False


def _plain(table: Table) -> Roles:
    """By the columns' names, or where they have none by how their numbers behave."""
    names, head = table.names, table.head
    if listed := re.search(r"labels:([^,\n]*)", table.preamble):  # Emotiv TestBench
        names = (listed[1].split() + [""] * table.width)[: table.width]
    columns = [(column, names[column], head[:, column]) for column in range(table.width)]
    times = [c for c, name, _ in columns if c in table.clock_text or (is_time(name) and c not in table.words)]
    times += [c for c, name, values in columns if is_eeg(name) and is_clock(values) and not is_counter(values)]
    markers = [c for c, name, _ in columns if MARKER.search(name) and not re.search(r"(?i)date|dur|index|type$", name)]
    markers += [c for c, name, values in columns if c and not name and is_codes(values)]
    eeg = [
        column
        for column, name, values in columns
        if is_eeg(name) and column not in (*times, *markers, *table.words) and not is_counter(values)
    ]
    stated = STATED_RATE.search(
        re.sub(r"(?i)(start|end|stop)[ _]?time\w*|time\s*[:=]\s*[\d.]+(?![\d.]*\s*hz)", "", table.preamble)
    )
    rate_hz = number(stated[1]) if stated else None
    if stated and rate_hz and stated[2]:
        rate_hz *= 1000
    elif stated and re.fullmatch(r"[1-9]\d?[.,]\d{3}", stated[1]):
        log.warning(
            "The rate %s in %s could be in thousands or have decimals, so it is not used.", stated[1], table.path
        )
        rate_hz = None
    for _, name, values in columns:
        if name.casefold() == "sampling rate" and values[0] > 0:  # OpenViBE 1
            rate_hz = float(values[0])
    times.sort(key=lambda column: column in table.clock_text)
    return Roles(eeg, names, times[0] if times else None, markers, rate_hz)


def _openbci(table: Table, roles: Roles) -> Roles | None:
    eeg = [column for column, name in enumerate(table.names) if name.casefold().startswith("exg channel")]
    if not eeg and "openbci" not in table.preamble.casefold():
        return None
    stated = re.search(r"(?i)number of channels\s*=\s*(\d+)", table.preamble)
    guess = 4 if roles.rate_hz == 200 or table.width < 9 else 16 if table.width > 16 else 8
    eeg = eeg or list(range(1, min(int(stated[1]) if stated else guess, table.width - 1) + 1))
    markers = [column for column in roles.markers if table.names[column]]
    time = None if roles.time in eeg else roles.time
    return replace(roles, eeg=eeg, time=time, markers=markers, unit="uV", skip_zero_row=True)


def _muse(table: Table, roles: Roles) -> Roles | None:
    names = [name.casefold() for name in table.names]
    raw = [column for column, name in enumerate(names) if re.fullmatch(r"raw[_ ](tp9|af7|af8|tp10|fp1|fp2)", name)]
    if not raw and {names[column] for column in roles.eeg} != {"tp9", "af7", "af8", "tp10"}:
        return None
    return replace(roles, eeg=raw or roles.eeg, likely_rates_hz=MUSE_RATES_HZ, unit="uV")


def _emotiv(table: Table, roles: Roles) -> Roles | None:
    if not re.search(r"(?i)title:.*(headset|labels:)", table.preamble) and "EEG.Counter" not in table.names:
        return None
    eeg = [column for column in roles.eeg if re.fullmatch(r"(?i)(eeg\.)?[a-z]{1,2}(\d\d?|z)", roles.names[column])]
    markers = [column for column in roles.markers if re.fullmatch(r"(?i)marker(valueint)?", roles.names[column])]
    return replace(roles, eeg=eeg, markers=markers, unit="uV")


def _unicorn(table: Table, roles: Roles) -> Roles | None:
    names = [name.casefold() for name in table.names]
    if any(names):
        if not (names[0] == "eeg 1" and {"validation indicator", "battery level", "counter"} & set(names)):
            return None
    elif table.width not in (UNICORN_WIDTH, UNICORN_WIDTH + 1) or not is_counter(table.head[:, UNICORN_COUNTER]):
        return None
    markers = [column for column in roles.markers if names[column] or column == UNICORN_WIDTH]
    eeg = [column for column in range(min(UNICORN_EEG, table.width)) if is_eeg(names[column])]
    return replace(roles, eeg=eeg, time=None, markers=markers, rate_hz=UNICORN_RATE_HZ, unit="uV")


def _brainflow(table: Table, roles: Roles) -> Roles | None:
    """A dump does not name its board, but few boards share a row count, a time column and a rate."""
    if any(name and not name.isdecimal() for name in table.names) or table.width < 6:
        return None
    if not (epochs := [column for column, value in enumerate(table.head[0]) if EPOCH_S[0] < value < EPOCH_S[1]]):
        return None
    from brainflow.board_shim import BoardIds, BoardShim

    BoardShim.disable_board_logger()
    boards = [BoardShim.get_board_descr(board) for board in BoardIds if board >= BoardIds.SYNTHETIC_BOARD]
    boards = [
        b for b in boards if b["num_rows"] == table.width and b["timestamp_channel"] in epochs and "eeg_channels" in b
    ]
    if not boards:
        return None
    times = np.concatenate([values[:, 0] for values, _ in table.batches([boards[0]["timestamp_channel"]], [])])
    rate_hz = measured_rate(times)
    board = min(boards, key=lambda board: abs(board["sampling_rate"] - rate_hz))
    names = [""] * table.width
    if len({b.get("eeg_names") for b in boards if b["sampling_rate"] == board["sampling_rate"]}) == 1:
        for column, name in zip(board["eeg_channels"], board.get("eeg_names", "").split(","), strict=False):
            names[column] = name
    rate_hz = board["sampling_rate"] if abs(rate_hz / board["sampling_rate"] - 1) < 0.1 else rate_hz
    return Roles(board["eeg_channels"], names, None, [board["marker_channel"]], float(rate_hz), unit="uV")


DEVICES = (_openbci, _emotiv, _muse, _unicorn, _brainflow)


def _add_markers(marks: list[tuple[int, int, str]], rows: Sequence[int], values: Sequence[str]) -> None:
    """Extend (first row, last row, name) spans: a name repeated on following rows is one marker."""
    for row, value in zip(rows, values, strict=True):
        if marks and marks[-1][1:] == (row - 1, value):
            marks[-1] = (marks[-1][0], row, value)
        else:
            marks.append((row, row, value))


def read_table(path: Path, options: ReadOptions) -> Recording:
    table = read_layout(path)
    roles = _plain(table)
    roles = next((found for device in DEVICES if (found := device(table, roles))), roles)
    if not roles.eeg:
        others = ", ".join([name for name in roles.names if NOT_EEG.search(name)][:4] or roles.names[:4])
        raise InputError(f"it has no EEG columns (it has {others}...). Export the raw EEG.")
    check_width(width := len(roles.eeg))
    needs_times = roles.time is not None and not (roles.rate_hz or options.rate_hz)
    if not (roles.rate_hz or options.rate_hz or needs_times):
        raise InputError(ASK_FOR_RATE)
    worded = [column for column in roles.markers if column in table.words or np.isnan(table.head[:, column]).any()]
    coded = [column for column in roles.markers if column not in worded]
    numeric = [*roles.eeg, *coded, *([roles.time] if needs_times and roles.time is not None else [])]

    # The parsed signal waits on disk, so that memory holds only the channels that are asked for.
    spill = tempfile.TemporaryFile()  # noqa: SIM115
    length, times = 0, []
    marks: dict[int, list[tuple[int, int, str]]] = {column: [] for column in roles.markers}

    def reader(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
        spill.seek(8 * width * start)
        return np.frombuffer(spill.read(8 * width * max(stop - start, 0))).reshape(-1, width)[:, columns]

    weakref.finalize(reader, spill.close)
    for values, words in table.batches(numeric, worded):
        kept = (
            ~np.isnan(values[:, :width]).all(axis=1) if words and _has_event_rows(roles) else np.ones(len(values), bool)
        )
        if roles.skip_zero_row and not length and not values[0, :width].any():
            kept[0] = False
        rows = length + np.cumsum(kept) - kept
        for place, column in enumerate(coded, width):
            hits = np.flatnonzero(np.nan_to_num(values[:, place]))
            _add_markers(marks[column], rows[hits].tolist(), [f"{code:.10g}" for code in values[hits, place]])
        for place, column in enumerate(worded):
            hits = np.flatnonzero([not _is_nothing(row[place]) for row in words])
            _add_markers(marks[column], rows[hits].tolist(), [words[hit][place] for hit in hits])
        spill.write(values[kept, :width].tobytes())
        times.append(values[kept, -1] if needs_times else np.empty(0))
        length += int(kept.sum())

    rate_hz = roles.rate_hz or options.rate_hz or _rate_from(np.concatenate([[], *times]), table, roles)
    labels = [
        Label(first / rate_hz, 0.0 if part.lstrip("-").isdecimal() else (last - first) / rate_hz, part)
        for spans in marks.values()
        for first, last, name in spans
        for part in (name.split(":") if re.fullmatch(r"[\d:]+", name) else [name])  # OpenViBE lists codes so.
    ]
    names = [roles.names[column] or default for column, default in zip(roles.eeg, numbered(width), strict=True)]
    units = [known_unit(table.units[c]) or known_unit(unit_in(roles.names[c])) or roles.unit for c in roles.eeg]
    return Recording(rate_hz, tuple(names), tuple(units), length, reader, tuple(labels))


def _has_event_rows(roles: Roles) -> bool:
    """Mind Monitor and Emotiv give events and slow sensors rows of their own, which are not samples."""
    return any(re.match(r"(?i)raw[_ ]|eeg\.", roles.names[column]) for column in roles.eeg)


def _is_nothing(cell: str) -> bool:
    return cell.casefold() in (*EMPTY, "nan") or bool(re.fullmatch(r"-?0+([.,]0*)?", cell))


def _rate_from(times: np.ndarray, table: Table, roles: Roles) -> float:
    assert roles.time is not None
    written_out = roles.time in table.clock_text
    if written_out and len(times) and times[0] < 86400:  # Times of day start again at midnight.
        times = np.unwrap(times, period=86400)
    rate_hz = measured_rate(times, "s" if written_out else f"{roles.names[roles.time]} {table.units[roles.time]}")
    return next((likely for likely in roles.likely_rates_hz if abs(rate_hz / likely - 1) < 0.05), rate_hz)
