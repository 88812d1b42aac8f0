"""Writes a live signal and its events as BDF+, a fraction of a second at a time.

edfio can only write a finished recording. This file is valid after every record, so it survives a crash.
"""

import logging
import os
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from streampeak.core.errors import InputError
from streampeak.recordings.recording import Label

log = logging.getLogger(__name__)

DIGITAL_MIN = -(2**23)
DIGITAL_MAX = 2**23 - 1
FINE_RANGE_UV = 2**18  # Around each channel's own offset, in steps of 1/32 µV.
WIDE_RANGE_UV = 2**21
NOTE_SAMPLES = 160  # Room for annotations in each record: 480 bytes.
MISSING_NOTE = "none; the digital minimum marks a missing sample"
PADDING = "BAD_padding"
SYNC_EVERY_S = 1.0


def recording_path(path: Path, *, overwrite: bool = False) -> Path:
    """Where a recording asked for as `path` will go; checked before anything starts."""
    if not path.suffix:
        path = path.with_suffix(".bdf")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or add --overwrite.")
    if path.suffix.lower() != ".bdf":
        raise InputError(
            f"Recordings are BDF+ files, whose 24 bits keep the full resolution. Name it {path.with_suffix('.bdf')}."
        )
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent} to record in. Create it first.")
    return path


def _fields(width: int, *values: object) -> bytes:
    return b"".join(str(value).encode("ascii", "replace")[:width].ljust(width) for value in values)


class Writer:
    """After a failed write (a full disk) it says so once, keeps what it has, and ignores the rest."""

    def __init__(self, path: Path, rate_hz: float, channels: Sequence[str], *, overwrite: bool = False) -> None:
        self.path = path
        self.rate_hz = rate_hz
        self.channels = tuple(channels)
        self.failed = False
        parts = next((parts for parts in (4, 5, 2) if rate_hz % parts == 0), 1)
        self._per_record = round(rate_hz / parts)
        self._record_s = float(f"{self._per_record / rate_hz:.6f}")
        self._pending = np.empty((0, len(channels)))
        self._notes: deque[Label] = deque()
        self._range_uv = FINE_RANGE_UV
        self._centres: np.ndarray | None = None
        self._records = self._whole_bytes = 0
        self._start_s = self._synced = 0.0
        try:
            self._file = path.open("wb" if overwrite else "xb", buffering=0)
        except OSError as error:
            raise InputError(f"Cannot record to {path}: {error.strerror}. Choose another place.") from error

    def annotate(self, label: Label) -> None:
        if not self.failed:
            self._notes.append(label)

    def write(self, samples: np.ndarray) -> None:
        if not self.failed:
            self._pending = np.concatenate([self._pending, samples])
            # The first second sets each channel's offset. The newest record waits, for notes that come late.
            if self._centres is not None or len(self._pending) >= self.rate_hz:
                self._flush(keep=1)

    def skip(self, count: int) -> None:
        """Mark samples as missing, so that what follows keeps its time."""
        for start in range(0, count, 4096):
            self.write(np.full((min(count - start, 4096), len(self.channels)), np.nan))

    def close(self) -> None:
        if self._file.closed:
            return
        if len(self._pending) and not self.failed:
            last = self._pending[-1:]
            if short := -len(self._pending) % self._per_record:
                self._note_padding(short)
            self._pending = np.concatenate([self._pending, last.repeat(short, axis=0)])
            self._flush(keep=0)
            while self._notes and not self.failed:
                if not short:
                    short = self._per_record
                    self._note_padding(short)
                self._pending = last.repeat(self._per_record, axis=0)
                self._flush(keep=0)
        with suppress(OSError):
            os.fsync(self._file.fileno())
        self._file.close()
        if not self._records and self.path.is_file():
            self.path.unlink()

    def _note_padding(self, length: int) -> None:
        onset_s = self._start_s + self._records * self._record_s + len(self._pending) / self.rate_hz
        self._notes.appendleft(Label(onset_s, length / self.rate_hz, PADDING))

    def _flush(self, keep: int) -> None:
        try:
            while len(self._pending) >= self._per_record + keep:
                self._write_record(self._pending[: self._per_record])
                self._pending = self._pending[self._per_record :]
            if time.monotonic() - self._synced > SYNC_EVERY_S:
                self._synced = time.monotonic()
                os.fsync(self._file.fileno())
        except OSError as error:
            self.failed = True
            with suppress(OSError):
                self._file.truncate(self._whole_bytes)
            saved_s = self._records * self._record_s
            log.error("Recording stopped: %s. %s keeps its first %.1f s.", error.strerror, self.path, saved_s)

    def _write_record(self, samples: np.ndarray) -> None:
        finite = np.isfinite(samples)
        if self._centres is not None and self._range_uv == FINE_RANGE_UV:
            outside = (finite & (np.abs(samples - self._centres) > FINE_RANGE_UV)).all(axis=0)
            if (samples[1:, outside] != samples[:-1, outside]).any():  # Real signal, not a rail.
                self._continue_in_wider_file()
        if self._centres is None:
            recent = np.nan_to_num(self._pending[: round(self.rate_hz)][-self._per_record :], posinf=0, neginf=0)
            self._centres = np.clip(np.median(recent, axis=0).round(), -5e6, 5e6)
            self._append(self._header(self._centres))
        scale = (DIGITAL_MAX - DIGITAL_MIN) / (2 * self._range_uv)
        digital = (np.where(finite, samples, 0) - self._centres + self._range_uv) * scale + DIGITAL_MIN
        digital = np.where(finite, np.clip(digital.round(), DIGITAL_MIN + 1, DIGITAL_MAX), DIGITAL_MIN)
        onset_s = self._records * self._record_s
        if len(holes := np.flatnonzero(~finite.all(axis=1))):
            span_s = (holes[-1] - holes[0] + 1) / self.rate_hz
            self.annotate(Label(self._start_s + onset_s + holes[0] / self.rate_hz, span_s, "BAD_missing"))
        signal = np.ascontiguousarray(digital.T, "<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
        self._append(signal + self._take_notes(onset_s))
        self._records += 1
        self._file.seek(236)
        self._file.write(_fields(8, self._records))
        self._file.seek(0, os.SEEK_END)

    def _append(self, content: bytes) -> None:
        written = 0
        while written < len(content):
            written += self._file.write(content[written:])
        self._whole_bytes += written

    def _take_notes(self, onset_s: float) -> bytes:
        notes = f"+{onset_s:.6f}\x14\x14\0".encode()
        while self._notes:
            label = self._notes[0]
            times = f"{label.onset_s - self._start_s:+.6f}\x15{label.duration_s:.6f}"
            note = f"{times}\x14{label.name[:80]}\x14\0".encode()
            if len(notes) + len(note) > 3 * NOTE_SAMPLES:
                break
            notes += note
            self._notes.popleft()
        return notes.ljust(3 * NOTE_SAMPLES, b"\0")

    def _continue_in_wider_file(self) -> None:
        paths = (self.path.with_stem(f"{self.path.stem}-{number}") for number in count(2))
        path = next(path for path in paths if not path.exists())
        wider = path.open("xb", buffering=0)
        log.warning("A channel's offset has left the range of %s. The recording goes on in %s.", self.path, path)
        self._file.close()
        self._start_s += self._records * self._record_s
        self.path = path
        self._file = wider
        self._range_uv = WIDE_RANGE_UV
        self._centres = None
        self._records = self._whole_bytes = 0

    def _header(self, centres: np.ndarray) -> bytes:
        width = len(self.channels)
        now = time.localtime()
        month = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")[now.tm_mon - 1]
        return b"".join(
            [
                b"\xffBIOSEMI",
                _fields(80, "X X X X", f"Startdate {now.tm_mday:02}-{month}-{now.tm_year} X X streampeak"),
                _fields(8, time.strftime("%d.%m.%y", now), time.strftime("%H.%M.%S", now), 256 * (width + 2)),
                _fields(44, "BDF+C") + _fields(8, 0, f"{self._record_s:.6f}") + _fields(4, width + 1),
                _fields(16, *self.channels, "BDF Annotations") + _fields(80, *[""] * (width + 1)),
                _fields(8, *["uV"] * width, ""),
                _fields(8, *(int(centre - self._range_uv) for centre in centres), -1),
                _fields(8, *(int(centre + self._range_uv) for centre in centres), 1),
                _fields(8, *[DIGITAL_MIN] * (width + 1), *[DIGITAL_MAX] * (width + 1)),
                _fields(80, *[MISSING_NOTE] * width, ""),
                _fields(8, *[self._per_record] * width, NOTE_SAMPLES) + _fields(32, *[""] * (width + 1)),
            ]
        )
