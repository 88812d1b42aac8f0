"""Lets the simulated person follow the cues."""

from streampeak.core.events import GESTURES, Gesture
from streampeak.guided.guide import Cue
from streampeak.guided.protocol import BACK, CORNERS, NATURAL, OPEN
from streampeak.simulation.person import Person
from streampeak.simulation.screen import REACTION_S, direction


def follow_cue(person: Person, cue: Cue) -> None:
    """Follow the guided session."""
    was_reading = person.line
    person.line = direction(-1, 0)[0] * (cue.name == NATURAL)
    if cue.name in CORNERS or cue.name == BACK or was_reading:
        person.glance(*direction(*CORNERS.get(cue.name, (0, 0))), cue.time_s + REACTION_S)
    elif cue.name != OPEN:
        person.follow(cue.name if cue.name in GESTURES else Gesture.LOOK_CENTER, cue.time_s)
