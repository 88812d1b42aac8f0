"""One description for each program whose columns cannot be told by the plain rules."""

import json
import re
from dataclasses import replace

from streampeak.core.brainflow_library import board_shim
from streampeak.core.text import lines, number
from streampeak.recordings.channel_names import UNICORN_EEG, UNICORN_WIDTH, is_eeg
from streampeak.recordings.tables.column_roles import ColumnRoles, is_counter
from streampeak.recordings.tables.table import Table
from streampeak.recordings.tables.text_rows import TextTable
from streampeak.recordings.time_axis import EPOCH_S, from_stamps

MUSE_RATES_HZ = (256.0, 220.0)
UNICORN_RATE_HZ = 250.0
UNICORN_COUNTER = 15
ENOBIO_WIDTHS = (8, 20, 32)


def _openbci(table: Table, roles: ColumnRoles) -> ColumnRoles | None:
    eeg = [column for column, name in enumerate(table.names) if name.casefold().startswith("exg channel")]
    if not eeg and "openbci" not in table.preamble.casefold():
        return None
    stated = re.search(r"(?i)number of channels\s*=\s*(\d+)", table.preamble)
    guess = 4 if roles.rate_hz == 200 or table.width < 9 else 16 if table.width > 16 else 8
    eeg = eeg or list(range(1, min(int(stated[1]) if stated else guess, table.width - 1) + 1))
    markers = [column for column in roles.markers if table.names[column]]
    time = None if roles.time in eeg else roles.time
    return replace(
        roles, eeg=eeg, time=time, markers=markers, unit="uV", skipped_rows=int(not table.head[0, eeg].any())
    )


def _muse(table: Table, roles: ColumnRoles) -> ColumnRoles | None:
    names = [name.casefold() for name in table.names]
    raw = [column for column, name in enumerate(names) if re.fullmatch(r"raw[_ ](tp9|af7|af8|tp10|fp1|fp2)", name)]
    if not raw and {names[column] for column in roles.eeg} != {"tp9", "af7", "af8", "tp10"}:
        return None
    return replace(roles, eeg=raw or roles.eeg, likely_rates_hz=MUSE_RATES_HZ, unit="uV", has_event_rows=bool(raw))


def _emotiv(table: Table, roles: ColumnRoles) -> ColumnRoles | None:
    if not re.search(r"(?i)title:.*(headset|labels:)", table.preamble) and "EEG.Counter" not in table.names:
        return None
    eeg = [column for column in roles.eeg if re.fullmatch(r"(?i)(eeg\.)?[a-z]{1,2}(\d\d?|z)", roles.names[column])]
    has_rows = "EEG.Counter" in table.names
    markers = [column for column in roles.markers if re.fullmatch(r"(?i)marker(valueint)?", roles.names[column])]
    return replace(roles, eeg=eeg, markers=markers, unit="uV", has_event_rows=has_rows)


def _unicorn(table: Table, roles: ColumnRoles) -> ColumnRoles | None:
    names = [name.casefold() for name in table.names]
    if any(names):
        if not (names[0] == "eeg 1" and {"validation indicator", "battery level", "counter"} & set(names)):
            return None
    elif table.width not in (UNICORN_WIDTH, UNICORN_WIDTH + 1) or not is_counter(table.head[:, UNICORN_COUNTER]):
        return None
    markers = [column for column in roles.markers if names[column] or column == UNICORN_WIDTH]
    eeg = [column for column in range(min(UNICORN_EEG, table.width)) if is_eeg(names[column])]
    return replace(roles, eeg=eeg, time=None, markers=markers, rate_hz=UNICORN_RATE_HZ, unit="uV")


def _brainflow(table: Table, roles: ColumnRoles) -> ColumnRoles | None:
    """A dump does not name its board, but few boards share a row count, a time column and a rate."""
    epochs = [column for column, value in enumerate(table.head[0]) if EPOCH_S[0] < value < EPOCH_S[1]]
    plain = [bool(re.fullmatch(r"(?i)|unnamed.*|index|(ch|col|channel|x|v)[ _]?\d+", name)) for name in table.names]
    width = [*plain, False].index(False)  # The user's own columns may follow.
    if width < 6 or not epochs:
        return None
    from brainflow.board_shim import BoardIds

    known = [board_shim().get_board_descr(board) for board in BoardIds if board >= BoardIds.SYNTHETIC_BOARD]
    added = next(column for column in range(table.width) if not is_counter(table.head[:, column]) or column == 2)
    for first in (*range(max(added - 1, 0), -1, -1), added):  # pandas puts its index before the board's own counter.
        boards = [b for b in known if b["num_rows"] + first == width and b["timestamp_channel"] + first in epochs]
        if boards := [board for board in boards if "eeg_channels" in board]:
            break
    else:
        return None
    time = first + boards[0]["timestamp_channel"]
    rate_hz = from_stamps(next(table.batches([time], []))[0][:, 0]).rate_hz
    board = min(boards, key=lambda board: abs(board["sampling_rate"] - rate_hz))
    eeg = [first + column for column in board["eeg_channels"]]
    names = [""] * width + table.names[width:]
    if len({b.get("eeg_names") for b in boards if b["sampling_rate"] == board["sampling_rate"]}) == 1:
        for column, name in zip(eeg, board.get("eeg_names", "").split(","), strict=False):
            names[column] = name
    markers = [first + board["marker_channel"], *(column for column in roles.markers if column >= width)]
    return ColumnRoles(eeg, names, time, markers, None, roles.counter, (float(board["sampling_rate"]),), unit="uV")


def _opensignals(table: Table, roles: ColumnRoles) -> ColumnRoles | None:
    """Its header is JSON, with an entry for each device. Digital inputs are markers, unless they rest at 1."""
    if not (header := re.search(r"OpenSignals.*\n#\s*(\{.*\})", table.preamble)):
        return None
    devices = sorted(json.loads(header[1]).values(), key=lambda device: device.get("position", 0))
    names: list[str] = []
    eeg: list[int] = []
    for device in devices:
        labels = device["label"]  # Of the last columns. The user may have renamed them.
        names += [*device["column"][: len(device["column"]) - len(labels)], *labels]
        eeg += range(len(names) - len(labels), len(names))
    inputs = [
        column for column, name in enumerate(names) if re.fullmatch(r"I\d|DI", name) and not table.head[0, column]
    ]
    unit = "counts" if (table.head[:, eeg] % 1 == 0).all() else ""
    return ColumnRoles(eeg, names, None, inputs, float(devices[0]["sampling rate"]), roles.counter, unit=unit)


def _biopac(table: Table, roles: ColumnRoles) -> ColumnRoles | None:
    """AcqKnowledge lists each channel's name and unit, and then has a row of sample counts."""
    header = re.search(r"(?m)^([\d.,]+) (m?)sec/sample\s*\n(\d+) channels?\s*\n((?s:.*))", table.preamble)
    if not header:
        return None
    count = int(header[3])
    listed = header[4].split("\n")
    eeg = [column for column in range(table.width) if column not in table.words][-count:]
    names = [""] * table.width
    units = dict(zip(eeg, map(str.strip, listed[1::2]), strict=False))
    for column, name in zip(eeg, listed[::2], strict=False):
        names[column] = name.strip()
    first = table.head[0, eeg]
    counts = bool((first % 1 == 0).all() and first.min() >= len(table.head) - 1 and "CH" in listed[-1])
    rate_hz = (1000 if header[2] else 1) / number(header[1])
    return ColumnRoles(eeg, names, rate_hz=rate_hz, units=units, skipped_rows=int(counts))


def _enobio(table: Table, roles: ColumnRoles) -> ColumnRoles | None:
    """Nanovolts, perhaps three accelerations, a code and Unix milliseconds. NAME.info has the rest."""
    if not isinstance(table, TextTable) or any(table.names) or table.width < 3:
        return None
    beside = table.path.with_suffix(".info")
    info = "".join(lines(beside)) if beside.is_file() and beside.stat().st_size else ""
    rate = re.search(r"(?i)EEG sampling rate:\s*(\d+)", info)
    if not ((rate or table.path.suffix.lower() == ".easy") and EPOCH_S[0] < table.head[0, -1] / 1e3 < EPOCH_S[1]):
        return None
    sites = {int(place): site.strip() for place, site in re.findall(r"(?im)^\W*channel (\d+):\s*([^\n\"]*)", info)}
    count = max((size for size in ENOBIO_WIDTHS if size <= table.width - 2), default=table.width - 2)
    names = [sites.get(column + 1, "") for column in range(table.width - 2)] + ["", "ms"]
    eeg = list(range(min(max(sites, default=count), table.width - 2)))
    return ColumnRoles(eeg, names, table.width - 1, [table.width - 2], float(rate[1]) if rate else None, unit="nV")


DEVICES = (_enobio, _opensignals, _biopac, _openbci, _emotiv, _muse, _unicorn, _brainflow)
