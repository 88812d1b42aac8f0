"""How usable each channel is."""

from collections import Counter
from enum import StrEnum
from functools import lru_cache

import numpy as np

from streampeak.detection.filters import MAINS_HZ
from streampeak.recordings.recording import Recording

WINDOW_S = 1.0
FLAT_UV = 0.2
HUM_UV = 35.0  # RMS. The detector copes with far more, but so much hum means a poor contact.
MUSCLE_UV = 35.0  # RMS from 20 to 45 Hz, where the eyes add almost nothing.
WANDER_UV = 400.0  # The median change in 0.1 s.
RAILS_UV = (1000.0, 3276.7, 32767.0)  # Muse, and 16 bits at 0.1 and 1 µV a step.
ANY_RAIL_UV = 80_000.0  # The DC amplifiers' ranges lie above this.


class Quality(StrEnum):
    GOOD = "good"
    NOISY = "noisy"
    HUM = "hum"
    FLAT = "flat"
    RAILED = "railed"

    @property
    def is_usable(self) -> bool:
        return self in (Quality.GOOD, Quality.HUM)


ADVICE = {
    Quality.NOISY: "is noisy: relax the jaw and forehead, and secure the electrode and its lead",
    Quality.HUM: "has mains hum: add gel, check the ground electrode, and move away from power supplies",
    Quality.FLAT: "is flat: check that it is plugged in and not bridged to the reference",
    Quality.RAILED: "is at the amplifier's limit: the electrode is off, or needs gel",
}


@lru_cache(maxsize=8)
def _bands(length: int, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """A taper, and weights that sum a spectrum's power into (hum, muscle) mean squares."""
    hz, taper = np.fft.rfftfreq(length, 1 / rate_hz), np.hanning(length)
    aliases = [abs(hum_hz - rate_hz * round(hum_hz / rate_hz)) for hum_hz in MAINS_HZ]
    hum = (np.abs(hz[:, None] - aliases) <= 3).any(axis=1)
    return taper[:, None], np.array([hum, (hz >= 20) & (hz <= 45) & ~hum]) * 2 / (length * (taper**2).sum())


def assess(samples: np.ndarray, rate_hz: float) -> tuple[Quality, ...]:
    """Each channel's quality in about a second of (samples, channels) in microvolts."""
    if len(samples) < 8:
        return (Quality.FLAT,) * samples.shape[1]
    finite = np.abs(samples) < 1e30
    missing = 1 - finite.mean(axis=0)
    if missing.any():
        latest = np.maximum.accumulate(np.where(finite, np.arange(len(samples))[:, None], finite.argmax(axis=0)))
        samples = np.take_along_axis(np.where(finite, samples, 0.0), latest, axis=0)
    low, high = samples.min(axis=0), samples.max(axis=0)
    clipped = ((samples == low) | (samples == high)).mean(axis=0)
    taper, weights = _bands(len(samples), rate_hz)
    hum, muscle = np.sqrt(weights @ np.abs(np.fft.rfft((samples - samples.mean(axis=0)) * taper, axis=0)) ** 2)
    lag = min(round(0.1 * rate_hz), len(samples) // 2)
    restless = (np.abs(samples[lag:] - samples[:-lag]) > np.maximum(WANDER_UV, 0.1 * hum)).mean(axis=0)
    qualities = []
    for channel, (bottom, top) in enumerate(zip(low.tolist(), high.tolist(), strict=True)):
        extreme = max(-bottom, top)
        if top - bottom < FLAT_UV:
            at_rail = extreme > ANY_RAIL_UV or any(abs(extreme / rail - 1) < 0.002 for rail in RAILS_UV)
            qualities.append(Quality.RAILED if at_rail else Quality.FLAT)
        elif missing[channel] > 0.25:
            qualities.append(Quality.NOISY)
        elif clipped[channel] > 0.3 and top - bottom > 100:
            qualities.append(Quality.RAILED)
        elif muscle[channel] > max(MUSCLE_UV, 0.02 * hum[channel]) or restless[channel] > 0.5:
            qualities.append(Quality.NOISY)
        else:
            qualities.append(Quality.HUM if hum[channel] > HUM_UV else Quality.GOOD)
    return tuple(qualities)


def assess_recording(recording: Recording, windows: int = 30) -> tuple[Quality, ...]:
    """Each channel's most common quality, in seconds spread over the recording."""
    length = round(WINDOW_S * recording.rate_hz)
    starts = np.unique(np.linspace(0, max(recording.length - length, 0), windows).astype(int)).tolist()
    votes = [assess(recording.read(None, start, start + length), recording.rate_hz) for start in starts]
    return tuple(Counter(column).most_common(1)[0][0] for column in zip(*votes, strict=True))
