"""Train the shipped models: python scripts/train_default_model.py RECORDINGS [--start MODEL] [--seed N]

One run writes default.npz, for strangers, and priors.npz, which every calibration builds on. With --start it goes on
from that model's priors, and otherwise it begins with rounds that learn them from nothing.

RECORDINGS holds the public data that models/README.md credits. For --without, a person is `saga`, `idle`,
or the start of a file's name in rest/, natural/ or game/, such as s2, S003 or p12.
"""

import argparse
import math
import multiprocessing
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from multiprocessing.pool import ThreadPool
from pathlib import Path

import numpy as np
import training_signal as signal
from threadpoolctl import threadpool_limits

from streampeak import Model
from streampeak.detection.candidates import BLINK, CLOSURE, GAZE, KINDS
from streampeak.detection.feature_table import COLUMNS, TRAITS
from streampeak.detection.networks import Network, spread
from streampeak.detection.scanner import Search
from streampeak.simulation import heads, rig
from streampeak.simulation.eyes import between
from streampeak.training.classifiers.outcomes import OutcomeNetwork
from streampeak.training.classifiers.prior import fit_prior
from streampeak.training.dataset import augment
from streampeak.training.dataset.examples import Examples, examples_of
from streampeak.training.dataset.segments import Segment
from streampeak.training.gesture_sizes import (
    Size,
    on_another_day,
    resized,
    size_of,
    with_usual_sizes,
    without_amplitudes,
)
from streampeak.training.methods import Method
from streampeak.training.patterns import measure_montage
from streampeak.training.searches import SHIPPED, searches, tuned

WIDTHS = (64, 128, 64)  # Of each prior's first layer.
STRANGERS, CALIBRATED = AUDIENCES = range(2)


@dataclass(frozen=True)
class Round:
    share: float
    """Of a full crowd. A round also learns from the crowd of the one before."""
    steps: tuple[int, int]
    paces: tuple[float, float]
    """These two are for the strangers' priors, and for the calibrated people's."""


FROM_NOTHING = tuple(
    Round(share, (steps, steps), (3e-3, 3e-3))
    for share, steps in ((0.025, 2000), (0.07, 5000), (0.18, 10_000), (1.0, 80_000))
)
ROUNDS = (Round(0.1, (0, 3000), (0.0, 2e-3)), Round(0.45, (9000, 28_000), (4e-4, 1.5e-3)))
CROWD = {  # Segments, each used as a stranger's and as a calibrated person's; for the heads, calibrations.
    **{"commands": 10_000, "starts": 2500, "everyday": 2000, "target": 1800, "real": 2100, "spliced": 1600},
    **{"head": 4800, "real head": 300},
}
LATER_SEGMENTS = 4
LATER_S = 32.0
EVERYDAY_WEIGHT = 1.4  # A wrong command is worse than a missed one.
STOP_WEIGHT = 2.1  # And a missed stop is worse than a needless one.
BLINK_WEIGHTS = (1.7, 1.25)  # For each audience. A lone false blink commands nothing.
LOOK_WEIGHTS = (1.1, 1.0)  # A stranger's looks come in every size, so they are easily left out.
BLINK_GATE = 7.2  # Backgrounds. Lower finds smaller natural blinks, and takes longer.
TARGET_WEIGHTS = (0.5, 1.0, 2.0)  # Of the simulated F9, C3 and C4, for each kind of candidate.
LABELLED_WEIGHT = 2.5  # Of `saga`, which alone has real looks and closures.
FIRST_STOP_WEIGHT = 0.25  # Before the first blink nothing moves, and nothing shows what this person's blinks are like.
DISTURBED_SHARES = (0.04, 0.35)  # Of strangers' segments, and of calibrated people's.
BLINK_UV = (60.0, 400.0)
SIZE_SPREAD = 0.28  # Of the logarithm of a gesture's size, from the calibration to another day.
DEAF_SHARE = 0.2
PARTS = 24


@dataclass(frozen=True)
class Lesson:
    segment: Segment
    model: Model
    weights: np.ndarray
    """For each kind of candidate."""
    audience: int = CALIBRATED


def any_searches(rng: np.random.Generator, *, calibrated: bool, shipped: bool) -> tuple[Search, Search]:
    blink, gaze = SHIPPED if shipped else searches(between(rng, 3.2, 15), round(between(rng, 4.5, 18)), 4.5)
    return blink, replace(gaze, swing_back_s=float(calibrated and rng.random() < 0.8))


def with_a_look_beyond_the_glances(model: Model, segment: Segment, rng: np.random.Generator) -> Model:
    """For someone who gave no look, a usual one as a calibration might have found it."""
    if GAZE not in segment.roles or size_of(model, GAZE).height:
        return model
    views = segment.views(model)[0]
    edges = views[views["kind"] == GAZE]
    height = np.quantile([10.0, *(edges["size"] / edges["background"])], 0.97) * between(rng, 1.0, 3.0)
    look = Size(height, height * np.median(edges["background"]) if len(edges) else 0.0)
    return resized(model, lambda role, size: look if role == GAZE else size)


def two_traces(
    source: str, real: list[tuple[str, float, Segment]], rng: np.random.Generator
) -> tuple[Segment, np.ndarray]:
    """A segment whose channels are its traces, and its weights."""
    weights = np.ones(len(KINDS))
    if source == "real":
        person, _, segment = real[rng.integers(len(real))]
        segment = signal.started(segment, 80.0, rng) if person != "saga" or rng.random() < 0.6 else segment
        return signal.altered(segment, rng), weights * (LABELLED_WEIGHT if person == "saga" else 1.0)
    if source == "target":
        segment = signal.on_target_montage(rng)
        return signal.started(
            segment, segment.duration_s, rng
        ) if rng.random() < 0.4 else segment, weights * TARGET_WEIGHTS
    if source == "spliced":
        idle = [entry for entry in real if entry[0] != "saga"]
        _, high_pass_hz, segment = idle[rng.integers(len(idle))]
        return signal.spliced(signal.started(segment, 50.0, rng), high_pass_hz, rng), weights
    everyday = source == "everyday"
    seconds = between(rng, 7, 16) if source == "starts" else between(rng, 20, 70)
    seconds += 60 * (everyday and rng.random() < 0.6)
    roles = ((BLINK,), (GAZE,), (BLINK, GAZE), (BLINK, GAZE))[rng.integers(4)]
    segment = signal.started(Segment.simulated(rig.session(seconds + 5, roles, rng, everyday=everyday)), seconds, rng)
    return segment if everyday or GAZE not in roles else signal.with_unusual_looks(segment, rng), weights


def plain_lessons(
    segment: Segment, weights: np.ndarray, priors: Model, rng: np.random.Generator, *, calibrated: bool
) -> Iterator[Lesson]:
    model = tuned(priors, any_searches(rng, calibrated=calibrated, shipped=rng.random() < (0.1 if calibrated else 0.8)))
    halves = (
        [segment.only(role) for role in segment.roles]
        if rng.random() < 0.4 and segment.name != "simulated"
        else [segment]
    )
    for half in halves:
        usual = with_a_look_beyond_the_glances(with_usual_sizes(model, [half]), half, rng) if calibrated else model
        if calibrated and rng.random() < 0.15:  # As when it is run on other channels.
            usual = without_amplitudes(usual)
        elif calibrated and all(half.marks[role] for role in half.roles):
            usual = replace(usual, montage=measure_montage([half]))
        if rng.random() < DISTURBED_SHARES[calibrated]:
            gesture = size_of(usual, half.roles[0]).amplitude or augment.gesture_sizes(half)[half.roles[0]]
            half = signal.disturbed(half, rng, gesture / between(rng, *BLINK_UV))
        yield Lesson(half, on_another_day(usual, SIZE_SPREAD, rng), weights, CALIBRATED if calibrated else STRANGERS)


def montage_lessons(real: list[Segment] | None, priors: Model, rng: np.random.Generator) -> Iterator[Lesson]:
    """Someone calibrates on three channels, and uses the model on other days."""
    if real:
        calibration = real
        later = [real[index] for index in rng.integers(len(real), size=2 * LATER_SEGMENTS)]
        later = [augment.with_double_blinks(signal.started(segment, 45.0, rng), rng) for segment in later]
        later = [augment.with_artefacts(segment, rng) if rng.random() < 0.25 else segment for segment in later]
        later = [augment.stretched(segment, between(rng, 0.8, 1.25)) for segment in later]
    else:
        whole = signal.simulated_head(LATER_SEGMENTS * LATER_S, rng)
        calibration = [augment.excerpt(whole, 0.0, heads.CALIBRATION_S)]
        starts_s = heads.CALIBRATION_S + LATER_S * np.arange(LATER_SEGMENTS)
        later = [signal.started(augment.excerpt(whole, start_s - 6, LATER_S + 6), LATER_S, rng) for start_s in starts_s]
    segments = signal.weighted_as_in(calibration, later, rng) if rng.random() < 0.75 else calibration + later
    calibration, later = segments[: len(calibration)], segments[len(calibration) :]
    model = tuned(priors, any_searches(rng, calibrated=True, shipped=False))
    model = with_usual_sizes(replace(model, montage=measure_montage(calibration)), calibration)
    for segment in later:
        segment = replace(segment, samples=segment.samples * np.exp(rng.normal(0, 0.7 * SIZE_SPREAD)))
        yield Lesson(signal.on_another_day(segment, rng), model, np.ones(len(KINDS)) * (1.5 if real else 1.0))


def examples_in(lesson: Lesson, rng: np.random.Generator) -> Iterator[tuple[int, Examples]]:
    # Some are deaf, or one missed gesture after another would pass for proof that nobody is giving commands.
    for kind, found in examples_of(lesson.segment, lesson.model, deaf=rng.random() < DEAF_SHARE).items():
        knows_blinks = found.features[:, [COLUMNS["usual_size.seen"], COLUMNS["usual_size.is_calibrated"]]].any(axis=1)
        stop_weights = np.where(knows_blinks, STOP_WEIGHT, FIRST_STOP_WEIGHT)
        worth = (BLINK_WEIGHTS[lesson.audience], LOOK_WEIGHTS[lesson.audience], stop_weights)[kind]
        found = replace(found, weight=lesson.weights[kind] * np.where(found.true, worth, 1.0)).thinned(rng, 0.08)
        yield kind, found[rng.random(len(found)) < 0.6]  # Views of one candidate are much alike.


def crowd(
    folder: Path, without: tuple[str, ...], models: list[Model], counts: dict[str, float], seed: tuple[int, ...]
) -> list[list[Examples]]:
    """For each audience and kind of candidate, examples with the earlier gestures that its model itself found."""
    rng = np.random.default_rng(seed)
    parts: list[list[list[Examples]]] = [[[] for _ in KINDS] for _ in AUDIENCES]
    real = [entry for entry in signal.real_segments(folder) if entry[0] not in without]
    real_heads = [None] if "saga" in without else signal.real_heads(folder)
    for source in (source for source, count in counts.items() for _ in range(math.ceil(count / PARTS))):
        if source == "head":
            lessons = montage_lessons(None, models[CALIBRATED], rng)
        elif source == "real head":
            lessons = montage_lessons(real_heads[rng.integers(len(real_heads))], models[CALIBRATED], rng)
        else:
            segment, weights = two_traces(source, real, rng)
            strangers = weights * [1.0, EVERYDAY_WEIGHT if source == "everyday" else 1.0, 1.0]
            lessons = chain(
                plain_lessons(segment, strangers, models[STRANGERS], rng, calibrated=False),
                plain_lessons(segment, weights, models[CALIBRATED], rng, calibrated=True),
            )
        for lesson in lessons:
            for kind, found in examples_in(lesson, rng):
                parts[lesson.audience][kind].append(found)
    return [[Examples.joined(part) for part in audience] for audience in parts]


def priors_of(model: Model) -> list[Network]:
    return [model.blink.prior, model.gaze.prior, model.blink.closure_prior]


def halfway(start: Network, trained: Network) -> Network:
    """Strangers' figures vary much from one run to the next, and the mean of the two networks varies less."""
    before = (spread(start, TRAITS)[0], *start.layers[1:])
    return replace(trained, layers=tuple((old + new) / 2 for old, new in zip(before, trained.layers, strict=True)))


def train(given: argparse.Namespace) -> list[Model]:
    """Each round learns from the decisions of the one before, so that the last can recover from its own mistakes."""
    start = Model.load(given.start) if given.start else signal.SILENT
    began = time.monotonic()
    priors = [priors_of(start) for _ in AUDIENCES]
    signal.real_segments(given.recordings)  # Before the workers are forked.
    signal.real_heads(given.recordings)
    crowds: list[list[list[Examples]]] = []

    def fit(number: int, this: Round, audience: int, kind: int) -> None:
        if steps := round(this.steps[audience] * given.effort):
            examples = Examples.joined([part[audience][kind] for part in crowds])
            rng = np.random.default_rng((given.seed, number, audience, kind))
            pace = this.paces[audience]
            priors[audience][kind] = fit_prior(examples, priors[audience][kind], WIDTHS[kind], steps, pace, rng)

    for number, this in enumerate(ROUNDS if given.start else FROM_NOTHING + ROUNDS):
        counts = {source: count * this.share * given.effort for source, count in CROWD.items()}
        gather = partial(crowd, given.recordings, tuple(given.without), list(map(signal.assembled, priors)), counts)
        with multiprocessing.Pool(given.cores, threadpool_limits, (1,)) as pool:
            crowds = crowds[-PARTS:] + pool.map(gather, [(given.seed, number, part) for part in range(PARTS)], 1)
        print(f"Round {number + 1}: gathered after {time.monotonic() - began:.0f} s", flush=True)
        jobs = [(number, this, audience, kind) for audience in AUDIENCES[::-1] for kind in (GAZE, BLINK, CLOSURE)]
        with ThreadPool(given.cores) as threads:
            threads.starmap(fit, jobs, 1)
    if given.start:
        priors[STRANGERS] = list(map(halfway, priors_of(start), priors[STRANGERS]))
    strangers, calibrated = map(signal.assembled, priors)
    counts = {source: 0.04 * count for source, count in CROWD.items() if "head" not in source}
    with multiprocessing.Pool(given.cores, threadpool_limits, (1,)) as pool:
        gather = partial(crowd, given.recordings, tuple(given.without), [strangers, calibrated], counts)
        last = pool.map(gather, [(given.seed, len(FROM_NOTHING + ROUNDS), part) for part in range(PARTS)], 1)
    examples = [Examples.joined([part[STRANGERS][kind] for part in last]) for kind in KINDS]
    return [with_nnrws(strangers, examples, np.random.default_rng(given.seed)), calibrated]


def with_nnrws(model: Model, examples: list[Examples], rng: np.random.Generator) -> Model:
    method = Method(outcomes=OutcomeNetwork(neurons=32, ridge=200.0, iterations=50))
    blink, gaze, closure = (method.fit(found, rng).classifier for found in examples)
    search = replace(SHIPPED[BLINK], gate=BLINK_GATE)
    return Model(
        replace(model.blink, search=search, classifier=blink, closure_classifier=closure),
        replace(model.gaze, classifier=gaze),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--without", nargs="*", default=(), metavar="PERSON")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0, help="Scales the examples and the training steps.")
    parser.add_argument("--cores", type=int, default=2, help="The model is the same for any number.")
    parser.add_argument("--start", type=Path, metavar="MODEL")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "models", metavar="FOLDER")
    given = parser.parse_args()
    with threadpool_limits(1):
        strangers, calibrated = train(given)
    given.out.mkdir(exist_ok=True)
    for model, name in ((strangers, "default.npz"), (calibrated, "priors.npz")):
        model.save(given.out / name)
        Model.load(given.out / name).save(given.out / name)  # In the precision in which it runs.


if __name__ == "__main__":
    main()
