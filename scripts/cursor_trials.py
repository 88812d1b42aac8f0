"""Time to click a 40-pixel target on 1920 x 1080: python scripts/cursor_trials.py

Halving is measured with the simulated person through the real detector. Scanning is what it was chosen over: a line
sweeps one axis and then the other until a double blink stops it, each axis at the best of several speeds and then,
if the stop missed, again slowly around where it stopped. It is given a perfect detector.
"""

import numpy as np
from measuring import report

from streampeak import Detector, Model
from streampeak.acquisition.person import CHANNELS, RATE_HZ, Person
from streampeak.control.actions import Click
from streampeak.control.cursor import Cursor
from streampeak.control.settings import CursorSettings
from streampeak.practice.pilots import PAUSE_BEFORE_PAIR_S, REACTION_S, Clicker
from streampeak.practice.worlds import TARGET_PIXELS, Targets

SCREEN = (1920, 1080)
PEOPLE, TARGETS = 5, 40
TIMING_SPREAD_S = 0.1  # Assumed: how precisely a person can time a double blink.
PAIR_S = 0.35


def halving(seed: int) -> Targets:
    person, cursor, targets = Person(seed), Cursor(CursorSettings(), SCREEN), Targets(SCREEN, seed)
    pilot, detector = Clicker(person, cursor, targets), Detector(Model.default(), RATE_HZ, CHANNELS)
    while len(targets.times_s) < TARGETS:
        pilot.act(person.now_s)
        for event in detector.push(person.read(16)):
            for action in cursor.gesture(event.kind, event.decided_at):
                if isinstance(action, Click):
                    targets.click(action)
        cursor.tick(person.now_s)
    return targets


def scanning(pixels_per_s: float, rng: np.random.Generator) -> float:
    total_s = 2 * (PAUSE_BEFORE_PAIR_S + PAIR_S)  # One double blink starts the sweep, and one clicks.
    for length in SCREEN:
        distance, speed = rng.uniform(0, length), pixels_per_s
        while True:
            total_s += max(REACTION_S + distance / speed, PAUSE_BEFORE_PAIR_S) + PAIR_S
            if abs(error := rng.normal(0, TIMING_SPREAD_S) * speed) <= TARGET_PIXELS / 2:
                break
            distance, speed = abs(error) + 3 * TIMING_SPREAD_S * speed, speed / 3
    return total_s


def main() -> None:
    runs, rng = [halving(seed) for seed in range(PEOPLE)], np.random.default_rng(0)
    times_s = np.concatenate([targets.times_s for targets in runs])
    wrong = sum(targets.misses for targets in runs)
    report("halving", targets=len(times_s), mean_s=times_s.mean(), p90_s=np.quantile(times_s, 0.9), wrong_clicks=wrong)
    means_s = {speed: np.mean([scanning(speed, rng) for _ in range(2000)]) for speed in (100, 200, 300, 450, 700)}
    report("scanning", mean_s=min(means_s.values()), pixels_per_s=min(means_s, key=means_s.__getitem__))


if __name__ == "__main__":
    main()
