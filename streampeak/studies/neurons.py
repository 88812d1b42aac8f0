"""G-mean against the number of hidden neurons."""

from dataclasses import replace
from typing import Any

import numpy as np

from streampeak.studies.eye_peaks import eye_peaks
from streampeak.studies.study import FOLDS, Result, Setup, deal, in_parallel, percent
from streampeak.training.classifiers.nnrw import NETWORKS
from streampeak.training.dataset.examples import Examples
from streampeak.training.learner import Problem
from streampeak.training.methods import feature_columns
from streampeak.training.metrics import g_mean

RUNS = 3
SIZES = range(100, 1201, 100)
CURVES = {name: (name, "literal") for name in ("dumpala", "acir", "liu", "dingle")} | {
    "all16, ridge": ("all16", "default")
}


def _one_fold(train: Examples, test: Examples, neurons: int, seed: tuple[int, ...]) -> list[float]:
    rng = np.random.default_rng(seed)
    problem = Problem(train)
    scores = []
    for features, network in CURVES.values():
        classifier = replace(NETWORKS[network], neurons=neurons).fit(problem, np.array(feature_columns(features)), rng)
        scores.append(g_mean(classifier.scores(test.features) >= 0.5, test.true))
    return scores


def run(setup: Setup) -> Result:
    examples, groups = eye_peaks(setup)
    runs = setup.runs or RUNS
    tasks = []
    for number in range(runs):
        folds = deal(groups, np.random.default_rng((setup.seed, number)))
        for fold in range(FOLDS):
            train = examples[folds != fold]
            test = examples[folds == fold]
            tasks += [(train, test, neurons, (setup.seed, number, fold, neurons)) for neurons in SIZES]
    means = np.array(in_parallel(_one_fold, tasks, setup.progress)).reshape(-1, len(SIZES), len(CURVES)).mean(axis=0)

    def draw(axes: Any) -> None:
        for name, curve, marker in zip(CURVES, means.T, "osv^D", strict=True):
            axes.plot(SIZES, 100 * curve, marker=marker, label=name)
        axes.set(xlabel="Hidden neurons", ylabel="Test G-mean (%)", title="The literal NNRW, and the ridge network")
        axes.legend()

    return Result(
        {"runs": runs, "neurons": list(SIZES), "g_mean": dict(zip(CURVES, means.T.tolist(), strict=True))},
        ["neurons", *CURVES],
        [[neurons, *map(percent, row)] for neurons, row in zip(SIZES, means, strict=True)],
        [
            "Test G-mean in %. The four peak models use the literal NNRW.",
            "Published, on other recordings: rising with size, and best at 900 to 1,200 neurons except for Dingle.",
        ],
        draw,
    )
