"""Where the simulated person looks, to see a place on the screen."""

import math

REACTION_S = 0.3  # From seeing the result to the eyes' next move.
SCREEN_CM, DISTANCE_CM, LOOK_DEGREES = (53.0, 30.0), 70.0, 40.0  # A 24-inch monitor, and a command well beyond it.


def direction(x: float, y: float) -> tuple[float, float]:
    """For `Person.glance`, of a place on the screen from -1 to 1 each way."""
    across, down = (
        math.degrees(math.atan(share * cm / 2 / DISTANCE_CM)) for share, cm in zip((x, y), SCREEN_CM, strict=True)
    )
    return -across / LOOK_DEGREES, -down / LOOK_DEGREES
