"""One short signal, and ways of saving it."""

import numpy as np

from tests.support.signals import performed

PERSON = performed([(2, "blink"), (3, "look_left"), (4, "look_center"), (9, "blink")], 10)
COUNTS = (PERSON.read() - PERSON.read()[0] + 512).round().astype(int)
ROWS = [",".join(map(str, row)) for row in COUNTS]
TIMES = np.arange(len(ROWS)) / 256


def clock(row):
    return f"14:05:{row // 8 / 32:06.3f}"


def each(form, rows=None):
    return [form(row, ROWS[row]) for row in (range(len(ROWS)) if rows is None else rows)]


def written(folder, lines, name="x.txt"):
    (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / name


def brainvision(folder, layout="renamed", marks=("Stimulus,S  1,513,1,0",), binary="MULTIPLEXED"):
    form = f"BINARY\nDataOrientation={binary}" if layout == "renamed" else f"ASCII\nDataOrientation={layout}"
    header = ["Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]", "DataFile=old.eeg"]
    header += ["MarkerFile=old.vmrk", "NumberOfChannels=3", "SamplingInterval=3906.25", f"DataFormat={form}"]
    header += [f"DataPoints={len(COUNTS)}", "[Binary Infos]", "BinaryFormat=INT_16"]
    header += ["[ASCII Infos]", "DecimalSymbol=,", "SkipColumns=1"]
    marks = ["[Marker Infos]", *(f"Mk{number}={mark}" for number, mark in enumerate(marks, 1))]
    (folder / "x.vmrk").write_text("\n".join(["Brain Vision Data Exchange Marker File, Version 1.0", *marks]), "cp1252")
    rows = COUNTS.T if "VECTORIZED" in form else COUNTS
    written(folder, ["E " + " ".join(f"{value},0" for value in row) for row in rows], "x.eeg")
    if layout == "renamed":
        rows.astype("<i2").tofile(folder / "x.eeg")
    return written(folder, [*header, "[Channel Infos]", *(f"Ch{n}=E{n},,1,µV" for n in (1, 2, 3))], "x.vhdr")
