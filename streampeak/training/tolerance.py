"""Tries a model on held-out trials, as they are and with more and more noise, to find how much the model bears."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streampeak.core.events import GESTURES, LOOKS
from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.model import Model
from streampeak.detection.probe import ProbeResult
from streampeak.detection.traces import ROLES
from streampeak.recordings.recording import Label
from streampeak.training.dataset.conditions import disturbance
from streampeak.training.dataset.labels import unlabelled_blinks
from streampeak.training.dataset.segments import Segment
from streampeak.training.metrics import Scores, logistic_fit

AT_REST, IN_A_CHAIR = 0, 1  # The first two conditions. The others have a chair's noise at other strengths.
NOISE_SHARES = np.array([0.1, 0.2])  # Of a gesture: the median noise in those.
ENOUGH_S = 300.0  # A shorter session is tried with several draws of the noise.
LEAST_F1 = 0.6  # At the limit itself. Below the limit it is higher.
HIGHEST_LIMIT = 0.5  # Of a gesture.
REST_QUANTILE, REST_MARGIN = 0.98, 1.15  # The verdict itself validates the noise that the session had.
READ_BEFORE_S = 0.15  # Later, a gesture that was missed would count as noise, and one that was found would not.
CHAIR_F1, CHAIR_WEAK_SHARE = 0.9, 0.25  # What is enough for a chair.


@dataclass(frozen=True)
class Trial:
    """One fold's model on one segment in one condition."""

    segment: int
    held_out: list[Label]
    result: ProbeResult


@dataclass(frozen=True)
class TraceTolerance:
    limit: float
    """The most noise, as a share of a usual gesture."""
    headroom: float
    """The limit against the session's own noise."""
    chair_weak_share: float


@dataclass(frozen=True)
class Tolerance:
    traces: dict[int, TraceTolerance]
    chair_weak_share: float
    chair_f1: float
    """Outside the weak time."""

    @property
    def bears_a_chair(self) -> bool:
        return self.chair_f1 >= CHAIR_F1 and self.chair_weak_share <= CHAIR_WEAK_SHARE

    def applied_to(self, model: Model) -> Model:
        blink = model.blink and replace(model.blink, noise_limit=self.traces[BLINK].limit)
        return replace(model, blink=blink, gaze=model.gaze and replace(model.gaze, noise_limit=self.traces[GAZE].limit))

    def to_dict(self) -> dict[str, Any]:
        return {
            "headroom": {ROLES[role]: round(trace.headroom, 2) for role, trace in self.traces.items()},
            "chair_weak_share": round(self.chair_weak_share, 3),
            "chair_f1": round(self.chair_f1, 3),
            "bears_a_chair": self.bears_a_chair,
        }


def is_within(time_s: float, spans: list[Label]) -> bool:
    return any(span.onset_s <= time_s < span.end_s for span in spans)


def trials(
    model: Model, segments: list[Segment], held_out: list[list[Label]], rng: np.random.Generator
) -> list[list[Trial]]:
    """For each condition, a trial of each segment that has something held out."""
    draws = min(math.ceil(ENOUGH_S / sum(segment.duration_s for segment in segments)), 4)
    conditions: list[list[Trial]] = [[] for _ in range(2 + draws * len(NOISE_SHARES))]
    for number, (segment, spans) in enumerate(zip(segments, held_out, strict=True)):
        if not any(span.onset_s < segment.duration_s and span.end_s > 0 for span in spans):
            continue
        chair = disturbance(segment, "chair", rng)
        results = [segment.probe(model).listen(segment.samples + added) for added in (0, chair)]
        added_shares = [_added_by(results[IN_A_CHAIR], results[AT_REST], role) for role in segment.roles]
        for draw in range(draws):
            chair = disturbance(segment, "chair", rng) if draw else chair
            # The weakest is for the trace that a chair harms most, and the strongest for the one that it harms least.
            harms = np.geomspace(max(added_shares), min(added_shares), len(NOISE_SHARES))
            for step, strength in enumerate(NOISE_SHARES / harms):
                noise = strength * (-chair if step % 2 else chair[::-1])
                results.append(segment.probe(model).listen(segment.samples + noise))
        for condition, result in zip(conditions, results, strict=True):
            condition.append(Trial(number, spans, result))
    return conditions


def _added_by(noisy: ProbeResult, at_rest: ProbeResult, role: int) -> float:
    """How much noise was added to a trace, as a share of a gesture."""
    after, before = _median(noisy.noise(role)), _median(at_rest.noise(role))
    return math.sqrt(max(after**2 - before**2, (0.1 * before) ** 2, 1e-12))


def _median(values: np.ndarray) -> float:
    return float(np.median(values[values > 0])) if (values > 0).any() else 0.0


def _score(segments: list[Segment], condition: Sequence[Trial]) -> Scores:
    labelled = {label.name for segment in segments for label in segment.labels}
    scores = Scores(kind for kind in GESTURES if kind in labelled and _role_of(kind) in segments[0].roles)
    for number, segment in enumerate(segments):
        own = [trial for trial in condition if trial.segment == number]
        events = [event for trial in own for event in trial.result.gestures if is_within(event.time, trial.held_out)]
        scores.add(segment.name, events, segment.labels, segment.duration_s, unlabelled_blinks(segment))
    return scores


def _role_of(kind: str) -> int:
    return GAZE if kind in LOOKS else BLINK


def _outcomes(segments: list[Segment], condition: Sequence[Trial]) -> np.ndarray:
    """A row for each hit, miss and false event: the noise on each trace at that time, its trace, and 1 for an error."""
    scores = _score([replace(segment, name=str(number)) for number, segment in enumerate(segments)], condition)
    rows = [
        (int(name), time_s, _role_of(kind), is_error)
        for kind, tally in scores.items()
        for places, is_error in ((tally.found, 0), (tally.misses + tally.false, 1))
        for name, time_s in places
    ]
    numbers, times_s, roles, errors = np.reshape(rows, (-1, 4)).T
    noise = np.zeros((len(rows), 2))
    for trial in condition:
        own = (numbers == trial.segment) & np.array([is_within(time_s, trial.held_out) for time_s in times_s], bool)
        for role in segments[0].roles:
            noise[own, role] = trial.result.noise_at(role, times_s[own] - READ_BEFORE_S)
    return np.column_stack([noise, roles, errors])


def _limit(noise: np.ndarray, is_error: np.ndarray) -> float:
    """Where a logistic curve through the errors says that F1 has fallen to `LEAST_F1`."""
    slope, intercept = logistic_fit(np.log(noise[noise > 0])[:, None], is_error[noise > 0], ridge=0.5)
    log_odds = math.log(2 * (1 - LEAST_F1) / LEAST_F1)
    if slope <= 0:  # Noise made no difference: all was found, or nothing.
        return HIGHEST_LIMIT if intercept < log_odds else 0.0
    return math.exp(min((log_odds - intercept) / slope, math.log(HIGHEST_LIMIT)))


def judge(segments: list[Segment], folds: list[list[list[Trial]]]) -> tuple[Scores, Tolerance]:
    """The scores at rest, and the noise that is borne. `segments` have all their labels; `folds` come from `trials`."""
    conditions = [[trial for part in parts for trial in part] for parts in zip(*folds, strict=True)]
    outcomes = [_outcomes(segments, condition) for condition in conditions]
    pooled = np.vstack(outcomes)
    in_chair = outcomes[IN_A_CHAIR]
    traces = {}
    limits = np.full(2, np.inf)
    for role in segments[0].roles:
        at_rest, chair = (np.concatenate([t.result.noise(role) for t in conditions[n]]) for n in (AT_REST, IN_A_CHAIR))
        own = pooled[pooled[:, 2] == role]
        validated = REST_MARGIN * np.quantile(at_rest, REST_QUANTILE) if len(at_rest) else 0.0
        limits[role] = max(_limit(own[:, role], own[:, 3]), validated, 1e-3)
        weak_share = float(np.mean(chair > limits[role])) if len(chair) else 1.0
        traces[role] = TraceTolerance(float(limits[role]), float(limits[role] / (_median(at_rest) or 1.0)), weak_share)
    errors = in_chair[(in_chair[:, :2] <= limits).all(axis=1), 3]
    hits = len(errors) - errors.sum()
    weak_share = max(trace.chair_weak_share for trace in traces.values())
    return _score(segments, conditions[AT_REST]), Tolerance(
        traces, weak_share, float(2 * hits / max(hits + len(errors), 1))
    )
