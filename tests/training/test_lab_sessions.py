"""Sessions as labs record them: any rate, markers that lag, and codes for names."""

import re

import numpy as np
import pytest
from scipy.signal import resample_poly

from streampeak import Model
from streampeak.recordings import Label, Recording
from streampeak.simulation.person import simulate
from tests.support.commands import cli
from tests.support.signals import altered, scored, write_edf
from tests.support.xdf import write_xdf

CODES = {"blink": "1", "look_left": "2", "look_right": "3"}
NAMING = [f"--label={code}={name}" for name, code in CODES.items()]


@pytest.fixture(scope="module")
def session():
    return simulate(150, seed=11, who=0)


def at_rate(recording, rate_hz):
    return altered(recording, resample_poly(recording.read(), rate_hz, 256, padtype="line"), rate_hz)


def cues(recording, lag_s):
    """Markers without a duration, that the gestures follow after a reaction time."""
    rng = np.random.default_rng(0)
    return [
        Label(label.onset_s - lag_s + rng.normal(0, 0.05), 0.0, CODES[label.name])
        for label in recording.labels
        if label.name in CODES and label.onset_s > 2
    ]


def test_labrecorders_xdf_at_125_hz_with_numeric_cues_calibrates(capsys, tmp_path, session, simulated):
    signal = at_rate(session, 125).read()
    path = tmp_path / "session.xdf"
    write_xdf(path, np.arange(len(signal)) / 125, signal, rate=125, markers=cues(session, 0.45))

    code, _, err = cli(capsys, "calibrate", path, "--out", tmp_path / "m.npz")
    assert code == 2
    assert "--label 1=blink --label 2=look_left --label 3=look_right" in err

    code, out, err = cli(capsys, "calibrate", path, *NAMING, "--out", tmp_path / "m.npz")
    assert code == 0
    assert float(re.search(r"come ([\d.]+) s after", out + err)[1]) == pytest.approx(0.45, abs=0.06)
    scores = scored(Model.load(tmp_path / "m.npz"), [at_rate(simulated, 125)])
    assert min(scores[name].to_dict()["f1"] for name in CODES) >= 0.9


def test_evaluate_allows_for_markers_that_are_stamped_late(capsys, tmp_path, session):
    path = write_edf(tmp_path / "x.edf", altered(session, session.read(), labels=cues(session, -0.6)))
    code, out, err = cli(capsys, "evaluate", path, *NAMING)
    assert code == 0
    assert float(re.search(r"come ([\d.]+) s before", out + err)[1]) == pytest.approx(0.6, abs=0.06)


def test_labels_of_another_recording_are_not_blamed_on_the_person(capsys, tmp_path, session):
    path = write_edf(tmp_path / "x.edf", altered(session, session.read(), labels=simulate(150, seed=5).labels))
    _, out, err = cli(capsys, "calibrate", path, "--out", tmp_path / "m.npz")
    assert "The labels do not fit the signal" in out + err
    assert "firmly" not in out + err


@pytest.mark.parametrize(("rate_hz", "width"), [(100, 1), (2048, 24)])
def test_each_command_works_at_a_low_and_a_high_rate_with_one_channel_and_many(capsys, tmp_path, rate_hz, width):
    session = at_rate(simulate(80, seed=11, who=0), rate_hz)
    spare = np.random.default_rng(0).normal(0, 10, (len(session.read()), 21))
    names = [*session.channels, *(f"X{number}" for number in range(21))][:width]
    samples = np.hstack([session.read(), spare])[:, :width]
    labels = [label for label in session.labels if width > 1 or not label.name.startswith("look")]
    path = write_edf(tmp_path / "x.edf", Recording.from_array(samples, rate_hz, names, labels))
    model = tmp_path / "m.npz"
    live = f"--source=file:{path}", "--speed=max", "--seconds=20", f"--model={model}"

    assert cli(capsys, "calibrate", path, "--out", model)[0] == 0
    for command in (["detect", path, "--model", model], ["evaluate", path, "--model", model], ["run", *live]):
        code, out, _ = cli(capsys, *command)
        assert (code, "blink" in out) == (0, True)
    assert cli(capsys, "info", path)[0] == 0
    for command in ("switch", "cursor", "type"):
        assert cli(capsys, command, *live, "--to=jsonl")[0] == 0
