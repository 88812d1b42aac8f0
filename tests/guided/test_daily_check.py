"""The short cued check at the start of a day."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest

from streampeak import Model
from streampeak.live.passed_checks import seconds_since_check
from streampeak.recordings import Label, open_recording
from streampeak.training.checking import check
from tests.support.commands import cli
from tests.support.places import DATA
from tests.support.signals import ARM_AND_GO, altered, performed, write_edf

SCRIPT = [(3, "blink"), (5, "look_left"), (6.3, "look_center"), (8.5, "double_blink"), (11, "look_right")]
SCRIPT += [(12.3, "look_center"), (14.5, "blink"), (16.5, "eyes_closed")]


def cued(change=lambda samples: samples, script=SCRIPT):
    recording = performed(script, 20)
    return altered(recording, change(recording.read()), labels=[Label(at_s - 0.5, 1.3, kind) for at_s, kind in SCRIPT])


@pytest.fixture
def saved(calibration, tmp_path):
    calibration.model.save(path := tmp_path / "ana.npz")
    return path


def test_the_simulated_person_follows_about_twenty_seconds_of_cues_and_is_ready(capsys, saved, data_folder):
    before = saved.read_bytes()
    code, out, err = cli(capsys, "check", "--source=sim", "--model", saved, "--headless", "--speed=max")
    assert (code, out.splitlines()[-1], saved.read_bytes()) == (0, "ready", before)
    assert "Look far left" in err
    (path,) = (data_folder / "recordings").iterdir()
    assert (
        15 < max(label.end_s for label in open_recording(path).labels if label.name in dict(map(reversed, SCRIPT))) < 23
    )


def test_smaller_gestures_adjust_the_model_and_keep_the_previous_one(capsys, saved, tmp_path):
    before = saved.read_bytes()
    path = write_edf(tmp_path / "today.edf", cued(lambda samples: 0.55 * samples))
    code, out, _ = cli(capsys, "check", f"--source=file:{path}", "--model", saved)
    assert (code, out.splitlines()[-1]) == (0, "ready, adjusted to today")
    assert (tmp_path / "ana-previous.npz").read_bytes() == before
    old = Model.load(tmp_path / "ana-previous.npz")
    new = Model.load(saved)
    assert new.gaze.amplitude / old.gaze.amplitude == pytest.approx(0.55, rel=0.2)
    assert (new.verdict, new.tested, new.gaze.noise_limit) == (old.verdict, old.tested, old.gaze.noise_limit)
    assert np.array_equal(new.gaze.classifier.layers[1], old.gaze.classifier.layers[1])
    assert cli(capsys, "check", f"--source=file:{path}", "--model", saved)[1] == "ready\n"


@pytest.mark.parametrize(
    ("rewire", "words"),
    [
        (lambda x: -x, "blinks point down"),
        (lambda x: x[:, [0, 2, 1]], "C3 and C4 have changed places"),
        (lambda x: x[:, [1, 2, 0]], "C3 is in the input for F9"),
    ],
)
def test_swapped_leads_are_named_and_the_model_is_left_alone(capsys, saved, tmp_path, rewire, words):
    before = saved.read_bytes()
    path = write_edf(tmp_path / "today.edf", cued(rewire))
    code, out, _ = cli(capsys, "check", f"--source=file:{path}", "--model", saved)
    assert (code, saved.read_bytes()) == (1, before)
    assert out.splitlines()[-1].startswith("the leads seem swapped: ")
    assert words in out


def test_cues_show_mirrored_looks_that_the_signal_alone_cannot():
    other_side = {"look_left": "look_right", "look_right": "look_left"}
    mirrored = cued(script=[(at_s, other_side.get(kind, kind)) for at_s, kind in SCRIPT])
    result = check(Model.load(DATA / "format-3.npz"), mirrored)
    assert not result.is_ready
    assert "left and right are mirrored" in result.conclusion


def test_without_the_gestures_it_says_to_calibrate_again(calibration):
    result = check(calibration.model, cued(script=[]))
    assert (result.conclusion, result.adjusted) == ("calibrate again", None)
    assert "look_left: 0 of 1 found, 0 false." in result.remarks


@pytest.mark.parametrize(("verdict", "is_ready"), [("marginal", True), ("poor", False), ("uncalibrated", False)])
def test_it_never_improves_a_verdict(calibration, verdict, is_ready):
    result = check(replace(calibration.model, verdict=verdict), cued(lambda samples: 0.55 * samples))
    assert result.is_ready == is_ready
    assert result.adjusted.verdict == verdict if is_ready else result.adjusted is None


@pytest.mark.parametrize("name", ["format-1.npz", "format-2.npz"])
def test_an_older_model_can_be_checked(name):
    model = replace(Model.load(DATA / name), verdict="good")
    assert check(model, cued()).is_ready
    assert check(model, cued(lambda samples: -samples)).conclusion.startswith("the leads seem swapped")


def test_a_check_that_is_cut_short_is_not_ready(capsys, saved):
    code, out, err = cli(capsys, "check", "--source=sim", "--model", saved, "--headless", "--speed=max", "--seconds=5")
    assert (code, out) == (1, "")
    assert "stopped before its last cue" in err


def test_a_setting_makes_a_passed_check_a_condition_of_arming(capsys, saved, tmp_path, monkeypatch):
    (config := tmp_path / "s.toml").write_text("[drive]\nrequire_check = true")
    ride = write_edf(tmp_path / "ride.edf", performed(ARM_AND_GO, 9))

    def arms():
        _, out, err = cli(capsys, "drive", f"--source=file:{ride}", "--speed=max", "--model", saved, "--config", config)
        assert ('"armed"' in out) != ("streampeak check" in err)
        return '"armed"' in out

    def checks(recording):
        return not cli(capsys, "check", f"--source=file:{write_edf(tmp_path / 'c.edf', recording)}", "--model", saved)[
            0
        ]

    assert not arms()
    assert (checks(cued(lambda samples: 0.7 * samples)), arms()) == (True, True)
    assert seconds_since_check(Model.load(saved), is_person=True) == math.inf  # A file is not the person.
    tomorrow = time.time() + 13 * 3600
    with monkeypatch.context() as later:
        later.setattr("time.time", lambda: tomorrow)
        assert not arms()
    assert (checks(cued(lambda samples: -samples)), arms()) == (False, False)


def test_arming_in_mirror_image_warns_of_swapped_leads(capsys, saved, tmp_path):
    other_side = {"look_left": "look_right", "look_right": "look_left"}
    path = write_edf(
        tmp_path / "x.edf", performed([(at_s, other_side.get(kind, kind)) for at_s, kind in ARM_AND_GO], 7)
    )
    _, out, err = cli(capsys, "drive", f"--source=file:{path}", "--speed=max", "--model", saved)
    assert ('"armed"' in out, "the leads are swapped" in err) == (False, True)
