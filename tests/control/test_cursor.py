import pytest
from cursor_trials import SCREEN
from hypothesis import given
from hypothesis import strategies as st
from simulated_use import closed_loop

from streampeak.control.cursor import Cursor, Mode, Tool
from streampeak.control.settings import CursorSettings
from streampeak.core.actions import Button, Click, Pointer, Scroll
from streampeak.core.events import GESTURES
from streampeak.practice.simulated_cursor_user import SimulatedCursorUser
from streampeak.practice.worlds import LESSON, Targets
from streampeak.simulation.person import Person
from tests.support.commands import cli, json_lines
from tests.support.places import shared

LETTERS = {"l": "look_left", "r": "look_right", "d": "double_blink", "u": "long_blink", "e": "eyes_closed"}


def do(cursor, letters, start_s=0):
    """The actions for a gesture a second, without those that only move the pointer."""
    steps = (cursor.gesture(LETTERS[letter], now_s) for now_s, letter in enumerate(letters, start_s))
    return [action for actions in steps for action in actions if not isinstance(action, Pointer)]


@pytest.fixture
def cursor():
    return Cursor(CursorSettings(), SCREEN)


@given(x=st.integers(-1920, -1), y=st.integers(100, 1179))
def test_any_pixel_can_be_clicked_also_on_a_monitor_left_of_the_first(x, y):
    cursor = Cursor(CursorSettings(), SCREEN, (-1920, 100))
    for _ in range(22):
        first = x < cursor.position[0] if cursor.view.is_horizontal else y < cursor.position[1]
        cursor.gesture("look_left" if first else "look_right", 0)
        assert not cursor.gesture("look_center", 0)
        assert not cursor.gesture("blink", 0)
    assert cursor.gesture("double_blink", 1)[0].to_dict() == {"kind": "click", "time": 1, "x": x, "y": y}


def test_a_double_blink_at_rest_is_no_click_but_a_second_one_clicks_again(cursor):
    assert do(cursor, "dldd") == [Click(2, 480, 540), Click(3, 480, 540)]
    cursor.tick(6)
    assert not cursor.gesture("double_blink", 7)


def test_waiting_takes_back_a_choice_and_closed_eyes_pause(cursor):
    do(cursor, "lr")
    assert (cursor.tick(5.9), cursor.tick(6)[0].region) == ([], (0, 0, 960, 1080))
    assert cursor.gesture("eyes_closed", 7)[0].state == "paused"
    assert not cursor.gesture("look_left", 8)
    cursor.gesture("eyes_closed", 9)
    assert cursor.gesture("look_right", 10)[0].x == 1440


def test_a_long_blink_undoes_a_look_at_once(cursor):
    assert do(cursor, "lruld") == [Click(4, 480, 270)]


@pytest.mark.parametrize(
    ("letters", "expected"),
    [
        ("ullrd", [Click(4, 1440, 540, "right")]),
        ("ulrld", [Click(4, 480, 540)] * 2),
        ("urlldrd", [Button(4, "left", True), Button(6, "left", False)]),
        ("urrdrrld", [Scroll(4, 0, -5), Scroll(5, 0, -5), Scroll(6, 0, 5)]),
        ("ulurluld", [Click(7, 480, 540)]),
    ],
    ids=["right click", "double click", "drag", "scroll", "changed mind"],
)
def test_the_menu_chooses_what_the_next_double_blink_does_once(cursor, letters, expected):
    assert do(cursor, letters) == expected
    assert do(cursor, "ld", 20) == [Click(21, 480, 540)]


def test_a_fault_puts_back_what_is_being_dragged(cursor):
    do(cursor, "urlldr")
    back, release, _ = cursor.halt("no samples", 7)
    assert ((back.x, back.y), release, cursor.view.fault) == ((480, 540), Button(7, "left", False), "no samples")


@given(st.lists(st.tuples(st.sampled_from([*GESTURES, "tick", "fault"]), st.floats(0, 9))), st.booleans())
def test_no_button_stays_down_through_a_fault_a_pause_or_sleep(steps, dragging):
    cursor = Cursor(CursorSettings(), SCREEN)
    now_s = 5.0
    down = bool(do(cursor, "urlld" * dragging))
    for step, seconds in [*steps, ("fault", 0)]:
        now_s += seconds
        jobs = {"tick": cursor.tick, "fault": lambda now_s: cursor.halt("", now_s)}
        for action in jobs[step](now_s) if step in jobs else cursor.gesture(step, now_s):
            if isinstance(action, Button):
                assert action.down != down
                down = action.down
        assert not (down and (step == "fault" or cursor.view.mode in (Mode.PAUSED, Mode.ASLEEP)))


def test_it_falls_asleep_and_wakes_only_on_the_sequence_in_time(cursor):
    assert (cursor.tick(19.9), cursor.tick(20)[0].state) == ([], "asleep")
    assert not do(cursor, "edulldrdlrud", 21)
    for now_s, letter in ((40, "l"), (43, "r"), (46.5, "d")):
        assert not cursor.gesture(LETTERS[letter], now_s)
    do(cursor, "lr", 50)
    assert (cursor.view.mode, cursor.view.woken) == (Mode.ASLEEP, 2)
    assert do(cursor, "dld", 52) == [Click(54, 480, 540)]


@pytest.mark.parametrize(("before", "asleep_s"), [("", 15), ("ld", 24)])
def test_stray_looks_that_lead_to_nothing_do_not_keep_it_awake(cursor, before, asleep_s):
    do(cursor, before)
    for now_s in range(60):
        cursor.gesture("look_left", now_s) if now_s % 9 == 1 else cursor.tick(now_s)
        assert (cursor.view.mode == Mode.ASLEEP) == (now_s >= asleep_s)


def test_a_setting_keeps_it_awake():
    cursor = Cursor(CursorSettings(sleep_after_s=0), SCREEN)
    assert not cursor.tick(1e5)
    assert do(cursor, "ld", 10**5)


def dry_runs(capsys, folder):
    for path in sorted(shared(f"recordings/{folder}").glob("*.edf")):
        code, out, _ = cli(capsys, "cursor", f"--source=file:{path}", "--speed=max", "--to=jsonl")
        assert code == 0
        yield json_lines(out)


def test_three_hours_of_office_work_click_nothing_and_hardly_move_the_pointer(capsys):
    lines = [line for run in dry_runs(capsys, "office") for line in run]
    assert {line["kind"] for line in lines} == {"pointer"}
    assert len(lines) <= 0.2 * 189


@pytest.mark.parametrize("folder", ["natural", "game"])
def test_nobody_wakes_it_by_accident(capsys, folder):
    states = [[line.get("state") for line in run] for run in dry_runs(capsys, folder)]
    assert len(states) > 20
    assert all(run.index("asleep") == len(run) - 1 for run in states)


@pytest.mark.parametrize(("lesson", "least"), [([Tool.CLICK], 18), (LESSON, len(LESSON) + 1)], ids=["clicks", "tools"])
def test_a_simulated_user_with_real_eyes_gets_things_done(guided_model, cursor, lesson, least):
    targets = Targets(SCREEN, 0, lesson)
    for action in closed_loop(guided_model, SimulatedCursorUser(Person(4), cursor, targets), cursor, 300):
        targets.take(action)
    assert len(targets.times_s) >= least
    assert targets.misses == 0
