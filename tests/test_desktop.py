"""The real pointer, keyboard and window, on a virtual screen."""

import signal
import subprocess
import sys

import pytest

from tests.helpers import cli, performed, read_until, running, wait_for, write_edf

WATCH = """
from Xlib import X, display
screen = display.Display()
screen.screen().root.change_attributes(event_mask=X.ButtonPressMask)
screen.sync()
print(flush=True)
while (event := screen.next_event()).type != X.ButtonPress:
    pass
print(event.detail, event.root_x, event.root_y)
"""
SPACE_IS_DOWN = """
from Xlib import display
screen = display.Display()
code = screen.keysym_to_keycode(32)
print(screen.query_keymap()[code // 8] >> code % 8 & 1)
"""


def output_of(display, *command):
    return subprocess.run(command, env=display, capture_output=True, text=True, timeout=20).stdout.strip()


def test_looks_move_the_real_pointer_and_a_double_blink_clicks(display, tmp_path):
    script = [
        (2, "look_right"),
        (3, "look_center"),
        (4, "blink"),
        (5, "look_left"),
        (6, "look_center"),
        (8, "double_blink"),
    ]
    path = write_edf(tmp_path / "x.edf", performed(script, 9))
    with subprocess.Popen([sys.executable, "-c", WATCH], env=display, stdout=subprocess.PIPE, text=True) as watcher:
        try:
            watcher.stdout.readline()
            with running("cursor", f"--source=file:{path}", "--speed=max", env=display) as process:
                assert process.wait(60) == 0
            assert watcher.communicate(timeout=10)[0].split() == ["1", "1440", "270"]
        finally:
            watcher.kill()


def test_no_key_stays_down_after_an_exit(display, tmp_path):
    path = write_edf(tmp_path / "x.edf", performed([(1.5, "double_blink")], 60))
    with running("switch", f"--source=file:{path}", "--hold=10", "--to=desktop", "--to=jsonl", env=display) as process:
        assert read_until(process, lambda line: line["down"])[0]["key"] == "space"
        wait_for(lambda: output_of(display, sys.executable, "-c", SPACE_IS_DOWN) == "1")
        process.send_signal(signal.SIGTERM)
        assert process.wait(10) == 0
    assert output_of(display, sys.executable, "-c", SPACE_IS_DOWN) == "0"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a desktop")
def test_without_a_desktop_the_cursor_says_so(capsys):
    code, _, err = cli(capsys, "cursor", "--source=sim")
    assert code == 2
    assert "no desktop" in err


def test_the_demo_opens_a_real_window_and_quits_from_the_keyboard(display):
    with running("demo", "--seconds=100", env=display) as process:
        window = wait_for(
            lambda: output_of(display, "xdotool", "search", "--onlyvisible", "--name", "streampeak: a sim"), 60
        )
        output_of(display, "xdotool", "windowfocus", "--sync", window, "key", "q")
        assert process.wait(20) == 0
        assert "Traceback" not in process.stderr.read()
