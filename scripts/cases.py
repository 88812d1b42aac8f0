"""The benchmark cases in RECORDINGS/cases.json, and simple detectors to compare with."""

import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from streampeak import Event
from streampeak.core.events import SIGNAL_CLEAR, SIGNAL_LOST, SIGNAL_OK, SIGNAL_WEAK
from streampeak.detection.channels import derive
from streampeak.recordings import Label, Recording, open_recording
from streampeak.training.checking import COMMANDS
from streampeak.training.metrics import TOLERANCE_S, Scores

Finder = Callable[[Recording], Sequence[Event]]
STEP_S = 0.062


def load_cases(folder: Path) -> dict[str, dict]:
    return {case["name"]: case for case in json.loads((folder / "cases.json").read_text())}


def recordings_of(folder: Path, case: dict, part: str) -> list[Recording]:
    return [open_recording(folder / name) for name in case[part]]


def score(find: Finder, recordings: Iterable[Recording], kinds: Iterable[str]) -> Scores:
    return score_and_declared(find, recordings, kinds, may_declare=False)[0]


def score_and_declared(
    find: Finder, recordings: Iterable[Recording], kinds: Iterable[str], *, may_declare: bool
) -> tuple[Scores, float]:
    """Also the share of the time that was declared weak or lost. With `may_declare`, that time is not scored."""
    scores = Scores(kinds)
    declared_s = 0.0
    total_s = 0.0
    for recording in recordings:
        events = find(recording)
        labels = recording.labels
        spans = declared_spans(events, recording.duration_s)
        if may_declare:
            events = [e for e in events if not any(start_s <= e.decided_at < stop_s for start_s, stop_s in spans)]
            labels = tuple(excused(label, spans) for label in labels)
        scores.add(recording.name, events, labels, recording.duration_s)
        declared_s += sum(stop_s - start_s for start_s, stop_s in spans)
        total_s += recording.duration_s
    return scores, declared_s / total_s


def declared_spans(events: Sequence[Event], end_s: float) -> list[tuple[float, float]]:
    spans: list[tuple[float, float]] = []
    faults = 0
    for event in events:
        if event.kind in (SIGNAL_WEAK, SIGNAL_LOST):
            spans += [] if faults else [(event.decided_at, end_s)]
            faults += 1
        elif event.kind in (SIGNAL_CLEAR, SIGNAL_OK):
            faults -= 1
            spans[-1] = spans[-1][0], end_s if faults else event.decided_at
    return spans


def excused(label: Label, spans: list[tuple[float, float]]) -> Label:
    if any(start_s <= label.end_s + TOLERANCE_S and label.onset_s <= stop_s for start_s, stop_s in spans):
        return Label(label.onset_s - TOLERANCE_S, label.duration_s + 2 * TOLERANCE_S, "BAD_declared")
    return label


def wrong_commands(scores: Scores) -> int:
    return sum(len(scores[kind].false) for kind in COMMANDS if kind in scores)


def overall_f1(scores: Scores) -> float:
    """Over the labelled gestures together."""
    tallies = [tally for tally in scores.values() if tally.labels]
    return 2 * sum(t.hits for t in tallies) / max(sum(t.labels + t.hits + len(t.false) for t in tallies), 1)


def trace_of(recording: Recording, name: str) -> np.ndarray:
    return derive(name, recording.channels).of(recording.read())


def threshold_baseline(calibration: list[Recording], gaze: str) -> Finder:
    """A threshold on the step trace, with a dead time. Both, and the polarity, are fitted to the calibration."""

    def steps(recording: Recording) -> np.ndarray:
        width = round(STEP_S * recording.rate_hz)
        trace = trace_of(recording, gaze)
        return np.convolve(np.nan_to_num(trace - trace[0]), np.repeat([1, -1], width) / width)[: len(trace)]

    known = {recording.name: steps(recording) for recording in calibration}

    def finder(level: float, dead_s: float, sign: int) -> Finder:
        def find(recording: Recording) -> list[Event]:
            trace = sign * known.get(recording.name, steps(recording))
            events = []
            place = 0
            above = np.flatnonzero(np.abs(trace) > level)
            while (index := above.searchsorted(place)) < len(above):
                time_s = above[index] / recording.rate_hz
                place = above[index] + dead_s * recording.rate_hz
                events.append(Event("look_left" if trace[above[index]] > 0 else "look_right", time_s, time_s))
            return events

        return find

    levels = np.quantile(np.abs(np.concatenate(list(known.values()))), 0.999) * np.linspace(0.1, 0.9, 17)
    finders = [
        finder(level, dead_s, sign) for level in levels for dead_s in (0.5, 0.8, 1.2, 1.6, 2.2) for sign in (1, -1)
    ]
    return max(finders, key=lambda find: overall_f1(score(find, calibration, ("look_left", "look_right"))))
