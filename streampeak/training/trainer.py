"""Trains a model on takes, with no judgement of it: that is `calibration`'s job."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.classifiers import SCALE, Classifier
from streampeak.detection.features import FEATURE_COUNT, Feature
from streampeak.detection.model import BlinkModel, GazeModel, Model
from streampeak.detection.scanner import Search
from streampeak.training import habits
from streampeak.training.augment import variations
from streampeak.training.examples import BLOCK_S, Examples, examples_of, resized, without_other_trace
from streampeak.training.labels import Take, blink_polarity, gaze_polarity, locate
from streampeak.training.learner import Problem, Selection
from streampeak.training.methods import Fit, Method
from streampeak.training.metrics import logistic_fit

BLINK_WAITS_S = (0.031, 0.0625, 0.125, 0.235)
GAZE_WAITS_S = (0.016, 0.039, 0.078, 0.148)
SEARCHES = (  # Per trace, quickest first.
    tuple(Search(BLINK_WAITS_S, smooth_hz=smooth_hz) for smooth_hz in (14.0, 8.0, 5.0)),
    tuple(Search(GAZE_WAITS_S, window_s=ticks / 128) for ticks in (5, 8, 12, 18)),
)
COST_OF_DELAY = 2.0  # Per second: to be 10 ms slower, a search has to save two errors in 100 gestures.
CLEAR_EDGE = 25.0  # Backgrounds.
SIZE_SPREAD = 0.25
GATE_SHARE = 0.3  # Of the height of a small true peak.


@dataclass(frozen=True)
class Trained:
    model: Model
    takes: list[Take]
    """With their polarity applied and their gestures located."""
    selections: dict[int, Selection]


def train(takes: list[Take], method: Method, rng: np.random.Generator) -> Trained:
    """Find the polarities, locate the labelled gestures, and fit each trace."""
    roles = takes[0].roles
    polarity = [blink_polarity(takes) if BLINK in roles else 1, gaze_polarity(takes) if GAZE in roles else 1]
    located = [locate(replace(take, traces=take.traces * polarity)) for take in takes]
    varied = [variations(take, rng) for take in located]
    blink = gaze = None
    selections = {}
    if BLINK in roles:
        blink, selections[BLINK] = train_blinks(varied, method, rng)
        blink = replace(blink, polarity=polarity[BLINK], **habits.of_blinks(located, blink.search))
    if GAZE in roles:
        gaze, selections[GAZE] = train_gaze(varied, method, rng)
        gaze = replace(gaze, polarity=polarity[GAZE], **habits.of_looks(located, gaze.search))
    return Trained(Model(blink, gaze), located, selections)


def train_blinks(
    varied: list[list[Take]], method: Method, rng: np.random.Generator, searches: Sequence[Search] = SEARCHES[BLINK]
) -> tuple[BlinkModel, Selection]:
    """`varied` has, for each recording, its variations with the original first."""
    settings, fit = _train_trace(varied, BLINK, searches, method, rng)
    return BlinkModel(**settings), fit.selection if fit else Selection(np.zeros(0, bool), 0.0)


def train_gaze(
    varied: list[list[Take]], method: Method, rng: np.random.Generator, searches: Sequence[Search] = SEARCHES[GAZE]
) -> tuple[GazeModel, Selection]:
    settings, fit = _train_trace(varied, GAZE, searches, method, rng)
    if not fit:
        return GazeModel(**settings), Selection(np.zeros(0, bool), 0.0)
    shape, lift = habits.return_shape(fit.problem), habits.lifting_sign(fit.problem.examples)
    return GazeModel(**settings, return_shape=shape, lifting_sign=lift), fit.selection


def _collect(varied: list[list[Take]], role: int, search: Search, rng: np.random.Generator) -> Examples:
    parts, first_block = [], 0
    for versions in varied:
        if role not in versions[0].marks:
            continue
        blocks = math.ceil(versions[0].duration_s / BLOCK_S)
        for number, take in enumerate(versions):
            if role not in take.marks:
                continue
            part = examples_of(take, role, search, first_block, blocks)
            part = resized(part, rng, SIZE_SPREAD) if number else part
            parts.append(without_other_trace(part) if number == 2 else part)
        first_block += blocks
    return Examples.joined(parts)


def _train_trace(
    varied: list[list[Take]], role: int, searches: Sequence[Search], method: Method, rng: np.random.Generator
) -> tuple[dict[str, Any], Fit | None]:
    heights = [mark.height for versions in varied for mark in versions[0].marks.get(role, ())]
    gate = max(GATE_SHARE * float(np.quantile(heights, 0.05)), Search.gate) if heights else Search.gate
    marks = sum(len(take.marks.get(role, ())) for versions in varied for take in versions)
    if role == GAZE and len(searches) > 1:
        searches = _clear_enough([versions[0] for versions in varied], searches)
    options: list[tuple[float, Search, Examples]] = []
    for search in searches:
        if any(cost <= COST_OF_DELAY * search.delay_s for cost, _, _ in options):
            break
        # A step filter shows less than half of a saccade's height when its window is short.
        search = replace(search, gate=gate if role == BLINK else max(0.6 * gate, 3.0))
        examples = _collect(varied, role, search, rng)
        found = np.count_nonzero(examples.true[examples.starts])
        if found >= 2 and not examples.true.all():
            cost = (marks - found) / marks + _error_rate(examples, method, rng) + COST_OF_DELAY * search.delay_s
            options.append((cost, search, examples))
    if not options:
        return {"search": searches[0], "classifier": _never()}, None
    _, search, examples = min(options, key=lambda option: option[0])
    fit = method.fit(examples, rng)
    return {"search": search, "classifier": fit.classifier, "confidence": _confidence(fit)}, fit


def _clear_enough(takes: list[Take], searches: Sequence[Search]) -> Sequence[Search]:
    """Without the step filters so short that noise blurs an edge's size, by which direction is tracked."""
    heights = []
    for search in searches:
        examples = Examples.joined([examples_of(take, GAZE, search) for take in takes])
        peaks = np.expm1(examples.features[examples.true, Feature.RISE_AMPLITUDE])
        heights.append(np.median(peaks) if len(peaks) else 0.0)
    enough = min(CLEAR_EDGE, 0.85 * max(heights))
    return [search for search, height in zip(searches, heights, strict=True) if height >= enough]


def _error_rate(examples: Examples, method: Method, rng: np.random.Generator) -> float:
    """Validation errors per true peak, with the whole pool of features."""
    problem = Problem(examples.sample(4000, 6000, rng))
    scores = Method().scout(128).validator(problem, rng)(np.array(method.pool))
    return problem.errors(scores) / np.count_nonzero(problem.true[problem.examples.starts])


def _confidence(fit: Fit) -> tuple[float, float]:
    """Platt scaling of the validation scores."""
    slope, intercept = logistic_fit(np.clip(fit.validation, -0.5, 1.5)[:, None], fit.problem.true, ridge=0.3)
    return max(float(slope), 0.0), float(intercept)


def _never() -> Classifier:
    """For a trace on which the labelled gestures do not show at all."""
    scaling = np.ones((SCALE + 1, FEATURE_COUNT))
    return Classifier("nnrw", np.zeros(1, np.int64), scaling, np.zeros((1, 1)), np.zeros(1), np.array([0.0, -1.0]))
