"""Noise of a given spectrum, and slow random changes."""

import numpy as np
from scipy import fft


def shaped_noise(length: int, width: int, gains: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(length, width) with an RMS of about 1, given a gain for each bin of `rfftfreq(length)`."""
    spectrum = rng.standard_normal((width, len(gains), 2), np.float32).view(np.complex64)[..., 0]
    return fft.irfft(spectrum * (gains * length / np.sqrt(4 * (gains**2).sum())).astype(np.float32), length).T


def wander(length: int, width: int, knot_samples: float, rng: np.random.Generator) -> np.ndarray:
    """(length, width): straight lines between standard normal values that lie so many samples apart."""
    knots = rng.standard_normal((width, int(length / knot_samples) + 2))
    places = np.arange(length) / knot_samples
    return np.column_stack([np.interp(places, np.arange(len(column)), column) for column in knots])
