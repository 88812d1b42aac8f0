"""Simulated users. They watch a practice world and move the simulated person's eyes."""

import math

from streampeak.acquisition.person import Person
from streampeak.control.drive import ARMING, DISARMED, FORWARD, Drive
from streampeak.events import GESTURES, Gesture
from streampeak.guided.guide import Cue
from streampeak.guided.protocol import BACK, CORNERS, NATURAL, OPEN
from streampeak.practice.worlds import Room

REACTION_S = 0.3  # From seeing the result to the eyes' next move.
SHORTEST_LOOK_S = 0.4
PAUSE_BEFORE_PAIR_S = 1.6  # The shipped model wants a double blink to stand alone.
SCREEN_CM, DISTANCE_CM, LOOK_DEGREES = (53.0, 30.0), 70.0, 40.0  # A 24-inch monitor, and a command well beyond it.
ROUTE = ((2.2, 3.25), (3.9, 3.25), (5.1, 1.75), (6.9, 1.75))  # Through both doorways.


def direction(x: float, y: float) -> tuple[float, float]:
    """For `Person.glance`, of a place on the screen from -1 to 1 each way."""
    across, down = (
        math.degrees(math.atan(share * cm / 2 / DISTANCE_CM)) for share, cm in zip((x, y), SCREEN_CM, strict=True)
    )
    return -across / LOOK_DEGREES, -down / LOOK_DEGREES


def obey(person: Person, cue: Cue) -> None:
    """Follow the guided session."""
    was_reading, person.line = person.line, direction(-1, 0)[0] * (cue.name == NATURAL)
    if cue.name in CORNERS or cue.name == BACK or was_reading:
        person.glance(*direction(*CORNERS.get(cue.name, (0, 0))), cue.time_s + REACTION_S)
    elif cue.name != OPEN:
        person.follow(cue.name if cue.name in GESTURES else Gesture.LOOK_CENTER, cue.time_s)


class Pilot:
    """Call `act` with the signal's time, often."""

    def __init__(self, person: Person) -> None:
        self.person = person
        self.enabled, self.pause_before_pair_s = True, PAUSE_BEFORE_PAIR_S
        self._free_s = 1.6

    def act(self, now_s: float) -> None:
        if self.enabled and now_s >= self._free_s:
            self._free_s = self._decide(now_s + REACTION_S)

    def _decide(self, at_s: float) -> float:
        """Start the next gesture at `at_s`; return when its result will be on the screen."""
        raise NotImplementedError

    def _glance(self, look: str, at_s: float, hold_s: float) -> float:
        return self.person.do(Gesture.LOOK_CENTER, self.person.do(look, at_s) + hold_s) + 0.25


class Driver(Pilot):
    def __init__(self, person: Person, drive: Drive, room: Room) -> None:
        super().__init__(person)
        self._drive, self._room = drive, room
        self._passed, self._laps = 0, 0

    def _bearing(self) -> float:
        room = self._room
        if len(room.laps_s) != self._laps:
            self._passed, self._laps = 0, len(room.laps_s)
        route = [*(ROUTE[::-1] if self._laps % 2 else ROUTE), room.goal]
        if self._passed < len(ROUTE) and math.dist((room.x, room.y), route[self._passed]) < 0.55:
            self._passed += 1
        x, y = route[self._passed]
        return math.remainder(math.atan2(y - room.y, x - room.x) - room.heading, math.tau)

    def _decide(self, at_s: float) -> float:
        drive = self._drive
        if drive.state == DISARMED:
            for gesture in ARMING:
                at_s = self.person.do(gesture, at_s) + 0.8
            return at_s
        bearing, moving = self._bearing(), drive.state == FORWARD
        if (moving and abs(bearing) > 1.2) or (not moving and abs(bearing) < 0.3):
            return (
                self.person.do(Gesture.DOUBLE_BLINK, max(at_s, self.person.last_blink_s + self.pause_before_pair_s))
                + 0.3
            )
        if abs(bearing) > 0.18:
            hold_s = min(max(abs(bearing) / drive.settings.turn_rad_s + 0.15, SHORTEST_LOOK_S), 2.5)
            return self._glance(Gesture.LOOK_LEFT if bearing > 0 else Gesture.LOOK_RIGHT, at_s, hold_s)
        return at_s - REACTION_S + 0.1
