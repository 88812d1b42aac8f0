"""Three electrodes on a simulated head, in microvolts: what calibration weighs and cancels noise with."""

from dataclasses import replace

import numpy as np
from scipy import fft

from streampeak.core.events import LOOKS, Gesture
from streampeak.detection.candidates import BLINK, GAZE
from streampeak.simulation import rig
from streampeak.simulation.eyes import STEP, Eyes, Traits, between, render
from streampeak.simulation.scenes import Scene

CALIBRATION_S = 28.0
SCREEN_SHARE = 0.3  # Of those who give commands.


def beside_and_on_top(rng: np.random.Generator) -> np.ndarray:
    """(sources, 3) for an electrode beside an eye and two on top of the head, as F9, C3 and C4."""
    on_top = rng.uniform(0.12, 0.55)
    vertical_on_top = min(on_top * rng.uniform(1.0, 2.2), 1.05)
    side = rng.choice([1, 1, 1, -1])
    shared = side * rng.uniform(-0.45, 0.1)
    apart = between(rng, 0.15, 0.6)
    lid = np.array([1, *(on_top * rng.normal(1, 0.05, 2))])
    vertical = np.array([1, *(vertical_on_top * rng.normal(1, 0.05, 2))]) * between(rng, 0.8, 1.25)
    horizontal = np.array([side, shared + apart / 2, shared - apart / 2]) * between(rng, 0.6, 2.1)
    return np.array([lid, vertical, horizontal, _skin(rng)]) * between(rng, 55, 190)


def around_the_eyes(rng: np.random.Generator) -> np.ndarray:
    """The same for one above an eye and one beside each, as Fp1, F7 and F8."""
    lid = np.array([1, *(rng.uniform(0.2, 0.5) * rng.normal(1, 0.15, 2))])
    vertical = np.array([1, *(lid[1:] * rng.uniform(1.0, 1.5))]) * between(rng, 0.7, 1.25)
    horizontal = np.array([rng.normal(0.3, 0.2), *(rng.normal(1, 0.15, 2) * [1, -1])]) * between(rng, 0.2, 0.8)
    return np.array([lid, vertical, horizontal, _skin(rng)]) * between(rng, 100, 400)


def _skin(rng: np.random.Generator) -> np.ndarray:
    return np.eye(3)[rng.choice([0, 0, 1, 2])] * rng.uniform(0.3, 1) + rng.normal(0.15, 0.2, 3) * (rng.random() < 0.6)


def _calibrate(eyes: Eyes, start_s: float) -> None:
    """A few of each gesture, in `CALIBRATION_S`."""
    for number in range(4):
        now_s = start_s + 1.5 + 6.4 * number
        eyes.blink(now_s)
        eyes.look(now_s + 1.2, LOOKS[number % 2])
        eyes.look(now_s + 2.3, Gesture.LOOK_CENTER)
        eyes.blink(now_s + 3.6)
        if number % 2:
            eyes.close(now_s + 4.5, 1.0)


def session(seconds: float, sources: np.ndarray, rng: np.random.Generator, *, everyday: bool) -> rig.Session:
    """A short calibration, and then `seconds` of commands or of everyday life, from a new person."""
    rate_hz = float(rng.choice(rig.RATES_HZ))
    start_s = rig.LEAD_IN_S + CALIBRATION_S
    length = fft.next_fast_len(round((start_s + seconds) * rate_hz), real=True)
    scene = Scene(eyes := Eyes(Traits.draw(rng), rng))
    _calibrate(eyes, rig.LEAD_IN_S)
    if rng.random() < 0.2:
        eyes.traits = eyes.traits.slowed(between(rng, 1.1, 1.45))
    scene.shares[scene.BLINKS] += 0.1
    if everyday:
        scene.everyday(length / rate_hz, start_s)
    elif rng.random() < SCREEN_SHARE:
        scene.screen_work(length / rate_hz, start_s)
    else:
        scene.commands(length / rate_hz, start_s)
    samples = render(np.array(eyes.steps, STEP), eyes.traits.skew, rate_hz, length) @ sources
    samples += rig.muscle(scene.bursts, length, 3, rate_hz, rng) * sources[0, 0] * [0.8, 0.3, 0.3]
    brain = rig.brain(length, 4, rate_hz, rig.shut_lids(eyes.labels, length, rate_hz), rng)
    own_uv = between(rng, 0.8, 4.5) * np.array([between(rng, 1.0, 3.0), 1, 1])
    samples += brain[:, 1:] * own_uv + brain[:, :1] * between(rng, 2.5, 9.0) * [rng.uniform(0.6, 1.1), 1, 1]
    samples = rig.coupled(samples, rate_hz, rng)
    samples += rng.standard_normal(samples.shape, np.float32) * between(rng, 0.1, 1.5)
    labels = sorted(replace(label, onset_s=label.onset_s - rig.LEAD_IN_S) for label in eyes.labels)
    return rig.Session(rate_hz, (BLINK, GAZE), samples[round(rig.LEAD_IN_S * rate_hz) :], labels)
