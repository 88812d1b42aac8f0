"""The live path against real LSL outlets. The real-time cases run side by side, to keep the suite short."""

import json
import re
import signal
import threading
import time
from contextlib import ExitStack

import numpy as np
import pytest

from streampeak import InputError
from streampeak.core.liblsl import pylsl
from streampeak.recordings import ReadOptions, open_recording
from tests.helpers import (
    cli,
    feed,
    json_lines,
    kinds,
    performed,
    read_until,
    real_time,
    running,
    shared,
    side_by_side,
    wait_for,
    write_edf,
)
from tests.senders import Sender, listening

pytestmark = real_time
SCRIPT = [(2, "blink"), (3, "look_left"), (4, "look_center"), (5.5, "double_blink")]
PERSON = performed(SCRIPT, 7)
SIGNAL = PERSON.read()
NAMED = ReadOptions(channels=("F9", "C3", "C4"))
UNICORN = np.column_stack([SIGNAL + 240_000, SIGNAL, SIGNAL[:, :2], np.zeros((len(SIGNAL), 8)), np.arange(len(SIGNAL))])
SENDERS = {  # How each presents itself, and what the user has to say.
    "g.USBamp": ({"labels": ["Ch1", "Ch2", "Ch3"], "format": "float32", "chunk": 16}, SIGNAL, NAMED),
    "g.NEEDaccess": ({"unit": "uV", "rate": 512.0}, SIGNAL.repeat(2, axis=0), None),
    "OpenViBE": ({"type": "signal", "unit": "unknown", "chunk": 32}, SIGNAL / 1e6, None),
    "UnicornLSL": (
        {"name": "UN-2024.01.02", "type": "Data", "labels": None, "unit": None, "format": "float32"},
        UNICORN,
        NAMED,
    ),
    "OpenBCI GUI": ({"labels": None, "unit": None, "source_id": "openbcigui", "chunk": 5}, SIGNAL, NAMED),
    "muse-lsl": ({"chunk": 12, "tamper": lambda start, chunk, stamps: (chunk, stamps + 1.7e9)}, SIGNAL, None),
    "16-bit counts": ({"format": "int16", "unit": None}, SIGNAL.round(), None),
    "24-bit counts": ({"format": "int32", "unit": "counts"}, (SIGNAL / 0.02235).round(), None),
    "wrong unit": ({}, SIGNAL / 1e3, ReadOptions(unit="mV")),
    "counts as floats": ({"format": "float32", "unit": None}, (SIGNAL / 0.02235).round(), None),
    "volts called microvolts": ({}, SIGNAL / 1e6, None),
    "no rate": ({"rate": 0.0, "real_rate": 256.0}, SIGNAL, None),
    "no rate, stamped when sent": (
        {"rate": 0.0, "real_rate": 256.0, "tamper": lambda start, chunk, _: (chunk, None)},
        SIGNAL,
        None,
    ),
    "no rate, and an early drop": (
        {"rate": 0.0, "real_rate": 256.0, "tamper": lambda start, *message: None if start == 96 else message},
        SIGNAL,
        None,
    ),
    "counts after padding": (
        {"format": "int32", "unit": None},
        (SIGNAL / 0.02235 + 4e5).round() * (np.arange(len(SIGNAL)) > 40)[:, None],
        None,
    ),
    "strings": (
        {"format": "string", "tamper": lambda _, chunk, stamps: (chunk.astype(str).tolist(), stamps)},
        SIGNAL,
        None,
    ),
    "names, not labels": ({"field": "name"}, SIGNAL, None),
    "half-second chunks": ({"chunk": 128}, SIGNAL, None),
    "drops and a drifting clock": (
        {"real_rate": 256 * 1.01, "tamper": lambda start, *message: None if start % 256 == 168 else message},
        SIGNAL,
        None,
    ),
}


@pytest.fixture(scope="module")
def heard_from_senders():
    def hear(name):
        described, samples, read = SENDERS[name]
        with Sender(samples, **described) as sender, listening(f"lsl:{sender.name}", 6.5, read) as (live, events):
            assert live.wait(30)
        return events, live

    return side_by_side(hear, SENDERS)


@pytest.mark.parametrize("name", SENDERS)
def test_the_same_signal_gives_the_same_events_from_each_sender(name, heard_from_senders, shipped):
    (events, live) = heard_from_senders(name)
    expected = feed(shipped, PERSON)
    assert kinds(events) == kinds(expected)
    assert [event.time for event in events] == pytest.approx([event.time for event in expected], abs=0.02)
    assert all(0 < pylsl().local_clock() - event.timestamp < 300 for event in events)
    assert 1 < np.nanmean(np.abs(np.diff(live._recent[0][:, 0]))) < 100  # In microvolts, or a recording is lost.
    assert len(live.source.channels) == (8 if name == "UnicornLSL" else 3)


def test_a_slow_sender_works_a_switch_but_is_refused_for_driving(capsys):
    with Sender(SIGNAL, chunk=128) as sender:
        code, _, err = cli(capsys, "drive", f"--source=lsl:{sender.name}", "--seconds=6")
    assert (code, bool(re.search(r"every 0.[45]\d s, which is too slow to drive", err))) == (2, True)
    with Sender(SIGNAL, chunk=128) as sender:
        out = cli(capsys, "switch", f"--source=lsl:{sender.name}", "--seconds=7", "--to=jsonl")[1]
    assert [line["down"] for line in json_lines(out)] == [True, False]


def during(change):
    """A fault from 3 s to 4 s."""
    return lambda start, chunk, stamps: change(chunk, stamps) if 768 <= start < 1024 else (chunk, stamps)


def with_c3(value):
    return during(lambda chunk, stamps: (np.column_stack([chunk[:, 0], value(chunk[:, 1]), chunk[:, 2]]), stamps))


LOST = ["blink", "signal_lost", "signal_ok", "blink", "blink"]
FAULTS = {  # The sender's options, and the events to expect.
    "frozen": ({"tamper": during(lambda *_: None)}, LOST),
    "frozen, stamped when sent": (
        {"tamper": lambda start, chunk, _: None if 768 <= start < 1024 else (chunk, None)},
        LOST,
    ),
    "restarted": ({"restart": {}}, LOST),
    "restarted with a new id": ({"restart": {"source_id": "another launch"}}, LOST),
    "NaN": ({"tamper": with_c3(lambda values: values * np.nan)}, LOST),
    "infinite": ({"tamper": with_c3(lambda values: values + np.inf)}, LOST),
    "flat": ({"tamper": with_c3(lambda values: values * 0 + 9200)}, LOST),
    "railed": ({"tamper": with_c3(lambda values: values * 0 + 250_000)}, LOST),
    "electrode off": (
        {"tamper": with_c3(lambda values: values + np.random.default_rng(int(values[0])).normal(0, 3000, 8))},
        LOST,
    ),
    "dropped packets": ({"tamper": lambda start, *message: None if start % 400 == 240 else message}, ["blink"] * 3),
    "stamps jump": ({"tamper": lambda start, chunk, stamps: (chunk, stamps + 500 * (start > 800))}, ["blink"] * 3),
    "stamps repeat": ({"tamper": during(lambda chunk, stamps: (chunk, np.full(8, 77.0)))}, ["blink"] * 3),
}
BLINKS_S = [2, 6, 7]


@pytest.fixture(scope="module")
def heard_with_faults():
    samples = performed([(time_s, "blink") for time_s in BLINKS_S], 9).read()

    def hear(name):
        options = dict(FAULTS[name][0])
        restart = options.pop("restart", None)
        with Sender(samples, **options) as sender, listening(f"lsl:{sender.name}", 8) as (live, events):
            if restart is not None:
                wait_for(lambda: sender.position >= 768)
                sender.outlet = None
                wait_for(lambda: sender.position >= 900)
                sender.open(**restart)
            assert live.wait(30)
        return events

    return side_by_side(hear, FAULTS)


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_makes_no_gesture_and_time_stays_true(name, heard_with_faults):
    events = heard_with_faults(name)
    assert kinds(events) == FAULTS[name][1]
    assert [event.time for event in events if event.is_gesture] == pytest.approx(BLINKS_S, abs=0.06)
    assert all(3 <= event.time <= 3.3 for event in events if event.kind == "signal_lost")


def test_a_real_rate_twice_the_nominal_one_still_gives_the_gestures():
    samples = performed([(3, "blink"), (4.5, "blink")], 6).read().repeat(2, axis=0)
    with Sender(samples, real_rate=512, chunk=16) as sender, listening(f"lsl:{sender.name}") as (_, events):
        wait_for(lambda: len(events) >= 2)
    assert kinds(events)[:2] == ["blink", "blink"]
    assert events[1].timestamp - sender.origin == pytest.approx(4.5, abs=0.06)


def test_another_sender_of_the_same_name_is_never_taken_for_ours():
    with Sender(SIGNAL, source_id="ours") as ours, Sender(SIGNAL, name=ours.name, source_id="theirs") as theirs:
        with pytest.raises(InputError, match=r"(?s)Several.*ours.*theirs"), listening(f"lsl:{ours.name}"):
            pass
        with listening(f"lsl:name={ours.name},source_id=ours") as (_, events):
            wait_for(lambda: ours.position > 100)
            ours.outlet = theirs.outlet = None
            theirs.open()
            time.sleep(2)
        assert kinds(events) == ["signal_lost"]
        assert theirs.position == 0


def test_after_a_stall_the_backlog_is_dropped_and_counted():
    samples = performed([(1.5, "blink"), (2.6, "blink"), (4.5, "blink")], 6).read()
    release = threading.Event()
    with Sender(samples) as sender, listening(f"lsl:{sender.name}", 5) as (live, events):
        wait_for(lambda: events)
        push = live.detector.push
        live.detector.push = lambda chunk: release.wait() and push(chunk)
        wait_for(lambda: sender.position > 3.5 * 256)
        release.set()
        assert live.wait(30)
    assert kinds(events) == ["blink", "signal_lost", "signal_ok", "blink"]
    assert (live.stale, live.missing) == (1, 0)


def test_an_overrun_is_counted_and_reported(monkeypatch, caplog):
    monkeypatch.setattr("streampeak.live.pipeline.RING_S", 0.5)
    monkeypatch.setattr("streampeak.live.pipeline.log.propagate", False)
    monkeypatch.setattr("streampeak.live.pipeline.log.handlers", [caplog.handler])
    with Sender(SIGNAL, speed=4) as sender, listening(f"lsl:{sender.name}", 6) as (live, _):
        push = live.detector.push
        live.detector.push = lambda chunk: wait_for(lambda: sender.position > 900) and push(chunk)
        assert live.wait(30)
    assert live.missing == live.ring.overrun > 256
    assert "overwritten" in caplog.text


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")
def test_a_frozen_and_then_killed_process_is_lost_each_time(tmp_path):
    path = write_edf(tmp_path / "frozen.edf", performed([], 60))
    with running("replay", path) as sender, listening("lsl:frozen") as (live, events):
        for count, order in enumerate((signal.SIGSTOP, signal.SIGCONT, signal.SIGKILL), 1):
            wait_for(lambda: live.time_s > 1)
            sender.send_signal(order)
            wait_for(lambda count=count: len(events) >= count)
    assert kinds(events) == ["signal_lost", "signal_ok", "signal_lost"]


def test_a_real_recording_over_lsl_gives_the_same_events_as_detect(capsys):
    path = shared("recordings/saga/right-06.edf")
    expected = json_lines(cli(capsys, "detect", path, "--format=jsonl")[1])
    with running("replay", path, "--wait", "--speed=12"):
        _, out, _ = cli(capsys, "run", "--source=lsl:right-06", f"--seconds={open_recording(path).duration_s}")
    assert len(expected) > 30
    assert [{key: event[key] for key in expected[0]} for event in json_lines(out)] == expected


def test_events_go_out_as_markers_and_ctrl_c_stops_cleanly():
    with running("run", "--source=sim", "--speed=4", "--seconds=200", "--to=lsl:test-markers", "--to=jsonl") as process:
        (info,) = pylsl().resolve_byprop("name", "test-markers", timeout=30)
        assert (info.type(), info.nominal_srate(), info.channel_format()) == ("Markers", 0, pylsl().cf_string)
        (kind,), stamp = pylsl().StreamInlet(info, recover=False).pull_sample(timeout=30)
        read_until(process, lambda event: event["kind"] == kind and abs(event["timestamp"] - stamp) < 1e-5)
        process.send_signal(signal.SIGINT)
        assert process.wait(10) == 0
        assert "Traceback" not in process.stderr.read()


def test_streams_lists_senders_and_boards_and_plain_lsl_takes_the_only_eeg(capsys):
    with ExitStack() as stack:
        eeg = stack.enter_context(Sender(SIGNAL))
        stack.enter_context(Sender(SIGNAL, type="Accelerometer"))
        listed = json.loads(cli(capsys, "streams", "--json")[1])
        code, _, err = cli(capsys, "run", "--source=lsl", "--seconds=0.2")
    assert {"name": eeg.name, "type": "EEG", "rate": 256, "channels": 3}.items() <= next(
        s for s in listed["streams"] if s["type"] == "EEG"
    ).items()
    assert {"synthetic", "unicorn"} <= set(listed["boards"])
    assert code == 0
    assert eeg.name in err


def test_with_no_stream_it_waits_visibly_and_then_says_what_to_check(capsys):
    code, _, err = cli(capsys, "run", "--source=lsl:nobody", "--wait=1.5")
    assert code == 2
    assert "Waiting" in err
    assert "firewall" in err


def test_a_missing_configuration_is_refused_instead_of_searching_the_network(monkeypatch):
    monkeypatch.setenv("LSLAPICFG", "no-such-file.cfg")
    with pytest.raises(InputError, match="LSL configuration"):
        pylsl.__wrapped__()
