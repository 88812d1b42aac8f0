"""How usable each channel is. Noise is judged by its spectrum and against the channel's own past, never by its size."""

from collections import Counter
from enum import StrEnum
from functools import lru_cache

import numpy as np

from streampeak.detection.filters import MAINS_HZ
from streampeak.recordings.recording import Recording

WINDOW_S = 1.0
FLAT_UV, FLAT_SHARE = 0.2, 0.02  # Of the other channels' range. A flat channel is under both.
HUM_FACTOR = 10.0  # Of the muscle band. The detector copes with far more, but so much hum means a poor contact.
HISS_FACTOR = 2.5  # The muscle band against 3 to 15 Hz. It is below 1 in EEG, and 1.4 in white noise.
LOUD_FACTOR = 10.0  # The muscle band against its usual level, or against the other channels'.
WANDER_FACTOR = 60.0  # The median change in 0.1 s against its usual level.
TAPERED_MEDIAN = 0.23  # Of steady noise with an RMS of 1.
PACE, NOISY_PACE = 0.05, 0.002  # The newest second's share in a usual level.
CLIP_S, CLIP_SHOWN = 0.02, 40  # So long at one extreme value is clipping. It stands for so many judgements.
RAILS_UV = (1000.0, 3276.7, 32767.0)  # Muse, and 16 bits at 0.1 and 1 µV a step.
ANY_RAIL_UV = 80_000.0  # The DC amplifiers' ranges lie above this.


class Quality(StrEnum):
    GOOD = "good"
    NOISY = "noisy"
    HUM = "hum"
    FLAT = "flat"
    RAILED = "railed"
    CLIPPED = "clipped"

    @property
    def is_usable(self) -> bool:
        return self in (Quality.GOOD, Quality.HUM, Quality.CLIPPED)


ADVICE = {
    Quality.NOISY: "is noisy: relax the jaw and forehead, and secure the electrode and its lead",
    Quality.HUM: "has mains hum: add gel, check the ground electrode, and move away from power supplies",
    Quality.FLAT: "is flat: check that it is plugged in and not bridged to the reference",
    Quality.RAILED: "is at the amplifier's limit: the electrode is off, or needs gel",
    Quality.CLIPPED: "clips at the top of a blink or look: use an input with a wider range (on a g.MOBIlab, 3 or 4)",
}


@lru_cache(maxsize=8)
def _bands(length: int, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """A taper, and weights that sum a spectrum's power into the mean squares of hum, muscle (20 to 45 Hz) and brain."""
    hz = np.fft.rfftfreq(length, 1 / rate_hz)
    taper = np.hanning(length)
    aliases = [abs(hum_hz - rate_hz * round(hum_hz / rate_hz)) for hum_hz in MAINS_HZ]
    hum = (np.abs(hz[:, None] - aliases) <= 3).any(axis=1)
    bands = np.array([hum, (hz >= 20) & (hz <= 45) & ~hum, (hz >= 3) & (hz <= 15) & ~hum])
    return taper[:, None], bands * 2 / (length * (taper**2).sum())


class QualityMonitor:
    """Judges one second after another, and learns each channel's usual levels from them."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._usual: dict[int, np.ndarray] = {}
        self._clips: Counter[int] = Counter()

    def __call__(self, samples: np.ndarray) -> tuple[Quality, ...]:
        """Each channel's quality in about a second of (samples, channels)."""
        if len(samples) < 8:
            return (Quality.FLAT,) * samples.shape[1]
        finite = np.abs(samples) < 1e30
        missing = 1 - finite.mean(axis=0)
        if missing.any():
            latest = np.maximum.accumulate(np.where(finite, np.arange(len(samples))[:, None], finite.argmax(axis=0)))
            samples = np.take_along_axis(np.where(finite, samples, 0.0), latest, axis=0)
        low, high = samples.min(axis=0), samples.max(axis=0)
        steps = np.abs(np.diff(samples, axis=0))
        finely_measured = high - low > 4 * np.where(steps > 0, steps, np.inf).min(axis=0)
        clipped = ((samples == low) | (samples == high)).mean(axis=0) > 0.3
        taper, weights = _bands(len(samples), self._rate_hz)
        spectrum = np.fft.rfft((samples - samples.mean(axis=0)) * taper, axis=0)
        hum, _, brain = np.sqrt(weights @ np.abs(spectrum) ** 2)
        # By the median, so that the squeeze of a hard blink does not count.
        hiss = np.fft.irfft(spectrum * (weights[1, :, None] > 0), len(samples), axis=0)
        muscle = np.median(np.abs(hiss), axis=0) / TAPERED_MEDIAN
        lag = min(round(0.1 * self._rate_hz), len(samples) // 2)
        levels = np.column_stack([muscle + 0.02 * hum, np.median(np.abs(samples[lag:] - samples[:-lag]), axis=0)])
        flat = high - low <= min(FLAT_UV, FLAT_SHARE * np.median(high - low))
        hissing = muscle > np.maximum(HISS_FACTOR * brain, 0.02 * hum)
        hissing |= (muscle > np.maximum(brain, 0.02 * hum)) & (muscle > LOUD_FACTOR * np.median(muscle))
        qualities = []
        for channel, extreme in enumerate(np.maximum(-low, high).tolist()):
            if flat[channel]:
                at_rail = extreme > ANY_RAIL_UV or any(abs(extreme / rail - 1) < 0.002 for rail in RAILS_UV)
                qualities.append(Quality.RAILED if at_rail else Quality.FLAT)
            elif missing[channel] > 0.25:
                qualities.append(Quality.NOISY)
            elif clipped[channel] and finely_measured[channel]:
                qualities.append(Quality.RAILED)
            elif self._is_unusual(channel, levels[channel], muscle[channel]) or hissing[channel]:
                qualities.append(Quality.NOISY)
            elif not missing[channel] and self._has_clipped(channel, samples[:, channel], steps[:, channel]):
                qualities.append(Quality.CLIPPED)
            else:
                qualities.append(Quality.HUM if hum[channel] > HUM_FACTOR * muscle[channel] else Quality.GOOD)
        return tuple(qualities)

    def _has_clipped(self, channel: int, samples: np.ndarray, steps: np.ndarray) -> bool:
        """A plateau at an extreme, in a signal that otherwise hardly ever repeats a value."""
        still = steps == 0
        self._clips[channel] -= 1
        if still.sum() >= (least := max(CLIP_S * self._rate_hz, 4)):
            extreme = (samples[1:] == samples.max()) | (samples[1:] == samples.min())
            if (still & extreme).sum() >= least and still[~extreme].sum() < 0.2 * (~extreme).sum():
                self._clips[channel] = CLIP_SHOWN
        return self._clips[channel] > 0

    def _is_unusual(self, channel: int, levels: np.ndarray, muscle: float) -> bool:
        if not levels.all():
            return False
        usual = self._usual.setdefault(channel, levels.copy())
        unusual = muscle > LOUD_FACTOR * usual[0] or levels[1] > WANDER_FACTOR * usual[1]
        usual *= (levels / usual) ** (NOISY_PACE if unusual else PACE)
        return bool(unusual)


def assess_recording(recording: Recording, windows: int = 30) -> tuple[Quality, ...]:
    """Each channel's most common quality, in seconds spread over the recording."""
    recording = recording.shortened()[0]
    length = round(WINDOW_S * recording.rate_hz)
    starts = np.unique(np.linspace(0, max(recording.length - length, 0), windows).astype(int)).tolist()
    assess = QualityMonitor(recording.rate_hz)
    seconds = (recording.read(None, start, start + length) for start in starts)
    votes = [assess(second) for number, second in enumerate(seconds) if not (number and np.isnan(second).all())]
    return tuple(Counter(column).most_common(1)[0][0] for column in zip(*votes, strict=True))
