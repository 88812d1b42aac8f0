"""Healthy (set A) against seizure (set E) segments of the Bonn data. It reproduces research; it diagnoses nobody."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage, stats

from streampeak.core.errors import InputError
from streampeak.detection.features import PAPER_FEATURE_COUNT, peak_features
from streampeak.recordings import ReadOptions, open_recording
from streampeak.studies.study import FOLDS, Result, Setup, deal, in_parallel, percent
from streampeak.training.classifiers.lssvm import LsSvm
from streampeak.training.classifiers.nnrw import NETWORKS
from streampeak.training.dataset.examples import Examples
from streampeak.training.learner import Problem
from streampeak.training.methods import feature_columns
from streampeak.training.selectors.sfs import sfs

RUNS = 5
RATE_HZ = 173.61
SETS = ({"a", "z"}, {"e", "s"})  # The sets' letters in the paper, and in the files' names.
CANDIDATES = 100
VOTES = 50
NEURONS = 500
AVERAGE_SAMPLES = 100
SAMPLES = 10
SAMPLE_SHARE = 3288 / 4097
SUBSAMPLES = 5
SUBSAMPLE_SHARE = 2746 / 4097
PUBLISHED = {"amskf-nnrw": 0.98, "srs-sfs-lssvm": 0.999}


def _segments(paths: list[Path]) -> tuple[list[np.ndarray], np.ndarray]:
    files = [file for path in paths for file in sorted(path.rglob("*")) if file.suffix.lower() == ".txt"]
    sets = [
        [
            file
            for file in files
            if file.parent.name.lower() in letters or (file.stem[0].lower() in letters and file.stem[1:].isdecimal())
        ]
        for letters in SETS
    ]
    if min(map(len, sets)) < 2 * FOLDS:
        raise InputError(
            f"Found {len(sets[0])} segments of set A and {len(sets[1])} of set E. "
            "Give the folder that holds them, as Z001.txt... and S001.txt..."
        )
    options = ReadOptions(RATE_HZ, "uV")
    signals = [open_recording(file, options, labels=False).read([0])[:, 0] for files in sets for file in files]
    return signals, np.repeat([False, True], list(map(len, sets)))


def three_point_features(signal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The 16 features of `CANDIDATES` strict three-point peaks, as published: with a centred moving average."""
    slopes = np.sign(np.diff(signal))
    moving = np.flatnonzero(slopes)
    turns = moving[1:][np.diff(slopes[moving]) != 0]  # A flat top is one peak.
    peaks = np.flatnonzero(slopes[turns[1:-1]] < 0) + 1
    if not len(peaks):
        raise InputError("A segment has no peaks. Give the Bonn files as they were published.")
    average = ndimage.uniform_filter1d(signal, AVERAGE_SAMPLES)
    features = np.empty((CANDIDATES, PAPER_FEATURE_COUNT))
    for row, turn in zip(features, rng.choice(peaks, CANDIDATES, replace=len(peaks) < CANDIDATES), strict=True):
        peak_features(signal, (turns[turn - 1], turns[turn + 1]), turns[turn], average[turns[turn]], RATE_HZ, row)
    return features


def nine_statistics(values: np.ndarray) -> np.ndarray:
    """Along the last axis: minimum, maximum, mean, median, mode, both quartiles, their distance, deviation."""
    low, first, median, third, high = np.quantile(values, [0, 0.25, 0.5, 0.75, 1], axis=-1)
    mode = stats.mode(values, axis=-1).mode
    return np.stack([low, high, values.mean(-1), median, mode, first, third, third - first, values.std(-1, ddof=1)], -1)


def random_sampling_features(signal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A row for each random sample: the nine statistics of each of its subsamples."""
    samples = rng.permuted(np.tile(signal, (SAMPLES, 1)), axis=1)[:, None, : round(SAMPLE_SHARE * len(signal))]
    subsamples = rng.permuted(samples.repeat(SUBSAMPLES, axis=1), axis=2)[..., : round(SUBSAMPLE_SHARE * len(signal))]
    return nine_statistics(subsamples).reshape(SAMPLES, -1)


def _examples(features: np.ndarray, is_seizure: np.ndarray) -> Examples:
    segments, rows, width = features.shape
    return Examples.plain(features.reshape(-1, width), is_seizure.repeat(rows), np.arange(segments).repeat(rows))


def _one_run(signals: list[np.ndarray], is_seizure: np.ndarray, seed: tuple[int, ...]) -> list[float]:
    rng = np.random.default_rng(seed)
    # Amplitudes span two decades between the sets, so both methods work on a logarithmic scale.
    peaks = np.log(np.array([three_point_features(signal, rng) for signal in signals]) + 1e-3)
    sampled = np.arcsinh(np.array([random_sampling_features(signal, rng) for signal in signals]) / 100)
    folds = np.empty(len(signals), int)
    for members in (is_seizure, ~is_seizure):
        folds[members] = deal(np.flatnonzero(members), rng)
    right = np.zeros((2, len(signals)))
    for held in (folds == fold for fold in range(FOLDS)):
        problem = Problem(_examples(peaks[~held], is_seizure[~held]))
        network = replace(NETWORKS["literal"], neurons=NEURONS).fit(problem, np.array(feature_columns("amskf")), rng)
        votes = (network.scores(np.concatenate(peaks[held])) >= 0.5).reshape(-1, CANDIDATES).sum(axis=1)
        right[0, held] = (votes > VOTES) == is_seizure[held]

        machine = _select_and_fit(sampled[~held], is_seizure[~held], rng)
        said = (machine.scores(np.concatenate(sampled[held])) >= 0.5).reshape(-1, SAMPLES)
        right[1, held] = (said == is_seizure[held, None]).mean(axis=1)
    return right.mean(axis=1).tolist()


def _select_and_fit(sampled: np.ndarray, is_seizure: np.ndarray, rng: np.random.Generator) -> Any:
    machine = LsSvm(sigma_squared=1.0)
    small = Problem(_examples(sampled[:, :2], is_seizure))
    validate = machine.validator(small, rng)
    chosen = sfs(lambda mask: small.fitness(validate(np.flatnonzero(mask))), sampled.shape[2], rng).mask
    return machine.fit(Problem(_examples(sampled, is_seizure)), np.flatnonzero(chosen), rng)


def run(setup: Setup) -> Result:
    signals, is_seizure = _segments(list(setup.paths))
    tasks = [(signals, is_seizure, (setup.seed, number)) for number in range(setup.runs or RUNS)]
    scores = np.array(in_parallel(_one_run, tasks, setup.progress))
    accuracy = dict(zip(PUBLISHED, scores.mean(axis=0).tolist(), strict=True))

    def draw(axes: Any) -> None:
        places = np.arange(len(PUBLISHED))
        axes.plot(np.tile(places - 0.05, len(scores)), 100 * scores.ravel(), "o", alpha=0.5, label="each run here")
        axes.plot(places + 0.05, [100 * share for share in PUBLISHED.values()], "D", label="published")
        axes.set(
            xticks=places,
            xticklabels=list(PUBLISHED),
            xlim=(-0.5, 1.5),
            ylabel="Accuracy (%)",
            title="Bonn, A against E",
        )
        axes.legend()

    return Result(
        {"accuracy": accuracy, "published": PUBLISHED, "runs": len(tasks), "segments": len(signals)},
        ["method", "accuracy %", "worst run", "published %"],
        [
            [name, percent(accuracy[name]), percent(column.min()), percent(PUBLISHED[name])]
            for name, column in zip(PUBLISHED, scores.T, strict=True)
        ],
        [f"{len(signals)} segments, {FOLDS} folds split by segment. This reproduces research; it diagnoses nobody."],
        draw,
    )
