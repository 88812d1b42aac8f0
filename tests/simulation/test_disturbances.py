"""What daily use adds to the signal."""

import numpy as np
import pytest
from scipy import signal

from streampeak.simulation.disturbances import chair


def test_the_simulated_chair_has_the_levels_of_the_recorded_one():
    band = signal.butter(2, (2, 8), "band", fs=256, output="sos")
    noise = np.vstack([chair(256 * 60, 2, 256, np.random.default_rng(seed)) for seed in range(20)])
    shared, apart = (
        signal.sosfiltfilt(band, part).reshape(-1, 256).std(axis=1) for part in (noise.mean(axis=1), noise @ [1, -1])
    )
    assert np.quantile(shared, [0.5, 0.9]) == pytest.approx([7.4, 29], rel=0.35)
    assert np.quantile(apart, [0.5, 0.9]) == pytest.approx([5.8, 14], rel=0.35)
