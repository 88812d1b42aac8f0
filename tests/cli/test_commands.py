import json
import re
import subprocess
import sys

import pytest

from streampeak import Model
from streampeak.cli import COMMANDS
from streampeak.recordings.event_table import read_events
from streampeak.simulation.person import simulate
from tests.support.commands import cli, json_lines
from tests.support.signals import kinds, write_edf


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(capsys, command):
    code, out, _ = cli(capsys, command, "--help")
    assert code == 0
    assert COMMANDS[command][1] in out
    assert not re.search(r"\S  +\S", out.partition("Options:")[0].partition("Commands:")[0])


def test_info_has_the_fixed_fields(capsys, simulated, simulated_edf):
    found = json.loads(cli(capsys, "info", simulated_edf, "--json")[1])
    assert (found["rate"], found["samples"], found["markers"]) == (256, 60 * 256, len(simulated.labels))
    assert found["missing"] == 0
    first = pytest.approx(simulated.read([0], 0, 3)[:, 0], abs=0.01)
    assert found["channels"][0] == {
        "name": "F9",
        "unit": "uV",
        "unit_inferred": False,
        "first": first,
        "quality": "good",
    }


def test_detect_gives_the_same_events_in_each_format_and_says_which_sites(capsys, simulated_edf, tmp_path):
    _, out, err = cli(capsys, "detect", simulated_edf, "--format=jsonl")
    assert err == "Reading blinks on F9, gaze on C3-C4.\n"
    assert list(json_lines(out)[0]) == ["kind", "time", "decided_at", "confidence"]
    assert cli(capsys, "detect", simulated_edf, "--format=jsonl", "--chunk=7")[1] == out
    assert [line.split()[1] for line in cli(capsys, "detect", simulated_edf)[1].splitlines()[1:]] == kinds(
        json_lines(out)
    )
    (tmp_path / "e.tsv").write_text(cli(capsys, "detect", simulated_edf, "--format=tsv")[1])
    assert [(m.name, m.onset_s) for m in read_events(tmp_path / "e.tsv")] == [
        (e["kind"], e["time"]) for e in json_lines(out)
    ]


def test_calibrate_prints_its_findings_and_evaluate_uses_the_model(capsys, simulated_edf, tmp_path):
    path = write_edf(tmp_path / "c.edf", simulate(240, seed=2, who=0).relabelled({"blink": "B"}))
    targets = ("--out", tmp_path / "m.npz", "--report", tmp_path / "r.html")
    code, out, err = cli(capsys, "calibrate", path, "--blink=1", "--label", "b=blink", "--features=all16", *targets)
    assert (code, "Training on everything" in err) == (0, True)
    assert all(words in out for words in ("rise_amplitude", "misses", "false/min", "Verdict"))
    assert (Model.load(tmp_path / "m.npz").gaze, "<svg" in (tmp_path / "r.html").read_text()) == (None, True)
    scores = json.loads(cli(capsys, "evaluate", simulated_edf, "--model", tmp_path / "m.npz", "--json")[1])
    assert list(scores) == ["blink", "double_blink", "eyes_closed", "long_blink"]
    assert scores["blink"]["f1"] > 0.9


def test_evaluate_says_when_labels_are_doubtful(capsys, simulated, tmp_path):
    path = write_edf(tmp_path / "c.edf", simulated)
    (tmp_path / "ms.csv").write_text("onset,duration,trial_type\n12000,0,Look Left\n15,0,blink\n")
    assert "1 of 2 labels lie outside" in cli(capsys, "evaluate", path, "--events", tmp_path / "ms.csv")[2]
    (tmp_path / "c.tsv").write_text(cli(capsys, "detect", path, "--format=tsv", "--blink=F9")[1])
    err = cli(capsys, "evaluate", path)[2]
    assert ("from c.tsv" in err, "written by `detect`" in err) == (True, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("detect missing.edf", "no file missing.edf"),
        ("detect FILE --blink=O1", "F9, C3, C4"),
        ("detect FILE --model=FILE", "damaged"),
        ("detect FILE --model=nobody", "no model"),
        ("detect FILE --sensitivity=nan", "sensitivity"),
        ("detect FILE --rate=5", "5 Hz"),
        ("detect FILE --unit=furlongs", "not a unit"),
        ("detect FILE --channels=a,b,c", "--blink"),
        ("calibrate FILE --out=FILE", "not replaced"),
        (
            "calibrate FILE --out=m.npz --blink=F9 --label=blink=BAD --label=double_blink=BAD --label=long_blink=BAD",
            "Too few",
        ),
        ("calibrate FILE --out=m.npz --label=x=wink", "OLD=NEW"),
        ("calibrate FILE --out=m.npz --features=f99", "f99"),
        ("calibrate FILE --out=m.npz --selector=amskf --classifier=rules", "thresholds"),
        ("run --source=usb", "no source"),
        ("run --source=FILE", "Give file:"),
        ("run --source=sim --to=fax", "no output"),
        ("run --source=sim --to=ws:0", "not a port"),
        ("run --source=sim --to=serial:/no/such/port", "Cannot open"),
        ("run --source=sim --to=ros:x", "streampeak drive"),
        ("run --source=sim --record=r.edf", "r.bdf"),
        ("run --source=sim --speed=0", "--speed"),
        ("switch --source=sim --key=spacebar", "spacebar"),
        ("study bonn .", "set A"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(capsys, simulated_edf, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, out, err = cli(capsys, *(word.replace("FILE", str(simulated_edf)) for word in arguments.split()))
    assert (code, out, err.count("Error: ")) == (2, "", 1)
    assert message in err


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_the_demo_says_so_and_runs_in_the_terminal(capsys, monkeypatch):
    for name in ("QT_QPA_PLATFORM", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    code, out, err = cli(capsys, "demo", "--seconds=60", "--speed=max")
    assert (code, "no display" in err) == (0, True)
    assert {"blink", "double_blink", "look_left", "look_right", "look_center"} <= set(out.split())


def test_a_missing_extra_gets_its_install_command(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "serial", None)
    assert 'pip install ".[control]"' in cli(capsys, "run", "--source=sim", "--to=serial:x")[2]


def test_the_detector_imports_no_device_window_or_file_reader():
    script = "import sys; from streampeak import Detector, Model; Model.default(); print(*sys.modules)"
    modules = set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )
    assert "streampeak.detection.detector" in modules
    assert not modules & {"pylsl", "brainflow", "PyQt5", "edfio", "click", "scipy.signal", "streampeak.recordings"}
