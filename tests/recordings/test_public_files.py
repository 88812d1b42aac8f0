"""Files as real programs saved them, which are not part of the project."""

import json

import pytest

from streampeak.recordings import open_recording
from tests.support.commands import cli
from tests.support.places import shared


def test_every_real_format_is_read_correctly_or_refused_with_its_cause(capsys):
    for name, expected in json.loads(shared("formats/expected.json").read_text()).items():
        code, out, err = cli(capsys, "info", shared("formats") / name, "--json")
        if (expected["sampling_rate_hz"] or 0) < 100:
            assert code == 2, name
            assert ("Hz" if expected["eeg_channels"] else "no EEG columns") in err
            continue
        found = json.loads(out)
        assert found["rate"] == pytest.approx(expected["sampling_rate_hz"], rel=0.005), name
        assert (found["samples"], found["markers"]) == (expected["n_samples"], expected["n_markers"]), name
        first = found["channels"][expected["eeg_channels"].index(expected["check_channel"])]["first"]
        assert first == pytest.approx(expected["first_3_uV"], abs=0.001), name


def test_vendors_files_give_their_rate_length_values_and_markers():
    expected = json.loads(shared("troubled/expected.json").read_text())
    real = {name: truth for name, truth in expected.items() if name.startswith("real/")}
    assert len(real) == 6
    for name, truth in real.items():
        recording = open_recording(shared("troubled") / name)
        shape = recording.rate_hz, recording.length, len(recording.channels), len(recording.labels)
        assert shape == (truth["rate"], truth["samples"], truth["channels"], truth.get("markers", 0)), name
        assert recording.read([truth["channel"]], 0, 3)[:, 0] == pytest.approx(truth["first"], abs=0.001), name
