"""BrainVision. MNE reads it, by way of a header that names files which exist and are binary."""

import logging
import re
import shutil
import tempfile
import weakref
from datetime import datetime
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from streampeak.core import text
from streampeak.core.errors import InputError, require
from streampeak.recordings.formats.with_mne import from_raw
from streampeak.recordings.recording import ReadOptions, Recording, check_width
from streampeak.recordings.tables.channels_in_rows import parse_row
from streampeak.recordings.time_axis import LEAST_GAP_S, Axis

log = logging.getLogger(__name__)


def _setting(header: str, key: str) -> str:
    found = re.search(rf"(?im)^{key} *=(.*)$", header)
    return found[1].strip() if found else ""


def _with(header: str, **settings: object) -> str:
    """A setting without a value is taken out."""
    for key, value in settings.items():
        header = re.sub(rf"(?im)^{key} *=.*\n?", f"{key}={value}\n".replace("\\", "\\\\") if value else "", header)
    return header


def _companion(path: Path, named: str, suffixes: tuple[str, ...]) -> Path | None:
    """The file that the header names or, if all were renamed, the one with the header's own name."""
    beside = {part.name.casefold(): part for part in path.parent.iterdir()}
    name = re.split(r"[/\\]", named)[-1].replace("$b", path.stem)
    if (found := path.parent / named).is_file():
        if (twin := path.with_suffix(found.suffix)).is_file() and not twin.samefile(found):
            log.warning("%s names %s, so that is read and not %s. Was it renamed?", path, named, twin.name)
        return found
    names = (name, *(path.stem + suffix for suffix in (Path(name).suffix, *suffixes) if suffix))
    return next((beside[name.casefold()] for name in names if name.casefold() in beside), None)


def _as_binary(header: str, data: Path, binary: Path) -> str:
    """Converts a text export, and returns the header for the result."""
    skipped_lines, skipped = (int(_setting(header, key) or 0) for key in ("SkipLines", "SkipColumns"))
    count = int(_setting(header, "NumberOfChannels"))
    vectorized = _setting(header, "DataOrientation").upper() == "VECTORIZED"
    rows = []
    with binary.open("wb") as file:
        for number, line in islice(enumerate(text.lines(data, any_length=True), 1), skipped_lines, None):
            if text.is_blank(line):
                continue
            if vectorized:
                rows.append(parse_row(" ".join(line.split(None, skipped)[-1:]).replace(",", "."), number)[1])
                continue
            if len(values := list(map(text.number, line.split()[skipped:]))) != count:
                raise InputError(f"line {number} of {data.name} has {len(values)} values for {count} channels.")
            file.write(np.array(values, "<f4").tobytes())
        if vectorized:
            if len(rows) != count or len(set(map(len, rows))) > 1:
                raise InputError(f"{data.name} should have {count} rows of one length. Export it again.")
            np.array(rows, "<f4").T.tofile(file)
    header = _with(header, DataFormat="BINARY", DataOrientation="MULTIPLEXED", DataPoints=None, BinaryFormat=None)
    header = re.sub(r"(?i)\[Binary Infos\]", "", header)
    return re.sub(r"(?i)\[Channel Infos\]", "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]", header)


def _check_length(header: str, data: Path) -> None:
    """In a vectorised file, each channel's place depends on the length."""
    if _setting(header, "DataOrientation").upper() == "VECTORIZED" and (points := _setting(header, "DataPoints")):
        size = 2 if _setting(header, "BinaryFormat").endswith("16") else 4
        if data.stat().st_size < size * int(points) * int(_setting(header, "NumberOfChannels")):
            raise InputError(f"{data.name} is shorter than its header promises. Copy or export it again.")


def _pauses(marks: str, recording: Recording) -> Axis:
    """The recorder dates each new segment. Steps within its clock's doubt, or backwards, are none."""
    dated = re.findall(r"(?im)^Mk\d+ *=New Segment,[^,]*,(\d+),[^,]*,[^,]*,(?!0000)(\d{20})", marks)
    starts = [(int(row) - 1, datetime.strptime(stamp, "%Y%m%d%H%M%S%f")) for row, stamp in dated]
    gaps = []
    for (before, then), (row, now) in pairwise(starts):
        lost = round((now - then).total_seconds() * recording.rate_hz) - (row - before)
        if before < row < recording.length and lost > LEAST_GAP_S * recording.rate_hz + 1e-4 * (row - before):
            gaps.append((row, lost))
    return Axis(recording.rate_hz, tuple(gaps))


def read_brainvision(path: Path, _options: ReadOptions) -> Recording:
    mne = require("mne", extra="formats", purpose="reading BrainVision")
    header = "".join(text.lines(path))
    check_width(int(_setting(header, "NumberOfChannels")))
    if not (data := _companion(path, _setting(header, "DataFile"), (".eeg", ".dat"))):
        raise InputError(f"its signal, {_setting(header, 'DataFile')}, is not beside it. Copy all three files.")
    markers = _companion(path, _setting(header, "MarkerFile"), (".vmrk",))
    if _setting(header, "MarkerFile") and not markers:
        log.warning("The markers of %s, %s, are not beside it.", path, _setting(header, "MarkerFile"))
    folder = Path(tempfile.mkdtemp(prefix="streampeak-"))
    try:
        if _setting(header, "DataFormat").upper() == "ASCII":
            header = _as_binary(header, data, folder / "signal.eeg")
            data = folder / "signal.eeg"
        _check_length(header, data)
        marks = "".join(text.lines(markers)) if markers else ""
        (folder / "marks.vmrk").write_text(_with(marks, Codepage="UTF-8"), encoding="utf-8")
        header = _with(header, Codepage="UTF-8", DataFile=data.resolve(), MarkerFile=markers and "marks.vmrk")
        mended = folder / ("header.ahdr" if path.suffix == ".ahdr" else "header.vhdr")
        mended.write_text(header, encoding="utf-8")
        recording = from_raw(mne.io.read_raw_brainvision(mended, verbose="error"))
    except BaseException:
        shutil.rmtree(folder)
        raise
    weakref.finalize(recording.reader, shutil.rmtree, folder, ignore_errors=True)
    return recording.on_axis(_pauses(marks, recording))
