"""From each outcome's odds to gestures. Only three things are decided by hand: when the networks are sure enough,
which blinks make a pair, and that looks and returns are consistent.
"""

import math
from typing import Any

import numpy as np

from streampeak.detection.candidates import BLINK, CLOSURE, GAZE, SHUT, watch
from streampeak.detection.filters import TICK_HZ
from streampeak.detection.jit import inlined, kernel
from streampeak.detection.memory import NEVER, remember
from streampeak.detection.networks import BLINKED, CLOSED, CROSSING, LEAVING, NOTHING, RETURNING
from streampeak.events import GESTURES, SIGNAL_LOST, SIGNAL_OK

KINDS = (*GESTURES, SIGNAL_LOST, SIGNAL_OK)
ONE_BLINK, DOUBLE_BLINK, LOOK_LEFT, LOOK_RIGHT, LOOK_CENTER, EYES_CLOSED, LONG_BLINK, IS_LOST, IS_OK = range(9)
RIGHT, CENTER, LEFT, UNSURE = -1, 0, 1, 2
OPEN, LONG, RESTING = range(3)  # The lids.

EARLY_MARGIN = 3.0  # Log odds more for the first view than for the last: a later one can still accept.
HOPELESS = -5.0  # Log odds. Such a candidate is not looked at again.
SURE = 0.75  # Of a direction. Below this nothing is reported.
CONSISTENCY = 1.5  # Log odds more for the edge that follows from the last,
HOLDS = 2.0  # where a return is expected within so many of the person's usual looks.
REBOUND_TICKS = 90  # An AC-coupled amplifier swings back for this long after an edge.
SAME_MOVE_TICKS = 32  # A long saccade often lands short and is topped up.
RESTING_TICKS = 116  # Lids that are still shut after 0.9 s are `eyes_closed`.

PAIRING = ("pair_gap_s", "pair_ratio", "pair_growth", "pair_pause_s", "pair_confidence")  # As in `BlinkModel`.
STATE = np.dtype(
    [
        ("threshold", "f8"),  # log odds
        *((name, "f8") for name in ("hold_s", "consistency", "wary_s")),
        ("pair_gap_s", "f8", (2,)),
        *((name, "f8") for name in PAIRING[1:]),
        *((name, "f8") for name in ("blink_size", "blink_chance")),
        *((name, "i8") for name in ("blink_tick", "doubted", "lids", "looking", "count", "views")),
        ("opens_pair", "?"),
    ],
    align=True,
)
DECISION = np.dtype([("kind", "i8"), ("peak", "i8"), ("now", "i8"), ("confidence", "f8"), ("fault", "i8")], align=True)


@kernel
def report(state: Any, out: np.ndarray, kind: Any, peak: int, now: int, confidence: float) -> None:
    """`kind` comes as an `np.int64`, or numba would compile this once for each constant."""
    decision = out[state.count]
    decision.kind, decision.peak, decision.now, decision.confidence = kind, peak, now, confidence
    state.count += 1


@inlined
def forget(state: Any, memories: np.ndarray) -> None:
    """At the start and after a lost signal, the gain may be another, and the eyes are probably at the centre."""
    belief = memories[GAZE].belief
    belief[0], belief[1], belief[2] = 0.0, 1.0, 0.0
    state.blink_tick, state.opens_pair, state.lids, state.looking = NEVER, False, OPEN, CENTER
    for role in range(2):
        memories[role].seen = 0
        for index in range(memories[role].ticks.size):
            memories[role].ticks[index], memories[role].signs[index] = NEVER, 0.0


@inlined
def take_blink(state: Any, blink: Any, chance: float, out: np.ndarray) -> bool:
    gap_s = (blink.peak - state.blink_tick) / TICK_HZ
    if gap_s < state.pair_gap_s[0]:
        return False
    report(state, out, np.int64(ONE_BLINK), blink.peak, blink.now, chance)
    alike = state.pair_ratio <= blink.size / state.blink_size <= min(1 / state.pair_ratio, state.pair_growth)
    both = chance * state.blink_chance
    if state.opens_pair and gap_s <= state.pair_gap_s[1] and alike and both >= state.pair_confidence:
        report(state, out, np.int64(DOUBLE_BLINK), blink.peak, blink.now, both)
    state.opens_pair = gap_s > max(state.pair_pause_s, state.pair_gap_s[1])
    state.blink_tick, state.blink_size, state.blink_chance = blink.peak, blink.size, chance
    return True


@inlined
def coming_back(state: Any, gaze: Any, edge: Any, odds: np.ndarray) -> float:
    """The chance that a real edge ends at the centre."""
    timely = edge.moved - gaze.ticks[0] < HOLDS * state.hold_s * TICK_HZ
    back = odds[RETURNING] * math.exp(state.consistency * (timely * gaze.belief[1 - edge.sign] - gaze.belief[1]))
    return back / (back + odds[LEAVING] + odds[CROSSING])


@inlined
def take_edge(state: Any, belief: np.ndarray, edge: Any, back: float, chance: float, out: np.ndarray) -> None:
    """Each edge says where the eyes are now. The networks are told so at the next, and may overrule it."""
    aside = 1 - back
    belief[1 + edge.sign], belief[1], belief[1 - edge.sign] = aside, back, 0.0
    state.looking = edge.sign if aside >= SURE else CENTER if back >= SURE else UNSURE
    if state.looking != UNSURE:
        kind = LOOK_CENTER if state.looking == CENTER else LOOK_LEFT if state.looking == LEFT else LOOK_RIGHT
        report(state, out, np.int64(kind), edge.peak, edge.now, chance * max(aside, back))


@kernel
def decide(
    state: Any, memories: np.ndarray, trackers: np.ndarray, number: int, row: Any, odds: np.ndarray, out: np.ndarray
) -> None:
    """Act on one view of a candidate, given each outcome's log odds."""
    tracker, total = trackers[number], 0.0
    for outcome in range(odds.size):
        odds[outcome] = math.exp(min(max(odds[outcome], -50.0), 50.0))
        total += odds[outcome]
    wanted = total - odds[NOTHING] if row.kind == GAZE else odds[BLINKED if row.kind == BLINK else CLOSED]
    chance, evidence = wanted / total, math.log(max(wanted, 1e-30) / max(total - wanted, 1e-30)) - state.threshold
    if number == SHUT:
        if evidence < 0:
            tracker.dismissed, state.lids = row.peak, OPEN
        elif state.lids == LONG and row.now - row.moved >= RESTING_TICKS:
            state.lids = RESTING
            report(state, out, np.int64(EYES_CLOSED), row.peak, row.now, chance)
        return
    early, gaze = 1 - row.stage / max(tracker.views - 1, 1), memories[GAZE]
    if evidence < EARLY_MARGIN * early * (row.kind != CLOSURE):
        rested = row.moved - gaze.ticks[0] > REBOUND_TICKS and gaze.belief[1] > SURE
        if row.kind == GAZE and (evidence < HOPELESS or not early) and rested and row.size > SURE * gaze.usual > 0:
            state.doubted = row.moved  # The next edge may only undo this one.
        if evidence < HOPELESS:
            tracker.dismissed = row.peak
        elif row.kind == GAZE and not early and state.looking == -row.sign and chance > 1 - SURE:
            state.looking = UNSURE  # It may have been the way back, so a turn must not go on.
        return
    back = coming_back(state, gaze, row, odds) if row.kind == GAZE else 1.0
    if early and max(back, 1 - back) < SURE + (1 - SURE) * 0.8 * early:
        return
    tracker.taken, tops_up = row.wave, row.sign == gaze.signs[0] and row.moved - gaze.ticks[0] < SAME_MOVE_TICKS
    if row.kind == BLINK:
        if not take_blink(state, row, chance, out):
            return
    elif row.kind == CLOSURE:
        shut, state.lids = trackers[SHUT], LONG
        shut.due = -1
        watch(shut, row.size, row.peak, row.now)
        shut.due = max(shut.due, row.now + 1)
        report(state, out, np.int64(LONG_BLINK), row.peak, row.now, chance)
    elif tops_up or (state.doubted and SAME_MOVE_TICKS < row.moved - state.doubted < state.wary_s * TICK_HZ):
        return
    else:
        take_edge(state, gaze.belief, row, back, chance, out)
    remember(memories, row.kind, row.moved, row.sign, row.size, row.background)
