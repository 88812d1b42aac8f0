"""From candidates to gestures."""

import math
from typing import Any

import numpy as np

from streampeak.detection.candidates import BLINK, GAZE, HOLD, LOST, RESTORED, VIEWS
from streampeak.detection.classifiers import Packed, score
from streampeak.detection.direction import CENTER, LEFT, UNSURE, forget, is_glance, remeasure, take_doubt, take_edge
from streampeak.detection.features import FEATURE_COUNT, Feature
from streampeak.detection.filters import TICK_HZ
from streampeak.detection.jit import kernel
from streampeak.events import GESTURES, SIGNAL_LOST, SIGNAL_OK

KINDS = (*GESTURES, SIGNAL_LOST, SIGNAL_OK)
ONE_BLINK, DOUBLE_BLINK, LOOK_LEFT, LOOK_RIGHT, LOOK_CENTER, EYES_CLOSED, IS_LOST, IS_OK = range(8)

EARLY_MARGINS = (0.25, 0.15, 0.05, 0.0)  # The sooner a view, the higher it must score: a later one can still accept.
SMALL_BLINK = 0.45  # Of the person's usual blink. The smaller a peak is than this, the surer it has to be.
FAINT_BLINK = 18.0  # Backgrounds. For someone whose blinks are all this faint, a faint peak is less suspect.
FAINT_ALLOWANCE = 0.2
EDGE_GAP_TICKS = 20  # The eyes cannot leave and return within 0.16 s, but a blink's rise and fall can.
SAME_MOVEMENT_TICKS = 32
BLINK_ECHO_TICKS = 64
POP_SHARPNESS = 0.3  # Eyes and lids take several ticks to move; an electrode pop takes two.
MOST_SHAPE_EVIDENCE = 3.3  # in log odds
NEVER = -(10**9)

BLINK_SETTINGS = ("pair_gap_s", "pair_ratio", "pair_pause_s", "pair_confidence", "closure_ratio", "closure_kept")
GESTURE_STATE = np.dtype(
    [
        ("threshold", "f8", (2,)),
        ("confidence", "f8", (2, 2)),  # per trace: slope and intercept of the log odds
        ("pair_gap_s", "f8", (2,)),
        ("pair_ratio", "f8"),
        ("pair_pause_s", "f8"),
        ("pair_confidence", "f8"),
        ("closure_ratio", "f8"),
        ("closure_kept", "f8"),
        ("blink_size", "f8"),  # backgrounds, from the model
        ("return_shape", "f8", (2, FEATURE_COUNT + 1)),  # for rightward and leftward edges
        ("lifting_sign", "i8"),
        ("accepted_wave", "i8", (3,)),
        ("blink_tick", "i8"),
        ("blink_uv", "f8"),
        ("blink_confidence", "f8"),
        ("opens_pair", "?"),
        ("blinks_seen", "i8"),
        ("usual_blink_uv", "f8"),
        ("edge_tick", "i8"),
        ("lost_tick", "i8"),
    ],
    align=True,
)
DECISION = np.dtype([("kind", "i8"), ("peak", "i8"), ("now", "i8"), ("confidence", "f8"), ("fault", "i8")], align=True)


@kernel
def report(decision: Any, kind: int, candidate: Any, confidence: float) -> int:
    decision.kind, decision.peak, decision.now = kind, candidate.peak, candidate.now
    decision.confidence, decision.fault = confidence, candidate.sign
    return 1


@kernel
def take_blink(state: Any, blink: Any, confidence: float, out: np.ndarray) -> int:
    gap_s = (blink.peak - state.blink_tick) / TICK_HZ
    if gap_s < state.pair_gap_s[0]:
        return 0
    count = report(out[0], ONE_BLINK, blink, confidence)
    alike = min(blink.size, state.blink_uv) >= state.pair_ratio * max(blink.size, state.blink_uv)
    both = confidence * state.blink_confidence
    if state.opens_pair and gap_s <= state.pair_gap_s[1] and alike and both >= state.pair_confidence:
        count += report(out[1], DOUBLE_BLINK, blink, both)
    state.opens_pair = gap_s > max(state.pair_pause_s, state.pair_gap_s[1])
    if state.opens_pair:  # The second of a pair starts from half-open lids, so it says little about size.
        usual = usual_blink_uv(state, blink.background)
        state.blinks_seen += 1
        state.usual_blink_uv = usual * (blink.size / usual) ** max(1 / (state.blinks_seen + 0.2), 0.15)
    state.blink_tick, state.blink_uv, state.blink_confidence = blink.peak, blink.size, confidence
    return count


@kernel
def usual_blink_uv(state: Any, background: float) -> float:
    return state.usual_blink_uv if state.blinks_seen else state.blink_size * background


@kernel
def unlike_own_blinks(state: Any, candidate: Any) -> float:
    """How much more, or less, a candidate has to score for its size against this person's recent blinks."""
    if not state.blinks_seen:
        return 0.0
    share = candidate.size / state.usual_blink_uv
    if share < SMALL_BLINK:
        return 1 - share / SMALL_BLINK
    faint = state.usual_blink_uv < FAINT_BLINK * candidate.background
    return -FAINT_ALLOWANCE if faint and share > 0.6 and candidate.stage >= 2 else 0.0


@kernel
def take_hold(state: Any, held: Any, out: np.ndarray) -> int:
    """Closed lids move the trace further than looking up does. The measure is the person's own blink."""
    excess = held.size / (state.closure_ratio * usual_blink_uv(state, held.background))
    if excess < 1 or held.level < state.closure_kept * held.size:
        return 0
    if held.features[Feature.SHARPNESS.value] > POP_SHARPNESS:
        return 0
    if abs(held.peak - state.edge_tick) < SAME_MOVEMENT_TICKS:  # F9 also steps when the eyes look aside.
        return 0
    return report(out[0], EYES_CLOSED, held, 1 / (1 + excess**-10))


@kernel
def is_explained(state: Any, edge: Any) -> bool:
    """Whether a rejected edge was plainly a blink's echo or a pop, and so says nothing about the eyes."""
    return edge.peak - state.blink_tick < BLINK_ECHO_TICKS or edge.features[Feature.SHARPNESS.value] > POP_SHARPNESS


@kernel
def return_odds(state: Any, edge: Any) -> float:
    """How much more an edge's shape resembles a return than a look."""
    shape = state.return_shape[int(edge.sign > 0)]
    evidence = shape[FEATURE_COUNT]
    for index in range(FEATURE_COUNT):
        evidence += shape[index] * edge.features[index]
    # Far beyond the usual range, the edge is unlike both, and the linear model is only extrapolating.
    strength = min(abs(evidence), MOST_SHAPE_EVIDENCE, max(2 * MOST_SHAPE_EVIDENCE + 0.5 - abs(evidence), 1.0))
    return math.exp(math.copysign(strength, evidence))


@kernel
def take_look(state: Any, direction: Any, edge: Any, confidence: float, out: np.ndarray) -> int:
    if direction.sign != 0 and edge.peak - direction.tick < EDGE_GAP_TICKS:
        return 0
    if edge.sign == state.lifting_sign:
        state.edge_tick = edge.peak
    side, probability = take_edge(direction, edge, confidence, return_odds(state, edge))
    if side == UNSURE:
        return 0
    kind = LOOK_CENTER if side == CENTER else LOOK_LEFT if side == LEFT else LOOK_RIGHT
    return report(out[0], kind, edge, probability)


@kernel
def decide(
    found: np.ndarray,
    classifiers: tuple[Packed, Packed],
    sums: np.ndarray,
    states: np.ndarray,
    directions: np.ndarray,
    out: np.ndarray,
) -> int:
    """Classify the candidates, and write the gestures they complete to `out`: at most two for each."""
    state, direction = states[0], directions[0]
    count = 0
    for index in range(found.size):
        candidate = found[index]
        kind = candidate.kind
        if kind == LOST:
            count += report(out[count], IS_LOST, candidate, 1.0)
            direction.reported, state.lost_tick = UNSURE, candidate.now
        elif kind == RESTORED:
            count += report(out[count], IS_OK, candidate, 1.0)
            state.blink_tick, state.opens_pair = NEVER, False
            forget(direction, candidate.now, (candidate.now - state.lost_tick) / TICK_HZ)
        elif kind == HOLD:
            count += take_hold(state, candidate, out[count:])
        else:
            tracker = 0 if kind == BLINK else 1 if candidate.sign > 0 else 2
            if candidate.wave == state.accepted_wave[tracker]:
                if kind == GAZE:
                    remeasure(direction, candidate)
                continue
            value = score(candidate.features, classifiers[kind], sums)
            if kind == BLINK:
                value -= unlike_own_blinks(state, candidate)
            if value < state.threshold[kind] + EARLY_MARGINS[candidate.stage]:
                if kind == GAZE and candidate.stage == VIEWS - 1 and not is_explained(state, candidate):
                    take_doubt(direction, candidate)
                continue
            if kind == GAZE and is_glance(direction, candidate):
                continue
            state.accepted_wave[tracker] = candidate.wave
            confidence = 1 / (1 + math.exp(-state.confidence[kind, 0] * value - state.confidence[kind, 1]))
            if kind == GAZE:
                count += take_look(state, direction, candidate, confidence, out[count:])
            else:
                count += take_blink(state, candidate, confidence, out[count:])
                direction.blinked |= candidate.peak - direction.tick > EDGE_GAP_TICKS
    return count
