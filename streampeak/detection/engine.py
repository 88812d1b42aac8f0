"""The one compiled loop: filter, search, describe, weigh, decide."""

import math

import numpy as np

from streampeak.detection.candidates import CLOSURE, GAZE, REMEMBERED, search, take_view
from streampeak.detection.classifiers import REJECTED, Packed, score
from streampeak.detection.context import OUTCOME_COUNT, USUAL, view
from streampeak.detection.features import clip
from streampeak.detection.filters import condition
from streampeak.detection.gestures import IS_LOST, IS_OK, UNSURE, decide, forget, report
from streampeak.detection.jit import inlined, kernel
from streampeak.detection.memory import recall
from streampeak.detection.networks import BLINKED, CROSSING, weigh

DECISIONS, CANDIDATES, VIEWS = range(3)  # What is noted. With VIEWS, `rows` keeps every view, needed or not.
PRIOR_VOTES, OWN_VOTE = (2.0, 4.0), 8.0  # The most log odds of each prior, and of a two-class classifier beside it.


@inlined
def second_opinion(kind: int, value: float, confidence: np.ndarray, odds: np.ndarray) -> None:
    """Add a two-class score to the odds of the outcomes that are reported, and keep their proportions."""
    total, last = 0.0, CROSSING if kind == GAZE else BLINKED
    for outcome in range(1, 1 + last):
        total += math.exp(odds[outcome])
    prior, own = math.log(total), -OWN_VOTE if value == REJECTED else confidence[0] * value + confidence[1]
    for outcome in range(1, 1 + last):
        odds[outcome] += clip(prior, -PRIOR_VOTES[kind], PRIOR_VOTES[kind]) + clip(own, -OWN_VOTE, OWN_VOTE) - prior


@kernel
def run(
    chunk: np.ndarray,
    notes: int,
    rows: np.ndarray,
    fronts: np.ndarray,
    scans: np.ndarray,
    traces: np.ndarray,
    trackers: np.ndarray,
    ticks: np.ndarray,
    scratch: np.ndarray,
    weights: np.ndarray,
    plan: np.ndarray,
    columns: np.ndarray,
    classifiers: tuple[Packed, Packed],
    confidences: np.ndarray,
    work: np.ndarray,
    sums: np.ndarray,
    states: np.ndarray,
    memories: np.ndarray,
    out: np.ndarray,
) -> int:
    """Take a block of samples; write the decisions, and return their number. A candidate's kind is -1 - its own."""
    scan, state, odds = scans[0], states[0], sums[-OUTCOME_COUNT:]
    state.count = state.views = count = index = len(out[:0])  # A literal 0 would have `search` compiled twice.
    for role in range(2):
        if fronts[role].width:
            count = condition(chunk, fronts[role], ticks[role])
    while index < count:
        was_lost, index = scan.lost, search(scan, traces, trackers, ticks, index, count)
        if scan.lost != was_lost:
            out[state.count].fault = scan.health
            report(state, out, np.int64(IS_LOST if scan.lost else IS_OK), scan.now, scan.now, 1.0)
            forget(state, memories)
            state.looking = UNSURE if scan.lost else state.looking
        for number in range(trackers.size):
            tracker = trackers[number]
            if tracker.due != scan.now or not take_view(scan, traces[int(tracker.kind == GAZE)], tracker):
                continue
            is_open = tracker.wave != tracker.taken and tracker.peak != tracker.dismissed
            if not is_open and notes != VIEWS:
                continue
            row = rows[state.views]
            state.views += notes == VIEWS
            view(scan, traces, tracker, scratch, row)
            if tracker.wave != tracker.taken:  # Or a gesture would be its own precedent.
                recall(memories, row, tracker.recalled)
            for column in range(REMEMBERED):
                row.features[USUAL + column] = tracker.recalled[column]
            weigh(row, weights, plan[row.kind], columns[row.kind], work, odds)
            if not is_open:
                continue
            if row.kind != CLOSURE:
                if confidences[row.kind, 0] >= 0:
                    value = score(row.features, classifiers[row.kind], sums)
                    second_opinion(row.kind, value, confidences[row.kind], odds)
                if notes == CANDIDATES and not row.stage:
                    report(state, out, -1 - row.kind, row.peak, row.now, 0.0)
            decide(state, memories, trackers, number, row, odds, out)
    return state.count
