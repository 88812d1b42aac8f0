import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from streampeak import Detector, InputError
from streampeak.core.events import CLOSURES, LOOKS
from streampeak.detection.channels import best_sites, derive
from streampeak.simulation.person import simulate
from tests.support.signals import altered, feed, kinds, performed, scored

BLINKS = [(time_s, "blink") for time_s in (2, 4, 9, 11)]


@pytest.fixture(scope="module")
def damaged():
    """Gestures, with a short hole, a long one and a flat stretch among them."""
    recording = simulate(30, seed=5, who=0)
    samples = recording.read()
    samples[1000:1010], samples[3000:3100, 1], samples[5000:5200] = np.nan, np.inf, samples[5000]
    return altered(recording, samples)


def test_every_gesture_is_found_in_order_at_its_time(shipped):
    script = [(2, "blink"), (4, "look_left"), (5, "look_center"), (7, "look_right"), (8, "look_center")]
    recording = performed([*script, (10, "double_blink"), (13, "look_up"), (18, "eyes_closed")], 21)
    events = [event for event in feed(shipped, recording) if event.kind != "blink" or event.time < 17.8]
    labels = sorted((label for label in recording.labels if label.name != "look_up"), key=lambda label: label.onset_s)
    labels[-2:] = labels[:-3:-1]  # A closure is a long blink first.
    assert kinds(events) == [label.name for label in labels]
    assert [event.time for event in events] == pytest.approx([label.onset_s for label in labels], abs=0.04)
    assert all(event.time < event.decided_at and 0.5 < event.confidence <= 1 for event in events)


@given(sizes=st.lists(st.integers(3, 9000), min_size=1, max_size=6))
def test_events_are_the_same_for_any_chunking(shipped, damaged, sizes):
    assert feed(shipped, damaged, sizes) == feed(shipped, damaged)


def test_events_are_the_same_sample_by_sample(shipped, damaged):
    whole = feed(shipped, damaged)
    assert feed(shipped, damaged, [1, 0]) == whole
    assert {"blink", "look_center", "signal_lost", "signal_ok"} <= set(kinds(whole))


@given(data=st.data(), rate_hz=st.sampled_from([256, 200, 300.5]))
def test_no_event_depends_on_a_sample_after_its_decision(shipped, damaged, data, rate_hz):
    events = feed(shipped, altered(damaged, damaged.read(), rate_hz))
    event = data.draw(st.sampled_from(events))
    needed = round(event.decided_at * rate_hz) + 1
    samples = damaged.read()
    assert event in feed(shipped, altered(damaged, samples[:needed], rate_hz))
    assert event not in feed(shipped, altered(damaged, samples[: needed - 1], rate_hz))
    samples[needed:] = data.draw(st.sampled_from([np.nan, 1e6, 0.0]))
    assert event in feed(shipped, altered(damaged, samples, rate_hz))


def test_memory_does_not_grow(shipped, simulated):
    detector = Detector(shipped, 256, simulated.channels)
    chunks = np.split(simulated.read(), 1920)
    tracemalloc.start()
    sizes = []
    for _ in range(4):
        for chunk in chunks:
            detector.push(chunk)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[1] < 2000


@pytest.mark.parametrize("convert", [np.float32, np.int32, np.asfortranarray, np.ndarray.tolist])
def test_any_layout_of_chunk_is_taken(shipped, convert):
    samples = performed(BLINKS, 12).read()
    assert kinds(Detector(shipped, 256, ["F9", "C3", "C4"]).push(convert(samples))) == ["blink"] * 4


def test_a_chunk_of_the_wrong_shape_is_refused(shipped):
    with pytest.raises(InputError, match=r"\(samples, 3\)"):
        Detector(shipped, 256, ["F9", "C3", "C4"]).push(np.zeros((3, 8)))


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (lambda x, rng: np.nan * x, "missing"),
        (lambda x, rng: 0 * x + np.inf, "missing"),
        (lambda x, rng: 0 * x + x[0], "flat"),
        (lambda x, rng: 0 * x + 250_000, "noise|flat"),
        (lambda x, rng: x + 4000 * np.sin(np.arange(len(x)) * 1.227) + np.cumsum(rng.normal(0, 100, len(x))), "noise"),
    ],
)
@pytest.mark.parametrize("column", [0, 2])
def test_a_fault_is_reported_makes_no_gesture_and_is_recovered_from(shipped, fault, reason, column):
    recording = performed(BLINKS, 12)
    samples = recording.read()
    samples[5 * 256 : 7 * 256, column] = fault(samples[5 * 256 : 7 * 256, column], np.random.default_rng(0))
    samples[7 * 256 :, column] += 900
    events = feed(shipped, altered(recording, samples))
    assert kinds(events) == ["blink", "blink", "signal_lost", "signal_ok", "blink", "blink"]
    assert any(word in events[2].reason for word in reason.split("|"))
    assert 5 <= events[2].decided_at <= 5.25
    assert 7.5 < events[3].time < 8.5
    assert events[4].time == pytest.approx(9, abs=0.03)


def test_short_holes_are_bridged_even_inside_a_blink(shipped):
    recording = performed(BLINKS, 12)
    samples = recording.read()
    samples[::97] = np.nan
    samples[1500:1520] = np.nan
    samples[4 * 256 - 6] = np.nan
    assert kinds(feed(shipped, altered(recording, samples))) == ["blink"] * 4


@pytest.mark.parametrize("padding", [1, 20, 45, 100, 300])
def test_padding_and_first_sample_spikes_are_not_gestures(shipped, padding):
    recording = performed([(4, "blink")], 5)
    samples = recording.read() + 60_000
    samples[:padding] = samples[-padding // 3 :] = 0
    assert [event.kind for event in feed(shipped, altered(recording, samples)) if event.is_gesture] == ["blink"]


def looks_after(model, script, seconds, *, skip_s=0.0, cut=None, high_pass_hz=None):
    """(wrong looks, whether the last two are right) when the script is followed by three plain looks."""
    tail = [
        (seconds + 4 * n + dt, kind) for n, side in enumerate(LOOKS[:2] * 2) for dt, kind in ((0, side), (1, LOOKS[2]))
    ]
    recording = performed([*script, *tail], seconds + 15)
    samples = recording.read()
    if cut:  # The level after the cut carries on from the level before it.
        start, stop = round((cut - 0.2) * 256), round((cut + 0.2) * 256)
        samples[stop:] -= samples[stop] - samples[start]
        samples[start:stop] = samples[start - (stop - start) : start][::-1]
    samples = samples[round(skip_s * 256) :]
    if high_pass_hz:
        samples = signal.sosfilt(
            signal.butter(1, high_pass_hz, "high", fs=256, output="sos"), samples - samples[0], axis=0
        )
    events = [event for event in feed(model, altered(recording, samples)) if event.kind in LOOKS]
    wrong = [e for e in events if not any(k == e.kind and abs(t - skip_s - e.time) < 0.2 for t, k in [*script, *tail])]
    return len(wrong), kinds(events)[-4:] == [kind for _, kind in tail[-4:]]


@pytest.mark.parametrize("high_pass_hz", [None, 0.1, 0.5])
@pytest.mark.parametrize("side", LOOKS[:2])
@pytest.mark.parametrize(
    ("moves", "seconds", "options"),
    [
        pytest.param([(2, 0), (3, 2)], 6, {"skip_s": 2.3}, id="start in a look"),
        pytest.param([(2, 0), (3, 2), (6, 0), (7, 2)], 10, {"cut": 7}, id="return cut out"),
        pytest.param([(2, 0), (3, 2), (6, 0), (16, 2)], 19, {}, id="held for 10 s"),
        pytest.param([(2, 0), (3, 2), (6, 0), (7, 1), (8, 2)], 11, {}, id="straight across"),
    ],
)
def test_direction_recovers_within_one_look(shipped, moves, seconds, options, side, high_pass_hz):
    names = [side, LOOKS[1 - LOOKS.index(side)], LOOKS[2]]
    script = [(time_s, names[index]) for time_s, index in moves]
    wrong, recovered = looks_after(shipped, script, seconds, high_pass_hz=high_pass_hz, **options)
    # Without its return, a look right and then a look left is the very signal of a 4 s hold, a rest and another hold.
    assert wrong <= 1 + ("cut" in options and side == "look_right")
    assert recovered


@pytest.mark.parametrize("side", LOOKS[:2])
def test_long_looks_with_short_rests_do_not_turn_returns_into_looks(shipped, side):
    script = [(5 + 3 * n + dt, kind) for n in range(8) for dt, kind in ((0, side), (2.45, LOOKS[2]))]
    heard = [kind for kind in kinds(feed(shipped, performed(script, 30))) if kind in LOOKS]
    assert heard == [kind for _, kind in script]


def test_a_flutter_of_blinks_is_not_a_string_of_commands(shipped):
    recording = performed([(2, "double_blink"), (2.8, "double_blink"), (3.6, "double_blink")], 5)
    assert kinds(feed(shipped, recording)).count("double_blink") == 1


def test_sensitivity_trades_misses_against_false_events(shipped):
    recording = simulate(300, seed=8)
    noise = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(0, 9, (recording.length, 3)), axis=0)
    noisy = altered(recording, recording.read() + noise)
    low, high = (scored(shipped, [noisy], blink="F9", sensitivity=value)["blink"] for value in (0.0, 1.0))
    assert len(low.misses) > len(high.misses)
    assert len(low.false) < len(high.false)


@pytest.mark.parametrize("gain", [1e-6, 0.013, 4096.0])
def test_nothing_depends_on_the_unit(shipped, damaged, gain):
    events = feed(shipped, altered(damaged, damaged.read() * gain))
    expected = feed(shipped, damaged)
    assert [(e.kind, e.decided_at) for e in events] == [(e.kind, e.decided_at) for e in expected]


def test_a_closure_is_a_long_blink_at_half_a_second_and_closed_eyes_if_it_lasts(shipped):
    recording = performed([(3, "blink"), (6, "long_blink"), (10, "eyes_closed")], 14)
    closures = [event for event in feed(shipped, recording) if event.kind in CLOSURES]
    assert kinds(closures) == ["long_blink", "long_blink", "eyes_closed"]
    assert [event.time for event in closures] == pytest.approx([6, 10, 10], abs=0.06)
    assert all(0.4 < event.decided_at - event.time < 0.6 for event in closures[:2])


def test_with_one_trace_named_only_that_half_runs(shipped, simulated):
    assert set(kinds(feed(shipped, simulated, gaze="C3-C4"))) == set(LOOKS)
    assert not set(kinds(feed(shipped, simulated, blink="F9"))) & set(LOOKS)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Fp1", (0, -1, 1)),
        (" fp1 ", (0, -1, 1)),
        ("F7-F8", (3, -1, 1)),
        ("f8-f7", (2, 1, 1)),
        ("-TP9", (4, -1, -1)),
        ("2", (1, -1, 1)),
        ("2-3", (1, 2, 1)),
        ("-F7-Fp1", (1, 0, -1)),
    ],
)
def test_traces_are_named_loosely_but_an_exact_label_wins(name, expected):
    found = derive(name, ["EEG Fp1-Ref", "F7..", "F8 ", "F7-F8", "RAW_TP9"])
    assert (found.plus, found.minus, found.sign) == expected


@pytest.mark.parametrize("name", ["O1", "0", "4", "C3-C3", "", "-"])
def test_an_unknown_trace_is_refused(name):
    with pytest.raises(InputError, match=r"F9, C3, C4|different"):
        derive(name, ["F9", "C3", "C4"])


@pytest.mark.parametrize(
    ("channels", "expected"),
    [("F9 C3 C4", ["F9", "C3-C4"]), ("C3 C4 F8 F7 Fp1", ["Fp1", "F7-F8"]), ("TP9 AF7 AF8 TP10", ["-TP9", "AF7-AF8"])],
)
def test_the_best_sites_present_are_taken(channels, expected):
    assert [trace.name for trace in best_sites(channels.split())] == expected


def test_sites_beside_a_bank_of_another_letter_are_still_sites():
    channels = ["F9", "C3", "C4", *(f"E{number}" for number in range(4, 65))]
    assert [trace.name for trace in best_sites(channels)] == ["F9", "C3-C4"]
