import json
import socket
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pytest

from streampeak import Detector, Event
from streampeak.cli import main
from streampeak.core.actions import Velocity
from streampeak.recordings import Recording
from streampeak.simulation.person import CHANNELS, RATE_HZ, Person
from streampeak.training.metrics import Scores

SHARED = Path(__file__).parents[2] / "shared"
DATA = Path(__file__).parent / "data"
COMMAND = [sys.executable, "-m", "streampeak"]
BLINK = Event("blink", 1.5, 1.625, 0.75)
TURN = Velocity(2.0, 0.25, -0.5, "forward")
STILL = Velocity(2.05, 0.0, 0.0, "disarmed")
ARM_AND_GO = [
    *((2.0, "look_left"), (2.7, "look_center"), (3.6, "look_right"), (4.3, "look_center")),
    *((5.3, "double_blink"), (7.2, "double_blink")),
]
MOVED_AGAIN = "the chair moved again"
# A machine that stalls for 0.1 s loses a live signal, and rightly so. No stall excuses motion after a stop.
real_time = pytest.mark.flaky(reruns=4, reruns_delay=2, rerun_except=MOVED_AGAIN)


def side_by_side(job, names, together=7):
    """`job`, run ahead for the next names too. A second try renews those, which shared the stall; a third is alone."""
    results = dict.fromkeys(names)
    tries = Counter()

    def result(name):
        tries[name] += 1
        if tries[name] > 2:
            return job(name)
        if not results.get(name):
            with ThreadPoolExecutor(together) as pool:
                results.update({other: pool.submit(job, other) for other in list({name: None} | results)[:together]})
        return results.pop(name).result()

    return result


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"needs the public data in ../shared/{name}")
    return SHARED / name


def performed(script, seconds, seed=0, conditions=()):
    """A recording of the simulated person making (time, gesture) moves, and no others."""
    person = Person(seed, natural_blinks=False, conditions=conditions)
    for time_s, gesture in script:
        person.do(gesture, time_s)
    samples = person.read(round(seconds * RATE_HZ))
    return Recording.from_array(samples, RATE_HZ, CHANNELS, sorted(person.labels))


def altered(recording, samples, rate_hz=None, labels=None):
    labels = recording.labels if labels is None else labels
    made = Recording.from_array(samples, rate_hz or recording.rate_hz, recording.channels, labels)
    return replace(made, name=recording.name)


def feed(model, recording, sizes=None, **options):
    """The events in a recording, pushed in chunks of the given sizes in turn."""
    detector = Detector(model, recording.rate_hz, recording.channels, **options)
    samples = recording.read()
    cuts = np.cumsum(np.resize(sizes, len(samples))) if sizes else np.array([], int)
    return [event for chunk in np.split(samples, cuts[cuts < len(samples)]) for event in detector.push(chunk)]


def scored(model, recordings, **options):
    scores = Scores()
    for recording in recordings:
        scores.add(recording.name, feed(model, recording, **options), recording.labels, recording.duration_s)
    return scores


def kinds(events):
    return [event["kind"] if isinstance(event, dict) else event.kind for event in events]


def write_edf(path, recording, writer=edfio.Edf, signal=edfio.EdfSignal):
    signals = [
        signal(column, recording.rate_hz, label=name, physical_dimension="uV")
        for name, column in zip(recording.channels, recording.read().T, strict=True)
    ]
    notes = [edfio.EdfAnnotation(label.onset_s, label.duration_s, label.name) for label in recording.labels]
    writer(signals, annotations=notes).write(path)
    return path


def cli(capsys, *arguments):
    """(exit code, standard output, standard error) of the command, run in this process."""
    code = main(list(map(str, arguments)))
    return code, *capsys.readouterr()


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


@contextmanager
def running(*arguments, **options):
    options = {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "text": True,
    } | options
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, wanted):
    """JSON lines up to the first that is wanted. The process's own --seconds bounds the wait."""
    lines = []
    for line in process.stdout:
        lines.append(json.loads(line))
        if wanted(lines[-1]):
            return lines
    raise AssertionError(f"it ended first: {lines[-3:]} {process.stderr.read()}")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, timeout_s=20.0):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return result
