"""Somewhere safe to learn: a room for the drive controller, and targets for the cursor."""

import math
from dataclasses import dataclass, field

import numpy as np

from streampeak.control.actions import Click, Velocity

ROOM_M = (9.0, 5.0)
CHAIR_RADIUS_M = 0.35
GOAL_RADIUS_M = 0.6
WALLS = (  # (x0, y0, x1, y1) in metres; the two inner walls have doorways 1.5 m wide.
    *((0, 0, 9, 0), (9, 0, 9, 5), (9, 5, 0, 5), (0, 5, 0, 0)),
    *((3, 0, 3, 2.5), (3, 4.0, 3, 5)),
    *((6, 0, 6, 1.0), (6, 2.5, 6, 5)),
)
GOALS = ((7.8, 3.6), (1.2, 1.4))
TARGET_PIXELS = 40


def clearance(x: float, y: float) -> float:
    """The distance to the nearest wall. The walls are parallel to the axes."""
    return min(
        math.hypot(x - min(max(x, min(x0, x1)), max(x0, x1)), y - min(max(y, min(y0, y1)), max(y0, y1)))
        for x0, y0, x1, y1 in WALLS
    )


@dataclass
class Room:
    x: float = 1.0
    y: float = 3.25
    heading: float = 0.0
    collisions: int = 0
    elapsed_s: float = 0.0
    """Since the chair first moved towards the present goal."""
    laps_s: list[float] = field(default_factory=list)
    touching: bool = False
    _time_s: float | None = None

    @property
    def goal(self) -> tuple[float, float]:
        return GOALS[len(self.laps_s) % len(GOALS)]

    def move(self, velocity: Velocity) -> None:
        step_s = min(max(velocity.time - self._time_s, 0.0), 0.1) if self._time_s is not None else 0.0
        self._time_s = velocity.time
        if self.elapsed_s or not velocity.is_zero:
            self.elapsed_s += step_s
        self.heading += velocity.angular * step_s
        x = self.x + velocity.linear * math.cos(self.heading) * step_s
        y = self.y + velocity.linear * math.sin(self.heading) * step_s
        if clearance(x, y) < CHAIR_RADIUS_M:
            self.collisions += not self.touching
            self.touching = True
            return
        self.x, self.y = x, y
        self.touching &= clearance(x, y) < CHAIR_RADIUS_M + 0.05
        if math.dist((x, y), self.goal) < GOAL_RADIUS_M:
            self.laps_s.append(self.elapsed_s)
            self.elapsed_s = 0.0


class Targets:
    def __init__(self, size: tuple[int, int], seed: int = 0) -> None:
        self.size, self.misses = size, 0
        self.times_s: list[float] = []
        self._rng = np.random.default_rng(seed)
        self._place(0.0)

    def _place(self, now_s: float) -> None:
        x, y = (int(self._rng.integers(TARGET_PIXELS, length - TARGET_PIXELS)) for length in self.size)
        self.centre, self._shown_s = (x, y), now_s

    def covers(self, x: int, y: int) -> bool:
        return max(abs(x - self.centre[0]), abs(y - self.centre[1])) <= TARGET_PIXELS / 2

    def click(self, click: Click) -> None:
        if self.covers(click.x, click.y):
            self.times_s.append(click.time - self._shown_s)
            self._place(click.time)
        else:
            self.misses += 1
