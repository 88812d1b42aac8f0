"""The cursor, the switch, their settings, and the practice worlds."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streampeak import Detector, InputError
from streampeak.acquisition.person import CHANNELS, Person
from streampeak.control.actions import Click, Key, Velocity
from streampeak.control.cursor import Cursor
from streampeak.control.drive import Drive
from streampeak.control.settings import CursorSettings, DriveSettings, SwitchSettings, load_settings
from streampeak.control.switch import Switch
from streampeak.events import GESTURES
from streampeak.practice.pilots import Clicker, Driver
from streampeak.practice.worlds import Room, Targets

SCREEN = (1920, 1080)


@given(x=st.integers(0, 1919), y=st.integers(0, 1079))
def test_any_pixel_can_be_clicked(x, y):
    cursor = Cursor(CursorSettings(), SCREEN)
    for _ in range(22):
        first = x < cursor.position[0] if cursor.is_horizontal else y < cursor.position[1]
        cursor.gesture("look_left" if first else "look_right", 0)
        assert not cursor.gesture("look_center", 0)
        assert not cursor.gesture("blink", 0)
    assert cursor.gesture("double_blink", 1)[0] == Click(1, x, y)


def test_a_double_blink_at_rest_is_no_click_but_a_second_one_clicks_again():
    cursor = Cursor(CursorSettings(), SCREEN)
    assert not cursor.gesture("double_blink", 0)
    cursor.gesture("look_left", 1)
    assert [cursor.gesture("double_blink", time_s)[0] for time_s in (2, 3)] == [Click(2, 480, 540), Click(3, 480, 540)]
    cursor.tick(6)
    assert not cursor.gesture("double_blink", 7)


def test_waiting_takes_back_a_choice_and_closed_eyes_pause():
    cursor = Cursor(CursorSettings(), SCREEN)
    cursor.gesture("look_left", 0)
    cursor.gesture("look_right", 1)
    assert (cursor.tick(5.9), cursor.tick(6)[0].region) == ([], (0, 0, 960, 1080))
    assert cursor.gesture("eyes_closed", 7)[0].state == "paused"
    assert not cursor.gesture("look_left", 8)
    cursor.gesture("eyes_closed", 9)
    assert cursor.gesture("look_right", 10)[0].x == 1440


def test_a_key_is_held_for_the_set_time():
    switch = Switch(SwitchSettings(hold_s=0.5))
    assert (switch.gesture("blink", 0), switch.gesture("double_blink", 1)) == ([], [Key(1, "space", True)])
    assert (switch.tick(1.4), switch.tick(1.5)) == ([], [Key(1.5, "space", False)])


@given(st.lists(st.tuples(st.sampled_from([*GESTURES, "tick", "fault"]), st.floats(0, 1))))
def test_presses_and_releases_alternate_and_a_halt_leaves_no_key_down(steps):
    switch, down, now_s = (
        Switch(SwitchSettings(0.5, {"blink": "a", "look_left": "a", "double_blink": "click"})),
        set(),
        0,
    )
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


def closed_loop(model, person, pilot, controller, seconds):
    """The controller's actions while the pilot steers by way of the signal and the detector."""
    detector = Detector(model, 256, CHANNELS)
    for _ in range(seconds * 16):
        pilot.act(person.now_s)
        for event in detector.push(person.read(16)):
            yield from controller.gesture(event.kind, event.decided_at)
        yield from controller.tick(person.now_s)


def test_a_simulated_person_drives_through_both_doorways(shipped):
    person, drive, room = Person(0), Drive(DriveSettings()), Room()
    for velocity in closed_loop(shipped, person, Driver(person, drive, room), drive, 150):
        room.move(velocity)
    assert len(room.laps_s) >= 2
    assert room.collisions == 0


def test_a_simulated_person_clicks_small_targets_in_under_15_s_each(shipped):
    person, cursor, targets = Person(0), Cursor(CursorSettings(), SCREEN), Targets(SCREEN)
    for action in closed_loop(shipped, person, Clicker(person, cursor, targets), cursor, 300):
        if isinstance(action, Click):
            targets.click(action)
    assert len(targets.times_s) >= 300 / 15
    assert targets.misses == 0
