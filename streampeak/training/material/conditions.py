"""A take as it would be in daily use: in a moving chair, on another day, or when the person is tired."""

from dataclasses import replace

import numpy as np
from scipy.signal import butter, sosfilt

from streampeak.simulation.disturbances import DISTURBANCES
from streampeak.simulation.eyes import between
from streampeak.training.material.augment import high_passed, stretched, typical_swing, with_noise
from streampeak.training.material.takes import Take

EEG_SWING_UV = 5.0  # Between neighbouring 0.1 s means.
LIKELY_SWINGS_UV = (0.5, 40.0)  # Outside these, the samples are a converter's counts or in another unit.


def microvolt(swings: np.ndarray) -> float:
    """One microvolt in the signal's unit, given each channel's typical swing."""
    swing = float(np.median(swings))
    return 1.0 if LIKELY_SWINGS_UV[0] <= swing <= LIKELY_SWINGS_UV[1] else swing / EEG_SWING_UV


def disturbance(take: Take, name: str, rng: np.random.Generator, *, unit: float | None = None) -> np.ndarray:
    """One of `DISTURBANCES`, for the take's channels. `unit` is a microvolt in the take's unit, where that is known."""
    unit = unit or microvolt(typical_swing(take.samples, take.rate_hz))
    length, width = take.samples.shape
    return unit * DISTURBANCES[name](length, width, take.rate_hz, rng)


def disturbed(take: Take, name: str, rng: np.random.Generator, *, unit: float | None = None) -> Take:
    """A chair may be smoother or rougher than the one that was measured, and the amplifier may be AC-coupled."""
    added = replace(take, samples=disturbance(take, name, rng, unit=unit))
    if rng.random() < 0.35:
        added = high_passed(added, between(rng, 0.1, 1.0))
    strength = between(rng, 0.4, 1.7) if name == "chair" else 1.0
    return replace(take, samples=take.samples + strength * added.samples)


def tired(take: Take, rng: np.random.Generator) -> Take:
    """Slower and smaller gestures, on as much background as before."""
    share = rng.uniform(0.55, 0.85)
    smaller = replace(take, samples=share * take.samples)
    return stretched(with_noise(smaller, rng, np.sqrt(1 / share**2 - 1)), rng.uniform(1.1, 1.35))


def resonant(take: Take, cutoff_hz: float) -> Take:
    """Behind a second-order high-pass, as a sender's filter settings may add one."""
    steps = np.nan_to_num(np.diff(take.samples, axis=0, prepend=take.samples[:1]), posinf=0, neginf=0)
    passed = sosfilt(butter(2, cutoff_hz, "high", fs=take.rate_hz, output="sos"), steps.cumsum(axis=0), axis=0)
    return replace(take, samples=np.where(np.isfinite(take.samples), passed, np.nan))


def rereferenced(take: Take, rng: np.random.Generator) -> Take:
    """Against the mean of its channels, or against an electrode that sees a part of what they see."""
    width = take.samples.shape[1]
    reference = np.full(width, 1 / width) if rng.random() < 0.6 else rng.normal(0, 0.15, width)
    return replace(take, samples=take.samples - (take.samples @ reference)[:, None])


def in_daily_use(take: Take, rng: np.random.Generator) -> list[Take]:
    """The copies that a calibration learns from."""
    copies = [
        disturbed(take, "chair", rng),
        disturbed(take, str(rng.choice(["pulse", "pulse", "sweat", "tremor"])), rng),
        tired(take, rng) if rng.random() < 0.5 else resonant(take, between(rng, 0.4, 1.3)),
    ]
    return [*copies, rereferenced(take, rng)] if take.samples.shape[1] > 2 else copies
