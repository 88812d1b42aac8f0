"""The bus, the ring buffer, signal quality and the live threads."""

import math
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streampeak import Event, EventBus
from streampeak.acquisition.quality import QualityMonitor
from streampeak.acquisition.ring import Piece, RingBuffer
from streampeak.acquisition.source import SourceOptions, make_source
from streampeak.live.pipeline import Live
from streampeak.messages import Status
from streampeak.recordings import open_recording
from streampeak.simulation.person import Person
from tests.helpers import altered, feed, kinds, performed, wait_for


def test_a_slow_or_failing_subscriber_holds_up_nobody():
    bus = EventBus()
    seen = []
    release = threading.Event()
    stuck = bus.subscribe(lambda event: release.wait(), capacity=10)
    failing = bus.subscribe(lambda event: 1 / 0)
    bus.subscribe(seen.append)
    events = [Event("blink", number, number) for number in range(100)]
    for event in [*events, "not an event"]:
        bus.publish(event)
    wait_for(lambda: seen == events and failing.failures == 100)
    assert stuck.dropped >= 89
    release.set()
    bus.close()


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 40), st.booleans()), min_size=1, max_size=30))
def test_ring_delivers_each_sample_at_its_index_or_counts_it_as_overrun(writes):
    ring = RingBuffer(32, 1)
    position = 0
    written = []
    read = []

    def take():
        piece = ring.read(7)
        assert piece.samples[:, 0].tolist() == list(range(piece.start, piece.stop))
        read.extend(range(piece.start, piece.stop))

    for gap, count, then_read in writes:
        indices = np.arange(position + gap, position + gap + count)
        ring.write(Piece(indices[0], indices[:, None], 0, 0, 0))
        position = indices[-1] + 1
        written = [*written, *indices]
        if then_read:
            take()
    while len(ring):
        take()
    assert read == sorted(set(read))
    assert len(read) + ring.overrun == len(written)
    assert read[-1] == written[-1]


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


def test_the_simulated_person_is_the_same_however_read():
    people = [Person(seed) for seed in (4, 4, 5)]
    for person in people:
        person.improvises = True
    pieces = np.vstack([people[0].read(count) for count in [7, 300, 1] * 20])
    np.testing.assert_allclose(pieces, people[1].read(len(pieces)), atol=1e-9)
    assert not np.allclose(pieces, people[2].read(len(pieces)))


def test_a_file_through_the_live_path_gives_the_detectors_events_and_quality(shipped, simulated_edf):
    live = Live(make_source(f"file:{simulated_edf}", SourceOptions(speed=math.inf)), shipped)
    events = []
    statuses = []
    live.bus.subscribe(events.append)
    live.bus.subscribe(statuses.append, Status)
    live.open()
    live.start()
    assert live.wait(30)
    live.stop()
    live.bus.close()
    assert [(e.kind, e.time, e.decided_at) for e in events] == [
        (e.kind, e.time, e.decided_at) for e in feed(shipped, open_recording(simulated_edf))
    ]
    assert statuses[-1].quality == {"F9": "good", "C3": "good", "C4": "good"}


def test_blinks_that_clip_are_noticed_for_a_while_and_still_found(shipped):
    recording = performed([(2.5, "blink")], 8)
    samples = recording.read()
    samples[:, 0] = np.minimum(samples[:, 0], np.median(samples[512:600, 0]) + 55)
    assess = QualityMonitor(256)
    assert [assess(second)[0] for second in np.split(samples, 8)] == ["good"] * 2 + ["clipped"] * 6
    assert kinds(feed(shipped, altered(recording, samples))).count("blink") == 1
