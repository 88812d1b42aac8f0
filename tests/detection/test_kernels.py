"""Each kernel against a slow, obvious version, or a case worked out on paper."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from streampeak.detection import candidates, filters, memory
from streampeak.detection.candidates import BLINK, GAZE, middle
from streampeak.detection.channels import Derivation, derive
from streampeak.detection.feature_table import GROUPS
from streampeak.detection.features import Feature, describe, first_valley, has_pop, peak_features
from streampeak.detection.scanner import Search
from streampeak.training.dataset.segments import PLAIN, Segment
from streampeak.training.searches import tuned

WAITS_S = (0.031, 0.0625, 0.125, 0.235)


def front_end(samples, rate_hz):
    front = np.zeros(1, filters.FRONT)
    ticks = np.zeros(2 * len(samples), filters.TICK)
    filters.prepare_front(front[0], rate_hz, Derivation("a-b", (0, 1), (1.0, -1.0), -1.0), muscle=True)
    return ticks[: filters.condition(samples, front[0], ticks)]


def slow_front_end(trace, rate_hz):
    filtered = signal.sosfilt(signal.butter(2, 35, fs=rate_hz, output="sos"), np.append(0, trace[1:] - trace[1]))
    for hum_hz in (50, 60):
        section = filters.notch(hum_hz, rate_hz)
        filtered = signal.lfilter(section[:3], [1, *section[3:]], filtered)
    times_s = np.arange(len(trace)) / rate_hz
    return np.interp(np.arange(0, times_s[-1] + 1e-9, 1 / 128), times_s, filtered)


@pytest.mark.parametrize("rate_hz", [100, 128, 173.61, 256, 500, 2048])
def test_front_end_equals_scipys_filters_and_interpolation(rate_hz):
    samples = np.random.default_rng(0).normal(0, 20, (2000, 2)) + [7e5, -3e4]
    expected = slow_front_end(samples[:, 1] - samples[:, 0], rate_hz)
    np.testing.assert_allclose(front_end(samples, rate_hz)["level"], expected, atol=1e-6)


@pytest.mark.parametrize("rate_hz", [110, 128, 256, 2048])
@pytest.mark.parametrize("hum_hz", [50, 60])
def test_mains_hum_is_removed_and_a_step_is_not(rate_hz, hum_hz):
    times_s = np.arange(2 * rate_hz) / rate_hz
    trace = 1000 * np.sin(2 * np.pi * hum_hz * times_s) + 100 * (times_s > 1)
    level = front_end(np.column_stack([np.zeros_like(trace), trace]), rate_hz)["level"]
    np.testing.assert_allclose(level[64:120], -trace[1], atol=0.01)
    np.testing.assert_allclose(level[192:], 100 - trace[1], atol=0.01)


def test_high_pass_is_a_butterworth():
    np.testing.assert_allclose(
        filters.high_pass(60, 500), np.delete(signal.butter(2, 60, "high", fs=500, output="sos"), 3)
    )


def test_sixteen_features_of_a_peak_worked_out_on_paper():
    #                 VP1    TP1         PP      TP2        VP2
    trace = np.array([0.0, 1, 2, 8, 14, 20, 16, 10, 8, 6, 4])
    # At 10 Hz. Going left, the slope drops from 6 to 1 at index 2; going right, from 6 to 2 at index 7.
    # Half way to the valleys: 10 is crossed at index 3 1/3, and 12 at index 6 2/3.
    features = np.empty(16)
    peak_features(trace, (0, 10), 5, 7.0, 10.0, features)
    amplitudes = [20, 16, 18, 10, 13]
    widths_s = [1.0, 0.5, 0.5, 0.5, 0.3, 0.2, 1 / 3]
    np.testing.assert_allclose(features, [*amplitudes, *widths_s, 20 / 0.5, 16 / 0.5, 18 / 0.3, 10 / 0.2])


@given(st.lists(st.floats(0.1, 10), min_size=2, max_size=12), st.lists(st.floats(0.1, 10), min_size=2, max_size=12))
def test_features_equal_the_definitions_on_any_peak(rises, falls):
    # From the peak outwards.
    left = -np.cumsum([0, *rises])
    right = -np.cumsum([0, *falls])

    def flank(heights, steps):
        turn = next(
            (i for i in range(1, len(steps)) if heights[i] - heights[i + 1] < (heights[i - 1] - heights[i]) / 2),
            len(steps),
        )
        return (
            -heights[-1],
            -heights[turn],
            len(steps),
            turn,
            np.interp(-heights[-1] / 2, -heights, range(len(heights))),
        )

    (f1, f3, f7, f10, half1) = flank(left, rises)
    (f2, f4, f8, f11, half2) = flank(right, falls)
    features = np.empty(16)
    peak_features(np.r_[left[::-1], right[1:]], (0, f7 + f8), f7, -2.0, 1.0, features)
    expected = [f1, f2, f3, f4, 2, f7 + f8, f7, f8, f10 + f11, f10, f11, half1 + half2]
    np.testing.assert_allclose(features, [*expected, f1 / f7, f2 / f8, f3 / f10, f4 / f11], rtol=1e-6)


def test_first_valley_steps_over_ripple_but_not_over_an_earlier_peak():
    trace = np.array([-9.0, 60, 0, 30, 52, 50, 80, 100])
    assert first_valley(trace, 7, 7, 2.0) == 2


def test_context_features_of_a_triangle_worked_out_on_paper():
    triangle = np.r_[np.zeros(55), np.linspace(4, 40, 10), 36, 32, 28, 24, 20]
    window = np.array([triangle, triangle, -0.5 * triangle, np.where(triangle > 0, 4.0, 1.0)])
    features = np.empty(len(Feature))
    describe(window, len(triangle), 64, 0, features)
    swing = 38  # The highest mean of two neighbours.
    expected = {
        Feature.RISE_AMPLITUDE: np.log(41),
        Feature.FALL_FRACTION: 0.5,
        Feature.LATEST_SLOPE: 8 / 40,
        Feature.LEVEL_CHANGE: np.log(1 + 22),
        Feature.LEVEL_KEPT: 22 / swing,
        Feature.LEAD_IN: 0,
        Feature.UNREST: 0,
        Feature.OTHER_TRACE: 1 / 3,
        Feature.ROUGHNESS: np.sqrt((4 + 8) / 16 / swing),
        Feature.SHARPNESS: 4 / swing,
        Feature.OTHER_DIRECTION: -18 / (18 + swing),
        Feature.BULK: np.log(1 + triangle.sum() / 16),
        Feature.PLATEAU: np.sqrt(5 / 128),
        Feature.MUSCLE_ONSET: np.log(4 / (1 + 0.002 * swing)),
    }
    assert {name: features[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_pop_is_a_jump_that_no_move_leads_into_or_carries_on(sign):
    ticks = np.arange(-20.0, 20)
    pop = np.where(ticks < 0, 0, np.exp(-ticks / 10))
    lid = np.tanh(ticks / 3)
    assert has_pop(sign * pop, 0.5)
    assert not has_pop(sign * pop, 1.5)
    assert not has_pop(sign * lid, 0.5)


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=40))
def test_middle_is_the_upper_median_size(values):
    assert middle(np.array(values, float)) == pytest.approx(sorted(map(abs, values))[len(values) // 2])


def views(model, trace, role, search):
    searches = [search if which == role else part.search for which, part in enumerate((model.blink, model.gaze))]
    found = Segment("", 256, np.column_stack([trace, trace]), PLAIN).only(role).views(tuned(model, searches))[0]
    return found[found["kind"] == role]


def test_the_compiled_networks_equal_plain_matrix_products(shipped, simulated):
    found = views(shipped, simulated.read()[:, 0], BLINK, shipped.blink.search)
    _, traits, odds = shipped.blink.prior.activations(found["features"])
    np.testing.assert_allclose(found["features"][:, GROUPS["traits"]], traits, atol=1e-3)
    np.testing.assert_allclose(found["odds"][:, :3], np.clip(odds - odds[:, :1], -10, 10), atol=1e-3)


@pytest.mark.parametrize("role", [BLINK, GAZE])
def test_large_candidates_are_the_prominent_peaks_that_scipy_finds_offline(shipped, simulated, role):
    samples = simulated.read()
    trace = derive("F9" if role == BLINK else "C3-C4", simulated.channels)
    search = Search(WAITS_S, smooth_hz=8.0) if role == BLINK else Search(WAITS_S, window_s=12 / 128)
    found = views(shipped, trace.of(samples), role, search)
    found = found[found["stage"] == 0]
    level = slow_front_end(trace.of(samples), 256)
    if role == BLINK:
        searched = signal.sosfilt(signal.butter(2, 8, fs=128, output="sos"), level)
        peaks = signal.find_peaks(searched, prominence=55, wlen=40)[0]
    else:
        searched = np.abs(signal.lfilter(np.repeat([1, -1], 12) / 12, 1, level))
        peaks = signal.find_peaks(searched, height=30, distance=20)[0]
    assert len(peaks) > 10
    assert set(peaks) <= set(found["peak"])
    large = found["peak"][found["size"] > (55 if role == BLINK else 30)]
    assert (searched[large] >= np.maximum(searched[large - 1], searched[large + 1])).all()


def test_background_follows_the_fortieth_percentile_of_the_swings(shipped):
    rng = np.random.default_rng(1)
    trace = np.r_[rng.normal(0, 10, 256 * 30), rng.normal(0, 30, 256 * 30)]
    search = Search(WAITS_S, smooth_hz=8.0, gate=1.0)
    found = views(shipped, trace, BLINK, search)
    smooth = signal.sosfilt(signal.butter(2, 8, fs=128, output="sos"), slow_front_end(trace, 256))
    swings = np.abs(smooth[10:] - smooth[:-10])
    for start, stop in ((128 * 10, 128 * 29), (128 * 45, 128 * 60)):
        tracked = found["background"][(found["now"] > start) & (found["now"] < stop)]
        assert np.median(tracked) == pytest.approx(np.quantile(swings[start:stop], 0.4), rel=0.1)


def test_glances_that_pass_for_looks_do_not_lower_a_calibrated_persons_usual_look():
    memories = memory.fresh_memory(20.0, 50.0)
    for tick, size in enumerate([100.0] * 4 + [30.0] * 50):
        memory.remember(memories, candidates.GAZE, 128 * tick, 1, size, 2.0)
    assert memories["usual"][candidates.GAZE] == pytest.approx(100)
    for tick, size in enumerate(np.linspace(100, 50, 50), 54):  # An electrode that dries.
        memory.remember(memories, candidates.GAZE, 128 * tick, 1, size, 2.0)
    assert memories["usual"][candidates.GAZE] < 60
