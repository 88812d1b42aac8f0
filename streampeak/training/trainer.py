"""Trains a model on takes, with no judgement of it: that is `calibration`'s job."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from streampeak.detection.candidates import BLINK, CLOSURE, GAZE
from streampeak.detection.channels import Mix
from streampeak.detection.feature_table import COLUMNS, FEATURE_COUNT
from streampeak.detection.gestures import EARLY_MARGIN
from streampeak.detection.model import Model
from streampeak.detection.networks import Network
from streampeak.detection.outcomes import BLINKED, CLOSED
from streampeak.detection.scanner import Search
from streampeak.paths import shipped as shipped_folder
from streampeak.recordings.recording import NATURAL_GAZE
from streampeak.simulation import rig
from streampeak.training import habits
from streampeak.training.classifiers.outcomes import OutcomeNetwork
from streampeak.training.learner import Selection
from streampeak.training.material.augment import variations
from streampeak.training.material.conditions import in_daily_use
from streampeak.training.material.examples import BLOCK_S, Examples, chances, examples_of
from streampeak.training.material.labels import blink_polarity, gaze_polarity, locate
from streampeak.training.material.steering import steering, step_response
from streampeak.training.material.takes import ROLE_OF, Take
from streampeak.training.methods import Method
from streampeak.training.patterns import measure_montage
from streampeak.training.searches import CHOICES, tuned
from streampeak.training.weighting import Channels

COST_OF_DELAY = 1.0  # Per second: to be 10 ms slower, a choice has to save one error in 100 gestures.
HARD_TO_BEAT = 0.11  # For each gesture. The slower searches cost about so much in delay alone, and are then not tried.
STEERING_COPIES, CALM_COPIES = 28, 8
ENOUGH_S = 330.0
SIZE_SPREAD = 0.2  # Of a usual gesture, from day to day.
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
    """Each trace's learned weighting, if it has one."""


def calibration_priors() -> Model:
    """What a calibration builds on: priors that expect to know the person's sizes and montage."""
    return Model.load(shipped_folder("models") / "priors.npz")


def train(takes: list[Take], method: Method, rng: np.random.Generator, channels: Channels | None = None) -> Trained:
    """Find the polarities, locate the labelled gestures, choose how to read the traces, and fit the networks."""
    shipped, roles = Model.default(), takes[0].roles
    polarities = [blink_polarity(takes) if BLINK in roles else 1, gaze_polarity(takes, shipped) if GAZE in roles else 1]
    takes = [locate(take.with_polarities(polarities), shipped) for take in takes]
    mixes = channels.learn(takes) if channels else None
    if channels and mixes:
        takes = [locate(take, shipped) for take in channels.mixed(takes, mixes)]
    model = _with_best_searches(replace(calibration_priors(), montage=measure_montage(takes)), takes, rng)
    fits = {
        kind: (method if kind != CLOSURE or method.knows_outcomes else Method()).fit(found, rng)
        for kind, found in _examples(takes, model, rng).items()
    }
    networks = {kind: fit.classifier for kind, fit in fits.items()}
    closure_network = networks.get(CLOSURE)
    assert model.blink and model.gaze and isinstance(closure_network, Network | None)
    blink = replace(model.blink, classifier=networks.get(BLINK), closure_classifier=closure_network)
    blink = replace(blink, **habits.rhythm(takes))
    gaze = replace(model.gaze, classifier=networks.get(GAZE), hold_s=habits.usual_hold_s(takes))
    model = Model(blink if BLINK in roles else None, gaze if GAZE in roles else None, montage=model.montage)
    return Trained(model, takes, {kind: fit.selection for kind, fit in fits.items()}, polarities, mixes or [(), ()])


def _with_best_searches(priors: Model, takes: list[Take], rng: np.random.Generator) -> Model:
    """For each trace, the search with the fewest errors and the least delay, and the usual sizes that it sees."""
    seed = int(rng.integers(2**32))

    def tried(searches: Sequence[Search]) -> tuple[Model, list[float]]:
        model = habits.with_usual_sizes(tuned(priors, searches), takes)
        costs = [0.0, 0.0]  # Each gesture counts once, so that two closures do not decide for seventy blinks.
        for kind, examples in _collect([[take] for take in takes], model, rng).items():
            if count := sum(len(take.marks[kind]) for take in takes):
                costs[ROLE_OF[kind]] += count * _cost(examples, kind, count, np.random.default_rng(seed))
        return model, costs

    trials = [tried(searches) for searches in CHOICES[:2]]
    counts = [
        sum(len(marks) for t in takes for kind, marks in t.marks.items() if ROLE_OF[kind] == role)
        for role in (BLINK, GAZE)
    ]
    if any(min(costs[role] for _, costs in trials) > HARD_TO_BEAT * counts[role] for role in (BLINK, GAZE)):
        trials += [tried(searches) for searches in CHOICES[2:]]
    for_blinks, for_gaze = (min(trials, key=lambda trial: trial[1][role])[0] for role in (BLINK, GAZE))
    return replace(for_blinks, gaze=for_gaze.gaze)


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
    parts: dict[int, list[Examples]] = {}
    first_block = 0
    for versions in varied:
        blocks = math.ceil(versions[0].duration_s / BLOCK_S)
        for number, take in enumerate(versions):
            factors = np.exp(rng.normal(0, SIZE_SPREAD * bool(number), (2, 1)))
            on_that_day = habits.with_sizes(model, habits.sizes_of(model) * factors)
            for kind, found in examples_of(take, on_that_day, first_block, blocks).items():
                parts.setdefault(kind, []).append(found)
        first_block += blocks
    return {kind: Examples.joined(found) for kind, found in parts.items()}


def _examples(takes: list[Take], model: Model, rng: np.random.Generator) -> dict[int, Examples]:
    """The person's own, and those of simulated bystanders, who keep the networks from forgetting everyday life."""
    # A short session is varied more often, so that the model depends less on the luck of the draw.
    rounds = min(max(round(ENOUGH_S / sum(take.duration_s for take in takes)), 1), 3)
    varied = [[take] for take in takes]
    for versions in varied * rounds:
        versions += [*variations(versions[0], rng), *in_daily_use(versions[0], rng)]
    if any(take.named(NATURAL_GAZE) for take in takes) and (response := step_response(takes)) is not None:
        for versions in (versions for versions in varied if versions[0].rate_hz == takes[0].rate_hz):
            versions += [steering(versions[0], response, rng, calm=n < CALM_COPIES) for n in range(STEERING_COPIES)]
    own = _collect(varied, model, rng)
    heights = np.maximum(habits.sizes_of(model)[:, 0], 9.0)
    model = replace(habits.with_sizes(model, habits.sizes_of(model) * [1, 0]), montage=None)  # As on other channels.
    session = partial(rig.session, BYSTANDER_S, takes[0].roles, rng)
    sessions = (session(everyday=True, heights=0.6 * heights) for _ in range(BYSTANDERS))
    others = _collect([[Take.simulated(session)] for session in sessions], model, rng)
    if CLOSURE in own and not own[CLOSURE].true.any():  # The person's blinks and looks still show what is no closure.
        sessions = (session(closing=True, heights=heights) for _ in range(LENDERS))
        lent = _collect([[Take.simulated(session)] for session in sessions], model, rng)[CLOSURE]
        looked = own[CLOSURE].features[:, COLUMNS["earlier_gestures.other_near"]] > 0.6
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
