"""Trains a model on takes, with no judgement of it: that is `calibration`'s job."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.classifiers import SCALE, Classifier
from streampeak.detection.features import FEATURE_COUNT
from streampeak.detection.model import BlinkModel, GazeModel, Model
from streampeak.detection.scanner import Search
from streampeak.training import habits
from streampeak.training.augment import variations
from streampeak.training.examples import BLOCK_S, Examples, examples_of, resized, without_other_trace
from streampeak.training.labels import Take, blink_polarity, gaze_polarity, locate
from streampeak.training.learner import Problem, Selection
from streampeak.training.methods import Fit, Method
from streampeak.training.metrics import logistic_fit
from streampeak.training.searches import suitable

COST_OF_DELAY = 2.0  # Per second: to be 10 ms slower, a search has to save two errors in 100 gestures.
ENOUGH_S = 330.0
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
    # A short session is varied more often, so that the model depends less on the luck of the draw.
    rounds = min(max(round(ENOUGH_S / sum(take.duration_s for take in takes)), 1), 3)
    varied = [[take, *(copy for _ in range(rounds) for copy in variations(take, rng)[1:])] for take in located]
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
    varied: list[list[Take]], method: Method, rng: np.random.Generator, searches: Sequence[Search] = ()
) -> tuple[BlinkModel, Selection]:
    """`varied` has, for each recording, its variations with the original first."""
    settings, fit = _train_trace(varied, BLINK, searches, method, rng)
    return BlinkModel(**settings), fit.selection if fit else Selection(np.zeros(0, bool), 0.0)


def train_gaze(
    varied: list[list[Take]], method: Method, rng: np.random.Generator, searches: Sequence[Search] = ()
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
            parts.append(without_other_trace(part) if number % 6 == 2 else part)
        first_block += blocks
    return Examples.joined(parts)


def _train_trace(
    varied: list[list[Take]], role: int, searches: Sequence[Search], method: Method, rng: np.random.Generator
) -> tuple[dict[str, Any], Fit | None]:
    heights = [mark.height for versions in varied for mark in versions[0].marks.get(role, ())]
    gate = max(GATE_SHARE * float(np.quantile(heights, 0.05)), Search.gate) if heights else Search.gate
    marks = sum(len(take.marks.get(role, ())) for versions in varied for take in versions)
    searches = searches or suitable(role, [versions[0] for versions in varied])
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
