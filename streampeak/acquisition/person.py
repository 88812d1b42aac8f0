"""A simulated person on F9, C3 and C4. It proves the plumbing; only real recordings say how well detection works.

Sizes and shapes follow a real DC-coupled recording at F7, C1 and C2, scaled up for sites nearer the eyes.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streampeak.events import Gesture
from streampeak.recordings.recording import Label, Recording

RATE_HZ = 256
CHANNELS = ("F9", "C3", "C4")
OFFSETS_UV = np.array([-6500.0, 9200.0, -3100.0])
BLINK_UV = np.array([125.0, 24.0, 23.0])
LOOK_LEFT_UV = np.array([165.0, 29.0, -29.0])
LOOK_UP_UV = 0.75 * BLINK_UV
CLOSED_UV = 1.85 * BLINK_UV
HUM_UV = np.array([9.0, 6.0, 7.5])
SIDES = {Gesture.LOOK_LEFT.value: 1, Gesture.LOOK_RIGHT.value: -1, Gesture.LOOK_CENTER.value: 0}
LEAD_S = 0.15  # A movement starts this long before the time that its label gives.
TAPS = 512


@dataclass(frozen=True)
class Movement:
    time_s: float
    microvolts: np.ndarray
    shape: Callable[[np.ndarray], np.ndarray]
    stays: bool


def _shaping_filter() -> np.ndarray:
    """Turns white noise into 1/f EEG with an alpha peak."""
    hz = np.fft.rfftfreq(TAPS, 1 / RATE_HZ)
    gain = 1 / np.sqrt(np.maximum(hz, 1.0)) + 0.55 * np.exp(-0.5 * (hz - 10) ** 2)
    taps = np.roll(np.fft.irfft(gain / np.sqrt(1 + (hz / 45) ** 4)), TAPS // 2) * np.hanning(TAPS)
    return taps / np.linalg.norm(taps)


class Person:
    """Gives the same signal for a seed however it is read. `do` may be called from any thread."""

    def __init__(self, seed: int = 0, *, mistakes: float = 0.03, natural_blinks: bool = True) -> None:
        self._noise, self._habits, self._whims, self._cues = np.random.default_rng(seed).spawn(4)
        self.mistakes = mistakes
        self.labels: list[Label] = []
        """The newest few thousand things the eyes did, natural blinks included."""
        self.side = 0
        self.busy_until_s = self.last_blink_s = 0.0
        self._size = self._habits.uniform(0.9, 1.15)
        self._sample = 0
        self._moves: list[Movement] = []
        self._rest_uv = OFFSETS_UV.copy()
        self._taps = _shaping_filter()
        self._white = self._noise.standard_normal((TAPS - 1, 4))
        self._drift_uv, self._drift_rate = np.zeros(3), np.zeros(3)
        self._second = self._muscle = np.zeros((RATE_HZ, 3))
        self._next_blink_s = self._habits.uniform(1.2, 3.0) if natural_blinks else np.inf
        self.improvises = False
        """Whether to make a random gesture every few seconds."""
        self._lock = threading.RLock()

    @property
    def now_s(self) -> float:
        return self._sample / RATE_HZ

    def do(self, gesture: str, at_s: float = 0.0, *, hold_s: float = 2.0) -> float:
        """Make a gesture (or `look_up`) at `at_s`, or as soon after as the eyes are free; return when."""
        with self._lock:
            at_s = max(at_s, self.busy_until_s, self.now_s + LEAD_S)
            size = self._size * self._habits.uniform(0.92, 1.08)
            end_s, self._muscle = at_s, np.zeros((RATE_HZ, 3))  # The jaw relaxes for a gesture.
            if gesture in SIDES:
                if SIDES[gesture] == self.side:
                    return at_s
                slowness_s = 0.048 if SIDES[gesture] else 0.038  # The way back is quicker.
                self._step(at_s, (SIDES[gesture] - self.side) * size * LOOK_LEFT_UV, slowness_s)
                self.side = SIDES[gesture]
            elif gesture in (Gesture.EYES_CLOSED, "look_up"):
                microvolts = size * (CLOSED_UV if gesture == Gesture.EYES_CLOSED else LOOK_UP_UV)
                end_s += hold_s
                self._step(at_s, microvolts, 0.04)
                self._step(end_s, -microvolts, 0.07)
            else:
                self._blink(at_s, size)
                if gesture == Gesture.DOUBLE_BLINK:
                    end_s = at_s = at_s + self._habits.uniform(0.22, 0.32)
                    self._blink(at_s, 0.9 * size)
            if gesture != Gesture.BLINK:
                self.labels.append(Label(at_s, 0.0, str(gesture)))
            del self.labels[:-5000]
            self.busy_until_s = end_s + 0.45
            self._next_blink_s = max(self._next_blink_s, end_s + 0.9)
            return at_s

    def follow(self, cue: str, at_s: float) -> None:
        """Answer a calibration cue after a human reaction time, or now and then fail to."""
        with self._lock:
            at_s += float(np.clip(self._cues.lognormal(np.log(0.45), 0.25), 0.25, 0.9))
            if cue == Gesture.LOOK_CENTER or self._cues.random() >= self.mistakes:
                self.do(cue, at_s)
            elif cue in SIDES and self._cues.random() < 0.5:
                self.do(Gesture.LOOK_RIGHT if cue == Gesture.LOOK_LEFT else Gesture.LOOK_LEFT, at_s)

    def _blink(self, at_s: float, size: float) -> None:
        speed = self._habits.uniform(0.88, 1.12)

        def shape(since_s: np.ndarray) -> np.ndarray:
            scaled = since_s * speed
            return np.where(scaled < 0, np.exp(-0.5 * (scaled / 0.032) ** 2), (1 + (scaled / 0.085) ** 2) ** -1.15)

        self._moves.append(Movement(at_s, size * BLINK_UV, shape, stays=False))
        self.last_blink_s = at_s
        self.labels.append(Label(at_s, 0.0, Gesture.BLINK.value))

    def _step(self, at_s: float, microvolts: np.ndarray, slowness_s: float) -> None:
        self._moves.append(Movement(at_s, microvolts, lambda since_s: 0.5 + 0.5 * np.tanh(since_s / slowness_s), True))

    def _next_second(self) -> None:
        """Background for the coming second, and whatever the person does unasked in it."""
        start_s = self.now_s
        self._white = np.vstack([self._white[-(TAPS - 1) :], self._noise.standard_normal((RATE_HZ, 4))])
        eeg = np.column_stack([np.convolve(column, self._taps, "valid") for column in self._white.T])
        ramp = np.arange(RATE_HZ)[:, None] / RATE_HZ
        self._drift_rate = 0.8 * self._drift_rate + self._noise.normal(0, 0.8, 3)
        self._second = eeg[:, :3] * [5.0, 3.5, 3.5] + 3.5 * eeg[:, 3:] + self._drift_uv + ramp * self._drift_rate
        self._second += HUM_UV * np.sin(2 * np.pi * 50 * ramp)
        self._drift_uv = self._drift_uv + self._drift_rate
        self._muscle = np.zeros((RATE_HZ, 3))
        if self._noise.random() < 0.1 and start_s > self.busy_until_s and not self.side:  # A clenched jaw.
            hiss = np.diff(self._noise.standard_normal((RATE_HZ + 1, 3)), axis=0)
            self._muscle = hiss * [22.0, 7.0, 7.0] * np.sin(np.pi * ramp) ** 4
        self._rest_uv += sum(move.microvolts for move in self._moves if move.stays and move.time_s < start_s - 2)
        self._moves = [move for move in self._moves if move.time_s >= start_s - 2]
        if self.improvises and start_s >= max(self.busy_until_s + 0.8, 2.0):
            self._improvise(start_s + self._whims.uniform(0.3, 1.0))
        elif self._next_blink_s < start_s + 1 and not self.side:
            at_s = max(self._next_blink_s, start_s + LEAD_S)
            self._blink(at_s, self._size * self._habits.uniform(0.6, 0.9))
            self.busy_until_s = max(self.busy_until_s, at_s + 0.75)
            self._next_blink_s = at_s + 1.2 + self._habits.exponential(3.5)

    def _improvise(self, at_s: float) -> None:
        choices = ["look_left", "look_right", "double_blink", "blink", "eyes_closed", "look_up"]
        gesture = str(self._whims.choice(choices, p=[0.27, 0.27, 0.2, 0.16, 0.05, 0.05]))
        at_s = self.do(gesture, at_s)
        if gesture in SIDES:
            self.do(Gesture.LOOK_CENTER, at_s + self._whims.uniform(0.6, 1.4))

    def read(self, count: int) -> np.ndarray:
        """The next (count, 3) samples, in microvolts."""
        parts = [np.empty((0, 3))]
        with self._lock:
            while count:
                offset = self._sample % RATE_HZ
                if not offset:
                    self._next_second()
                part = self._second[offset : offset + count] + self._muscle[offset : offset + count] + self._rest_uv
                times_s = (self._sample + np.arange(len(part))) / RATE_HZ
                for move in self._moves:
                    part += move.shape(times_s - move.time_s)[:, None] * move.microvolts
                parts.append(part)
                self._sample, count = self._sample + len(part), count - len(part)
        return np.concatenate(parts)


def simulate(seconds: float, seed: int = 0) -> Recording:
    """A recording of random gestures, with exact labels."""
    person = Person(seed)
    person.improvises = True
    samples = person.read(round(seconds * RATE_HZ))
    labels = [label for label in sorted(person.labels) if label.onset_s < seconds]
    return Recording.from_array(samples, RATE_HZ, CHANNELS, labels)
