"""Starting at log-in, and desktops on which the cursor cannot work."""

import os
import re
import signal
import sys

import pytest

from streampeak.cli.unattended.keeper import Job
from streampeak.core.errors import InputError
from tests.support.commands import cli, running, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere it would change the developer's own log-in")


@pytest.fixture(autouse=True)
def entry(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    return tmp_path / "config" / "autostart" / "streampeak.desktop"


def test_it_is_set_shown_and_removed(capsys, entry):
    assert cli(capsys, "autostart", "type", "--source=lsl")[0] == 0
    assert '"autostart" "--run"' in entry.read_text()
    assert "streampeak type --wait=inf --asleep --source=lsl" in cli(capsys, "autostart")[1]
    assert "Nothing starts" in cli(capsys, "autostart", "--remove")[1]
    assert not entry.exists()


@pytest.mark.parametrize("command", [["drive"], ["cursor", "--model=missing"], ["switch", "--record=x.bdf"]])
def test_a_drive_and_whatever_would_fail_at_log_in_are_refused_now(capsys, entry, command):
    assert cli(capsys, "autostart", *command, "--source=lsl")[0] == 2
    assert not entry.exists()


def test_an_edited_job_never_starts_a_drive(tmp_path):
    Job(["drive", "--source=lsl"], ".", {}).save(tmp_path / "job.json")
    with pytest.raises(InputError, match="damaged"):
        Job.load(tmp_path / "job.json")


def test_it_waits_for_the_amplifier_and_starts_again_after_a_crash(capsys, data_folder):
    assert cli(capsys, "autostart", "switch", "--source=lsl:not-on-yet", "--to=jsonl")[0] == 0
    log = data_folder / "autostart.log"

    def processes():
        return re.findall(r"as process (\d+)", log.read_text())

    with running("autostart", "--run", data_folder / "autostart.json") as keeper:
        try:
            wait_for(lambda: log.exists() and "Waiting" in log.read_text(), 60)
            os.kill(int(processes()[0]), signal.SIGKILL)
            wait_for(lambda: len(processes()) == 2)
        finally:
            keeper.terminate()
            code = keeper.wait(20)
    assert code == 0
    with pytest.raises(ProcessLookupError):
        os.kill(int(processes()[1]), 0)


def test_on_wayland_the_cursor_is_refused_with_the_remedy(display):
    with running("cursor", "--source=sim", "--seconds=1", env=display | {"XDG_SESSION_TYPE": "wayland"}) as process:
        assert process.wait(30) == 2
        assert "choose an X11 session" in process.stderr.read()
