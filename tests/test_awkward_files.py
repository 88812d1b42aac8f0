"""Files as programs and people really save them. Each must read like the clean one."""

import json
import tracemalloc

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import streampeak
from streampeak import InputError
from streampeak.detection.channels import best_sites
from streampeak.recordings import Label, ReadOptions, open_recording
from streampeak.recordings.clock import STRETCH, from_counter, from_stamps
from tests.helpers import cli, kinds, performed, write_edf
from tests.test_formats import write_xdf

PERSON = performed([(2, "blink"), (3, "look_left"), (4, "look_center"), (9, "blink")], 10)
COUNTS = (PERSON.read() - PERSON.read()[0] + 512).round().astype(int)
ROWS = [",".join(map(str, row)) for row in COUNTS]
TIMES = np.arange(len(ROWS)) / 256
KEPT = np.flatnonzero((TIMES < 6) | (TIMES >= 7))


def clock(row):
    return f"14:05:{row // 8 / 32:06.3f}"


def each(form, rows=None):
    return [form(row, ROWS[row]) for row in (range(len(ROWS)) if rows is None else rows)]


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
    "Biopac": [
        *("x.acq", f"{1000 / 256} msec/sample", "3 channels", "F9", "uV", "C3", "uV", "C4", "uV"),
        *("sec\tCH1\tCH2\tCH3\t", f"\t{len(ROWS)}" * 3 + "\t"),
        *each(lambda row, values: f"{TIMES[row]},{values},".replace(",", "\t")),
    ],
}


def written(folder, lines, name="x.txt"):
    (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / name


@pytest.mark.parametrize("kind", TEXTS)
def test_nothing_shifts_the_channels(tmp_path, kind):
    recording = open_recording(written(tmp_path, TEXTS[kind]), ReadOptions(256))
    np.testing.assert_array_equal(recording.read([0, 1, 2]), COUNTS)
    assert (len(recording.channels), recording.labels) == (8 if "BrainFlow" in kind else 3, ())
    assert kinds(streampeak.detect(recording, blink="1", gaze="2-3")) == ["blink", "look_left", "look_center", "blink"]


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


def interrupted_edf(path):
    write_edf(path, PERSON.from_array(COUNTS[KEPT].astype(float), 256, PERSON.channels, [Label(0.5, 0, "7")]))
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+0.5\x150\x147", b"+9.0\x150\x147")
    for second in (8, 7, 6):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 1))
    path.write_bytes(content)


def marked(row):
    return 7 * (row == 9 * 256)


DROPOUTS = {
    "csv": lambda path: written(
        path.parent, ["time,F9,C3,C4,marker", *each(lambda r, v: f"{1.7e9 + r / 256},{v},{marked(r)}", KEPT)], path.name
    ),
    "bursts": lambda path: written(
        path.parent, ["time,F9,C3,C4,marker", *each(lambda r, v: f"{clock(r)},{v},{marked(r)}", KEPT)], path.name
    ),
    "counter": lambda path: written(
        path.parent,
        ["# fs = 256", "sample,F9,C3,C4,marker", *each(lambda r, v: f"{r},{v},{marked(r)}", KEPT)],
        path.name,
    ),
    "openvibe": lambda path: written(
        path.parent,
        ["Time:256Hz,Epoch,F9,C3,C4,Event Id", *each(lambda r, v: f"{r / 256},{r // 32},{v},{marked(r) or ''}", KEPT)],
        path.name,
    ),
    "xdf": lambda path: write_xdf(path, times=TIMES[KEPT], signal=COUNTS[KEPT], marker_s=9.0),
    "mat": lambda path: savemat(path, {"y": COUNTS[KEPT], "t": TIMES[KEPT], "trig": marked(KEPT)}, appendmat=False),
    "edf+d": interrupted_edf,
}


@pytest.mark.parametrize("kind", DROPOUTS)
def test_a_gap_is_missing_signal_and_later_events_and_labels_keep_their_times(capsys, tmp_path, kind):
    DROPOUTS[kind](path := tmp_path / "x.data")
    _, out, err = cli(capsys, "info", path, "--json")
    assert {"rate": 256, "samples": 9 * 256, "missing": 256}.items() <= json.loads(out).items()
    assert "lacks 1 s" in err
    events = streampeak.detect(path, blink="1", gaze="2-3")
    assert kinds(events)[3:] == ["signal_lost", "signal_ok", "blink"]
    assert [events[-1].time, *(m.onset_s for m in open_recording(path).labels)] == pytest.approx([9, 9], abs=0.03)


def test_a_gap_of_a_year_keeps_its_time_and_is_not_filled(capsys, tmp_path):
    year_s = 365 * 86400
    path = written(tmp_path, ["time,F9,C3,C4", *each(lambda r, v: f"{r / 256 + year_s * (r > 1500)},{v}")])
    streampeak.detect(PERSON)
    tracemalloc.start()
    events = streampeak.detect(path)
    assert tracemalloc.get_traced_memory()[1] < 50e6
    tracemalloc.stop()
    assert (events[-1].kind, events[-1].time) == ("blink", pytest.approx(year_s + 9, abs=0.03))
    assert json.loads(cli(capsys, "info", path, "--json")[1])["missing"] == 256 * year_s


@given(
    burst=st.sampled_from([1, 8, 12, 120]),
    jitter_s=st.sampled_from([0.001, 0.01, 0.03]),
    stall_s=st.sampled_from([0, 0.5, 3]),
    lost_s=st.sampled_from([0, 0.48, 20]),
    seed=st.integers(0, 99),
)
def test_jitter_bursts_and_stalls_are_no_gaps_and_hide_none(burst, jitter_s, stall_s, lost_s, seed):
    sent_s = (np.arange(15000 // burst) + 1) * burst / 250
    sent_s += lost_s * (sent_s > 38.5)
    came_s = sent_s + np.random.default_rng(seed).exponential(jitter_s, len(sent_s))
    came_s[(came_s > 10) & (came_s < 10 + stall_s)] = 10 + stall_s
    axis = from_stamps(np.maximum.accumulate(came_s).repeat(burst))
    assert axis.rate_hz == 250
    assert [count / 250 for _, count in axis.gaps] == pytest.approx([lost_s] * bool(lost_s), abs=3 * jitter_s + 0.004)


@pytest.mark.parametrize("clock", ["exact", "bursts", "counter"])
def test_a_long_files_gaps_are_each_found_once_in_less_memory_than_its_stamps_take(clock):
    rows = np.arange(16 * STRETCH)
    gaps = ((5000, 48), (STRETCH, 64), (2 * STRETCH + 8, 96), (3 * STRETCH - 8, 32), (len(rows) - 5000, 40))
    for row, count in gaps:
        rows[row:] += count
    stamps = rows % 256.0 if clock == "counter" else 1.7e9 + (rows | 7 * (clock == "bursts")) / 250
    from_stamps(stamps[:5000])  # Imports.
    tracemalloc.start()
    axis = from_counter(stamps, 250) if clock == "counter" else from_stamps(stamps)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (axis.rate_hz, axis.gaps) == (250, gaps)
    assert peak < stamps.nbytes


@pytest.mark.parametrize("nominal_hz", [0, 200, 512])
def test_stamps_overrule_a_nominal_rate_and_say_so(capsys, tmp_path, nominal_hz):
    write_xdf(tmp_path / "x.xdf", rate=nominal_hz)
    _, out, err = cli(capsys, "info", tmp_path / "x.xdf", "--json")
    assert (json.loads(out)["rate"], "time stamps give 256 Hz" in err) == (256, bool(nominal_hz))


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
def test_brainvision_opens_renamed_or_as_text(tmp_path, layout):
    form = "BINARY\nDataOrientation=MULTIPLEXED" if layout == "renamed" else f"ASCII\nDataOrientation={layout}"
    header = ["Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]", "DataFile=old.eeg"]
    header += ["MarkerFile=old.vmrk", "NumberOfChannels=3", "SamplingInterval=3906.25", f"DataFormat={form}"]
    header += ["[Binary Infos]", "BinaryFormat=INT_16", "[ASCII Infos]", "DecimalSymbol=,", "SkipColumns=1"]
    path = written(tmp_path, [*header, "[Channel Infos]", *(f"Ch{n}=E{n},,1,µV" for n in (1, 2, 3))], "x.vhdr")
    marks = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]", "Mk1=Stimulus,S  1,513,1,0"]
    written(tmp_path, marks, "x.vmrk")
    rows = COUNTS.T if layout == "VECTORIZED" else COUNTS
    written(tmp_path, ["E " + " ".join(f"{value},0" for value in row) for row in rows], "x.eeg")
    if layout == "renamed":
        COUNTS.astype("<i2").tofile(tmp_path / "x.eeg")
    np.testing.assert_allclose(open_recording(path).read(), COUNTS)
    assert [label.onset_s for label in open_recording(path).labels] == [2]


MATS = {
    "Simulink": {"out": {"time": TIMES, "signals": {"values": COUNTS, "dimensions": 3, "label": ""}}},
    "Simulink, a signal each": {"out": {"time": TIMES, "signals": np.array([{"values": v} for v in COUNTS.T], object)}},
    "Biopac": {"data": COUNTS / 1e3, "isi": 1000 / 256, "isi_units": "ms", "units": ["mV"] * 3},
}


@pytest.mark.parametrize("kind", MATS)
def test_matlab_exports_give_their_rate_and_unit(tmp_path, kind):
    savemat(tmp_path / "x.mat", MATS[kind])
    assert (recording := open_recording(tmp_path / "x.mat")).rate_hz == 256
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
