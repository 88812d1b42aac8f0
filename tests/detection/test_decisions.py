"""Each kind of decision, as a table: what the networks think of some views, and what is reported."""

import math

import numpy as np
import pytest

from streampeak import Detector
from streampeak.core.events import GESTURES
from streampeak.detection import gestures, notes
from streampeak.detection.candidates import BLINK, BLINKS, CLOSING, CLOSURE, GAZE, LEFTS, RIGHTS, SHUT
from streampeak.detection.clarity import CLARITY, judge_noise, noise_level, unit_of

SURE, LIKELY, UNLIKELY, NEVER = 9.0, 1.0, -0.5, -9.0  # Log odds against nothing.
KIND_OF = {BLINKS: BLINK, LEFTS: GAZE, RIGHTS: GAZE, CLOSING: CLOSURE, SHUT: CLOSURE}


class Bench:
    """The shipped model's decisions, without its signal or its networks."""

    def __init__(self, model):
        self.detector = Detector(model, 256, ["F9", "C3", "C4"])

    def show(self, number, time_s, odds, *, is_last=True, size=100.0, after_s=0.05):
        detector = self.detector
        signal = detector._signal
        output = detector._output
        row = signal.row[0]
        row["kind"] = KIND_OF[number]
        row["sign"] = -1 if number == RIGHTS else 1
        row["peak"] = row["moved"] = row["wave"] = round(128 * time_s)
        row["now"] = round(128 * (time_s + after_s))
        row["size"] = size
        row["background"] = 1.0
        row["stage"] = signal.trackers["views"][number] - 1 if is_last else 0
        output.counts["notes"] = 0
        gestures.decide(
            detector._beliefs, signal.trackers, number, row, np.array([0, *odds, -np.inf][:4], float), output
        )
        return [notes.KINDS[kind] for kind in output.notes["kind"][: output.counts["notes"][0]]]


def test_each_code_is_its_gestures_place_and_no_other_note_is_taken_for_one():
    assert notes.KINDS[: len(GESTURES)] == GESTURES
    assert min(notes.IS_LOST, notes.IS_OK, notes.TOO_NOISY, notes.MOVEMENT) >= len(GESTURES)


@pytest.mark.parametrize(
    ("odds", "is_last", "expected"),
    [
        ((SURE, NEVER), False, ["blink"]),
        ((LIKELY, NEVER), False, []),
        ((LIKELY, NEVER), True, ["blink"]),
        ((UNLIKELY, NEVER), True, []),
        ((LIKELY, SURE), True, []),
    ],
)
def test_an_early_view_of_a_blink_has_to_be_surer(shipped, odds, is_last, expected):
    assert Bench(shipped).show(BLINKS, 5, odds, is_last=is_last) == expected


@pytest.mark.parametrize(
    ("blinks", "expected"),
    [
        pytest.param([(5.25, 90, SURE)], ["blink", "double_blink"], id="a pair"),
        pytest.param([(5.1, 90, SURE)], [], id="ripple"),
        pytest.param([(5.5, 90, SURE)], ["blink"], id="too slow"),
        pytest.param([(5.25, 40, SURE)], ["blink"], id="second too small"),
        pytest.param([(5.25, 130, SURE)], ["blink"], id="second too large"),
        pytest.param([(5.25, 90, LIKELY)], ["blink"], id="second doubtful"),
        pytest.param([(6, 100, SURE), (6.25, 90, SURE)], ["blink"], id="no pause before"),
        pytest.param([(5.25, 90, SURE), (5.5, 85, SURE)], ["blink"], id="a third"),
    ],
)
def test_which_blinks_make_a_pair(shipped, blinks, expected):
    bench = Bench(shipped)
    bench.show(BLINKS, 5, (SURE, NEVER))
    assert [bench.show(BLINKS, time_s, (odds, NEVER), size=size) for time_s, size, odds in blinks][-1] == expected


@pytest.mark.parametrize(
    ("views", "expected", "lids"),
    [
        pytest.param([(CLOSING, 0.5, UNLIKELY)], [], "open", id="no closure"),
        pytest.param([(CLOSING, 0.5, LIKELY), (SHUT, 0.7, LIKELY)], ["long_blink"], "shut", id="still shut"),
        pytest.param([(CLOSING, 0.5, LIKELY), (SHUT, 0.7, UNLIKELY)], ["long_blink"], "open", id="opened"),
        pytest.param(
            [(CLOSING, 0.5, LIKELY), (SHUT, 1.0, LIKELY), (SHUT, 1.2, LIKELY)],
            ["long_blink", "eyes_closed"],
            "shut",
            id="closed, and said once",
        ),
    ],
)
def test_what_shut_lids_become(shipped, views, expected, lids):
    bench = Bench(shipped)
    said = [kind for number, after_s, odds in views for kind in bench.show(number, 5, (NEVER, odds), after_s=after_s)]
    assert (said, bench.detector.lids) == (expected, lids)


OUT = (SURE, NEVER, NEVER)
BACK = (NEVER, SURE, NEVER)
EITHER = (SURE, SURE, NEVER)
DOUBTFUL = (NEVER, UNLIKELY, NEVER)


@pytest.mark.parametrize(
    ("edges", "expected", "looking"),
    [
        pytest.param([(LEFTS, 5, OUT)], ["look_left"], "left", id="left"),
        pytest.param(
            [(RIGHTS, 5, OUT), (LEFTS, 6, BACK)], ["look_right", "look_center"], "center", id="right and back"
        ),
        pytest.param([(LEFTS, 5, OUT), (LEFTS, 5.15, OUT)], ["look_left"], "left", id="topped up"),
        pytest.param(
            [(LEFTS, 5, OUT), (RIGHTS, 6, (NEVER, NEVER, SURE))], ["look_left", "look_right"], "right", id="across"
        ),
        pytest.param([(LEFTS, 5, EITHER)], [], "unsure", id="no direction"),
        pytest.param([(LEFTS, 5, OUT), (RIGHTS, 6, DOUBTFUL)], ["look_left"], "unsure", id="perhaps the way back"),
        pytest.param([(LEFTS, 5, OUT), (RIGHTS, 6, (NEVER,) * 3)], ["look_left"], "left", id="plainly nothing"),
    ],
)
def test_where_edges_leave_the_eyes(shipped, edges, expected, looking):
    bench = Bench(shipped)
    assert ([kind for edge in edges for kind in bench.show(*edge)], bench.detector.looking) == (expected, looking)


@pytest.mark.parametrize(
    ("noises", "is_weak"),
    [
        ([0.19] * 20, False),
        ([0.21], True),
        ([0.21] + [0.18] * 20, True),
        ([0.21] + [0.1] * 3, True),
        ([0.21] + [0.1] * 3 + [0.19] + [0.1] * 3, True),
        ([0.21] + [0.1] * 8, False),
    ],
)
def test_the_signal_is_weak_at_once_and_clear_only_after_a_calm_while(noises, is_weak):
    clarity = np.zeros(1, CLARITY)[0]
    clarity["limit"] = 0.2
    for noise in noises:
        judge_noise(clarity, noise)
    assert clarity["is_weak"] == is_weak


def test_the_noise_level_ignores_a_brief_movement():
    assert noise_level(np.array([1.0, 2, 1, 90, 80, 1, 3, 70, 1, 1, 2, 1])) == 1


@pytest.mark.parametrize(
    ("ratio", "unit"), [(1, 1), (0.3, 1), (9, 1), (2e-6, 1e-6), (700, 1000), (45, 45), (0.05, 0.05)]
)
def test_more_noise_is_not_taken_for_another_unit(ratio, unit):
    assert math.isclose(unit_of(ratio), unit)
