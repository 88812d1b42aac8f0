"""A sender that repeats its last buffer."""

import numpy as np
import pytest

from streampeak.acquisition.repeats import RepeatWatch
from streampeak.recordings import open_recording
from tests.support.places import shared
from tests.support.signals import performed

SIGNAL = performed([], 4).read()


def first_repeat(samples, rate_hz=256, chunk=8):
    watch = RepeatWatch(rate_hz, samples.shape[1])
    starts = range(0, len(samples), chunk)
    return next((start + chunk for start in starts if watch.is_repeating(samples[start : start + chunk])), None)


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("buffer", [4, 8, 42, 256])
def test_a_repeated_buffer_of_any_length_is_noticed_within_an_eighth_of_a_second(buffer, width):
    stuck = np.vstack([SIGNAL[:512], np.tile(SIGNAL[512 - buffer : 512], (40, 1))])
    assert 512 < first_repeat(stuck[:, :width]) <= 512 + 32


def test_a_signal_that_was_sampled_up_or_is_flat_is_no_repeat():
    assert first_repeat(SIGNAL.repeat(4, axis=0), 1024) is None
    assert first_repeat(np.zeros((600, 3))) is None


@pytest.mark.parametrize("folder", ["looks", "eog", "blinks", "cued"])
def test_coarse_counts_from_a_real_converter_are_no_repeat(folder):
    for path in sorted(shared(f"recordings/{folder}").glob("*.edf"))[:6]:
        recording = open_recording(path)
        assert first_repeat(recording.read(stop=10_000), recording.rate_hz) is None, path
