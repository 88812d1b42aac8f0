"""Where the eyes point, from the edges of the gaze trace.

Coming back from the left looks like going right, so counting edges goes wrong for good after one miss.
This keeps a probability for right, centre and left, and weighs each edge by its sign, size and shape,
by how long the eyes had rested, by blinks meanwhile, and by the level.
"""

import math
from typing import Any

import numpy as np

from streampeak.detection.candidates import VIEWS
from streampeak.detection.filters import TICK_HZ
from streampeak.detection.jit import kernel

RIGHT, CENTER, LEFT, UNSURE = -1, 0, 1, 2

SURE = 0.75  # Below this probability nothing is reported.
SURE_AFTER_GUESS = 0.88  # The first report rests on a guess of where the eyes began, so the second must be surer.
PLAIN_EDGE = 0.9  # An edge of this confidence is taken as a fact.
SAME_MOVE_S = 0.4  # A long saccade often lands short and is topped up.
UNSEEN_RETURN = 0.03
UNSEEN_LOOK = 0.005
CROSSING = 0.08  # How often a look goes straight to the other side.
BLINK_WHILE_ASIDE = 0.3  # People put off blinking until they have looked back.
GLANCE = 0.48  # Of a usual look, like DOUBTFUL.
DOUBTFUL = 0.65
REBOUND_S = 0.7  # An AC-coupled amplifier swings back for this long after a real edge.
WARY_HOLDS = 1.4
LOOK_WHILE_WARY = 0.13
USUAL_PACE = 0.3  # The newest look's share in the usual size.
MOST_REST_RATIO = 1.8  # Someone spelling or steering rests only briefly at the centre too.
RESUMED_REST_RATIO = 3.0  # Looks last about a third as long as the rests between them.
LEAST_REST_RATIO = 0.12  # However long a look lasts, it may still be a look.
HELD = 0.65  # Of the last edge: a level that kept this much has not come back unseen.
BRIEF_REST_S = 0.7  # Time enough to see where the chair points, and look again.
LONGEST_TURN_S = 4.5  # The drive ends a turn before this.

DIRECTION = np.dtype(
    [
        ("hold_s", "f8"),
        ("return_ratio", "f8"),
        ("look_uv", "f8"),
        ("look_size", "f8"),  # backgrounds
        ("first_share", "f8"),
        ("belief", "f8", (3,)),  # right, centre, left
        ("reported", "i8"),
        ("tick", "i8"),  # of the last edge, or of the start
        ("sign", "i8"),  # of the last edge; 0 before the first
        ("size", "f8"),
        ("rest_s", "f8"),  # before the last edge
        ("excursion", "f8"),  # µV from the centre, if the eyes are aside
        ("usual", "f8"),  # µV of a usual look; 0 before the first
        ("level", "f8"),  # before the last edge
        ("decay", "f8"),  # per second: how fast a held level fades, which tells AC from DC coupling
        ("blinked", "?"),
        ("reports", "i8"),  # since the start or a lost signal
        ("wary_until", "i8"),  # tick
    ],
    align=True,
)


@kernel
def forget(state: Any, tick: int, unseen_s: float) -> None:
    """At the start and after a lost signal, the eyes are probably, not surely, at the centre."""
    aside = 0.1 * min(unseen_s, 1.0)
    right, left = max(aside, 0.3 * state.belief[0]), max(aside, 0.3 * state.belief[2])
    state.belief[0], state.belief[1], state.belief[2] = right, 1 - right - left, left
    state.reported, state.tick, state.sign, state.blinked, state.decay = CENTER, tick, 0, False, 1.0
    state.reports = 0


@kernel
def likeness(value: float, typical: float, spread: float) -> float:
    """A log-normal density per unit of log(value), with tails heavy enough that no one clue decides."""
    return (math.exp(-0.5 * (math.log(value / typical) / spread) ** 2) + 0.02) / spread


@kernel
def rest_ratio(state: Any, rest_s: float) -> float:
    """How much likelier a rest of this length is with the eyes aside than at the centre."""
    if state.sign == 0:  # A look that was under way at the start ends soon; a first look seldom comes so early.
        ratio = max(80 * math.exp(-3.7 * rest_s), LEAST_REST_RATIO / 2)
        if state.tick:  # After a lost signal, a look may come at any moment.
            ratio = min(ratio, RESUMED_REST_RATIO)
        return ratio * (BLINK_WHILE_ASIDE if state.blinked else 1.0)
    ratio = min(likeness(rest_s, state.hold_s, 0.5) / likeness(rest_s, 2.8 * state.hold_s, 1.1), MOST_REST_RATIO)
    return max(ratio * (BLINK_WHILE_ASIDE if state.blinked else 1.0), LEAST_REST_RATIO)


@kernel
def is_glance(state: Any, edge: Any) -> bool:
    """Whether an edge is too small against this person's looks: a glance, noise, or the lids' echo."""
    # Gain changes the microvolts and noise the backgrounds, so the calibrated size is the lower of the two.
    calibrated = min(state.look_uv, state.look_size * edge.background)
    state.usual = state.usual or calibrated
    full_size = edge.size / (state.first_share if edge.stage == 0 else 1.0)
    if full_size >= GLANCE * (min(state.usual, state.excursion) if state.sign else state.usual):
        return False
    if edge.stage == VIEWS - 1:  # If all looks have become small, they soon count again.
        state.usual = max(0.85 * state.usual, 0.8 * calibrated)
    return True


@kernel
def remeasure(state: Any, edge: Any) -> None:
    """An edge is accepted before the eyes have landed; its later views give its full size."""
    if edge.sign == state.sign and edge.peak - state.tick < SAME_MOVE_S * TICK_HZ and edge.size > state.size:
        growth = edge.size / state.size
        state.excursion *= growth
        state.usual *= growth**USUAL_PACE
        state.size = edge.size


@kernel
def take_doubt(state: Any, edge: Any) -> None:
    """An edge as large as a look was rejected. It was an artefact, or a move of the eyes that went unreported."""
    rebound = state.sign != 0 and edge.peak - state.tick < REBOUND_S * TICK_HZ
    if rebound or not state.usual or edge.size < DOUBTFUL * state.usual:
        return
    if state.belief[1] > 0.5:
        # Whichever it was, the next edge is likely to be its undoing.
        state.wary_until = edge.peak + int(WARY_HOLDS * state.hold_s * TICK_HZ)
    elif state.belief[1 - edge.sign] > 0.5:
        state.belief[1] += 0.7 * state.belief[1 - edge.sign]
        state.belief[1 - edge.sign] *= 0.3
        state.reported, state.tick = UNSURE, edge.peak


@kernel
def take_edge(state: Any, edge: Any, confidence: float, return_odds: float) -> tuple[int, float]:
    """Update the belief with an accepted edge; return what to report (or UNSURE) and its probability.

    `return_odds` is how much more the edge's shape resembles a return than an outward look.
    """
    sign, size = edge.sign, edge.size
    rest_s = max(edge.peak - state.tick, 1) / TICK_HZ
    if sign == state.sign and rest_s < SAME_MOVE_S:
        state.excursion += 0.5 * size
        return UNSURE, 0.0
    if edge.peak < state.wary_until:
        state.tick, state.sign, state.size, state.level, state.blinked = edge.peak, sign, size, edge.level, False
        state.excursion, state.wary_until = size, max(state.wary_until, edge.peak + int(SAME_MOVE_S * TICK_HZ))
        state.belief[1 + sign], state.belief[1], state.belief[1 - sign] = LOOK_WHILE_WARY, 1 - LOOK_WHILE_WARY, 0.0
        return UNSURE, 0.0
    belief, known = state.belief, state.sign != 0
    here, center, away = belief[1 + sign], belief[1], belief[1 - sign]
    kept = state.sign * (edge.level - state.level) / state.size if known else 1.0
    drifted_back = known and kept < 0.35 and rest_s < 5 and math.exp(-state.decay * rest_s) > 0.7
    opportunity = min(rest_s / 1.5, 1.0) ** 2  # In a short rest, little can have gone unseen.
    unseen = 0.8 if drifted_back else UNSEEN_RETURN * opportunity
    usual = state.usual if state.usual else size
    fits_look = likeness(size, 0.85 * usual, 0.4)
    fits_return = likeness(size, state.excursion * state.return_ratio, 0.25) if known else fits_look
    fits_crossing = likeness(size, state.excursion * state.return_ratio + 0.8 * usual, 0.2)
    if not known or size < 1.25 * usual * state.return_ratio:
        fits_crossing = 0.0
    timing = rest_ratio(state, rest_s)
    # Someone turning a chair holds look after look, with hardly a rest between. Judged by the usual rhythm, the
    # looks would soon pass for rests, and each return for a look the other way.
    if known and kept > HELD:
        if center > SURE and rest_s < BRIEF_REST_S:
            timing = min(timing, 1 / MOST_REST_RATIO)
        elif away > SURE and state.rest_s < BRIEF_REST_S and rest_s < LONGEST_TURN_S:
            timing, unseen = MOST_REST_RATIO, 0.1 * unseen
    stayed = away * (1 - unseen) * timing
    state.rest_s = rest_s if known else math.inf

    outward = 0.5 * (center + unseen * (here + away)) * fits_look
    back = (stayed * fits_return + UNSEEN_LOOK * opportunity * center * fits_look) * return_odds
    across = stayed * CROSSING * fits_crossing * max(return_odds, 1.0)
    total = outward + back + across
    belief[1 + sign], belief[1], belief[1 - sign] = (outward + across) / total, back / total, 0.0

    if known and back > 0.9 * total:
        state.hold_s *= (min(max(rest_s, 0.4), 2.5) / state.hold_s) ** (USUAL_PACE / 2)
    if drifted_back:  # If this happens again it is the amplifier, not the eyes.
        state.decay = 1.0
    elif known and back > 0.5 * total and rest_s > 0.4:
        state.decay = max(-math.log(min(max(kept, 0.01), 1.0)) / rest_s, 0.4 * state.decay)
    state.excursion = 0.5 * size if across > max(2 * outward, 0.5 * back) else size
    implied = size * (outward + back / state.return_ratio + 0.5 * across) / total
    state.usual = usual * (implied / usual) ** (USUAL_PACE if known else 2 * USUAL_PACE)
    state.tick, state.sign, state.size, state.level, state.blinked = edge.peak, sign, size, edge.level, False
    sure = SURE_AFTER_GUESS if state.reports == 1 else SURE
    state.reported = sign if belief[1 + sign] >= sure else CENTER if belief[1] >= sure else UNSURE
    state.reports += state.reported != UNSURE
    probability = confidence * max(belief[1 + sign], belief[1])
    doubt = max(1 - confidence / PLAIN_EDGE, 0.0)
    for side, before in ((sign, here), (0, center), (-sign, away)):  # If the edge was false, nothing has changed.
        belief[1 + side] = (1 - doubt) * belief[1 + side] + doubt * before
    return state.reported, probability
