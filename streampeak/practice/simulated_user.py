"""Simulated users. They watch a practice world and move the simulated person's eyes."""

from streampeak.core.events import Gesture
from streampeak.simulation.person import Person
from streampeak.simulation.screen import REACTION_S

SHORTEST_LOOK_S = 0.4
PAUSE_BEFORE_PAIR_S = 1.6  # The shipped model wants a double blink to stand alone.


class SimulatedUser:
    """Call `act` with the signal's time, often."""

    def __init__(self, person: Person) -> None:
        self.person = person
        self.enabled = True
        self.pause_before_pair_s = PAUSE_BEFORE_PAIR_S
        self._free_s = 1.6

    def act(self, now_s: float) -> None:
        if self.enabled and now_s >= self._free_s:
            self._free_s = self._decide(now_s + REACTION_S)

    def _decide(self, at_s: float) -> float:
        """Start the next gesture at `at_s`; return when its result will be on the screen."""
        raise NotImplementedError

    def _glance(self, look: str, at_s: float, hold_s: float) -> float:
        return self.person.do(Gesture.LOOK_CENTER, self.person.do(look, at_s) + hold_s) + 0.25
