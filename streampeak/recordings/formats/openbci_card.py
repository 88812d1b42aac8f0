"""The log that an OpenBCI Cyton writes to its SD card: a counter and 24-bit counts, in hexadecimal."""

import logging
import re
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from streampeak.core import text
from streampeak.recordings.disk_buffer import DiskBuffer
from streampeak.recordings.recording import Label, ReadOptions, Recording, numbered
from streampeak.recordings.tables.table import BATCH
from streampeak.recordings.time_axis import RATE_SLACK, Axis, from_counter

log = logging.getLogger(__name__)

RATES_HZ = tuple(250.0 * 2**step for step in range(7))  # The first is the default.
COUNT_UV = 4.5e6 / 24 / (2**23 - 1)  # At the default gain, which the log does not hold.
TURN = 256  # Of the counter.
STATED_RATE = "SamplingFreq"
OPPOSITES = {"START AT": "STOP AT", "STOP AT": "START AT"}
Stamp = tuple[str, int, int]  # What happened, the row after it, and the board's milliseconds.
ROW = re.compile(r"([0-9A-F]{2})((?:,[0-9A-F]{6})+)(?:,[0-9A-F]{0,4})*,?\s*", re.I)


def _decoded(rows: list[str], width: int) -> np.ndarray:
    octets = np.frombuffer(bytes.fromhex("".join(rows).replace(",", "")), np.uint8).reshape(-1, width, 3)
    return COUNT_UV * (octets[..., 0].astype(np.int8) * 65536.0 + octets[..., 1] * 256.0 + octets[..., 2])


def read_card(path: Path, options: ReadOptions) -> Recording:
    widths = [len(row[2]) // 7 for row in map(ROW.fullmatch, islice(text.lines(path), 50)) if row]
    buffer = DiskBuffer(width := max(widths, key=widths.count))
    counter = bytearray()
    broken = []
    rows: list[str] = []
    stamps: list[Stamp] = []
    remark = ""
    stated_hz = 0.0
    for number, line in enumerate(text.lines(path, any_length=True), 1):
        if (row := ROW.fullmatch(line := line.strip("\0"))) and len(row[2]) == 7 * width:
            counter.append(int(row[1], 16))
            rows.append(row[2])
            if len(rows) == BATCH:
                buffer.add(_decoded(rows, width))
                rows = []
        elif line.startswith("%"):
            remark = line[1:].strip()
            if remark.startswith("Over"):  # The footer's last part. What follows it is left over on the card.
                break
        elif remark.startswith(STATED_RATE) and re.fullmatch(r"[0-9A-Fa-f]{3,8}\s*", line):
            stated_hz = float(int(line, 16))
        elif re.fullmatch(r"[0-9A-Fa-f]{8}\s*", line):
            stamps.append((remark, len(counter), int(line, 16)))
        elif not text.is_blank(line):
            broken.append((number, len(counter)))
    buffer.add(_decoded(rows, width))
    if inner := [number for number, row in broken if 0 < row < len(counter)]:
        log.warning("%s has %d broken lines, the first at %d. They are left out.", path, len(inner), inner[0])
    recording = Recording(RATES_HZ[0], numbered(width), ("uV",) * width, buffer.length, buffer)
    stamps = _rightly_named(stamps, has_stated_rate=bool(stated_hz))
    known_hz = stated_hz if stated_hz in RATES_HZ else options.rate_hz
    return _timed(recording, np.frombuffer(counter, np.uint8).astype(float), stamps, known_hz)


def _rightly_named(stamps: list[Stamp], *, has_stated_rate: bool) -> list[Stamp]:
    """Newer firmware, which also states the rate, writes STOP at a start and START at a stop."""
    first = next((stamp for stamp in stamps if stamp[0] in OPPOSITES), None)
    is_newer = first[0] == "STOP AT" if first and not first[1] else has_stated_rate
    return [(OPPOSITES.get(what, what) if is_newer else what, row, time_ms) for what, row, time_ms in stamps]


def _timed(recording: Recording, counter: np.ndarray, stamps: list[Stamp], given_hz: float | None) -> Recording:
    """The board stamps each start and stop, which gives the rate, the pauses, and whole turns that the counter lost."""
    rate_hz = 0.0
    pauses = {}
    gaps = dict(from_counter(counter, 0).gaps)
    ends = [stamp for stamp in stamps if stamp[0].startswith(("START", "STOP", "Total time"))]
    for (what, row, then_ms), (until, later_row, now_ms) in pairwise(ends):
        if what.startswith("START") and now_ms - then_ms > 1000:
            inner = [place for place in gaps if row < place < later_row]
            count = later_row - row + sum(map(gaps.__getitem__, inner))
            span_s = (now_ms - then_ms) / 1000
            fitting = (rate for rate in RATES_HZ if 0.55 < count / span_s / rate < 1.05)
            rate_hz = next(fitting, rate_hz)
            turns = int((span_s * rate_hz - count * (1 + RATE_SLACK)) / TURN + 0.8)
            if until.startswith("STOP") and turns > 0:
                if len(inner) == 1:
                    gaps[inner[0]] += TURN * turns
                else:
                    log.warning("About %.0f s are lost at unknown places, so times are early.", TURN * turns / rate_hz)
        elif what.startswith("STOP") and 0 < row == later_row < recording.length and now_ms > then_ms:
            pauses[row] = (now_ms - then_ms) / 1000
    if not (rate_hz or given_hz):
        log.warning("The log has no stop time to tell its rate by. Taking %g Hz; if not, give --rate.", RATES_HZ[0])
    rate_hz = rate_hz or given_hz or RATES_HZ[0]
    gaps |= {row: round(pause_s * rate_hz) for row, pause_s in pauses.items()}
    labels = tuple(Label(row / rate_hz, 0.0, what) for what, row, _ in stamps if what.startswith("STAMP"))
    return replace(recording, rate_hz=rate_hz, labels=labels).on_axis(Axis(rate_hz, tuple(sorted(gaps.items()))))
