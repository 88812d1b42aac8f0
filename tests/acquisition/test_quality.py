"""Each channel's quality."""

import numpy as np
import pytest

from streampeak.acquisition.quality import QualityMonitor
from tests.support.signals import altered, feed, kinds, performed


@pytest.mark.parametrize("rate_hz", [128, 256, 2048])
def test_each_kind_of_quality_is_told_apart(rate_hz):
    rng = np.random.default_rng(0)
    times_s = np.arange(rate_hz) / rate_hz
    eeg = rng.normal(0, 6, rate_hz) + 5000
    channels = {
        "good": eeg + 400 * np.exp(-(((times_s - 0.5) / 0.06) ** 2)),
        "hum": eeg + 300 * np.sin(2 * np.pi * 60 * times_s),
        "noisy": eeg + rng.normal(0, 10 * np.sqrt(rate_hz), rate_hz),
        "flat": 0 * eeg + 12,
        "railed": 0 * eeg - 187_500,
    }
    assert QualityMonitor(rate_hz)(np.column_stack(list(channels.values()))) == tuple(channels)
    assert QualityMonitor(rate_hz)(np.clip(3000 * np.sin(40 * times_s), -1000, 1000)[:, None]) == ("railed",)
    for gain in (1e-6, 1.0, 1e3):
        assess = QualityMonitor(rate_hz)
        seconds = [channels[name][:, None] * gain for name in ("good", "hum", "noisy")]
        assert [assess(second) for second in seconds] == [("good",), ("hum",), ("noisy",)]


def test_blinks_that_clip_are_noticed_for_a_while_and_still_found(shipped):
    recording = performed([(2.5, "blink")], 8)
    samples = recording.read()
    samples[:, 0] = np.minimum(samples[:, 0], np.median(samples[512:600, 0]) + 55)
    assess = QualityMonitor(256)
    assert [assess(second)[0] for second in np.split(samples, 8)] == ["good"] * 2 + ["clipped"] * 6
    assert kinds(feed(shipped, altered(recording, samples))).count("blink") == 1
