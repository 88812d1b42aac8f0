"""A simulated person on F9, C3 and C4. It proves the plumbing; only real recordings say how well detection works.

Sizes follow a real recording at F7, C1 and C2, with C3 and C4 twice as far apart.
"""

import math
import threading
from collections.abc import Collection
from dataclasses import astuple, dataclass

import numpy as np

from streampeak.core.events import CLOSURES, Gesture
from streampeak.recordings.recording import Label, Recording
from streampeak.simulation.disturbances import DISTURBANCES
from streampeak.simulation.eyes import AFTER, BEFORE, SIDES, Eyes, Traits, between, rise

RATE_HZ = 256
CHANNELS = ("F9", "C3", "C4")
OFFSETS_UV = np.array([-6500.0, 9200.0, -3100.0])
HUM_UV = np.array([9.0, 6.0, 7.5])
MEASURED = Traits(0.019, 0.085, 0.034, 0.15, 1.6, 0.1, 0.85, 1.0, 0.03, 1.25, 0.96, 0.0, 0.0, 0.1, 0.06, 0.5)
HIGH_PASSES_HZ = (0.0, 0.0, 0.1, 0.5)
HELD_S = {Gesture.LONG_BLINK.value: 0.72}
LEAD_S = 0.2  # A movement starts this long before the time that its label gives.
TAPS = 512
WORDS_PER_S = 4
TIRED = "tired"
CONDITIONS = (*DISTURBANCES, TIRED)
TIRED_SIZE = 0.65
TIRED_SLOWNESS = 1.3
DISTURBANCE_S = 64  # It is made so far ahead.


@dataclass(frozen=True)
class Sites:
    """Three electrodes, and what each gesture does to them in microvolts."""

    channels: tuple[str, str, str]
    blink: tuple[float, float, float]
    look_up: tuple[float, float, float]
    look_left: tuple[float, float, float]


TARGET_SITES = Sites(CHANNELS, blink=(80, 31, 33), look_up=(80, 62, 66), look_left=(138, -10, -80))
NEAR_THE_EYES = Sites(("Fp1", "F7", "F8"), blink=(250, 77, 110), look_up=(200, 80, 110), look_left=(21, 144, -260))


def _shaping_filter() -> np.ndarray:
    """Turns white noise into 1/f EEG with an alpha peak."""
    hz = np.fft.rfftfreq(TAPS, 1 / RATE_HZ)
    gain = 1 / np.sqrt(np.maximum(hz, 1.0)) + 0.55 * np.exp(-0.5 * (hz - 10) ** 2)
    taps = np.roll(np.fft.irfft(gain / np.sqrt(1 + (hz / 45) ** 4)), TAPS // 2) * np.hanning(TAPS)
    return taps / np.linalg.norm(taps)


class Person:
    """Gives the same signal for a seed however it is read. `do` may be called from any thread.

    Number 0 is the person who was measured. The others differ in size, speed, overshoot, glances and amplifier.
    `who` is the person's number, where that is not the seed. `conditions` are any of `CONDITIONS`.
    """

    def __init__(
        self,
        seed: int = 0,
        *,
        who: int | None = None,
        mistakes: float = 0.03,
        natural_blinks: bool = True,
        conditions: Collection[str] = (),
        sites: Sites = TARGET_SITES,
    ) -> None:
        self.sites = sites
        self._sources_uv = np.array([sites.blink, sites.look_up, sites.look_left], float)
        self._noise, self._behaviour, self._choices, self._cues, self._day = np.random.default_rng(seed).spawn(5)
        self._disturbances = [DISTURBANCES[name] for name in conditions if name != TIRED]
        self._disturbed_uv = np.zeros((1, 3))
        traits = MEASURED
        self._size = 1.0
        self._pole = 1.0
        self._reach = 0.04
        if who := seed if who is None else who:
            rng = np.random.default_rng(who)
            traits = Traits(*np.mean([astuple(MEASURED), astuple(Traits.draw(rng))], axis=0).tolist())
            self._size = between(rng, 0.9, 1.8)
            self._reach = between(rng, 0.02, 0.1)
            self._pole = math.exp(-2 * math.pi * rng.choice(HIGH_PASSES_HZ) / RATE_HZ)
        if TIRED in conditions:
            traits = traits.slowed(TIRED_SLOWNESS)
            self._size *= TIRED_SIZE
        self.eyes = Eyes(traits, self._behaviour)
        self.mistakes = mistakes
        self.labels: list[Label] = []
        """The newest few thousand things the eyes did, natural blinks included."""
        self.busy_until_s = self.last_blink_s = 0.0
        self.improvises = False
        """Whether to make a random gesture every few seconds."""
        self.glances = natural_blinks
        """Whether the eyes wander a little between gestures."""
        self.line = 0.0
        """The width, in looks, of a text that is being read."""
        self._sample = 0
        self._rest_uv = np.zeros(3)
        self._lost_uv = np.zeros(3)
        self._taps = _shaping_filter()
        self._white = self._noise.standard_normal((TAPS - 1, 4))
        self._drift_uv = np.zeros(3)
        self._drift_rate = np.zeros(3)
        self._second = self._muscle = np.zeros((RATE_HZ, 3))
        self._next_blink_s = self._behaviour.uniform(1.2, 3.0) if natural_blinks else np.inf
        self._lock = threading.RLock()

    @property
    def side(self) -> int:
        return self.eyes.side

    @property
    def now_s(self) -> float:
        return self._sample / RATE_HZ

    def do(self, gesture: str, at_s: float = 0.0, *, hold_s: float = 2.0) -> float:
        """Make a gesture (or `look_up`) at `at_s`, or as soon after as the eyes are free; return when."""
        with self._lock:
            end_s = at_s = max(at_s, self.busy_until_s, self.now_s + LEAD_S)
            self._muscle = np.zeros((RATE_HZ, 3))  # The jaw relaxes for a gesture.
            if gesture in SIDES:
                if SIDES[gesture] == self.side:
                    return at_s
                self.eyes.look(at_s, gesture)
            elif gesture in CLOSURES:
                end_s += HELD_S.get(gesture, hold_s)
                self.eyes.close(at_s, end_s - at_s)
            elif gesture == "look_up":
                end_s = self.eyes.look_vertically(at_s, hold_s, up=True)
            else:
                self._blink(at_s, 1.0)
                if gesture == Gesture.DOUBLE_BLINK:
                    end_s = at_s = at_s + self._behaviour.uniform(0.23, 0.3)
                    self._blink(at_s, 0.9)
            if gesture == Gesture.EYES_CLOSED:
                self.labels.append(Label(at_s, 0.0, Gesture.LONG_BLINK.value))
            if gesture != Gesture.BLINK:
                self.labels.append(Label(at_s, 0.0, str(gesture)))
            del self.labels[:-5000], self.eyes.labels[:-5000]
            self.busy_until_s = end_s + 0.45
            self._next_blink_s = max(self._next_blink_s, end_s + 0.9)
            return at_s

    def glance(self, across: float, height: float, at_s: float = 0.0) -> float:
        """Look somewhere, and come back to there from now on: `across` in looks to the left, `height` in looks up."""
        with self._lock:
            at_s = max(at_s, self.busy_until_s - 0.2, self.now_s + LEAD_S)
            self.eyes.home = across, height * self.eyes.traits.up
            self.eyes.saccade(at_s, *self.eyes.home)
            self.busy_until_s = max(self.busy_until_s, at_s + 0.25)
            return at_s

    def stop_wandering(self) -> None:
        """From now on the eyes blink, glance and gesture only when told to."""
        self.improvises = False
        self.glances = False
        self._next_blink_s = np.inf

    def follow(self, cue: str, at_s: float) -> None:
        """Answer a calibration cue after a human reaction time, or now and then fail to."""
        with self._lock:
            at_s += float(np.clip(self._cues.lognormal(np.log(0.45), 0.25), 0.25, 0.9))
            if cue == Gesture.LOOK_CENTER or self._cues.random() >= self.mistakes:
                self.do(cue, at_s)
            elif cue in SIDES and self._cues.random() < 0.5:
                self.do(Gesture.LOOK_RIGHT if cue == Gesture.LOOK_LEFT else Gesture.LOOK_LEFT, at_s)

    def _blink(self, at_s: float, size: float) -> None:
        self.eyes.blink(at_s, size)
        self.last_blink_s = max(self.last_blink_s, at_s)
        self.labels.append(Label(at_s, 0.0, Gesture.BLINK.value))

    def _next_second(self) -> None:
        """Background for the coming second, and whatever the person does unasked in it."""
        start_s = self.now_s
        self._white = np.vstack([self._white[-(TAPS - 1) :], self._noise.standard_normal((RATE_HZ, 4))])
        eeg = np.column_stack([np.convolve(column, self._taps, "valid") for column in self._white.T])
        ramp = np.arange(RATE_HZ)[:, None] / RATE_HZ
        self._drift_rate = 0.8 * self._drift_rate + self._noise.normal(0, 0.8, 3)
        self._second = (
            eeg[:, :3] * [3.5, 2.0, 2.0] + [4.0, 6.0, 6.0] * eeg[:, 3:] + self._drift_uv + ramp * self._drift_rate
        )
        self._second += HUM_UV * np.sin(2 * np.pi * 50 * ramp)
        self._second += self._disturbance()
        self._drift_uv = self._drift_uv + self._drift_rate
        self._muscle = np.zeros((RATE_HZ, 3))
        if self._noise.random() < 0.1 and start_s > self.busy_until_s and not self.side:  # A clenched jaw.
            hiss = np.diff(self._noise.standard_normal((RATE_HZ + 1, 3)), axis=0)
            self._muscle = hiss * [22.0, 7.0, 7.0] * np.sin(np.pi * ramp) ** 4
        over = [step for step in self.eyes.steps if step[0] + 2 * AFTER * step[3] < start_s]
        self._rest_uv = self._rest_uv + sum(size * self._sources_uv[source] for _, source, size, _ in over)
        self.eyes.steps = [step for step in self.eyes.steps if step not in over]
        for word in range(WORDS_PER_S if self.line else 0):
            self.eyes.read(start_s + LEAD_S + word / WORDS_PER_S, self.line)
        if self.improvises and start_s >= max(self.busy_until_s + 0.8, 2.0):
            self._improvise(start_s + self._choices.uniform(0.3, 1.0))
        elif self._next_blink_s < start_s + 1 and not self.side:
            at_s = max(self._next_blink_s, start_s + LEAD_S)
            self._blink(at_s, self._behaviour.uniform(0.75, 1.0))
            self.busy_until_s = max(self.busy_until_s, at_s + 0.75)
            self._next_blink_s = at_s + 1.2 + self._behaviour.exponential(3.5)
        elif self.glances and not (self.side or self.line) and start_s > self.busy_until_s:
            self.eyes.glance(start_s + LEAD_S, self._reach)

    def _disturbance(self) -> np.ndarray | float:
        """For the coming second. Each stretch goes on from the level at which the last one ended."""
        if not self._disturbances:
            return 0.0
        start = self._sample % (DISTURBANCE_S * RATE_HZ)
        if not start:
            made = np.sum([make(DISTURBANCE_S * RATE_HZ, 3, RATE_HZ, self._day) for make in self._disturbances], axis=0)
            self._disturbed_uv = made - made[0] + self._disturbed_uv[-1]
        return self._disturbed_uv[start : start + RATE_HZ]

    def _improvise(self, at_s: float) -> None:
        choices = ["look_left", "look_right", "double_blink", "blink", "long_blink", "eyes_closed", "look_up"]
        gesture = str(self._choices.choice(choices, p=[0.25, 0.25, 0.19, 0.14, 0.06, 0.06, 0.05]))
        at_s = self.do(gesture, at_s)
        if gesture in SIDES:
            self.do(Gesture.LOOK_CENTER, at_s + self._choices.uniform(0.6, 1.4))

    def read(self, count: int) -> np.ndarray:
        """The next (count, 3) samples, in microvolts."""
        parts = [np.empty((0, 3))]
        with self._lock:
            while count:
                offset = self._sample % RATE_HZ
                if not offset:
                    self._next_second()
                part = self._second[offset : offset + count] + self._muscle[offset : offset + count]
                times_s = (self._sample + np.arange(len(part))) / RATE_HZ
                moved = np.zeros((len(part), 3))
                for time_s, source, size, width_s in self.eyes.steps:
                    if time_s - BEFORE * width_s < times_s[-1]:
                        moved += (
                            size
                            * rise((times_s - time_s) / width_s, self.eyes.traits.skew)[:, None]
                            * self._sources_uv[source]
                        )
                part = self._coupled(part + self._size * (moved + self._rest_uv))
                parts.append(part)
                self._sample = self._sample + len(part)
                count = count - len(part)
        return np.concatenate(parts)

    def _coupled(self, part: np.ndarray) -> np.ndarray:
        """As the amplifier passes it."""
        if self._pole == 1:
            return part + OFFSETS_UV
        powers = self._pole ** np.arange(1, len(part) + 1)[:, None]
        lost = powers * (self._lost_uv + (1 - self._pole) * (part / powers).cumsum(axis=0))
        self._lost_uv = lost[-1]
        return part - lost


def simulate(seconds: float, seed: int = 0, who: int | None = None, conditions: Collection[str] = ()) -> Recording:
    """A recording of random gestures, with exact labels."""
    person = Person(seed, who=who, conditions=conditions)
    person.improvises = True
    samples = person.read(round(seconds * RATE_HZ))
    labels = [label for label in sorted(person.labels) if label.onset_s < seconds]
    return Recording.from_array(samples, RATE_HZ, CHANNELS, labels)
