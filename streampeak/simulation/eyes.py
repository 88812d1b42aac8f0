"""How one person's eyes and lids move. Every movement is a few smooth steps of one source."""

import math
from dataclasses import dataclass, replace

import numpy as np

from streampeak.core.events import Gesture
from streampeak.recordings.recording import Label

LID, VERTICAL, HORIZONTAL, SKIN = SOURCES = range(4)  # In usual blinks, but HORIZONTAL in usual looks (left is up).
BEFORE, AFTER = 5, 9  # A step begins and ends within this many of its widths from its fastest point.
CROSSING = "crossing"  # Beside a look's label, when the eyes came from the other side.
SIDES = {Gesture.LOOK_LEFT.value: 1, Gesture.LOOK_RIGHT.value: -1, Gesture.LOOK_CENTER.value: 0}
STEP = np.dtype([("time_s", "f8"), ("source", "i8"), ("size", "f8"), ("width_s", "f8")])


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """Evenly on a logarithmic scale, as sizes and durations vary."""
    return low * (high / low) ** rng.random()


@dataclass(frozen=True)
class Traits:
    """A width is about a third of the time that a step takes from 10 % to 90 %."""

    closing_s: float
    shut_s: float
    """From the closing to the opening of a blink."""
    opening_s: float
    tail: float
    """The share of a blink that fades slowly."""
    closure: float
    """Shut eyes roll up, and so move the signal further than a blink."""
    creep: float
    """The share of that which comes late."""
    up: float
    down: float
    saccade_s: float
    return_speed: float
    lopsided: float
    """A look right against a look left."""
    overshoot: float
    undershoot: float
    rider: float
    """The lids twitch with a saccade."""
    sloppiness: float
    """The spread of sizes and speeds from one gesture to the next."""
    skew: float
    """0 for steps that end as they began, 1 for steps that trail off."""

    def slowed(self, factor: float) -> "Traits":
        """Tired eyes and lids take `factor` times as long."""
        times = ("closing_s", "shut_s", "opening_s", "saccade_s")
        return replace(self, **{name: factor * getattr(self, name) for name in times})

    @staticmethod
    def draw(rng: np.random.Generator) -> "Traits":
        """Anyone: the ranges are those of the public recordings, widened."""
        closing_s = between(rng, 0.013, 0.04)
        return Traits(
            closing_s,
            closing_s * rng.uniform(2.4, 5.0),
            min(closing_s * between(rng, 1.0, 3.2), 0.09),
            rng.uniform(0, 0.3),
            between(rng, 0.88, 2.1),
            rng.uniform(-0.05, 0.45),
            between(rng, 0.25, 1.0),
            between(rng, 0.3, 1.3),
            between(rng, 0.012, 0.042),
            rng.uniform(0.95, 1.5),
            between(rng, 0.75, 1.33),
            rng.uniform(0, 0.25) * (rng.random() < 0.4),
            rng.uniform(0, 0.3) * (rng.random() < 0.5),
            rng.uniform(0, 0.3) * (rng.random() < 0.7),
            between(rng, 0.05, 0.22),
            rng.random(),
        )


def rise(widths: np.ndarray, skew: float) -> np.ndarray:
    """From 0 to 1, fastest at 0: a blend of the logistic and Gompertz curves."""
    begun = widths > -BEFORE
    widths = np.maximum(widths, -BEFORE)
    return begun * ((1 - skew) / (1 + np.exp(-1.45 * widths)) + skew * np.exp(-np.exp(-widths)))


def render(steps: np.ndarray, skew: float, rate_hz: float, length: int) -> np.ndarray:
    """(length, sources) from time 0. Each step is computed only while it is under way."""
    first = np.maximum(np.ceil((steps["time_s"] - BEFORE * steps["width_s"]) * rate_hz), 0).astype(int)
    counts = np.maximum(np.ceil((steps["time_s"] + AFTER * steps["width_s"]) * rate_hz).astype(int) - first, 0)
    which = np.repeat(np.arange(len(steps)), counts)
    places = np.arange(len(which)) + (first - np.cumsum(counts) + counts)[which]
    values = steps["size"][which] * rise((places / rate_hz - steps["time_s"][which]) / steps["width_s"][which], skew)

    def summed(at: np.ndarray, sources: np.ndarray, weights: np.ndarray) -> np.ndarray:
        cells = np.minimum(at, length) * len(SOURCES) + sources
        return np.bincount(cells, weights, (length + 1) * len(SOURCES)).reshape(-1, len(SOURCES))[:length]

    return summed(places, steps["source"][which], values) + summed(
        first + counts, steps["source"], steps["size"]
    ).cumsum(0)


class Eyes:
    """Collects steps and their labels. Methods that take time return when the movement is over."""

    def __init__(self, traits: Traits, rng: np.random.Generator) -> None:
        self.traits = traits
        self.rng = rng
        self.steps: list[tuple[float, int, float, float]] = []
        self.labels: list[Label] = []
        self.side = 0
        self.across = self.height = 0.0
        self.home = (0.0, 0.0)
        """Where the eyes come back to from a look."""

    def varied(self, value: float, scale: float = 1.0) -> float:
        return value * math.exp(scale * self.traits.sloppiness * min(max(self.rng.standard_normal(), -2.2), 2.2))

    def bump(self, source: int, at_s: float, size: float, rise_s: float, held_s: float, fall_s: float) -> None:
        self.steps += [(at_s, source, size, rise_s), (at_s + held_s, source, -size, fall_s)]

    def blink(self, at_s: float, size: float = 1.0, held_s: float = 0.0) -> float:
        """`at_s` is the peak, or with `held_s` the start of its plateau."""
        traits = self.traits
        pace = self.varied(1.0, 0.7)
        size = 1.25 * self.varied(size)
        size *= between(self.rng, 0.5, 2.5) if self.rng.random() < 0.04 else 1.0
        shut_s = traits.shut_s * pace
        closing_s = traits.closing_s * pace
        self.bump(LID, at_s - shut_s / 2, size * (1 - traits.tail), closing_s, shut_s + held_s, traits.opening_s * pace)
        self.bump(LID, at_s - shut_s / 2, size * traits.tail, closing_s, shut_s + held_s + 0.2, 0.09)
        self.labels.append(Label(at_s, held_s, Gesture.BLINK.value))
        return at_s + held_s + shut_s / 2 + 2 * traits.opening_s

    def close(self, at_s: float, held_s: float) -> float:
        traits = self.traits
        size = 1.1 * self.varied(self.traits.closure, 0.7)
        closing_s = traits.closing_s * self.rng.uniform(0.75, 1.7)
        opening_s = traits.opening_s * self.rng.uniform(0.8, 2)
        early = size * (1 - traits.creep)
        self.bump(LID, at_s, min(early, 1.0), closing_s, held_s, opening_s)
        self.bump(VERTICAL, at_s, max(early - 1, 0.0), closing_s, held_s, opening_s)
        self.bump(VERTICAL, at_s + 0.15, size * traits.creep, 0.07, held_s - 0.1, max(opening_s, 0.07))
        self.labels.append(Label(at_s, held_s, Gesture.LONG_BLINK.value))
        return at_s + held_s + 3 * opening_s

    def saccade(self, at_s: float, across: float, height: float, speed: float = 1.0) -> None:
        """To a place. Small saccades are quicker, and land better."""
        traits = self.traits
        rng = self.rng
        moves = {HORIZONTAL: across - self.across, VERTICAL: height - self.height}
        self.across = across
        self.height = height
        extent = min(math.hypot(*moves.values()), 2.0)
        width_s = self.varied(traits.saccade_s, 0.7) * (0.4 + 0.6 * extent) / speed
        short = traits.undershoot * rng.uniform(0, 1.4) * (extent > 0.4 and rng.random() < 0.6)
        for source, move in moves.items():
            if move:
                self.steps.append((at_s, source, move * (1 - short), width_s))
            if move and short:
                self.steps.append((at_s + rng.uniform(0.12, 0.25), source, move * short, 0.6 * width_s))
            elif move and traits.overshoot:
                self.bump(source, at_s, move * traits.overshoot, width_s, 4 * width_s, 2.5 * width_s)
        if traits.rider and extent > 0.3:
            size = traits.rider * min(extent, 1.0) * rng.uniform(0.2, 1.2) * (1 + 0.9 * (moves[VERTICAL] > 0.3))
            self.bump(LID, at_s + rng.uniform(-0.02, 0.03), size, 0.022, rng.uniform(0.07, 0.14), 0.035)

    def look(self, at_s: float, gesture: str, size: float = 1.0) -> None:
        side = SIDES[gesture]
        size *= between(self.rng, 0.55, 1.7) if self.rng.random() < self.traits.sloppiness / 3 else 1.0
        across = side * self.varied(size) * (self.traits.lopsided if side < 0 else 1.0) + self.rng.normal(0, 0.03)
        across = across + self.home[0] * (not side)
        height = self.home[1] + self.rng.normal(0, 0.05)
        self.saccade(at_s, across, height, 1.0 if side else self.traits.return_speed)
        self.labels += [Label(at_s, 0.0, name) for name in (gesture, CROSSING)[: 1 + (side * self.side < 0)]]
        self.side = side

    def slip_back(self, at_s: float, width_s: float) -> None:
        """To the centre, too slowly to make an edge."""
        self.steps.append((at_s + 2 * width_s, HORIZONTAL, -self.across, width_s))
        self.across = 0.0
        self.side = 0

    def look_vertically(self, at_s: float, held_s: float, *, up: bool) -> float:
        height = self.varied(self.traits.up if up else -self.traits.down)
        self.saccade(at_s, self.across + self.rng.normal(0, 0.06), height, self.rng.uniform(0.7, 1.3))
        self.saccade(at_s + held_s, self.rng.normal(0, 0.03), 0.0, self.rng.uniform(0.7, 1.3))
        return at_s + held_s + 0.15

    def glance(self, at_s: float, reach: float) -> None:
        """Somewhere within about `reach` looks of `home`, and more often nearby than far."""
        pull = self.rng.random() ** 2
        rng = self.rng
        across = self.across + pull * (rng.normal(self.home[0], reach) - self.across)
        self.saccade(at_s, across, self.height + pull * (rng.normal(self.home[1], 0.6 * reach) - self.height))

    def read(self, at_s: float, line: float) -> None:
        """The next word of a line that is `line` looks wide, or back to the start of the next."""
        across = self.across - line * self.rng.uniform(-0.04, 0.22)
        self.saccade(at_s, across if across > -line / 2 else line / 2, self.height)
