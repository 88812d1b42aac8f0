"""The drive's rules, as examples and as properties."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streampeak import Detector
from streampeak.control.drive import ARMING, Drive
from streampeak.control.settings import DriveSettings
from streampeak.control.supervisor import Supervisor
from streampeak.core.events import GESTURES, Event
from streampeak.messages import Block
from tests.support.signals import performed

LIMITS = DriveSettings()
STEP_S = 0.01
RESTING = performed([], 3)


class Bench:
    """A supervised drive on a made-up clock. `log` has (wall time, velocity)."""

    def __init__(self):
        self.supervisor = Supervisor(Drive(LIMITS), paced=True)
        self.now = 0.0
        self.log = []
        self.wait(0.1)

    def _keep(self, actions):
        self.log += [(self.now, action) for action in actions]

    def wait(self, seconds, *, flowing=True, fault=None, outside=None, looking="center", age_s=0.0):
        for _ in range(round(seconds / STEP_S)):
            self.now += STEP_S
            if flowing:
                block = Block(0, np.empty((0, 3)), self.now - age_s, self.now - age_s, fault, looking)
                self._keep(self.supervisor.block(block, self.now))
            self._keep(self.supervisor.poll(self.now, outside))
        return self.log[-1][1]

    def do(self, *kinds, pause_s=0.6):
        for kind in kinds:
            self._keep(self.supervisor.event(Event(kind, self.now, self.now, reason="test"), self.now))
            self.wait(pause_s)
        return self.log[-1][1]


@pytest.fixture
def moving():
    bench = Bench()
    assert bench.do(*ARMING).state == "armed"
    assert bench.do("double_blink", pause_s=2).linear == LIMITS.forward_m_s
    return bench


def test_a_long_blink_stops_at_once_and_the_pair_after_it_does_not_restart(moving):
    moving.do("look_left")
    stopped = moving.do("long_blink", pause_s=0)
    assert (stopped.is_zero, stopped.state) == (True, "armed")
    assert moving.do("look_center", "double_blink", pause_s=0.3).is_zero


def test_a_weak_signal_stops_the_chair_and_only_a_new_command_once_it_is_clear_starts_it(moving):
    moving.do("look_left")
    stopped = moving.do("signal_weak", pause_s=0)
    assert (stopped.is_zero, stopped.state) == (True, "armed")
    count = len(moving.log)
    moving.do("look_right", "double_blink", "look_center", "double_blink", "signal_clear", pause_s=1.2)
    assert all(velocity.is_zero for _, velocity in moving.log[count:])
    assert moving.do("double_blink").state == "forward"
    assert moving.do("signal_weak", "eyes_closed").state == "disarmed"
    assert moving.do(*ARMING).state == "disarmed"


def test_arming_must_be_exact_and_in_time():
    assert Bench().do(*ARMING, pause_s=1.9).state == "armed"
    assert Bench().do(*ARMING, pause_s=2.1).state == "disarmed"
    assert Bench().do(*ARMING[:2], "blink", *ARMING[2:]).state == "armed"
    assert Bench().do(*ARMING[2:4], *ARMING[:2], "double_blink").state == "disarmed"
    assert Bench().do(*ARMING[:3], "signal_lost", *ARMING[3:]).state == "disarmed"
    assert Bench().do(*["double_blink"] * 5).state == "disarmed"


def test_a_look_turns_while_held_but_not_for_ever(moving):
    assert moving.do("look_left").angular == LIMITS.turn_rad_s
    assert moving.do("look_center", pause_s=0.06).angular == 0
    assert moving.do("look_right").angular == -LIMITS.turn_rad_s
    assert moving.wait(LIMITS.turn_for_s).angular == 0


def test_an_unsure_gaze_ends_the_turn(moving):
    moving.do("look_left")
    assert moving.wait(0.06, looking="unsure").angular == 0


def test_a_double_blink_stops_at_once(moving):
    assert moving.do("double_blink", pause_s=0.06).is_zero


def test_any_quick_pair_of_blinks_stops_and_does_not_restart(moving):
    assert not moving.do("blink", "blink", pause_s=1).is_zero
    moving.do("blink", pause_s=0.5)
    moving.do("blink", "double_blink", pause_s=0)
    assert (moving.wait(0.06).is_zero, moving.wait(2).state) == (True, "armed")


def test_reverse_is_a_double_blink_while_looking_right_and_is_brief(moving):
    moving.do("double_blink", "look_right")
    assert moving.do("double_blink", "look_center").linear == -LIMITS.reverse_m_s
    assert moving.wait(LIMITS.reverse_for_s).is_zero


def test_motion_ends_unless_renewed_and_idleness_disarms(moving):
    moving.wait(5)
    moving.do("look_left", "look_center")
    assert moving.wait(6).state == "forward"
    assert moving.do(*["blink"] * 3, pause_s=1).state == "armed"
    assert moving.do(*["blink"] * 6, pause_s=4).state == "disarmed"


def test_closed_eyes_stop_and_disarm(moving):
    assert replace(moving.do("eyes_closed", pause_s=0), time=0, reason=None) == replace(Bench().wait(0.1), time=0)


def test_velocity_goes_out_at_20_hz_even_while_the_signal_is_lost(moving):
    moving.wait(1, flowing=False)
    count = len(moving.log)
    moving.wait(3, flowing=False)
    assert len(moving.log) - count == 60


def test_a_frozen_process_does_not_resume(moving):
    moving.now += 3
    count = len(moving.log)
    moving.wait(1)
    assert all(velocity.is_zero and velocity.state == "disarmed" for _, velocity in moving.log[count:])


FAULTS = [{"flowing": False}, {"fault": "C3 is flat"}, {"outside": "output lost"}, {"age_s": 0.5}]
STEPS = st.lists(
    st.tuples(
        st.sampled_from([*GESTURES, *ARMING, "go", "go", "go", "signal_lost", *FAULTS]),
        st.floats(0, 1.5) | st.floats(0, 9),
    ),
    max_size=14,
)


@settings(max_examples=150)
@given(STEPS)
def test_the_rules_hold_for_any_gestures_faults_and_timings(steps):
    bench = Bench()
    commands = []
    stops = []
    for step, seconds in steps:
        if isinstance(step, dict):
            if seconds > 0.26:
                stops.append(bench.now + 0.24)
            bench.wait(seconds, **step)
            continue
        for kind in [*ARMING, "double_blink"] if step == "go" else [step]:
            commands.append((bench.now, kind))
            if kind in ("eyes_closed", "signal_lost"):
                stops.append(bench.now + 1e-6)
            bench.do(kind, pause_s=0.3)
        bench.wait(seconds)

    meant = [(time_s, kind) for time_s, kind in commands if kind in ARMING]
    armings = [
        (meant[index][0], meant[index + 4][0])
        for index in range(len(meant) - 4)
        if tuple(kind for _, kind in meant[index : index + 5]) == ARMING
        and meant[index + 4][0] - meant[index][0] <= 8.01
    ]
    for (_, before), (wall, velocity) in pairwise(bench.log):
        assert -LIMITS.reverse_m_s <= velocity.linear <= LIMITS.forward_m_s
        assert abs(velocity.angular) <= LIMITS.turn_rad_s
        assert abs(velocity.linear) - abs(before.linear) <= LIMITS.acceleration_m_s2 * 0.05 + 1e-9
        assert velocity.linear * before.linear >= 0
        assert velocity.time - before.time < 0.051
        if velocity.state == "disarmed":
            assert velocity.is_zero
        else:  # Only a whole arming sequence since the last fault explains being armed.
            last_stop = max((stop for stop in stops if stop <= wall), default=0.0)
            assert any(last_stop - 0.3 < first and last <= wall for first, last in armings)
        if not velocity.is_zero:
            assert any(0 <= wall - time_s <= LIMITS.forward_for_s + 0.1 for time_s, _ in meant)


@pytest.mark.parametrize("chunk", [8, 16, 32, 42])
@pytest.mark.parametrize("value", [250_000.0, np.nan])
@given(late=st.integers(0, 41))
def test_a_dead_channel_is_a_fault_in_time_however_it_falls_among_the_chunks(shipped, chunk, value, late):
    samples = RESTING.read().copy()
    detector = Detector(shipped, 256, RESTING.channels)
    samples[512 + late :, 2] = value
    supervisor = Supervisor(Drive(LIMITS), paced=True)
    for start in range(0, len(samples), chunk):
        lost = detector.push(samples[start : start + chunk])
        now = (start + chunk) / 256
        block = Block(start, samples, now, now, None, "center", cadence_s=chunk / 256, blank_s=detector.blank_s)
        supervisor.block(block, now)
        if lost or supervisor.fault(now):
            break
    assert 0 < now - (512 + late) / 256 <= 0.24
