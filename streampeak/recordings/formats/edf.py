"""EDF, EDF+ and BDF."""

import logging
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from streampeak.core.errors import InputError
from streampeak.core.text import decoded, number
from streampeak.recordings.channel_names import holds_codes, is_eeg
from streampeak.recordings.recording import Label, ReadOptions, Recording, channel_codes, check_width, code_changes
from streampeak.recordings.time_axis import LEAST_GAP_S, Axis
from streampeak.recordings.units import COUNTS
from streampeak.recordings.writer import MISSING_NOTE, PADDING

log = logging.getLogger(__name__)

LONGEST_S = 30 * 86400  # A header that promises more was not merely cut short.
WINDOW_BYTES = 2**23
SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)  # Bytes. The fourth to the seventh are the ranges.
TAL = re.compile(rb"([+-]\d+(?:[.,]\d*)?)(?:\x15(\d*(?:[.,]\d*)?))?\x14([^\0]*)")


def _tidied(field: bytearray) -> bytearray:
    """A number as the standard wants it."""
    return field.replace(b",", b".").strip().ljust(len(field))


class _File:
    """edfio is handed the file a window at a time, under a header with the usual slips put right."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            header = bytearray(file.read(256).replace(b"\0", b" "))
            count = int(header[252:256])
            check_width(count - 1)
            header += file.read(256 * max(count, 0)).replace(b"\0", b" ")
        if count < 1 or len(header) < 256 * (count + 1):
            raise InputError("its header promises more channels than the file holds. Export it again.")
        starts = [256 + count * start for start in accumulate(SIGNAL_FIELDS, initial=0)]
        for place in (236, 244, *range(starts[3], starts[7], 8), *range(starts[8], starts[9], 8)):
            header[place : place + 8] = _tidied(header[place : place + 8])
        promised = int(float(header[236:244].strip() or -1))
        header[184:192] = b"%-8d" % len(header)
        header[236:244] = b"-1".ljust(8)
        fields = [[header[starts[n] + 8 * signal :][:8].strip() or b"0" for signal in range(count)] for n in range(9)]
        self.names = [bytes(header[256 + 16 * signal :][:16]).strip() for signal in range(count)]
        self.ranges = [[float(fields[n][signal]) for n in (5, 6, 3, 4)] for signal in range(count)]
        """Digital, then physical. edfio sees harmless ones instead."""
        header[starts[3] : starts[7]] = b"".join(limit.ljust(8) * count for limit in (b"-1", b"1") * 2)
        self.is_bdf = header[0] == 0xFF
        header[:8] = header[:8] if self.is_bdf else b"0".ljust(8)
        self.header = bytes(header)
        self.is_interrupted = header[195:197] == b"+D"
        lengths = [int(float(length)) for length in fields[8]]
        self.offsets = [(3 if self.is_bdf else 2) * start for start in accumulate(lengths, initial=0)]
        self.record_bytes = self.offsets[-1]
        self.record_s = float(header[244:252])
        if min(lengths) < 1 or not 0 < self.record_s < LONGEST_S:
            raise InputError("its header describes no signal. It may hold only annotations.")
        self.records = (path.stat().st_size - len(header)) // self.record_bytes
        if not self.records or (promised > self.records and promised * self.record_s > LONGEST_S):
            raise InputError("its header promises far more signal than the file holds. Export it again.")
        if promised > self.records or promised <= 0:
            log.warning("%s was cut short or never closed. Reading its %g s.", path, self.records * self.record_s)
        self.step = max(WINDOW_BYTES // self.record_bytes, 1)
        self._window: tuple[int, Any] = (-1, None)

    def _content(self, first: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(len(self.header) + first * self.record_bytes)
            return file.read(min(self.step, self.records - first) * self.record_bytes)

    def window(self, first: int) -> Any:
        """The `step` records from `first`."""
        if self._window[0] != first:
            with warnings.catch_warnings(action="ignore"):
                read = edfio.read_bdf if self.is_bdf else edfio.read_edf
                self._window = first, read(self.header + self._content(first), header_encoding="latin-1")
        return self._window[1]

    def digital(self, signal: int, start: int, stop: int) -> np.ndarray:
        per_record = self.window(max(self._window[0], 0)).signals[signal].samples_per_data_record
        span = self.step * per_record
        parts = [np.empty(0, np.int32)]
        for offset in range(start // span * span, stop, span):
            parts.append(
                self.window(offset // per_record).signals[signal].digital[max(start - offset, 0) : stop - offset]
            )
        return np.concatenate(parts)

    def notes(self) -> tuple[list[Label], np.ndarray]:
        """The annotations, and each record's start. edfio would give up all of them for one that is not UTF-8."""
        spans = [self.offsets[n : n + 2] for n, name in enumerate(self.names) if name.endswith(b"DF Annotations")]
        labels = []
        starts_s = np.full(self.records, np.nan)
        damaged = 0
        for first in range(0, self.records if spans else 0, self.step):
            content = self._content(first)
            for record, place in enumerate(range(0, len(content), self.record_bytes), first):
                for start, stop in spans:
                    found = TAL.findall(raw := content[place + start : place + stop])
                    damaged += not found and bool(raw.strip(b"\0 "))
                    for onset, duration, texts in found:
                        onset_s, duration_s = (number(part.decode().strip(".,") or "0") for part in (onset, duration))
                        if texts.startswith(b"\x14") and np.isnan(starts_s[record]):
                            starts_s[record] = onset_s
                        labels += [Label(onset_s, duration_s, decoded(text)) for text in texts.split(b"\x14") if text]
        if damaged:
            log.warning("The annotations in %d records of %s are damaged, and are left out.", damaged, self.path)
        origin_s = float(np.nan_to_num(starts_s[0]))
        return [replace(label, onset_s=round(label.onset_s - origin_s, 12)) for label in labels], starts_s


def read_edf(path: Path, _options: ReadOptions) -> Recording:
    file = _File(path)
    signals = file.window(0).signals
    wanted = [index for index, signal in enumerate(signals) if is_eeg(signal.label)]
    rates = Counter(signals[index].sampling_frequency for index in wanted)
    rate_hz = max(rates, key=lambda rate: (rate >= 100, rates[rate], rate), default=1.0)
    if others := [signals[index].label for index in wanted if signals[index].sampling_frequency != rate_hz]:
        log.info("Leaving out %s, not sampled at %g Hz like the rest.", ", ".join(others), rate_hz)
    kept = [index for index in wanted if signals[index].sampling_frequency == rate_hz]
    ordinary = [limits for limits, name in zip(file.ranges, file.names, strict=True) if b"DF Annotations" not in name]
    scaled = [ordinary[index][0] != ordinary[index][1] and ordinary[index][2] != ordinary[index][3] for index in kept]
    ranges = [ordinary[index] if has_scale else [0, 1, 0, 1] for index, has_scale in zip(kept, scaled, strict=True)]
    ours = [signals[index].prefiltering == MISSING_NOTE for index in kept]

    def reader(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
        samples = np.empty((max(stop - start, 0), len(columns)))
        span = file.step * signals[kept[0]].samples_per_data_record
        for offset in range(start // span * span, stop, span):  # Window by window, so that each is decoded once.
            first, last = max(start, offset), min(stop, offset + span)
            for place, column in enumerate(columns):
                digital = file.digital(kept[column], first, last)
                lowest, highest, low, high = ranges[column]
                values = low + (digital - float(lowest)) * ((high - low) / (highest - lowest))
                if ours[column]:
                    values[digital == lowest] = np.nan
                samples[first - start : last - start, place] = values
        return samples

    labels, starts_s = file.notes()
    length = round(file.records * file.record_s * rate_hz)
    if any(ours):
        length = min([length, *(round(label.onset_s * rate_hz) for label in labels if label.name == PADDING)])
    recording = Recording(
        rate_hz,
        tuple(signals[index].label for index in kept),
        tuple(
            decoded(signals[index].physical_dimension.encode("latin-1")) if has_scale else COUNTS
            for index, has_scale in zip(kept, scaled, strict=True)
        ),
        length,
        reader,
    )
    recording = replace(recording, triggers=_triggers(file, ordinary))
    recording = recording.on_axis(Axis(rate_hz, _gaps(file, starts_s, rate_hz)))
    return replace(recording, labels=tuple(label for label in labels if label.name != PADDING))


def _triggers(file: _File, ranges: list[list[float]]) -> tuple[Label, ...]:
    triggers: list[Label] = []
    for index, signal in enumerate(file.window(0).signals):
        if not holds_codes(signal.label):
            continue
        digital = file.digital(index, 0, file.records * signal.samples_per_data_record)
        lowest, highest, low, high = ranges[index]
        is_unscaled = lowest == highest or low == high
        if is_unscaled or (file.is_bdf and signal.label.casefold() in ("status", "trigger")):
            # BioSemi keeps its own flags above the 16th bit.
            triggers += code_changes(digital & 0xFFFF, signal.sampling_frequency)
        else:
            values = low + (digital - lowest) * ((high - low) / (highest - lowest))
            is_coded_in_counts = not np.median(digital) and np.abs(values).max() < 0.5
            triggers += channel_codes(digital * 1.0 if is_coded_in_counts else values, signal.sampling_frequency)
    return tuple(sorted(triggers))


def _gaps(file: _File, starts_s: np.ndarray, rate_hz: float) -> tuple[tuple[int, int], ...]:
    """A file that calls itself continuous is believed, unless its records' times are orderly and plainly jump."""
    pauses_s = np.nan_to_num(np.diff(starts_s) - file.record_s)
    lost = np.round(pauses_s * rate_hz)
    if not file.is_interrupted:
        is_orderly = (pauses_s > -LEAST_GAP_S).all() and 2 * np.count_nonzero(pauses_s >= LEAST_GAP_S) < len(starts_s)
        lost *= is_orderly & (pauses_s >= LEAST_GAP_S)
    return tuple((round((n + 1) * file.record_s * rate_hz), int(lost[n])) for n in np.flatnonzero(lost > 0).tolist())
