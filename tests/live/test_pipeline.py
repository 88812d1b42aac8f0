"""The live path: with its threads on a file, and stepped on a made-up clock through faults."""

import math

import numpy as np
import pytest

from streampeak.acquisition.source import SourceOptions, make_source
from streampeak.live.pipeline import Live
from streampeak.messages import Status
from streampeak.recordings import open_recording
from tests.support.senders import Outlet, SteppedLive
from tests.support.signals import feed, kinds, performed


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


def during(change):
    """A fault from 3 s to 4 s."""
    return lambda start, chunk, stamps: change(chunk, stamps) if 768 <= start < 1024 else (chunk, stamps)


def with_c3(value):
    return during(lambda chunk, stamps: (np.column_stack([chunk[:, 0], value(chunk[:, 1]), chunk[:, 2]]), stamps))


STUCK = performed([(2, "blink")], 3).read()[760:]
LOST = ["blink", "signal_lost", "signal_ok", "blink", "blink"]
FAULTS = {  # The sender's options, and the events to expect.
    "frozen": ({"tamper": during(lambda *_: None)}, LOST),
    "frozen, stamped when sent": (
        {"tamper": lambda start, chunk, _: None if 768 <= start < 1024 else (chunk, None)},
        LOST,
    ),
    "NaN": ({"tamper": with_c3(lambda values: values * np.nan)}, LOST),
    "infinite": ({"tamper": with_c3(lambda values: values + np.inf)}, LOST),
    "flat": ({"tamper": with_c3(lambda values: values * 0 + 9200)}, LOST),
    "railed": ({"tamper": with_c3(lambda values: values * 0 + 250_000)}, LOST),
    "electrode off": (
        {"tamper": with_c3(lambda values: values + np.random.default_rng(int(values[0])).normal(0, 3000, 8))},
        LOST,
    ),
    "last buffer repeated": ({"tamper": during(lambda chunk, stamps: (STUCK, stamps))}, LOST),
    "dropped packets": ({"tamper": lambda start, *message: None if start % 400 == 240 else message}, ["blink"] * 3),
    "stamps jump": ({"tamper": lambda start, chunk, stamps: (chunk, stamps + 500 * (start > 800))}, ["blink"] * 3),
    "stamps repeat": ({"tamper": during(lambda chunk, stamps: (chunk, np.full(8, 77.0)))}, ["blink"] * 3),
}
BLINKS_S = [2, 6, 7]


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_makes_no_gesture_and_time_stays_true(name):
    options, expected = FAULTS[name]
    samples = performed([(time_s, "blink") for time_s in BLINKS_S], 9).read()
    with SteppedLive(Outlet(samples, **options)) as stepped:
        stepped.run_until(8)
    events = stepped.events
    assert kinds(events) == expected
    assert [event.time for event in events if event.is_gesture] == pytest.approx(BLINKS_S, abs=0.06)
    assert all(3 <= event.time <= 3.3 for event in events if event.kind == "signal_lost")


def test_after_a_stall_the_backlog_is_dropped_and_counted():
    samples = performed([(1.5, "blink"), (2.6, "blink"), (4.5, "blink")], 6).read()
    with SteppedLive(Outlet(samples)) as stepped:
        stepped.run_until(1.8)
        stepped.run_until(3.5, detecting=False)
        stepped.run_until(5)
    assert kinds(stepped.events) == ["blink", "signal_lost", "signal_ok", "blink"]
    assert stepped.events[1].reason == "the detector is not responding"
    assert (stepped.live.stale, stepped.live.missing) == (1, 0)


def test_an_overrun_is_counted_and_reported(monkeypatch, warnings):
    monkeypatch.setattr("streampeak.live.intake.RING_S", 0.5)
    with SteppedLive(Outlet(performed([], 6).read())) as stepped:
        stepped.run_until(3.5, detecting=False)
        stepped.run_until(5)
    assert stepped.live.missing == stepped.live.ring.overrun == 3 * 256
    assert "overwritten" in warnings.text
