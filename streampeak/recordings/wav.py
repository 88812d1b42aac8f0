"""WAV, with the events file that Backyard Brains' Spike Recorder writes beside it."""

import io
import logging
import re
import warnings
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from streampeak import text
from streampeak.errors import InputError
from streampeak.recordings.recording import Label, ReadOptions, Recording, check_width, numbered
from streampeak.recordings.units import COUNTS

log = logging.getLogger(__name__)

EVENT = re.compile(r'"?(.*?)"?(?:,\s+|[\t;]\s*|,)"?(-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)"?[\s,;]*')


def _events(path: Path) -> tuple[Label, ...]:
    labels = []
    for number, line in enumerate(text.lines(path), 1):
        if found := EVENT.fullmatch(line.strip("\n\0\x1a")) if not text.is_comment(line) else None:
            labels.append(Label(text.number(found[2]), 0.0, found[1].strip()))
        elif not line.endswith("\n") and labels and not text.is_blank(line):
            log.warning("The last line of %s (%d) is cut off, and is left out.", path, number)
        elif re.search(r"[,\t;].*\d", line) and not (text.is_comment(line) or (number < 3 and not labels)):
            raise InputError(f"line {number} of {path.name} is not a marker and a time in seconds. Mend that line.")
    return tuple(labels)


def _samples(path: Path) -> tuple[int, np.ndarray]:
    with warnings.catch_warnings(action="ignore"):
        try:
            rate_hz, samples = wavfile.read(path, mmap=True)
            if len(samples):
                return rate_hz, samples
        except (ValueError, UnboundLocalError):  # 24 bits cannot be mapped, and a crash leaves the sizes wrong.
            pass
        content = bytearray(path.read_bytes())
        start, frame = (
            content.index(b"data") + 8,
            max(int.from_bytes(content[content.index(b"fmt ") + 20 :][:2], "little"), 1),
        )
        stated, held = int.from_bytes(content[start - 4 : start], "little"), (len(content) - start) // frame * frame
        if not 0 < stated <= held:
            log.warning("%s was cut short or never closed. Reading what it holds.", path)
        size = stated if 0 < stated <= held else held
        content[4:8], content[start - 4 : start] = (start + size - 8).to_bytes(4, "little"), size.to_bytes(4, "little")
        return wavfile.read(io.BytesIO(content[: start + size]))


def read_wav(path: Path, _options: ReadOptions) -> Recording:
    rate_hz, samples = _samples(path)
    samples = samples.reshape(len(samples), -1)
    check_width(samples.shape[1])
    beside = path.with_name(f"{path.stem}-events.txt")
    labels = _events(beside) if beside.is_file() and beside.stat().st_size else ()
    unit = COUNTS if samples.dtype.kind != "f" else ""
    return Recording.from_array(samples, rate_hz, numbered(samples.shape[1]), labels, unit)
