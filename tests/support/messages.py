"""Messages to send to an output."""

from streampeak import Event
from streampeak.core.actions import Velocity

BLINK = Event("blink", 1.5, 1.625, 0.75)
TURN = Velocity(2.0, 0.25, -0.5, "forward")
STILL = Velocity(2.05, 0.0, 0.0, "disarmed")
