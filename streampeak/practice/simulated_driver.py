"""A simulated driver, who steers the practice chair with the simulated person's eyes."""

import math

from streampeak.control.drive import ARMING, DISARMED, FORWARD, Drive
from streampeak.core.events import Gesture
from streampeak.practice.simulated_user import SHORTEST_LOOK_S, SimulatedUser
from streampeak.practice.worlds import Room
from streampeak.simulation.person import Person
from streampeak.simulation.screen import REACTION_S

ROUTE = ((2.2, 3.25), (3.9, 3.25), (5.1, 1.75), (6.9, 1.75))  # Through both doorways.


class SimulatedDriver(SimulatedUser):
    def __init__(self, person: Person, drive: Drive, room: Room) -> None:
        super().__init__(person)
        self._drive = drive
        self._room = room
        self._passed = 0
        self._laps = 0

    def _bearing(self) -> float:
        room = self._room
        if len(room.laps_s) != self._laps:
            self._passed = 0
            self._laps = len(room.laps_s)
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
        bearing = self._bearing()
        moving = drive.state == FORWARD
        if (moving and abs(bearing) > 1.2) or (not moving and abs(bearing) < 0.3):
            return (
                self.person.do(Gesture.DOUBLE_BLINK, max(at_s, self.person.last_blink_s + self.pause_before_pair_s))
                + 0.3
            )
        if abs(bearing) > 0.18:
            hold_s = min(max(abs(bearing) / drive.settings.turn_rad_s + 0.15, SHORTEST_LOOK_S), 2.5)
            return self._glance(Gesture.LOOK_LEFT if bearing > 0 else Gesture.LOOK_RIGHT, at_s, hold_s)
        return at_s - REACTION_S + 0.1
