"""The time axis of a misbehaving stream, with both clocks made up."""

import numpy as np
import pytest

from streampeak.acquisition.source import Chunk
from streampeak.acquisition.timeline import Timeline


def play(
    *, real_rate=256, dropped=(), stamp=lambda true_s, arrival_s: true_s, arrive=lambda true_s: true_s, jitter_s=0.002
):
    """Each sample's value is its true time. Returns (index on the timeline, value, age when released)."""
    timeline = Timeline(256)
    rng = np.random.default_rng(0)
    rows = []
    now = 0.0
    for start in range(0, round(10 * real_rate), 8):
        true_s = (start + np.arange(8)) / real_rate
        if any(first <= true_s[0] < last for first, last in dropped):
            continue
        now = max(now + 1e-4, arrive(true_s[-1]) + rng.exponential(jitter_s))
        for piece in timeline.feed(Chunk(true_s[:, None], 5000 + stamp(true_s, now)), now):
            rows += zip(range(piece.start, piece.stop), piece.samples[:, 0], [now - piece.last_born] * 99, strict=False)
    return np.array(rows).T


STAMPS = {
    "counted": lambda true_s, now: true_s,
    "when sent": lambda true_s, now: now + true_s - true_s[-1],
    "one per chunk": lambda true_s, now: now + 0 * true_s,
}


@pytest.mark.parametrize("stamp", STAMPS)
@pytest.mark.parametrize("jitter_s", [0.0005, 0.01])
def test_jitter_makes_no_gap(stamp, jitter_s):
    index, true_s, _ = play(stamp=STAMPS[stamp], jitter_s=jitter_s)
    np.testing.assert_allclose(index / 256, true_s)


def test_a_punctual_spell_does_not_make_a_later_hiccup_a_gap():
    def arrive(true_s):
        chunk = round(true_s * 256) // 8
        return true_s + (0.001 * (chunk % 2) if chunk < 100 else 2 / 256 * (chunk == 120))

    index, true_s, _ = play(stamp=STAMPS["when sent"], arrive=arrive, jitter_s=0)
    np.testing.assert_allclose(index / 256, true_s)


@pytest.mark.parametrize("stamp", STAMPS)
@pytest.mark.parametrize("dropped", [[(3, 3.03)], [(3, 3.15)], [(3, 5)], [(2, 2.06), (4, 4.5), (7, 7.03)]])
def test_time_stays_true_across_dropped_packets(stamp, dropped):
    index, true_s, _ = play(stamp=STAMPS[stamp], dropped=dropped)
    np.testing.assert_allclose(index / 256, true_s, atol=1e-9 if stamp == "counted" else 0.02)
    assert true_s[-1] > 9.9


@pytest.mark.parametrize(
    "stamp",
    [
        lambda true_s, now: true_s + 3600 * (true_s > 4),
        lambda true_s, now: true_s + 0.5 * (true_s > 4),
        lambda true_s, now: true_s - 100 * (true_s > 4),
        lambda true_s, now: np.where((true_s > 3) & (true_s < 6), 3, true_s),
        lambda true_s, now: 0 * true_s,
        lambda true_s, now: np.nan * true_s,
    ],
)
def test_timestamps_that_jump_or_repeat_change_nothing(stamp):
    index, true_s, age_s = play(stamp=stamp)
    np.testing.assert_allclose(index / 256, true_s)
    assert age_s.max() < 0.1


@pytest.mark.parametrize("stamp", STAMPS)
def test_a_backlog_keeps_its_place_and_its_age(stamp):
    index, true_s, age_s = play(stamp=STAMPS[stamp], arrive=lambda true_s: 5.0 if 3 < true_s < 5 else true_s)
    np.testing.assert_allclose(index / 256, true_s)
    backlog = (true_s > 3.05) & (true_s < 5)
    np.testing.assert_allclose(age_s[backlog], 5 - true_s[backlog], atol=0.08)
    assert age_s[true_s > 5.1].max() < 0.05


def test_a_pause_that_the_stamps_hide_becomes_a_gap():
    index, true_s, age_s = play(arrive=lambda true_s: true_s + 2 * (true_s > 3))
    np.testing.assert_allclose((index / 256 - true_s)[true_s > 3.05], 2, atol=0.02)
    assert age_s[true_s > 3.3].max() < 0.05


def test_a_link_that_falls_ever_further_behind_is_seen_as_old():
    _, true_s, age_s = play(arrive=lambda true_s: true_s + 0.5 * max(true_s - 3, 0))
    assert age_s[true_s > 4].min() > 0.3


@pytest.mark.parametrize("real_rate", [128, 200, 300, 512])
@pytest.mark.parametrize("stamp", ["counted", "when sent"])
def test_a_real_rate_far_from_the_nominal_one_is_followed(real_rate, stamp):
    index, true_s, age_s = play(real_rate=real_rate, stamp=lambda t, now: STAMPS[stamp](t, now), jitter_s=0.0005)
    settled = true_s > 2
    assert (np.diff(index[settled]) == 1).all()
    assert np.diff(true_s[settled]) == pytest.approx(1 / 256, rel=0.02)
    assert age_s[settled].max() < 0.1


def test_a_fast_replay_is_left_alone():
    index, true_s, age_s = play(arrive=lambda true_s: true_s / 10, stamp=STAMPS["when sent"], jitter_s=0.0001)
    np.testing.assert_allclose(index / 256, true_s)
    assert age_s.max() < 0.2


@pytest.mark.parametrize("stamp", STAMPS)
@pytest.mark.parametrize("drift", [0.99, 0.9995, 1.003, 1.02])
def test_time_stays_true_when_packets_drop_and_the_clock_drifts(stamp, drift):
    dropped = [(start_s, start_s + 0.031 * (1 + start_s % 3)) for start_s in range(2, 10)]
    index, true_s, _ = play(real_rate=256 * drift, stamp=STAMPS[stamp], dropped=dropped, jitter_s=0.001)
    np.testing.assert_allclose(index, true_s * 256 * drift, atol=0.01)


@pytest.mark.parametrize(
    ("chunk", "first_pull", "patience_s"), [(1, 1, 0.2), (8, 3, 0.2), (32, 32, 0.255), (128, 128, 0.8), (128, 5, 0.8)]
)
def test_patience_follows_the_senders_chunks_however_they_are_pulled(chunk, first_pull, patience_s):
    timeline = Timeline(256)
    for start in range(0, 1024, chunk):
        true_s = (start + np.arange(chunk)) / 256
        for number, part in enumerate(part for part in np.split(true_s, [first_pull]) if len(part)):
            timeline.feed(Chunk(part[:, None], part), true_s[-1] + 0.003 * number)
        assert timeline.patience_s == pytest.approx(patience_s, rel=0.02)


@pytest.mark.parametrize("stamp", STAMPS)
def test_deciding_on_a_short_drop_does_not_take_so_long_that_it_counts_as_a_loss(stamp):
    index, _, age_s = play(stamp=STAMPS[stamp], dropped=[(3, 3.06)])
    assert np.diff(index).max() == 17
    assert np.diff(index // 8 / 32 + age_s).max() < 0.19
