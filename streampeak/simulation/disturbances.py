"""What daily use adds to the electrodes, in microvolts: each function gives (length, channels).

The chair's sizes are those of C3 and C4 in a moving wheelchair. At 2 to 8 Hz, the median second had 7 µV that both
shared and 4 µV of each one's own; the roughest tenth had 29 and 10. Bumps reached hundreds.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from streampeak.simulation.eyes import between, rise
from streampeak.simulation.noise import shaped_noise, wander

SHARED_UV = 7.0
OWN_UV = 4.0
SHARED_SPREAD = 1.45  # A rough floor raises what the electrodes share more than it raises the rest.
BUMPS_PER_S = (0.2, 0.11)  # That move every electrode, and that move each one alone.
BUMP_UV = 45.0  # The median one.
TENSINGS_PER_S = 0.12
SWEAT_UV = (30.0, 260.0)  # RMS
PULSE_UV = (12.0, 70.0)
TREMOR_UV = (5.0, 40.0)


def _rattle(length: int, width: int, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    """Column 0 is shared, and the others are each electrode's own. The floor is rough in stretches."""
    hz = fft.rfftfreq(length, 1 / rate_hz)
    gains = np.hypot(hz, between(rng, 0.3, 2.0)) ** -rng.uniform(1.0, 1.3) + between(rng, 0.015, 0.05)
    gains /= np.hypot(1, hz / 60)
    in_band = np.sqrt((gains[(hz >= 2) & (hz <= 8)] ** 2).sum() / (gains**2).sum())
    noise = shaped_noise(length, 1 + width, gains, rng) / max(in_band, 1e-9)
    floor = wander(length, 1, between(rng, 2.0, 8.0) * rate_hz, rng)
    roughness = rng.uniform(0.4, 0.9) * floor + 0.45 * wander(length, 1 + width, 0.8 * rate_hz, rng)
    roughness[:, 0] *= SHARED_SPREAD
    return noise * np.exp(roughness) * [SHARED_UV, *[OWN_UV] * width]


def _add_bump(noise: np.ndarray, pattern: np.ndarray, rate_hz: float, rng: np.random.Generator) -> None:
    """A lead is tugged, and settles."""
    rise_s = between(rng, 0.015, 0.2)
    fall_s = rise_s * between(rng, 0.7, 3.0)
    held_s = (rise_s + fall_s) * between(rng, 0.8, 4.0)
    part = noise[rng.integers(len(noise)) :][: round((4 * rise_s + held_s + 7 * fall_s) * rate_hz)]
    times_s = np.arange(len(part)) / rate_hz - 4 * rise_s
    shape = rise(times_s / rise_s, 0.0) - rise((times_s - held_s) / fall_s, 0.0)
    part += shape[:, None] * pattern * BUMP_UV * rng.lognormal(0, 0.75) * rng.choice([-1, 1])


def _add_tensing(noise: np.ndarray, rate_hz: float, rng: np.random.Generator) -> None:
    """The neck braces against a jolt."""
    part = noise[rng.integers(len(noise)) :][: round(between(rng, 0.1, 0.9) * rate_hz)]
    hiss = rng.standard_normal((len(part), 1)) + 0.6 * rng.standard_normal(part.shape)
    part += hiss * np.hanning(len(part))[:, None] * between(rng, 15.0, 130.0)


def chair(length: int, width: int, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    rattle = _rattle(fft.next_fast_len(length, real=True), width, rate_hz, rng)[:length]
    noise = rattle[:, :1] * rng.normal(1, 0.08, width) + rattle[:, 1:]
    noise += between(rng, 0.1, 0.6) * sweat(length, width, rate_hz, rng)
    seconds = length / rate_hz
    for _ in range(rng.poisson(BUMPS_PER_S[0] * seconds)):
        _add_bump(noise, rng.normal(1, 0.25, width), rate_hz, rng)
    for _ in range(rng.poisson(BUMPS_PER_S[1] * seconds * width)):
        _add_bump(noise, np.eye(width)[rng.integers(width)], rate_hz, rng)
    for _ in range(rng.poisson(TENSINGS_PER_S * seconds)):
        _add_tensing(noise, rate_hz, rng)
    return noise


def sweat(length: int, width: int, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    """Slow, large waves, on each electrode by itself."""
    coarse = int(length / rate_hz * 16) + 64  # Made at 16 Hz.
    gains = np.exp(-((fft.rfftfreq(coarse, 1 / 16) / between(rng, 0.08, 0.35)) ** 2))
    waves = shaped_noise(coarse, width, gains, rng) * between(rng, *SWEAT_UV)
    places = np.arange(length) * (16 / rate_hz)
    return np.column_stack([np.interp(places, np.arange(coarse), wave) for wave in waves.T])


def pulse(length: int, width: int, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    """An artery under one electrode, most often the first, which is the one on the temple."""
    beat_s = between(rng, 0.55, 1.2)
    width_s = between(rng, 0.03, 0.075)
    beats_s = np.cumsum(beat_s * rng.lognormal(0, rng.uniform(0.01, 0.06), int(length / rate_hz / beat_s * 1.3) + 3))
    beats_s -= beats_s[0] + rng.uniform(0, beat_s)
    times_s = np.arange(length) / rate_hz
    since_s = times_s - beats_s[beats_s.searchsorted(times_s, "right") - 1] - 3.5 * width_s
    echo = rng.uniform(0.0, 0.5) * np.exp(-0.5 * ((since_s - rng.uniform(0.14, 0.25)) / 0.07) ** 2)
    wave = (np.exp(-0.5 * (since_s / width_s) ** 2) + echo) * between(rng, *PULSE_UV) * rng.choice([1, 1, 1, -1])
    return wave[:, None] * np.eye(width)[rng.integers(width) * (rng.random() < 0.4)]


def tremor(length: int, width: int, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    """A shaking head, which each electrode picks up in its own way."""
    pace, strength = wander(length, 2, 2 * rate_hz, rng).T
    hz = rng.uniform(3.5, 8.5) * (1 + rng.uniform(0, 0.05) * pace)
    phase = 2 * np.pi * np.cumsum(hz)[:, None] / rate_hz + rng.normal(0, rng.uniform(0, 0.3), width)
    pattern = rng.standard_normal(width)
    pattern *= between(rng, *TREMOR_UV) / np.abs(pattern).max()
    return np.sin(phase) * np.exp(rng.uniform(0, 0.35) * strength)[:, None] * pattern


Disturbance = Callable[[int, int, float, np.random.Generator], np.ndarray]
DISTURBANCES: dict[str, Disturbance] = {"chair": chair, "sweat": sweat, "pulse": pulse, "tremor": tremor}
