"""Steps through a protocol on the signal's own clock. Pure: time is passed in, cues and labels come out."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from streampeak.core.events import GESTURES
from streampeak.guided.protocol import BACK, CHECK, CORNERS, DONE, INSTRUCTIONS, NATURAL, PAUSED, Protocol, Trial
from streampeak.recordings.recording import NATURAL_GAZE, Label


@dataclass(frozen=True)
class Cue:
    name: str
    time_s: float
    progress: float

    @property
    def instruction(self) -> str:
        return INSTRUCTIONS[self.name]


class Guide:
    """A trial that a pause or a bad signal interrupts is marked as unknown, and is given again."""

    def __init__(self, protocol: Protocol, seed: int) -> None:
        self.paused = False
        self.cue: Cue | None = None
        self._check_s = protocol.check_s
        self._trials: deque[Trial] = deque(protocol.schedule(np.random.default_rng(seed)))
        self._total_s = self._remaining_s()
        self._step = -1  # Within the first trial; -1 while waiting for good signal.
        self._labels: list[Label] = []
        self._since_s = self._unknown_since_s = 0.0

    @property
    def is_done(self) -> bool:
        return not self._trials

    @property
    def is_waiting(self) -> bool:
        return self._step < 0

    def _remaining_s(self) -> float:
        return sum(seconds for trial in self._trials for _, seconds in trial)

    def _show(self, name: str, now_s: float) -> list[Cue | Label]:
        self.cue = Cue(name, now_s, 1 - self._remaining_s() / self._total_s)
        self._since_s = now_s
        return [self.cue]

    def advance(self, now_s: float, *, signal_ok: bool = True) -> list[Cue | Label]:
        if self.is_done:
            return []
        if self.cue is None:
            self._unknown_since_s = now_s
        waiting = PAUSED if self.paused else CHECK
        if self.paused or not signal_ok or self.cue is None or self.cue.name == PAUSED:
            self._step = -1
            self._labels = []
            self._since_s = now_s
            return self._show(waiting, now_s) if not self.cue or self.cue.name != waiting else []
        trial = self._trials[0]
        if now_s - self._since_s < (self._check_s if self._step < 0 else trial[self._step][1]):
            return []
        out: list[Cue | Label] = []
        if self._step < 0:
            out += self.abandon(now_s)
        elif self.cue.name in GESTURES:
            self._labels.append(Label(self._since_s, now_s - self._since_s, self.cue.name))
        elif self.cue.name in (NATURAL, BACK, *CORNERS):
            self._labels.append(Label(self._since_s, now_s - self._since_s, NATURAL_GAZE))
        self._step += 1
        if self._step == len(trial):
            self._trials.popleft()
            out += self._labels
            self._step = 0
            self._labels = []
            self._unknown_since_s = now_s
        return out + self._show(self._trials[0][self._step][0] if self._trials else DONE, now_s)

    def abandon(self, now_s: float) -> list[Label]:
        """Marks what has been recorded since the last whole trial, so that nothing is learned from it."""
        since_s = self._unknown_since_s
        self._unknown_since_s = now_s
        return [] if self.is_done or now_s <= since_s else [Label(since_s, now_s - since_s, "BAD_not_cued")]
