"""What a simulated person does for a minute or two: give commands, or go about their day."""

from collections.abc import Callable

from streampeak.core.events import LOOKS, Gesture
from streampeak.simulation.eyes import HORIZONTAL, LID, SKIN, VERTICAL, Eyes, between

UNSEEN_RETURNS = 0.025  # So that the networks learn to doubt where they believe the eyes are.
Burst = tuple[float, float, float]
"""Muscle noise: its start, its length, and its RMS in blinks."""


class Scene:
    """Its rates and sizes are drawn once, so that a scene is as regular as a person is."""

    LOOKS = 0
    BLINKS = 1
    CLOSURES = 3

    def __init__(self, eyes: Eyes) -> None:
        rng = self.rng = eyes.rng
        self.eyes = eyes
        self.bursts: list[Burst] = []
        self.hold_s = between(rng, 0.15, 1.3) if rng.random() < 0.85 else between(rng, 1.3, 3.5)
        self.rest_s = max(between(rng, 0.5, 4.5), 1.2 * min(self.hold_s, 1.0))
        if self.hold_s > 1.3 and rng.random() < 0.4:  # Turning a chair.
            self.rest_s = between(rng, 0.4, 1.0)
        self.shut_s = between(rng, 0.68, 1.8)
        self.shares = rng.dirichlet([0.9, 0.3, 0.1, 0.3, 0.25, 0.2]) + 1e-6
        """Of looks, blinks, pairs, closures, looks up or down, and artefacts."""
        self.left_share = rng.choice([0.5, 0.5, 0.5, 0.1, 0.9])
        self.crosses = rng.choice([0.0, 0.0, 0.0, 0.04, 0.15])
        self.blink_every_s = between(rng, 1.3, 60.0)
        self.natural_size = rng.uniform(0.55, 1.0)
        self.held_s = rng.choice([0.0, 0.0, 0.06, 0.15, 0.28, 0.45])  # Asked to blink, some keep the lids down.
        self.squeeze = between(rng, 0.01, 0.12) * (rng.random() < 0.25)
        self.reach = between(rng, 0.02, 0.22) * (rng.random() < 0.5)
        self.screen = rng.uniform(0.25, 0.55) * (rng.random() < 0.18)
        """Half its width in looks, for someone who steers a cursor."""
        self._blink_due_s = rng.exponential(self.blink_every_s)

    def commands(self, seconds: float, start_s: float = 0.0) -> None:
        rng = self.rng
        now_s = start_s + self.rng.uniform(1.0, 6.0)
        if start_s:
            self.eyes.saccade(start_s + 0.3, 0.0, 0.0)
        acts: list[Callable[[float], float]] = [
            self._look,
            self._blink,
            self._pair,
            self._close,
            self._stray,
            self.artefact,
        ]
        shares = self.shares / self.shares.sum()
        while now_s < seconds:
            now_s = acts[rng.choice(len(acts), p=shares)](now_s)
            rest_s = self.rest_s * between(rng, 0.55, 1.8) * (5 if rng.random() < 0.05 else 1)
            if self.screen and rng.random() < 0.3:  # To another place on it.
                self.eyes.home = self.screen * rng.uniform(-1, 1), self.screen * rng.uniform(-0.5, 0.5)
                self.eyes.saccade(now_s := now_s + between(rng, 0.25, 1.0), *self.eyes.home)
            now_s = self._idle(now_s, now_s + rest_s, min(self.reach, 0.06) if self.screen else self.reach, 0.9)

    def screen_work(self, seconds: float, start_s: float = 0.0) -> None:
        """Steering a cursor or typing: quick commands, close together, between glances at what is to be chosen."""
        rng = self.rng
        eyes = self.eyes
        reach = rng.uniform(0.3, 0.55)
        hold_s = between(rng, 0.3, 0.6)
        rest_s = between(rng, 0.45, 1.0)
        self.shut_s = between(rng, 0.65, 0.9)
        now_s = start_s + 2.0
        while now_s < seconds:
            act = rng.choice(["look", "pair", "closure", "blink", "glance"], p=[0.5, 0.1, 0.07, 0.15, 0.18])
            side = int(rng.choice([-1, 1]))
            place = reach * rng.uniform(-1, 1), reach * rng.uniform(-0.5, 0.5)
            if act == "glance" or (act == "look" and side * eyes.across > 0.25):
                eyes.home = (0.0, eyes.height) if act == "look" else place
                eyes.saccade(now_s, *eyes.home)
                now_s += between(rng, 0.22, 0.6)
            if act == "look":
                eyes.look(now_s, LOOKS[side < 0])
                now_s += hold_s * between(rng, 0.8, 1.3)
                eyes.home = place if rng.random() < 0.3 else eyes.home
                eyes.look(now_s, Gesture.LOOK_CENTER)
            elif act != "glance":
                now_s = {"pair": self._pair, "closure": self._close, "blink": self._blink}[act](now_s)
            now_s += (act != "glance") * rest_s * between(rng, 0.85, 1.5) * (3 if rng.random() < 0.08 else 1)

    def everyday(self, seconds: float, start_s: float = 0.0) -> None:
        """Reading, and glances of any size. The largest come with a turn of the head, which takes them back slowly."""
        rng = self.rng
        eyes = self.eyes
        now_s = start_s
        while now_s < seconds:
            self.blink_every_s = between(rng, 1.5, 10.0)
            self._blink_due_s = min(self._blink_due_s, now_s + 3)
            until_s = min(now_s + between(rng, 3, 60), seconds)
            reach = between(rng, 0.08, 0.9)
            fixation_s = between(rng, 0.3, 2.0)
            line = between(rng, 0.15, 1.0) * (rng.random() < 0.35)
            while now_s < until_s:
                now_s = self._idle(now_s, min(now_s + between(rng, 1, 5), until_s), reach, fixation_s, line)
                if rng.random() < 0.2:
                    now_s = self._turn_head(now_s, rng.normal(0, 0.7), rng.normal(0, 0.4))
                elif rng.random() < 0.12:
                    now_s = self.artefact(now_s)
                elif rng.random() < 0.1:  # To the keyboard and back.
                    eyes.saccade(now_s, eyes.across + rng.normal(0, 0.2), -eyes.traits.down * (eyes.height > -0.3))
                    now_s += 0.3

    def _turn_head(self, now_s: float, across: float, height: float) -> float:
        rng = self.rng
        eyes = self.eyes
        back_s = between(rng, 0.09, 0.45)
        kept = rng.uniform(0, 0.7)
        across = across - eyes.across
        height = height - eyes.height
        eyes.saccade(now_s, eyes.across + across, eyes.height + height)
        for source, move in ((HORIZONTAL, across), (VERTICAL, height)):
            eyes.steps.append((now_s + 2.2 * back_s, source, (kept - 1) * move, back_s))
        eyes.across = eyes.across + (kept - 1) * across
        eyes.height = eyes.height + (kept - 1) * height
        if rng.random() < 0.5:
            self._blink_due_s = eyes.blink(now_s + rng.uniform(-0.03, 0.1), self.natural_size) + 0.5
        return now_s + rng.uniform(0.3, 0.8)

    def _idle(self, now_s: float, until_s: float, reach: float, fixation_s: float, line: float = 0.0) -> float:
        rng = self.rng
        eyes = self.eyes
        moved_s = now_s
        while (reach or line) and (
            moved_s := moved_s + 0.16 + rng.exponential(0.1 if line else fixation_s)
        ) < until_s - 0.15:
            eyes.read(moved_s, line) if line else eyes.glance(moved_s, reach)
        while (at_s := max(self._blink_due_s, now_s + rng.uniform(0.05, 0.5))) < until_s - 0.3:
            now_s = eyes.blink(
                at_s, self.natural_size * between(rng, 0.7, 1.2), 0.25 * rng.random() * (rng.random() < 0.04)
            )
            self._blink_due_s = now_s + rng.exponential(self.blink_every_s)
        return max(until_s, now_s + 0.1)

    def _look(self, now_s: float) -> float:
        rng = self.rng
        eyes = self.eyes
        side = int(rng.random() > self.left_share)
        for turn in range(1 + (rng.random() < self.crosses)):
            eyes.look(now_s, LOOKS[side ^ turn])
            held_s = max(
                self.hold_s * between(rng, 0.65, 1.55) * (between(rng, 0.4, 4) if rng.random() < 0.07 else 1), 0.13
            )
            if held_s > 0.9 and rng.random() < 0.15:
                self._pair(now_s + 0.4) if rng.random() < 0.4 else eyes.blink(now_s + held_s / 2, self.natural_size)
            now_s += held_s + rng.uniform(2, 9) * (rng.random() < 0.01)
        if rng.random() < UNSEEN_RETURNS:
            eyes.slip_back(now_s, between(rng, 0.3, 20.0))
            return now_s
        eyes.look(now_s, Gesture.LOOK_CENTER)
        if rng.random() < 0.4 / self.blink_every_s:
            return eyes.blink(now_s + rng.uniform(0.0, 0.3), self.natural_size)
        return now_s

    def _blink(self, now_s: float) -> float:
        held_s = self.held_s * self.rng.uniform(0.2, 1)
        self.bursts.append((now_s - 0.15, 0.25 + held_s, self.squeeze))
        return self.eyes.blink(now_s, 1.0, held_s)

    def _pair(self, now_s: float) -> float:
        traits = self.eyes.traits
        rng = self.rng
        gap_s = max(rng.uniform(0.19, 0.45), traits.shut_s + 2.2 * traits.opening_s)
        self.bursts.append((now_s - 0.15, 0.25 + gap_s, self.squeeze))
        self.eyes.blink(now_s)
        return self.eyes.blink(now_s + gap_s, rng.uniform(0.6, 1.05))

    def _close(self, now_s: float) -> float:
        held_s = self.shut_s * between(self.rng, 0.8, 1.25) if self.rng.random() < 0.7 else between(self.rng, 0.6, 3.5)
        self.bursts.append((now_s - 0.1, held_s, self.squeeze / 2))
        return self.eyes.close(now_s, held_s)

    def _stray(self, now_s: float) -> float:
        return self.eyes.look_vertically(now_s, between(self.rng, 0.4, 3.0), up=self.rng.random() < 0.4)

    def artefact(self, now_s: float) -> float:
        """Raised eyebrows, a clenched or chewing jaw, a slow sway, or an electrode's pop."""
        rng = self.rng
        eyes = self.eyes
        kind = self.rng.random()
        size = between(rng, 0.3, 2.5) * rng.choice([-1, 1])
        held_s = between(rng, 0.25, 1.6)
        violence = between(rng, 1.0, 4.0) if rng.random() < 0.3 else 1.0
        if kind < 0.33:
            rise_s = between(rng, 0.02, 0.1)
            tension = abs(size) * between(rng, 0.04, 0.4)
            eyes.bump(SKIN, now_s, size, rise_s, held_s * rng.uniform(0.3, 1), rise_s * rng.uniform(1, 3))
            eyes.bump(LID, now_s, -0.2 * rng.random(), rise_s, held_s, 2 * rise_s)
            self.bursts.append((now_s - 2.5 * rise_s - 0.03, held_s + 4 * rise_s, tension))
        elif kind < 0.58:
            tension = violence * between(rng, 0.04, 1.2)
            bites = rng.choice([1, 1, 4])
            for bite in range(bites):
                start_s = now_s + bite * 0.7
                self.bursts.append((start_s, held_s if bites == 1 else 0.3, tension))
                eyes.bump(SKIN, start_s + 0.1, size * tension / violence * rng.random(), 0.06, 0.25, 0.1)
            held_s = max(held_s, 0.7 * bites)
        elif kind < 0.68:
            eyes.bump(SKIN, now_s + 0.3, size, between(rng, 0.09, 0.4), held_s, between(rng, 0.12, 0.6))
        else:
            fall_s = between(rng, 0.004, 0.5)
            size = size * violence
            eyes.steps.append((now_s, SKIN, 1.5 * size, 0.0005))
            eyes.steps += [
                (now_s + 2.5 * share * fall_s, SKIN, -0.5 * size, share * fall_s) for share in (0.15, 0.4, 1)
            ]
            held_s = min(fall_s, 1.0)
        return now_s + held_s + 0.2
