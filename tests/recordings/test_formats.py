"""A small file of each kind, written here, opens with the same signal."""

import json
import struct
from datetime import UTC, datetime, timedelta

import edfio
import h5py
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat, wavfile

import streampeak
from streampeak import InputError
from streampeak.recordings import Label, ReadOptions, open_recording
from streampeak.recordings.formats import edf
from tests.support.commands import cli
from tests.support.signals import kinds, performed, write_edf
from tests.support.xdf import write_xdf

PERSON = performed([(2, "blink"), (3, "blink")], 4)
SIGNAL = PERSON.read().round(2)
N = len(SIGNAL)
TIMES = np.arange(N) / 256
TRIGGER = np.where(np.arange(N) == 512, 7, 0)


def raw(first_samp=0):
    info = mne.create_info(["F9", "C3", "C4", "STI"], 256, ["eeg"] * 3 + ["stim"])
    return mne.io.RawArray(np.vstack([SIGNAL.T * 1e-6, TRIGGER]), info, first_samp, verbose="error")


def exported(suffix):
    def write(folder):
        made = raw().pick("eeg").set_annotations(mne.Annotations([2], [0], ["7"]))
        path = folder / f"x_raw{suffix}"
        made.save(path, verbose="error") if ".fif" in suffix else made.export(path, verbose="error")
        return path

    return write


def table(header, row, preamble=""):
    def write(folder):
        rows = (row(index, TIMES[index], ",".join(f"{value:.2f}" for value in SIGNAL[index])) for index in range(N))
        (folder / "x.csv").write_text(preamble + "\n".join([header, *rows] if header else rows) + "\n")
        return folder / "x.csv"

    return write


def saved(name, save):
    return lambda folder: (save(folder / name), folder / name)[1]


def stamp(time_s):
    return f"{datetime(2024, 5, 1, 23, 59, 58) + timedelta(seconds=time_s // 0.04 * 0.04):%Y-%m-%d %H:%M:%S.%f}"[:-3]


def write_gdf(path):
    def each(form, value):
        return struct.pack(f"<3{form}", *[value] * 3)

    header = b"GDF 1.25" + b"X X".ljust(80) + b" " * 80 + b"2024050112000000" + struct.pack("<q", 1024) + bytes(44)
    header += struct.pack("<qIII", N // 256, 1, 1, 3) + b"".join(name.encode().ljust(16) for name in PERSON.channels)
    header += (
        b" " * 240 + b"uV".ljust(8) * 3 + each("d", -1e5) + each("d", 1e5) + each("q", -100000) + each("q", 100000)
    )
    header += b" " * 240 + each("I", 256) + each("I", 17) + bytes(96)
    events = b"\x01" + (256).to_bytes(3, "little") + struct.pack("<IIH", 1, 513, 7)
    path.write_bytes(header + SIGNAL.reshape(-1, 256, 3).transpose(0, 2, 1).tobytes() + events)


def write_bci2000(path):
    lines = ["[ State Vector Definition ]", "Running 1 0 0 0", "StimulusCode 8 0 0 7", "[ Parameter Definition ]"]
    lines += ["Source int SamplingRate= 256Hz // rate", "Source list ChannelNames= 3 F9 C%203 C4 // names"]
    lines += ["Source floatlist SourceChOffset= 3 5 5 5 0 % %", "Source floatlist SourceChGain= 3 0.01 0.01muV 1e-5mV"]
    first = "BCI2000V= 1.1 HeaderLen= 500 SourceCh= 3 StatevectorLen= 2 DataFormat= int32"
    rows = np.zeros(N, [("signal", "<i4", 3), ("states", "<u2")])
    rows["signal"] = (100 * SIGNAL).round() + 5
    rows["states"] = 1 + (TRIGGER << 7)
    path.write_bytes("\r\n".join([first, *lines, ""]).ljust(500).encode() + rows.tobytes())


def write_grecorder(path):
    channels = "".join(
        f"<ChannelProperties><ChannelName>{n}</ChannelName></ChannelProperties>" for n in PERSON.channels
    )
    texts = {
        "RawData/AcquisitionTaskDescription": f"<ChannelProperties>{channels}</ChannelProperties>"
        "<SamplingFrequency>256</SamplingFrequency>",
        "RawData/DAQDeviceDescription": "<Unit>uV</Unit>",
        "AsynchronData/AsynchronSignalTypes": "<Signal><ID>4</ID><Name>Trigger 7</Name></Signal>",
    }
    with h5py.File(path, "w") as file:
        file.update({name: np.array([f"<root>{xml}</root>"], "S") for name, xml in texts.items()})
        file.update({"RawData/Samples": SIGNAL, "AsynchronData/Time": [[512]], "AsynchronData/TypeID": [[4]]})


def write_wav(path):
    wavfile.write(path, 256, SIGNAL)
    path.with_name("x-events.txt").write_text(
        "# Marker IDs can be arbitrary strings.\n# Marker ID,\tTime (in s)\n7,\t2.0\n"
    )


def write_card(path):
    counts = (np.resize(SIGNAL.T, (8, N)).T * 24 * (2**23 - 1) / 4.5e6).round().astype(int) % 2**24
    rows = [
        f"{n % 256:02X}" + "".join(f",{c:06X}" for c in row) + ",0050,FFA0,0FD0" * (n % 10 == 0)
        for n, row in enumerate(counts)
    ]
    path.write_bytes(
        "\n".join(["%START AT", "00001000", *rows, rows[0][:20], "%Total time mS:", "00002000"]).encode() + bytes(99)
    )


OPENSIGNALS = {"sampling rate": 256, "label": ["A1", "A2", "A3"], "column": ["nSeq", "I1", "I2", "A1", "A2", "A3"]}
MARKED = PERSON.from_array(SIGNAL, 256, PERSON.channels, [Label(2, 0, "7")])
OPENBCI = "%OpenBCI Raw EXG Data\n%Number of channels = 3\n%Sample Rate = 256 Hz\n%Board = Cyton\n"
EMOTIV = "title:x, start timestamp:1683182009.3, headset type:EPOCX, sampling rate:eeg_256;mot_32, version:2.2\n"
FILES = {  # The writer, the channel count, the rate and the number of markers.
    "edf": (saved("x.edf", lambda path: write_edf(path, MARKED)), 3, 256, 1),
    "bdf": (saved("x.bdf", lambda path: write_edf(path, MARKED, edfio.Bdf, edfio.BdfSignal)), 3, 256, 1),
    "gdf": (saved("x.gdf", write_gdf), 3, 256, 1),
    "brainvision": (exported(".vhdr"), 3, 256, 1),
    "fif": (exported(".fif"), 3, 256, 1),
    "eeglab": (exported(".set"), 3, 256, 1),
    "xdf": (saved("x.xdf", lambda path: write_xdf(path, TIMES, SIGNAL)), 3, 256, 1),
    "mat": (
        saved("x.mat", lambda path: savemat(path, {"y": SIGNAL, "fs": np.uint16(256), "trig": TRIGGER})),
        3,
        256,
        1,
    ),
    "mat, time row": (
        saved("x.mat", lambda path: savemat(path, {"y": np.vstack([TIMES, SIGNAL.T, TRIGGER])})),
        3,
        256,
        1,
    ),
    "npy in volts": (saved("x.npy", lambda path: np.save(path, np.column_stack([TIMES, SIGNAL / 1e6]))), 3, 256, 0),
    "bci2000": (saved("x.dat", write_bci2000), 3, 256, 1),
    "g.recorder": (saved("x.hdf5", write_grecorder), 3, 256, 1),
    "wav": (saved("x.wav", write_wav), 3, 256, 1),
    "openbci card": (saved("x.txt", write_card), 8, 250, 0),
    "opensignals": (
        table(
            "# EndOfHeader",
            lambda i, t, x: f"{i % 16},1,{TRIGGER[i]},{x},".replace(",", "\t"),
            f"# OpenSignals Text File Format\n# {json.dumps({'device': OPENSIGNALS})}\n",
        ),
        *(3, 256, 1),
    ),
    "openbci 3": (
        table(
            "",
            lambda i, t, x: f"{i % 256}, {x}, 1.0, 0.1, 0.2, 0.3, 12:00:01.5",
            "%OpenBCI Raw EEG Data\n%Sample Rate = 200.0 Hz\n",
        ),
        *(4, 200, 0),
    ),
    "openbci 6": (
        table(
            "Sample Index, EXG Channel 0, EXG Channel 1, EXG Channel 2, Accel Channel 0, Timestamp, Marker Channel",
            lambda i, t, x: f"{i % 256}, {x}, 0.1, {1.7e9 + t}, {TRIGGER[i]}.0",
            OPENBCI,
        ),
        *(3, 256, 1),
    ),
    "brainflow": (
        table(
            "",
            lambda i, t, x: f"{i % 100},{x},5.5,0,0,0,0,0,0,0,0,{1.7e9 + i // 4 / 50},{TRIGGER[i]}".replace(",", "\t"),
        ),
        *(4, 200, 1),
    ),
    "muse-lsl": (
        table(
            "timestamps,TP9,AF7,AF8,TP10,Right AUX,Marker0", lambda i, t, x: f"{9000 + t:.3f},{x},1.5,2.5,{TRIGGER[i]}"
        ),
        *(4, 256, 1),
    ),
    "mind monitor": (
        table(
            "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,Gyro_X,Elements",
            lambda i, t, x: f"{stamp(t)},,,,,,7\n" * (i == 512) + f"{stamp(t)},0.5,{x},0.1",
        ),
        *(3, 256, 1),
    ),
    "unicorn": (
        table(
            ",".join(f"EEG {n}" for n in range(1, 9)) + ",Accelerometer X,Battery Level,Counter,Validation Indicator",
            lambda i, t, x: f"{x},{x},1.5,2.5,0.1,100,{i},1",
        ),
        *(8, 250, 0),
    ),
    "openvibe": (
        table(
            "Time:256Hz,Epoch,F9,C3,C4,Event Id,Event Date,Event Duration",
            lambda i, t, x: f"{t},{i // 32},{x}," + ("7,2,0" if i == 512 else ",,"),
        ),
        *(3, 256, 1),
    ),
    "emotiv": (
        table(
            "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.F7,EEG.T7,EEG.RawCq,EEG.MarkerHardware,MarkerValueInt,CQ.AF3",
            lambda i, t, x: f"{1.7e9 + t},{i % 128},0,{x},400,0,{TRIGGER[i] or ''},4",
            EMOTIV,
        ),
        *(3, 256, 1),
    ),
    "plain, ms": (
        table("sample,time (ms),F9,C3,C4,label", lambda i, t, x: f"{i},{1000 * t},{x},{TRIGGER[i] or ''}"),
        3,
        256,
        1,
    ),
    "plain, no header": (table("", lambda i, t, x: f"{t:.5f},{x}".replace(",", "  ")), 3, 256, 0),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_of_file_is_recognised_by_its_content(kind, tmp_path):
    write, width, rate_hz, markers = FILES[kind]
    path = write(tmp_path)
    for name in (path, None):
        recording = open_recording(name or path.rename(path.with_suffix(".data")))
        assert (len(recording.channels), recording.rate_hz, recording.length) == (width, rate_hz, N)
        np.testing.assert_allclose(recording.read([2, 0], 100, 900), SIGNAL[100:900, [2, 0]], atol=0.012)
        assert [(round(label.onset_s * rate_hz), label.name[-1]) for label in recording.labels] == [
            (512, "7")
        ] * markers
        assert kinds(streampeak.detect(recording, blink="1")) == ["blink", "blink"]


def test_a_long_bdf_is_read_across_its_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(edf, "WINDOW_BYTES", 3000)
    recording = open_recording(FILES["bdf"][0](tmp_path))
    np.testing.assert_allclose(recording.read([1], 200, 1000), SIGNAL[200:1000, [1]], atol=0.01)
    assert recording.labels == MARKED.labels


def test_a_stream_is_chosen_among_several(tmp_path, caplog):
    write_xdf(tmp_path / "x.xdf", TIMES, SIGNAL, copies=2)
    assert open_recording(tmp_path / "x.xdf", ReadOptions(stream="amp2")).read()[0] == pytest.approx(2 * SIGNAL[0])
    with pytest.raises(InputError, match=r"amp1.*amp2"):
        open_recording(tmp_path / "x.xdf", ReadOptions(stream="other"))


@pytest.mark.parametrize("dated", [False, True])
def test_an_mne_raw_gives_annotations_at_the_right_samples(dated):
    made = raw(first_samp=1000).set_meas_date(datetime(2024, 1, 1, tzinfo=UTC) if dated else None)
    made.set_annotations(streampeak.annotate(made))
    samples = mne.events_from_annotations(made, verbose="error")[0][:, 0]
    assert list(made.annotations.description) == ["blink", "blink"]
    assert samples - 1000 == pytest.approx([512, 768], abs=8)


def test_a_mat_file_may_name_its_channels(tmp_path):
    names = [f"E{number}" for number in range(SIGNAL.shape[1])]
    savemat(tmp_path / "x.mat", {"y": SIGNAL, "fs": 256, "labels": np.array(names, object)})
    assert list(open_recording(tmp_path / "x.mat").channels) == names


def test_trigger_codes_become_labels_when_named(tmp_path):
    raw().save(tmp_path / "x_raw.fif", verbose="error")
    assert open_recording(tmp_path / "x_raw.fif").relabelled({"7": "blink"}).labels == (Label(2, 0, "blink"),)


def test_an_edf_cut_short_opens_as_far_as_it_goes(tmp_path, capsys):
    path = FILES["edf"][0](tmp_path)
    path.write_bytes(path.read_bytes()[:-700])
    code, out, err = cli(capsys, "info", path, "--json")
    assert (code, json.loads(out)["samples"]) == (0, 768)
    assert "cut short" in err


@pytest.mark.parametrize(
    ("kind", "place", "content", "cause"),
    [
        ("edf", 236, b"99999999", "promises"),
        ("edf", 252, b"900 ", "promises"),
        ("edf", 252, b"9999", "limit is 1024"),
        ("edf", 244, b"0.000001", "sampling rate"),
        ("gdf", 236, struct.pack("<q", 2**40), "promises"),
        ("npy in volts", 10, b"{'descr': '<f8', 'fortran_order': False, 'shape': (99999999999, 4), }", "promises"),
    ],
)
def test_a_header_past_the_limits_is_refused(tmp_path, kind, place, content, cause):
    path = FILES[kind][0](tmp_path)
    path.write_bytes(path.read_bytes()[:place] + content + path.read_bytes()[place + len(content) :])
    with pytest.raises(InputError, match=cause):
        open_recording(path)


def test_a_wav_that_was_never_closed_gives_what_it_holds(tmp_path):
    content = bytearray((path := FILES["wav"][0](tmp_path)).read_bytes())
    content[4:8] = content[content.index(b"data") + 4 : content.index(b"data") + 8] = bytes(4)
    path.write_bytes(content[:-5])
    np.testing.assert_allclose(open_recording(path).read(), SIGNAL[:-1])


FUZZED = ["edf", "bdf", "npy in volts", "openbci 6", "mind monitor", "plain, no header"]


@pytest.mark.parametrize("kind", [*FUZZED, "bci2000", "g.recorder", "wav", "openbci card", "opensignals", "xdf"])
@given(
    edits=st.lists(
        st.tuples(st.integers(0, 1400), st.binary(max_size=3) | st.sampled_from([b"-", b"9", b"\n", b",", b'"'])),
        max_size=4,
    )
)
def test_a_damaged_file_gives_events_or_a_clear_error(tmp_path, kind, edits):
    path = FILES[kind][0](tmp_path)
    content = bytearray(path.read_bytes())
    for place, junk in edits:
        content[place : place + len(junk)] = junk
    path.write_bytes(content)
    try:
        events = streampeak.detect(path, blink="1")
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert all(event.time <= event.decided_at for event in events)
