"""The switch, the settings, and the practice worlds."""

import pytest
from cursor_trials import closed_loop
from hypothesis import given
from hypothesis import strategies as st

from streampeak import InputError
from streampeak.control.drive import Drive
from streampeak.control.settings import DriveSettings, SwitchSettings, load_settings
from streampeak.control.switch import Switch
from streampeak.core.actions import Key, Velocity
from streampeak.core.events import GESTURES
from streampeak.practice.simulated_driver import SimulatedDriver
from streampeak.practice.worlds import Room
from streampeak.simulation.person import Person
from tests.helpers import cli, json_lines, performed, write_edf


def test_a_key_is_held_for_the_set_time():
    switch = Switch(SwitchSettings(hold_s=0.5))
    assert (switch.gesture("blink", 0), switch.gesture("double_blink", 1)) == ([], [Key(1, "space", True)])
    assert (switch.tick(1.4), switch.tick(1.5)) == ([], [Key(1.5, "space", False)])


@given(st.lists(st.tuples(st.sampled_from([*GESTURES, "tick", "fault"]), st.floats(0, 1))))
def test_presses_and_releases_alternate_and_a_halt_leaves_no_key_down(steps):
    switch = Switch(SwitchSettings(0.5, {"blink": "a", "look_left": "a", "double_blink": "click"}))
    down = set()
    now_s = 0
    for step, seconds in [*steps, ("fault", 0)]:
        now_s += seconds
        for key in (
            switch.tick(now_s)
            if step == "tick"
            else switch.halt("", now_s)
            if step == "fault"
            else switch.gesture(step, now_s)
        ):
            assert key.down != (key.key in down)
            down ^= {key.key}
        assert not (step == "fault" and down)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[drive]\nforwrd_m_s = 1", "drive.forwrd_m_s. Did you mean forward_m_s"),
        ("[drive]\nforward_m_s = 30", "drive.forward_m_s is 30"),
        ("[drive]\nidle_s = nan", "drive.idle_s is nan"),
        ("[drive]\nidle_s = true", "drive.idle_s is True"),
        ("drive = 3", "drive is 3"),
        ("[cursor]\nclick = 'wink'", "cursor.click is 'wink'"),
        ("[cursor]\nclick = 'look_left'", "share a gesture"),
        ("[cursor]\nclick = 'long_blink'", "share a gesture"),
        ("[cursor]\noverlay = 'no'", "true or false"),
        ("[switch.bindings]\nblink = 'spacebar'", "switch.bindings.blink is 'spacebar'"),
        ("[drive]\nidle_s: 3", "line 2"),
    ],
)
def test_a_wrong_key_or_value_is_named(tmp_path, content, message):
    (tmp_path / "s.toml").write_text(content)
    with pytest.raises(InputError, match=message):
        load_settings(tmp_path / "s.toml")


def test_a_wall_stops_the_chair_and_counts_once():
    room = Room(y=1.0)
    for step in range(400):
        room.move(Velocity(step / 20, 0.3, 0.0, "forward"))
    assert (room.collisions, room.x) == (1, pytest.approx(2.65, abs=0.02))


def test_a_simulated_person_drives_through_both_doorways(shipped):
    person = Person(0)
    drive = Drive(DriveSettings())
    room = Room()
    for velocity in closed_loop(shipped, SimulatedDriver(person, drive, room), drive, 170):
        room.move(velocity)
    assert len(room.laps_s) >= 2
    assert room.collisions == 0


def test_a_long_blink_presses_its_key_only_when_the_lids_open(capsys, tmp_path):
    (tmp_path / "s.toml").write_text('[switch.bindings]\nlong_blink = "tab"')
    path = write_edf(tmp_path / "x.edf", performed([(2, "blink"), (4, "long_blink"), (7, "blink")], 9))
    out = cli(capsys, "switch", f"--source=file:{path}", "--speed=max", "--to=jsonl", "--config", tmp_path / "s.toml")[
        1
    ]
    press, release = json_lines(out)
    assert (press["key"], press["down"], release["down"]) == ("tab", True, False)
    assert 4.7 < press["time"] < 5.2
