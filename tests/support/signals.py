"""Makes recordings, and runs a detector on them."""

from dataclasses import replace

import edfio
import numpy as np

from streampeak import Detector
from streampeak.recordings import Recording
from streampeak.simulation.person import CHANNELS, RATE_HZ, Person
from streampeak.training.metrics import Scores

ARM_AND_GO = [
    *((2.0, "look_left"), (2.7, "look_center"), (3.6, "look_right"), (4.3, "look_center")),
    *((5.3, "double_blink"), (7.2, "double_blink")),
]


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
