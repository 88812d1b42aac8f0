"""Files as programs and people really save them. Each must read like the clean one."""

import json
import os

import edfio
import numpy as np
import pytest
from scipy.io import savemat

import streampeak
from streampeak import InputError
from streampeak.detection.channels import best_sites
from streampeak.recordings import Label, ReadOptions, open_recording
from tests.support.commands import cli
from tests.support.saved_files import COUNTS, PERSON, ROWS, TIMES, brainvision, clock, each, written
from tests.support.signals import kinds, write_edf
from tests.support.xdf import write_xdf


def brainflow(row, values):
    return f"{row % 256},{values},{values},1,2,0,0,0,192,0,0,0,0,0,0,0,0,0,{1.7e9 + row / 250},0"


TEXTS = {
    "plain counts": ROWS,
    "a board's clock": each(lambda row, values: f"{83412 + round(row * 1000 / 256)},{values}"),
    "a cut clock": [f"12,{ROWS[0]}", *each(lambda row, values: f"{83412 + row * 3906},{values}")[1:]],
    "a counter that wraps": each(lambda row, values: f"{row % 8},{values}"),
    "a counter in twos": each(lambda row, values: f"{2 * row % 256},{values}"),
    "pandas": [",0,1,2", *each(lambda row, values: f"{row},{values}")],
    "BrainFlow by pandas": [",".join(["", *map(str, range(24))]), *each(lambda *row: f"{row[0]},{brainflow(*row)}")],
    "BrainFlow with an index only": each(lambda *row: f"{row[0]},{brainflow(*row)}"),
    "serial monitor": each(lambda row, values: f"{clock(row)} -> {values}"),
    "stamps in brackets": each(lambda row, values: f"[2024-05-01 {clock(row)}] {values.replace(',', ' ')}"),
    "serial plotter": ["F9:{},C3:{},C4:{}".format(*row) for row in COUNTS],
    "fragments": ["98", "7,503", *ROWS],
    "lines run together": ["4,509,503", "504,5504,509,503", "\x00\xff,3", *ROWS],
    "header twice": ["F9,C3,C4", *ROWS[:900], "F9,C3,C4", *ROWS[900:]],
    "channels in rows": [" ".join(map(str, column)) for column in COUNTS.T],
    "named rows": [f"{name}," + ",".join(map(str, row)) for name, row in zip(PERSON.channels, COUNTS.T, strict=True)],
    "rows by pandas": [",".join(map(str, row)) for row in (["", *range(len(ROWS))], *np.c_[range(3), COUNTS.T])],
    "a counter to three": each(lambda row, values: f"{row % 4},{values}"),
    "Python lists": [str(row) for row in COUNTS.tolist()],
    "Python bytes": [str(f"{row}\r\n".encode()) for row in ROWS],
    "a stamp and a tab": each(lambda row, values: f"2024-05-01 {clock(row)}\t{values}"),
    "analog inputs": ["Analog 1,Analog 2,Analog 3", *ROWS],
    "rows with an index only": [",".join(map(str, row)) for row in np.c_[range(3), COUNTS.T]],
    "rows by R": [
        ",".join(map(str, row)) for row in (['""', *each(lambda n, _: f'"V{n + 1}"')], *np.c_[range(1, 4), COUNTS.T])
    ],
    "BrainFlow with a column added": [
        ",".join([*(f"ch{n}" for n in range(24)), "note"]),
        *each(lambda *row: f"{brainflow(*row)},none"),
    ],
    "overlapping epochs": [
        "time,F9,C3,C4",
        *each(lambda r, v: f"{r / 256},{v}", np.add.outer(range(0, len(ROWS) - 64, 64), range(128)).flat),
    ],
    "stamps with their unit": each(lambda row, values: f"{4 * row}ms,{values}"),
    "Biopac": [
        *("x.acq", f"{1000 / 256} msec/sample", "3 channels", "F9", "uV", "C3", "uV", "C4", "uV"),
        *("sec\tCH1\tCH2\tCH3\t", f"\t{len(ROWS)}" * 3 + "\t"),
        *each(lambda row, values: f"{TIMES[row]},{values},".replace(",", "\t")),
    ],
}


@pytest.mark.parametrize("kind", TEXTS)
def test_nothing_shifts_the_channels(tmp_path, kind):
    recording = open_recording(written(tmp_path, TEXTS[kind]), ReadOptions(256))
    np.testing.assert_array_equal(recording.read([0, 1, 2]), COUNTS)
    assert (len(recording.channels), recording.labels) == (8 if "BrainFlow" in kind else 3, ())
    assert kinds(streampeak.detect(recording, blink="1", gaze="2-3")) == ["blink", "look_left", "look_center", "blink"]


REFUSED = {
    "plain numbers": ["F9,C3,C4", *each(lambda _, values: f"<{values}>")],
    "oldest first": ["time,F9,C3,C4", *each(lambda row, values: f"{row / 256},{values}")[::-1]],
    "a column for each": ["time,channel,value", *(f"{n // 3},{'abc'[n % 3]},{v}" for n, v in enumerate(COUNTS.flat))],
}


@pytest.mark.parametrize("remedy", REFUSED)
def test_a_table_that_would_be_misread_is_refused_with_its_remedy(tmp_path, remedy):
    with pytest.raises(InputError, match=remedy):
        open_recording(written(tmp_path, REFUSED[remedy]), ReadOptions(256))


def test_rows_too_long_for_a_line_are_still_channels(tmp_path):
    long = np.tile(COUNTS, (120, 1))
    np.savetxt(tmp_path / "x.txt", long.T, "%d")
    np.testing.assert_array_equal(open_recording(tmp_path / "x.txt", ReadOptions(256)).read(), long)


def test_two_columns_of_counts_are_told_from_decimal_commas_or_settled_by_a_flag(tmp_path):
    path = written(tmp_path, [row.rpartition(",")[0] for row in ROWS])
    np.testing.assert_array_equal(open_recording(path, ReadOptions(256)).read(), COUNTS[:, :2])
    path = written(tmp_path, ["12,5", "13,7", "11,2", "14,9"])
    with pytest.raises(InputError, match="--channels"):
        open_recording(path, ReadOptions(256))
    assert open_recording(path, ReadOptions(256, channels=("EOG",))).read()[0] == 12.5


@pytest.mark.parametrize("cut", [0, 5000])
def test_an_xdf_from_a_crash_opens_as_far_as_it_goes(tmp_path, cut):
    write_xdf(path := tmp_path / "x.xdf", times=TIMES, signal=COUNTS)
    path.write_bytes(path.read_bytes()[: -cut or None] + bytes(9000))
    samples = open_recording(path).read()
    assert len(samples) >= len(COUNTS) - cut // 33 - 2
    np.testing.assert_allclose(samples, COUNTS[: len(samples)])


SLIPS = {
    "NUL padding": lambda content: content[:1280].replace(b" ", b"\0") + content[1280:],
    "decimal commas": lambda content: content[:256] + content[256:1280].replace(b".", b",") + content[1280:],
    "no record count": lambda content: content[:236] + b" " * 8 + content[244:],
    "a wrong header size": lambda content: content[:184] + b"256     " + content[192:],
    "a Latin-1 note": lambda content: content.replace("é".encode() + b"\x14", b"\xe9\x14\0"),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_sloppy_edf_loses_no_sample_and_no_label(tmp_path, slip):
    labels = (Label(1, 0, "café"), Label(2, 0.5, "blink"))
    path = write_edf(tmp_path / "x.edf", PERSON.from_array(COUNTS + 0.25, 256, PERSON.channels, labels))
    assert (sloppy := SLIPS[slip](path.read_bytes())) != path.read_bytes()
    path.write_bytes(sloppy)
    recording = open_recording(path)
    assert (recording.channels, recording.labels) == (PERSON.channels, labels)
    np.testing.assert_allclose(recording.read(), COUNTS + 0.25, atol=0.01)


def test_an_unused_channel_with_equal_limits_spoils_no_other(tmp_path):
    signals = [
        edfio.EdfSignal(COUNTS[:, 0] * gain, 256, label=f"E{gain}", physical_range=(-999, 999)) for gain in (0.0, 1.0)
    ]
    content = bytearray(edfio.Edf(signals).to_bytes())
    for field in range(4):
        content[464 + 16 * field : 472 + 16 * field] = b"0       "
    (tmp_path / "x.edf").write_bytes(content)
    np.testing.assert_allclose(open_recording(tmp_path / "x.edf").read([1])[:, 0], COUNTS[:, 0], atol=0.05)


def test_volts_under_a_header_that_says_microvolts_are_put_right_with_a_warning(capsys, tmp_path):
    path = written(tmp_path, ["F9 (uV)", *(f"{value / 1e6}" for value in COUNTS[:, 0])])
    _, out, err = cli(capsys, "info", path, "--json", "--rate=256")
    assert (json.loads(out)["channels"][0]["first"][0], "--unit" in err) == (512, True)


@pytest.mark.parametrize("form", ["EEG {}-Pz", "{} Value", "{}:Cz", "amp1.{}.raw"])
def test_what_all_labels_share_is_not_part_of_a_site(form):
    blink, gaze = best_sites([form.format(site) for site in ("F8", "Fp1", "F7")])
    assert (blink.columns, gaze.columns) == ((1,), (2, 0))


def test_bank_labels_are_not_taken_for_sites():
    banks = [f"{bank}{number}" for bank in "ABCDEFGH" for number in range(1, 33)]
    with pytest.raises(InputError, match=r"by bank.*--blink"):
        best_sites(banks)
    assert best_sites([*banks, "VEOG"])[0].columns == (256,)


@pytest.mark.parametrize("layout", ["renamed", "VECTORIZED", "MULTIPLEXED"])
def test_brainvision_opens_renamed_or_as_text_with_markers_in_a_code_page(tmp_path, layout):
    recording = open_recording(brainvision(tmp_path, layout, ["Comment,Augen öffnen,513,1,0"]))
    np.testing.assert_allclose(recording.read(), COUNTS)
    assert [(label.onset_s, label.name) for label in recording.labels] == [(2, "Comment/Augen öffnen")]


def test_a_brainvision_header_that_may_name_another_recording_says_so(capsys, tmp_path):
    COUNTS[:900].astype("<i2").tofile(tmp_path / "old.eeg")
    assert "names old.eeg, so that is read and not x.eeg" in cli(capsys, "info", brainvision(tmp_path))[2]


def test_a_vectorised_brainvision_file_that_was_cut_is_refused(tmp_path):
    np.testing.assert_allclose(open_recording(path := brainvision(tmp_path, binary="VECTORIZED")).read(), COUNTS)
    os.truncate(tmp_path / "x.eeg", 6000)
    with pytest.raises(InputError, match="shorter than its header"):
        open_recording(path)


MATS = {
    "Simulink": {"out": {"time": TIMES, "signals": {"values": COUNTS, "dimensions": 3, "label": ""}}},
    "Simulink, a signal each": {"out": {"time": TIMES, "signals": np.array([{"values": v} for v in COUNTS.T], object)}},
    "Biopac": {"data": COUNTS / 1e3, "isi": 1000 / 256, "isi_units": "ms", "units": ["mV"] * 3},
    "with class labels": {"X": COUNTS, "y": TIMES // 2 % 2, "fs": 256},
}


@pytest.mark.parametrize("kind", MATS)
def test_matlab_exports_give_their_rate_and_unit(tmp_path, kind):
    savemat(tmp_path / "x.mat", MATS[kind])
    assert (recording := open_recording(tmp_path / "x.mat")).rate_hz == 256
    np.testing.assert_allclose(recording.read(), COUNTS)


def test_matlab_names_and_units_stay_with_their_columns(tmp_path):
    names = np.array(["time", *PERSON.channels], object)
    units = np.array(["s", "mV", "uV", "uV"], object)
    savemat(tmp_path / "x.mat", {"data": np.c_[TIMES, COUNTS / [1e3, 1, 1]], "labels": names, "units": units})
    assert (recording := open_recording(tmp_path / "x.mat")).channels == PERSON.channels
    np.testing.assert_allclose(recording.read(), COUNTS)


@pytest.mark.parametrize(
    "content",
    [
        np.random.default_rng(0).integers(1, 256, 9000, np.uint8).tobytes(),
        COUNTS.astype("<i2").tobytes(),
        b"%PDF-1.4\n\xe2",
    ],
    ids=["random", "samples", "pdf"],
)
def test_an_unknown_binary_file_gets_one_message(capsys, tmp_path, content):
    (tmp_path / "x.bin").write_bytes(content)
    code, _, err = cli(capsys, "info", tmp_path / "x.bin")
    assert (code, len(err.splitlines()), "nor a format that streampeak knows" in err) == (2, 1, True)
