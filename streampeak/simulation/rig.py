"""Electrodes and amplifiers of every kind, and whole simulated sessions on them."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from streampeak.core.events import Gesture
from streampeak.detection.candidates import BLINK, GAZE
from streampeak.recordings.recording import Label
from streampeak.simulation.eyes import STEP, Eyes, Traits, between, render
from streampeak.simulation.noise import shaped_noise, wander
from streampeak.simulation.scenes import Burst, Scene

RATES_HZ = (128.0, 256.0, 256.0)  # Below 190 Hz there is no muscle band.
TIRED_SHARE = 0.12
LEAD_IN_S = 4.0  # Cut off, so that the amplifier has settled and a session can start within a look.


@dataclass(frozen=True)
class Session:
    rate_hz: float
    roles: tuple[int, ...]
    """The traces that are recorded."""
    samples: np.ndarray
    """(samples, channels). Two channels are the blink trace and the gaze trace."""
    labels: list[Label]
    """A `long_blink` lasts as long as the lids are shut, and a `blink` as long as its plateau."""


def montage(rng: np.random.Generator, *, beside: bool) -> np.ndarray:
    """(sources, 2): what the lids, vertical and horizontal gaze, and the skin do to the two traces."""
    # Beside an eye, as F9 is, the blink trace sees more of a look than of a blink. Above one, it sees little.
    look_on_lids = rng.uniform(0.8, 2.1) * rng.choice([1, 1, 1, -1]) if beside else rng.normal(0, 0.22)
    leak = rng.normal(0, rng.choice([0.07, 0.18, 0.4]))
    vertical = [between(rng, 0.8, 1.25), 0.6 * leak + rng.normal(0, 0.08)]
    return np.array([[1.0, leak], vertical, [look_on_lids, 1.0], rng.choice([-1, 1], 2) * rng.uniform(0.1, 1.0, 2)])


def coupled(traces: np.ndarray, rate_hz: float, rng: np.random.Generator, *, steep: bool = False) -> np.ndarray:
    """Through the high-passes of some amplifier: none, gentle, steep, or applied both ways by an offline tool."""
    shares = [0.15, 0.2, 0.15, 0.45, 0.05] if steep else [0.3, 0.44, 0.11, 0.03, 0.12]
    kind = rng.choice(["dc", "first", "second", "both", "zero phase"], p=shares)
    if kind == "zero phase":
        return signal.sosfiltfilt(signal.butter(2, between(rng, 0.1, 0.7), "high", fs=rate_hz, output="sos"), traces, 0)
    if kind in ("first", "both"):
        cutoff_hz = between(rng, 0.9, 4.0 if kind == "both" else 2.6) if rng.random() < 0.7 else between(rng, 0.05, 0.9)
        traces = signal.lfilter(*signal.butter(1, cutoff_hz, "high", fs=rate_hz), traces, 0)
    if kind in ("second", "both"):
        traces = signal.lfilter(
            *signal.butter(rng.choice([1, 2, 2]), between(rng, 0.15, 2.0 if steep else 1.0), "high", fs=rate_hz),
            traces,
            0,
        )
    return traces


def muscle(bursts: list[Burst], length: int, width: int, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    loudness = np.zeros((length, width))
    hz = fft.rfftfreq(length, 1 / rate_hz)
    for start_s, duration_s, size in bursts:
        part = loudness[max(round(start_s * rate_hz), 0) : max(round((start_s + duration_s) * rate_hz), 0)]
        part += size * np.hanning(len(part))[:, None] ** 0.4 * rng.uniform(0.4, 1.3, width)
    band = (hz / (hz + between(rng, 5, 25))) ** 2 / (1 + (hz / between(rng, 25, 150)) ** 2)
    return 1.5 * loudness * shaped_noise(length, width, band, rng)


def on_electrodes(scene: Scene, rate_hz: float, length: int, *, beside: bool = False) -> np.ndarray:
    """What a scene does to the two traces of some montage, before background and amplifier."""
    sources = render(np.array(scene.eyes.steps, STEP), scene.eyes.traits.skew, rate_hz, length)
    return sources @ montage(scene.rng, beside=beside) + muscle(scene.bursts, length, 2, rate_hz, scene.rng)


def drift(length: int, width: int, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    """Electrodes that settle: a slope, in backgrounds a second, that changes now and then."""
    slopes = between(rng, 0.05, 3.0) * wander(length, width, between(rng, 4, 40) * rate_hz, rng)
    return slopes.cumsum(axis=0) / rate_hz


def brain(length: int, width: int, rate_hz: float, shut: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Background whose change over 80 ms is about 1. It waxes and wanes, and its alpha may rise with `shut` lids."""
    hz = fft.rfftfreq(length, 1 / rate_hz)
    lag = round(0.08 * rate_hz)
    gains = np.maximum(hz, between(rng, 0.03, 0.8)) ** -rng.uniform(0.45, 1.3) + between(rng, 0.002, 0.1)
    noise = shaped_noise(length, width, gains, rng)
    noise /= np.abs(noise[lag:] - noise[:-lag]).mean()
    alpha = shaped_noise(length, width, np.exp(-((hz - rng.uniform(8, 12)) ** 2)), rng) * between(rng, 0.03, 0.7)
    alpha *= (1 + between(rng, 0.1, 2.0) * shut)[:, None]
    mood = np.exp(rng.uniform(0, 0.35) * wander(length, 1, 2 * rate_hz, rng))
    return (noise + alpha) * mood + drift(length, width, rate_hz, rng)


def shut_lids(labels: list[Label], length: int, rate_hz: float) -> np.ndarray:
    """1 where the eyes have been shut for long enough for the alpha rhythm to rise."""
    shut = np.zeros(length)
    for label in (label for label in labels if label.name == Gesture.LONG_BLINK):
        shut[max(round((label.onset_s + 0.4) * rate_hz), 0) : max(round(label.end_s * rate_hz), 0)] = 1
    return shut


def session(
    seconds: float,
    roles: tuple[int, ...],
    rng: np.random.Generator,
    *,
    everyday: bool = False,
    closing: bool = False,
    heights: np.ndarray | None = None,
) -> Session:
    """A new person on a new rig. `heights` is about the size of a blink and of a look against the background.

    An `everyday` person gives no command, and a `closing` one mostly shuts the eyes.
    """
    rate_hz = float(rng.choice(RATES_HZ))
    length = fft.next_fast_len(round((seconds + LEAD_IN_S) * rate_hz), real=True)
    traits = Traits.draw(rng)
    scene = Scene(eyes := Eyes(traits.slowed(between(rng, 1.1, 1.6)) if rng.random() < TIRED_SHARE else traits, rng))
    scene.shares[[scene.LOOKS] if GAZE not in roles else [scene.CLOSURES] if BLINK not in roles else []] *= 0.2
    scene.shares[scene.CLOSURES] += closing
    switch_s = length / rate_hz * (1 if everyday else rng.random() if rng.random() < 0.12 else 0)
    scene.everyday(switch_s)
    scene.commands(length / rate_hz, switch_s)
    traces = on_electrodes(scene, rate_hz, length, beside=rng.random() < (0.35 if GAZE in roles else 0.04))
    shut = shut_lids(eyes.labels, length, rate_hz)
    heights = (
        np.array([between(rng, 10, 400 if rng.random() < 0.3 else 90), between(rng, 9, 300)])
        if heights is None
        else heights
    )
    traces = coupled(
        traces + brain(length, 2, rate_hz, shut, rng) / heights,
        rate_hz,
        rng,
        steep=rng.random() < (0.1 if BLINK in roles else 1),
    )
    if rng.random() < 0.4:
        traces = signal.lfilter(*signal.butter(2, between(rng, 7, 40), fs=rate_hz), traces, 0)
    traces += rng.standard_normal(traces.shape, np.float32) * between(rng, 0.01, 0.5) / heights
    if rng.random() < 0.06:  # An amplifier at its limit, though not flat enough for a lost signal.
        limit = np.quantile(np.abs(traces), 0.995, axis=0) * rng.uniform(0.6, 1.0)
        traces = limit * np.tanh(traces / limit)
    labels = [Label(label.onset_s - LEAD_IN_S, label.duration_s, label.name) for label in eyes.labels]
    gains = np.array([1.0, between(rng, 0.2, 3.0)])
    return Session(rate_hz, roles, traces[round(LEAD_IN_S * rate_hz) :] * gains, sorted(labels))
