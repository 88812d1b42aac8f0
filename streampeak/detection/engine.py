"""The one compiled loop: filter, cancel, search, describe, weigh, decide."""

from typing import Any, NamedTuple

import numpy as np

from streampeak.detection import notes
from streampeak.detection.cancelling import follow_noise, take_ticks
from streampeak.detection.candidates import BLINK, CLOSURE, GAZE, REVIEW_TICKS, WARM_TICKS, search, take_view
from streampeak.detection.clarity import (
    add_span,
    caution,
    expect_sizes,
    gesture_size,
    judge_noise,
    leave_out_gesture,
    noise_level,
)
from streampeak.detection.context import RHYTHM, view, write_rhythm
from streampeak.detection.filters import condition
from streampeak.detection.gestures import UNSURE, decide, forget
from streampeak.detection.jit import inlined, kernel, stage
from streampeak.detection.memory import recall
from streampeak.detection.movements import watch_movements
from streampeak.detection.networks import weigh
from streampeak.detection.notes import note
from streampeak.detection.pattern_fit import write_channels
from streampeak.detection.two_class import add_second_opinion

# What is noted besides the decisions. With VIEWS, `Output.rows` keeps every view, whether it is needed or not.
DECISIONS, CANDIDATES, VIEWS, READINGS = range(4)


class Signal(NamedTuple):
    """The front end and the search. An array of one record stands for the record."""

    fronts: np.ndarray
    ticks: np.ndarray
    channels: np.ndarray
    scan: np.ndarray
    traces: np.ndarray
    trackers: np.ndarray
    clarities: np.ndarray
    watch: np.ndarray
    frame: np.ndarray
    window: np.ndarray
    row: np.ndarray


class Beliefs(NamedTuple):
    """What is believed and remembered about the person."""

    state: np.ndarray
    opinion: np.ndarray
    memories: np.ndarray
    recalled: np.ndarray
    odds: np.ndarray


class Output(NamedTuple):
    counts: np.ndarray
    notes: np.ndarray
    rows: np.ndarray
    excerpts: np.ndarray


@stage
def report_loss(signal: Signal, beliefs: Beliefs, out: Output) -> None:
    """The signal has been lost, or has come back. Meanwhile, the leads may have been plugged in another way."""
    scan = signal.scan[0]
    state = beliefs.state[0]
    note(out, np.int64(notes.IS_LOST if scan.lost else notes.IS_OK), np.int64(scan.health), scan.now, scan.now, 1.0)
    forget(state, beliefs.memories)
    if scan.lost:
        state.looking = UNSURE
    signal.watch[0].is_on = signal.channels[0].count > 0


@inlined
def review_noise(signal: Signal, role: int, memory: Any, wanted: int, out: Output) -> None:
    scan = signal.scan[0]
    clarity = signal.clarities[role]
    newest = add_span(clarity, signal.traces[role], scan)
    size = gesture_size(clarity, memory)
    if not size or not (clarity.is_validated or clarity.is_weak or newest > clarity.limit * size or wanted == READINGS):
        return
    noise = noise_level(clarity.spans) / size
    if wanted == READINGS:
        note(out, np.int64(notes.NOISE_READING), np.int64(role), scan.now, scan.now, noise)
    was_weak = clarity.is_weak
    judge_noise(clarity, noise)
    if clarity.is_weak != was_weak:
        note(out, np.int64(notes.QUIET_AGAIN if was_weak else notes.TOO_NOISY), np.int64(role), scan.now, scan.now, 1.0)


@stage
def review(signal: Signal, beliefs: Beliefs, wanted: int, out: Output) -> None:
    """What follows the day, eight times a second."""
    scan = signal.scan[0]
    channels = signal.channels[0]
    watch = signal.watch[0]
    channels.unit = expect_sizes(signal.clarities, signal.traces, signal.trackers, beliefs.memories)
    if channels.has_montage:
        follow_noise(channels, scan.now)
    for role in range(2):
        if signal.traces[role].active:
            review_noise(signal, role, beliefs.memories[role], wanted, out)
    beliefs.state[0].caution = caution(signal.clarities)
    if watch.is_on:
        scale = channels.unit if channels.has_montage else signal.traces[BLINK].background
        watch_movements(watch, channels, scan, scale, out)


@stage
def examine(signal: Signal, classifiers: Any, beliefs: Beliefs, number: int, wanted: int, out: Output) -> None:
    """Look at the candidate of a tracker that is due."""
    scan = signal.scan[0]
    tracker = signal.trackers[number]
    counts = out.counts[0]
    own = signal.traces[int(tracker.kind == GAZE)]
    other = signal.traces[int(tracker.kind != GAZE)]
    if not take_view(scan, own, tracker):
        return
    is_taken = tracker.wave == tracker.taken
    is_open = not is_taken and tracker.peak != tracker.dismissed
    if not is_open and wanted != VIEWS:
        return
    row = signal.row[0]
    view(scan, own, other, tracker, signal.frame[0], signal.window, row)
    recall(beliefs.memories, beliefs.recalled[number], is_taken, row)
    if signal.channels[0].has_montage:
        write_channels(signal.channels[0], row)
        write_rhythm(own, row, signal.frame[0], row.features[RHYTHM:])
    weigh(row, classifiers.networks, beliefs.odds)
    if wanted == VIEWS:
        out.rows[counts.views] = row
        counts.views += 1
    if not is_open:
        return
    if row.kind != CLOSURE:
        add_second_opinion(row, classifiers.two_class, beliefs.odds)
        if wanted in (CANDIDATES, VIEWS) and not row.stage:
            notes.note_gesture(out, np.int64(notes.FOUND_CANDIDATE), row, 0.0)
    if decide(beliefs, signal.trackers, number, row, beliefs.odds, out):
        leave_out_gesture(signal.clarities, row.kind, row.moved, row.now)


@kernel
def run(chunk: np.ndarray, signal: Signal, classifiers: Any, beliefs: Beliefs, wanted: int, out: Output) -> int:
    """Take a block of samples; write the notes, and return their number."""
    scan = signal.scan[0]
    channels = signal.channels[0]
    counts = out.counts[0]
    count = index = len(chunk[:0])  # A literal 0 would have `search` compiled twice.
    counts.notes = counts.views = counts.excerpts = 0
    for number in range(signal.fronts.size):
        if signal.fronts[number].width:
            count = condition(chunk, signal.fronts[number], signal.ticks[number])
    while index < count:
        until_review = REVIEW_TICKS - (scan.now + 1) % REVIEW_TICKS
        stop = min(index + until_review, count)
        if channels.has_montage or signal.watch[0].is_on:
            take_ticks(channels, signal.ticks, index, stop, scan.now + 1)
        while index < stop:
            was_lost = scan.lost
            index = search(scan, signal.traces, signal.trackers, signal.ticks, index, stop)
            if scan.lost != was_lost:
                report_loss(signal, beliefs, out)
            for number in range(signal.trackers.size):
                if signal.trackers[number].due == scan.now:
                    examine(signal, classifiers, beliefs, number, wanted, out)
        if (scan.now + 1) % REVIEW_TICKS == 0 and scan.sound > WARM_TICKS and not scan.lost:
            review(signal, beliefs, wanted, out)
    return counts.notes
