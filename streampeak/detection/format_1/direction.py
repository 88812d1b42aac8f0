"""Where the eyes point, as format 1 worked it out: from each edge's sign, size and shape, and the rest before it.

Such a model's classifier was trained to suit these rules, so they and their numbers must stay as they are.
"""

import math
from dataclasses import dataclass

import numpy as np

from streampeak.detection.filters import TICK_HZ
from streampeak.detection.gestures import CENTER, SURE, UNSURE

SURE_AFTER_GUESS = 0.88  # The first report rests on a guess of where the eyes began, so the second must be surer.
PLAIN_EDGE = 0.9  # An edge of this confidence is taken as a fact.
SAME_MOVE_S = 0.4
UNSEEN_RETURN, UNSEEN_LOOK, CROSSING = 0.03, 0.005, 0.08  # How often each happens.
BLINK_WHILE_ASIDE = 0.3  # People put off blinking until they have looked back.
GLANCE, DOUBTFUL = 0.48, 0.65  # Of a usual look.
REBOUND_S = 0.7
WARY_HOLDS = 1.4
LOOK_WHILE_WARY = 0.13
USUAL_PACE = 0.3  # The newest look's share in the usual size.
LEAST_REST_RATIO = 0.12
MOST_REST_RATIO = 1.8
RESUMED_REST_RATIO = 3.0
HELD = 0.65  # Of the last edge: a level that kept this much has not come back unseen.
BRIEF_REST_S = 0.7
LONGEST_TURN_S = 4.5


@dataclass(frozen=True, eq=False)
class LookStatistics:
    """What a calibration of format 1 measured of a person's looks."""

    amplitude: float
    height: float
    """The same in backgrounds."""
    first_share: float
    """Of an edge's size, at its first view."""
    return_ratio: float
    return_shape: np.ndarray
    """For each sign, a linear model of the log odds that an edge is a return."""


@dataclass(frozen=True)
class Edge:
    peak: int
    sign: int
    size: float
    level: float
    """Before it."""


def likeness(value: float, typical: float, spread: float) -> float:
    """A log-normal density, with tails heavy enough that no one clue decides."""
    return (math.exp(-0.5 * (math.log(value / typical) / spread) ** 2) + 0.02) / spread


class Direction:
    def __init__(self, statistics: LookStatistics, hold_s: float) -> None:
        self._statistics = statistics
        self._hold_s = hold_s
        self._belief = {-1: 0.0, CENTER: 1.0, 1: 0.0}
        self._usual = self._excursion = self._rest_s = 0.0
        self._wary_until = 0
        self.forget(0, math.inf)

    def forget(self, tick: int, unseen_s: float) -> None:
        """At the start and after a lost signal, the eyes are probably, not surely, at the centre."""
        right, left = (max(0.1 * min(unseen_s, 1.0), 0.3 * self._belief[side]) for side in (-1, 1))
        self._belief = {-1: right, CENTER: 1 - right - left, 1: left}
        self.reported = CENTER
        self.last = Edge(tick, 0, 0.0, 0.0)
        self.has_blinked = False
        self._decay = 1.0  # Per second: how fast a held level fades, which tells AC from DC coupling.
        self._reports = 0

    def is_glance(self, size: float, background: float, *, is_first: bool, is_last: bool) -> bool:
        calibrated = min(self._statistics.amplitude, self._statistics.height * background)
        self._usual = self._usual or calibrated
        full_size = size / (self._statistics.first_share if is_first else 1.0)
        if full_size >= GLANCE * (min(self._usual, self._excursion) if self.last.sign else self._usual):
            return False
        if is_last:  # If all looks have become small, they soon count again.
            self._usual = max(0.85 * self._usual, 0.8 * calibrated)
        return True

    def remeasure(self, edge: Edge) -> None:
        """An edge is accepted before the eyes have landed; its later views give its full size."""
        last = self.last
        if edge.sign == last.sign and edge.peak - last.peak < SAME_MOVE_S * TICK_HZ and edge.size > last.size:
            self._excursion *= edge.size / last.size
            self._usual *= (edge.size / last.size) ** USUAL_PACE
            self.last = Edge(last.peak, last.sign, edge.size, last.level)

    def take_doubt(self, edge: Edge) -> None:
        """An edge as large as a look was rejected. The next is likely to be its undoing."""
        is_rebound = self.last.sign and edge.peak - self.last.peak < REBOUND_S * TICK_HZ
        if is_rebound or not self._usual or edge.size < DOUBTFUL * self._usual:
            return
        if self._belief[CENTER] > 0.5:
            self._wary_until = edge.peak + int(WARY_HOLDS * self._hold_s * TICK_HZ)
        elif self._belief[-edge.sign] > 0.5:
            self._belief[CENTER] += 0.7 * self._belief[-edge.sign]
            self._belief[-edge.sign] *= 0.3
            self.reported = UNSURE
            self.last = Edge(edge.peak, self.last.sign, self.last.size, self.last.level)

    def take_edge(self, edge: Edge, confidence: float, return_odds: float) -> tuple[int, float]:
        """The side to report, or `UNSURE`, and its probability."""
        rest_s = max(edge.peak - self.last.peak, 1) / TICK_HZ
        if edge.sign == self.last.sign and rest_s < SAME_MOVE_S:
            self._excursion += 0.5 * edge.size
            return UNSURE, 0.0
        before = self._belief
        if is_wary := edge.peak < self._wary_until:
            self._excursion = edge.size
            self._wary_until = max(self._wary_until, edge.peak + int(SAME_MOVE_S * TICK_HZ))
            self._belief = {edge.sign: LOOK_WHILE_WARY, CENTER: 1 - LOOK_WHILE_WARY, -edge.sign: 0.0}
        else:
            self._weigh(edge, rest_s, return_odds)
        self.last = edge
        self.has_blinked = False
        if is_wary:
            return UNSURE, 0.0
        side = max((edge.sign, CENTER), key=self._belief.__getitem__)
        chance = self._belief[side]
        self.reported = side if chance >= (SURE_AFTER_GUESS if self._reports == 1 else SURE) else UNSURE
        self._reports += self.reported != UNSURE
        doubt = max(1 - confidence / PLAIN_EDGE, 0.0)  # If the edge was false, nothing has changed.
        self._belief = {place: (1 - doubt) * now + doubt * before[place] for place, now in self._belief.items()}
        return self.reported, confidence * chance

    def _rest_ratio(self, rest_s: float) -> float:
        """How much likelier a rest of this length is with the eyes aside than at the centre."""
        blinked = BLINK_WHILE_ASIDE if self.has_blinked else 1.0
        if not self.last.sign:  # A look that was under way at the start ends soon.
            ratio = max(80 * math.exp(-3.7 * rest_s), LEAST_REST_RATIO / 2)
            return blinked * (min(ratio, RESUMED_REST_RATIO) if self.last.peak else ratio)
        ratio = likeness(rest_s, self._hold_s, 0.5) / likeness(rest_s, 2.8 * self._hold_s, 1.1)
        return max(blinked * min(ratio, MOST_REST_RATIO), LEAST_REST_RATIO)

    def _weigh(self, edge: Edge, rest_s: float, return_odds: float) -> None:
        """Bayes's rule over a look outward, a return and a crossing."""
        last = self.last
        size = edge.size
        ratio = self._statistics.return_ratio
        here, center, away = (self._belief[side] for side in (edge.sign, CENTER, -edge.sign))
        usual = self._usual or size
        kept = last.sign * (edge.level - last.level) / last.size if last.sign else 1.0
        drifted_back = kept < 0.35 and rest_s < 5 and math.exp(-self._decay * rest_s) > 0.7
        opportunity = min(rest_s / 1.5, 1.0) ** 2  # In a short rest, little can have gone unseen.
        unseen = 0.8 if drifted_back else UNSEEN_RETURN * opportunity
        timing = self._rest_ratio(rest_s)
        if last.sign and kept > HELD:  # Someone turning a chair holds look after look, with hardly a rest between.
            if center > SURE and rest_s < BRIEF_REST_S:
                timing = min(timing, 1 / MOST_REST_RATIO)
            elif away > SURE and self._rest_s < BRIEF_REST_S and rest_s < LONGEST_TURN_S:
                timing = MOST_REST_RATIO
                unseen = 0.1 * unseen
        stayed = away * (1 - unseen) * timing
        fits_look = likeness(size, 0.85 * usual, 0.4)
        fits_return = likeness(size, self._excursion * ratio, 0.25) if last.sign else fits_look
        could_cross = last.sign and size >= 1.25 * usual * ratio
        fits_crossing = likeness(size, self._excursion * ratio + 0.8 * usual, 0.2) if could_cross else 0.0
        outward = 0.5 * (center + unseen * (here + away)) * fits_look
        back = (stayed * fits_return + UNSEEN_LOOK * opportunity * center * fits_look) * return_odds
        across = stayed * CROSSING * fits_crossing * max(return_odds, 1.0)
        outward, back, across = (part / (outward + back + across) for part in (outward, back, across))

        self._belief = {edge.sign: outward + across, CENTER: back, -edge.sign: 0.0}
        self._rest_s = rest_s if last.sign else math.inf
        if last.sign and back > 0.9:
            self._hold_s *= (min(max(rest_s, 0.4), 2.5) / self._hold_s) ** (USUAL_PACE / 2)
        if drifted_back:  # If this happens again it is the amplifier, not the eyes.
            self._decay = 1.0
        elif last.sign and back > 0.5 and rest_s > 0.4:
            self._decay = max(-math.log(min(max(kept, 0.01), 1.0)) / rest_s, 0.4 * self._decay)
        self._excursion = 0.5 * size if across > max(2 * outward, 0.5 * back) else size
        implied = size * (outward + back / ratio + 0.5 * across)
        self._usual = usual * (implied / usual) ** (USUAL_PACE if last.sign else 2 * USUAL_PACE)
