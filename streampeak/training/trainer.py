"""Trains a model on takes, with no judgement of it: that is `calibration`'s job."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from streampeak.detection.candidates import BLINK, CLOSURE, GAZE
from streampeak.detection.context import FEATURE_COUNT
from streampeak.detection.gestures import EARLY_MARGIN
from streampeak.detection.memory import NEAR_OTHER
from streampeak.detection.model import Model
from streampeak.detection.networks import BLINKED, CLOSED
from streampeak.detection.scanner import Search
from streampeak.recordings.recording import NATURAL_GAZE
from streampeak.simulation import rig
from streampeak.training import habits
from streampeak.training.classifiers.outcomes import OutcomeNetwork
from streampeak.training.learner import Selection
from streampeak.training.material.augment import variations
from streampeak.training.material.examples import BLOCK_S, Examples, chances, examples_of
from streampeak.training.material.labels import blink_polarity, gaze_polarity, locate
from streampeak.training.material.steering import steering, step_response
from streampeak.training.material.takes import ROLE_OF, Take
from streampeak.training.methods import Method
from streampeak.training.searches import CHOICES, tuned
from streampeak.training.weighting import Channels, Mix

COST_OF_DELAY = 1.0  # Per second: to be 10 ms slower, a choice has to save one error in 100 gestures.
STEERING_COPIES, CALM_COPIES = 28, 8
ENOUGH_S = 330.0
SIZE_SPREAD = 0.2  # Of a usual gesture against the background, from day to day.
GATE_SHARE = 0.15  # Of a usual gesture. Smaller peaks are not candidates.
BYSTANDERS, BYSTANDER_S, BYSTANDER_WEIGHT = 6, 45.0, 0.5
LENDERS = 4  # Simulated people whose closures stand in where a session has none.
# Of what is no gesture. A session's few closures are copied many times, and its looks up are much like them.
FALSE_WEIGHTS = {BLINK: 1.0, GAZE: 1.0, CLOSURE: 2.5}
JUDGE = OutcomeNetwork(neurons=64, iterations=10)


@dataclass(frozen=True)
class Trained:
    model: Model
    """Its traces are those of `takes`."""
    takes: list[Take]
    """With their polarity or weighting applied, and their gestures located."""
    selections: dict[int, Selection]
    polarities: Sequence[int]
    mixes: Sequence[Mix]
    tried: Sequence[Mix]
    """Each trace's learned weighting, kept or not."""


@dataclass(frozen=True)
class Option:
    """One way of reading the takes, and each trace's validated cost."""

    takes: list[Take]
    mixes: Sequence[Mix]
    searches: Sequence[Search]
    heights: list[float]
    costs: list[float]


def train(takes: list[Take], method: Method, rng: np.random.Generator, channels: Channels | None = None) -> Trained:
    """Find the polarities, locate the labelled gestures, choose how to read the traces, and fit the networks."""
    shipped, roles = Model.default(), takes[0].roles
    polarities = [blink_polarity(takes) if BLINK in roles else 1, gaze_polarity(takes, shipped) if GAZE in roles else 1]
    takes = [locate(replace(take, traces=take.traces * polarities), shipped) for take in takes]
    tried = [channels.learn(takes, role) if channels and role in roles else () for role in (BLINK, GAZE)]
    option = _choose(takes, channels, tried, shipped, rng)
    chosen = [
        replace(s, gate=max(s.gate, GATE_SHARE * h)) for s, h in zip(option.searches, option.heights, strict=True)
    ]
    model = tuned(shipped, chosen, option.heights)
    examples = _examples(option.takes, model, rng)
    fits = {
        kind: (method if kind != CLOSURE or method.knows_outcomes else Method()).fit(found, rng)
        for kind, found in examples.items()
    }
    networks = {kind: fit.classifier for kind, fit in fits.items()}
    assert model.blink and model.gaze
    blink = replace(model.blink, classifier=networks.get(BLINK), closure_classifier=networks.get(CLOSURE))  # type: ignore[arg-type]
    blink, gaze = replace(blink, **habits.rhythm(option.takes)), replace(model.gaze, classifier=networks.get(GAZE))
    gaze = replace(gaze, hold_s=habits.usual_hold_s(option.takes))
    model = Model(blink if BLINK in roles else None, gaze if GAZE in roles else None)
    polarities = [1 if mix else polarity for mix, polarity in zip(option.mixes, polarities, strict=True)]
    return Trained(
        model, option.takes, {kind: fit.selection for kind, fit in fits.items()}, polarities, option.mixes, tried
    )


def _choose(
    takes: list[Take], channels: Channels | None, learned: list[Mix], shipped: Model, rng: np.random.Generator
) -> Option:
    """First between the plain traces and learned weightings, and then among the searches."""
    roles, seed = takes[0].roles, int(rng.integers(2**32))

    def tried(takes: list[Take], mixes: Sequence[Mix], searches: Sequence[Search]) -> Option:
        heights = habits.usual_heights(takes, tuned(shipped, searches))
        found = _collect([[take] for take in takes], tuned(shipped, searches, heights), rng)
        costs = [0.0, 0.0]  # Each gesture counts once, so that two closures do not decide for seventy blinks.
        for kind, examples in found.items():
            if count := sum(len(take.marks[kind]) for take in takes):
                costs[ROLE_OF[kind]] += count * _cost(examples, kind, count, np.random.default_rng(seed))
        return Option(takes, mixes, searches, heights, costs)

    def mixed(mixes: Sequence[Mix]) -> list[Take]:
        version = takes
        for role in (role for role in roles if mixes[role]):
            assert channels
            version = channels.mixed(version, role, mixes[role])
        return [locate(take, shipped) for take in version]

    best = tried(takes, [(), ()], CHOICES[1])
    if any(learned):
        other = tried(mixed(learned), learned, CHOICES[1])
        mixes = [mix if other.costs[role] < best.costs[role] else () for role, mix in enumerate(learned)]
        best = other if mixes == learned else tried(mixed(mixes), mixes, CHOICES[1]) if any(mixes) else best
    options = [best if searches is CHOICES[1] else tried(best.takes, best.mixes, searches) for searches in CHOICES]
    blink, gaze = (min(options, key=lambda option: option.costs[role]) for role in (BLINK, GAZE))
    searches, heights = [blink.searches[BLINK], gaze.searches[GAZE]], [blink.heights[BLINK], gaze.heights[GAZE]]
    return replace(best, searches=searches, heights=heights)


def _cost(examples: Examples, kind: int, count: int, rng: np.random.Generator) -> float:
    """Expected errors for each of `count` gestures on held-out folds, and their delay."""
    if not examples.true.any():
        return 2.0
    likely = chances(JUDGE.validated(examples, np.arange(FEATURE_COUNT), rng))
    real = 1 - likely[:, 0] if kind == GAZE else likely[:, BLINKED if kind == BLINK else CLOSED]
    needed = np.exp(EARLY_MARGIN * examples.early)
    accepted = real / (real + needed * (1 - real))
    starts, right = examples.starts, likely[np.arange(len(examples)), examples.outcome] / np.maximum(real, 1e-9)
    true = np.logical_or.reduceat(examples.true, starts)
    hits = np.maximum.reduceat(accepted * right * examples.true, starts)[true]
    false = np.maximum.reduceat(accepted, starts)[~true]
    delays_s = np.minimum.reduceat(np.where(accepted > 0.5, examples.delay_s, examples.delay_s.max()), starts)[true]
    missed = 1 - hits.mean() * min(len(hits) / count, 1.0)
    return float(missed + false.sum() / count + COST_OF_DELAY * np.median(delays_s))


def _collect(varied: list[list[Take]], model: Model, rng: np.random.Generator) -> dict[int, Examples]:
    """`varied` has, for each recording, its variations with the original first."""
    assert model.blink and model.gaze
    parts: dict[int, list[Examples]] = {}
    first_block, searches = 0, (model.blink.search, model.gaze.search)
    for versions in varied:
        blocks = math.ceil(versions[0].duration_s / BLOCK_S)
        for number, take in enumerate(versions):
            heights = np.array([model.blink.size, model.gaze.size]) * np.exp(
                rng.normal(0, SIZE_SPREAD * bool(number), 2)
            )
            for kind, found in examples_of(take, tuned(model, searches, heights), first_block, blocks).items():
                parts.setdefault(kind, []).append(found)
        first_block += blocks
    return {kind: Examples.joined(found) for kind, found in parts.items()}


def _examples(takes: list[Take], model: Model, rng: np.random.Generator) -> dict[int, Examples]:
    """The person's own, and those of simulated bystanders, who keep the networks from forgetting everyday life."""
    # A short session is varied more often, so that the model depends less on the luck of the draw.
    rounds = min(max(round(ENOUGH_S / sum(take.duration_s for take in takes)), 1), 3)
    varied = [[take, *(copy for _ in range(rounds) for copy in variations(take, rng))] for take in takes]
    if any(take.named(NATURAL_GAZE) for take in takes) and (response := step_response(takes)) is not None:
        for versions in (versions for versions in varied if versions[0].rate_hz == takes[0].rate_hz):
            versions += [steering(versions[0], response, rng, calm=n < CALM_COPIES) for n in range(STEERING_COPIES)]
    own = _collect(varied, model, rng)
    assert model.blink and model.gaze
    heights = np.maximum([model.blink.size, model.gaze.size], 9.0)
    session = partial(rig.session, BYSTANDER_S, takes[0].roles, rng)
    sessions = (session(everyday=True, heights=0.6 * heights) for _ in range(BYSTANDERS))
    others = _collect([[Take.simulated(session)] for session in sessions], model, rng)
    if CLOSURE in own and not own[CLOSURE].true.any():  # The person's blinks and looks still show what is no closure.
        sessions = (session(closing=True, heights=heights) for _ in range(LENDERS))
        lent = _collect([[Take.simulated(session)] for session in sessions], model, rng)[CLOSURE]
        looked = own[CLOSURE].features[:, NEAR_OTHER] > 0.6
        known = own[CLOSURE][looked | (own[CLOSURE].outcome == BLINKED)]  # Anything else might be one without a label.
        own[CLOSURE] = Examples.joined([known, replace(lent, weight=BYSTANDER_WEIGHT * lent.weight)])
    examples = {}
    # With no example of a gesture, a network would learn never to report it. The prior alone is better.
    for kind, found in ((kind, found) for kind, found in own.items() if 0 < found.true.sum() < len(found)):
        negatives = others[kind][~others[kind].true]
        joined = Examples.joined([found, replace(negatives, weight=BYSTANDER_WEIGHT * negatives.weight)])
        kept = joined.thinned(rng, 0.1)
        examples[kind] = replace(
            kept, weight=kept.weight * np.where(kept.true, 1, FALSE_WEIGHTS[kind]).astype(np.float32)
        )
    return examples
