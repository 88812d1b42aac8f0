"""EDF, EDF+ and BDF."""

import logging
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from streampeak.errors import InputError
from streampeak.recordings.names import is_eeg
from streampeak.recordings.recording import Label, ReadOptions, Recording, check_width, code_changes
from streampeak.recordings.writer import MISSING_NOTE, PADDING

log = logging.getLogger(__name__)

LONGEST_S = 30 * 86400  # A header that promises more was not merely cut short.
WINDOW_BYTES = 2**23


class _File:
    """edfio maps an EDF file but would load a BDF file whole, so that is handed to it a window at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            self.header = file.read(256)
            count = int(self.header[252:256])
            check_width(count - 1)
            self.header += file.read(256 * max(count, 0))
        if count < 1 or len(self.header) < 256 * (count + 1):
            raise InputError("its header promises more channels than the file holds. Export it again.")
        self.is_bdf = self.header[0] == 0xFF
        lengths = [int(self.header[256 + 216 * count + 8 * index :][:8]) for index in range(count)]
        self.record_bytes = sum(lengths) * (3 if self.is_bdf else 2)
        self.record_s, promised = float(self.header[244:252]), int(self.header[236:244])
        if min(lengths) < 1 or not 0 < self.record_s < LONGEST_S:
            raise InputError("its header describes no signal. It may hold only annotations.")
        self.records = (path.stat().st_size - len(self.header)) // self.record_bytes
        if not self.records or (promised > self.records and promised * self.record_s > LONGEST_S):
            raise InputError("its header promises far more signal than the file holds. Export it again.")
        if promised > self.records or promised < 0:
            log.warning("%s was cut short or never closed. Reading its %g s.", path, self.records * self.record_s)
        self.step = max(WINDOW_BYTES // self.record_bytes, 1) if self.is_bdf else self.records
        self._window: tuple[int, Any] = (-1, None)

    def window(self, first: int) -> Any:
        """The `step` records from `first`."""
        if self._window[0] != first:
            with warnings.catch_warnings(action="ignore"), self.path.open("rb") as file:
                if self.is_bdf:
                    file.seek(len(self.header) + first * self.record_bytes)
                    content = self.header + file.read(self.step * self.record_bytes)
                    self._window = first, edfio.read_bdf(content, header_encoding="latin-1")
                else:
                    self._window = first, edfio.read_edf(self.path, header_encoding="latin-1")
        return self._window[1]

    def digital(self, signal: int, start: int, stop: int) -> np.ndarray:
        per_record = self.window(max(self._window[0], 0)).signals[signal].samples_per_data_record
        span = self.step * per_record
        parts = [np.empty(0, np.int32)]
        for offset in range(start // span * span, stop, span):
            source = self.window(offset // per_record).signals[signal]
            bounds_s = np.array([max(start - offset, 0), min(stop - offset, span)]) / source.sampling_frequency
            parts.append(source.get_digital_slice(*bounds_s))
        return np.concatenate(parts)

    def labels(self) -> list[Label]:
        labels = []
        for first in range(0, self.records, self.step):
            window = self.window(first)
            if window.reserved.endswith("+D") and not window.is_continuous:
                raise InputError("it is discontinuous (EDF+D), so its times would be wrong. Export each part alone.")
            try:
                notes = window.annotations
            except ValueError:
                log.warning("The annotations of %s are damaged, and are left out.", self.path)
                return []
            labels += [Label(first * self.record_s + note.onset, note.duration or 0.0, note.text) for note in notes]
        return labels


def read_edf(path: Path, _options: ReadOptions) -> Recording:
    file = _File(path)
    signals = file.window(0).signals
    wanted = [index for index, signal in enumerate(signals) if is_eeg(signal.label)]
    rates = Counter(signals[index].sampling_frequency for index in wanted)
    rate_hz = max(rates, key=lambda rate: (rate >= 100, rates[rate], rate), default=1.0)
    if others := [signals[index].label for index in wanted if signals[index].sampling_frequency != rate_hz]:
        log.info("Leaving out %s, not sampled at %g Hz like the rest.", ", ".join(others), rate_hz)
    kept = [index for index in wanted if signals[index].sampling_frequency == rate_hz]
    ranges = [(*signals[index].digital_range, *signals[index].physical_range) for index in kept]
    if any(entry[0] == entry[1] for entry in ranges):
        raise InputError("its header gives a channel an empty digital range. Export it again.")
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

    labels = file.labels()
    length = round(file.records * file.record_s * rate_hz)
    if any(ours):
        length = min([length, *(round(label.onset_s * rate_hz) for label in labels if label.name == PADDING)])
    recording = Recording(
        rate_hz,
        tuple(signals[index].label for index in kept),
        tuple(signals[index].physical_dimension.replace("Âµ", "µ") for index in kept),
        length,
        reader,
        tuple(label for label in labels if label.name != PADDING),
    )
    for index, signal in enumerate(signals):
        if signal.label.casefold() in ("status", "trigger"):  # BioSemi keeps its own flags above the 16th bit.
            codes = file.digital(index, 0, file.records * signal.samples_per_data_record) & 0xFFFF
            return replace(recording, triggers=code_changes(codes, signal.sampling_frequency))
    return recording
