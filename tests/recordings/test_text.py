"""Text as people save it."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streampeak import InputError
from streampeak.control.settings import load_settings
from streampeak.recordings import Label, ReadOptions, open_recording
from streampeak.recordings.event_table import format_events, read_events
from tests.support.signals import write_edf

VALUES = np.random.default_rng(0).normal(0, 30, (300, 2)).round(2)
TABLE = "Time,F9 (µV),C3\n" + "".join(f"{row / 250:.3f},{a:.2f},{b:.2f}\n" for row, (a, b) in enumerate(VALUES))
EVENTS = "onset,duration,trial_type\n1.5,0.0,blink\n2.25,1.5,look_left\n7.0,n/a,café\n"
ENCODINGS = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "no last line end": lambda text: text.rstrip().encode(),
    "upper case": lambda text: text.replace("µ", "u").upper().encode(),
}
LAYOUTS = ENCODINGS | {
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": lambda text: ('"' + text.replace(",", '","').replace(".", ",").replace("\n", '"\n"'))[
        :-1
    ].encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "title": lambda text: f"Session 3, 2024-05-01\n\n{text}".encode(),
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n", 3).encode(),
    "cut-off line": lambda text: (text + "9.1").encode(),
}


def written(folder, content, name="x.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize("variant", LAYOUTS)
def test_a_table_reads_the_same_however_it_was_saved(variant, tmp_path):
    recording = open_recording(written(tmp_path, LAYOUTS[variant](TABLE)))
    assert (recording.rate_hz, [name[:2] for name in recording.channels]) == (250, ["F9", "C3"])
    np.testing.assert_array_equal(recording.read(), VALUES)


@pytest.mark.parametrize("variant", LAYOUTS)
def test_events_read_the_same_however_they_were_saved(variant, tmp_path):
    labels = read_events(written(tmp_path, LAYOUTS[variant](EVENTS)))
    assert [(m.onset_s, m.duration_s, m.name.lower()) for m in labels] == [
        (1.5, 0, "blink"),
        (2.25, 1.5, "look_left"),
        (7, 0, "café"),
    ]


@pytest.mark.parametrize("variant", ENCODINGS)
def test_settings_read_the_same_however_they_were_saved(variant, tmp_path):
    path = written(tmp_path, ENCODINGS[variant]('# Zoë\n[drive]\nforward_m_s = 0.4\nreverse_look = "look_left"\n'))
    assert (load_settings(path).drive.forward_m_s, load_settings(path).drive.reverse_look) == (0.4, "look_left")


@pytest.mark.parametrize("header", ["Time,F9,C3\ns,-,uV", "time,1,2", ",0,1"])
def test_a_units_row_or_a_numbered_header_is_not_a_sample(tmp_path, header):
    path = written(tmp_path, header + TABLE[TABLE.index("\n") :])
    np.testing.assert_array_equal(open_recording(path).read(), VALUES)


def test_a_stated_rate_may_be_in_kilohertz_but_not_ambiguous(tmp_path):
    column = "F9\n" + "".join(f"{value:.2f}\n" for value in VALUES[:, 0])
    assert open_recording(written(tmp_path, f"# Sample rate = 0.5 kHz\n{column}")).rate_hz == 500
    with pytest.raises(InputError, match="--rate"):
        open_recording(written(tmp_path, f"# Sample rate = 1,000 Hz\n{column}"))


def test_a_spreadsheet_error_in_an_events_table_is_not_a_comment(tmp_path):
    with pytest.raises(InputError, match="line 2 has '#REF!'"):
        read_events(written(tmp_path, EVENTS.replace("1.5,0.0", "#REF!,0.0")))


def test_a_number_cut_off_in_the_middle_is_not_read(tmp_path):
    np.testing.assert_array_equal(open_recording(written(tmp_path, TABLE[:-3])).read(), VALUES[:-1])


@pytest.mark.parametrize("header", ["", "EOG\n"])
@pytest.mark.parametrize("mark", ".,")
def test_one_column_needs_only_a_rate(tmp_path, header, mark):
    path = written(tmp_path, header + "".join(f"{value:.2f}\n" for value in VALUES[:, 0]).replace(".", mark))
    np.testing.assert_array_equal(open_recording(path, ReadOptions(250)).read(), VALUES[:, :1])
    with pytest.raises(InputError, match="--rate"):
        open_recording(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("\n0.400,", "\n0.400,oops"), "line 102 has 'oops"),
        (TABLE.replace("\n0.400,", "\n"), "line 102 has 2 values"),
        (TABLE.replace("\n0.400,", "\n0.400,1,"), "line 102 has 4 values"),
        (TABLE.replace(",", ";").replace(".", ",").replace("\n0,400;", "\n0.400;"), "line 102 .* decimal mark"),
        (TABLE.replace("\n0.000,", "\n0.000,oops"), "line 2 has 'oops"),
        (re.sub(r"-([\d.]+)", r"(\1)", TABLE), r"line \d has '\("),
        ("12,5\n13,7\n11,2\n14,9\n", "line 1 .* decimal comma"),
        ("time,F9\n" + "".join(f"{row},{value}\n" for row, value in enumerate(VALUES[:, 0])), "go up by 1"),
        ("time,AccX,Counter\n" + "".join(f"{row / 250},0.5,{row}\n" for row in range(50)), "no EEG columns"),
        ("Dear colleague,\nthe data follow.\n", "no rows of numbers"),
        (b"\x89PNG\0\0\x01\x02", "not text"),
    ],
    ids=lambda value: value[:24],
)
def test_a_doubtful_table_is_refused_with_its_cause_and_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        open_recording(written(tmp_path, content))


def test_a_table_beside_a_recording_replaces_its_gestures(tmp_path, simulated):
    path = write_edf(tmp_path / "sub-1_eeg.edf", simulated)
    written(tmp_path, EVENTS.replace(",", "\t").replace("blink", "Blink"), "sub-1_events.tsv")
    assert [m.name for m in open_recording(path).labels if m.name != "look_up"] == ["blink", "look_left", "café"]


def test_written_labels_stay_text_in_a_spreadsheet_and_read_back(tmp_path):
    labels = [Label(1.0, 0.0, name) for name in ("=cmd|' /C calc'!A0", "@SUM(A1)", "-1", "+x", 'a "b"')]
    text = format_events([*labels, Label(2.0, 0.0, "x\t=1\n=2")])
    assert not any(cell.strip('"').startswith(tuple("=+-@")) for line in text.splitlines() for cell in line.split("\t"))
    assert list(read_events(written(tmp_path, text)))[:-1] == labels


PIECES = st.sampled_from(
    ["onset", "trial_type", "time", "[drive]", "idle_s", "=", "1", "0.5", "-", "nan", "1e999", *',;\t\n\n" %#']
)


@pytest.mark.parametrize(
    "read", [read_events, load_settings, lambda path: open_recording(path, ReadOptions(250)).read()]
)
@given(content=st.lists(PIECES, max_size=40).map("".join) | st.binary(max_size=60))
def test_any_text_gives_a_result_or_a_clear_error(tmp_path, read, content):
    try:
        assert read(written(tmp_path, content)) is not None
    except InputError as error:
        assert "x.csv" in str(error)
