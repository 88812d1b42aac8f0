"""The fixed peak models against each way of choosing features."""

import textwrap
from typing import Any

import numpy as np

from streampeak.detection.features import PAPER_FEATURE_COUNT
from streampeak.studies.eye_peaks import eye_peaks
from streampeak.studies.ranks import compare
from streampeak.studies.study import FOLDS, Result, Setup, deal, in_parallel, percent
from streampeak.training.classifiers.nnrw import Network
from streampeak.training.classifiers.rules import search_rules
from streampeak.training.dataset.examples import Examples
from streampeak.training.learner import CachedFitness, Fitness, Problem
from streampeak.training.methods import SEARCH_ROWS, Method, feature_columns
from streampeak.training.metrics import g_mean
from streampeak.training.selectors.sfs import sfs
from streampeak.training.selectors.skf import amskf

RUNS = 30
FIXED = ("dumpala", "acir", "liu", "dingle", "all16")
PUBLISHED = {  # Mean test G-mean, on the authors' own recordings.
    "dumpala": "70.1 (ELM)",
    "acir": "36.9 (ELM)",
    "liu": "51.1 (ELM)",
    "dingle": "71.7 (ELM)",
    "all16": "36.9 (ELM)",
    "amskf": "61.7, best 72.7",
    "random": None,
    "sfs": None,
    "pso": "93.73",
    "ra-pso": "98.59",
}
SIGNIFICANT = 0.05


def random_search(fitness: Fitness, bits: int, budget: int, rng: np.random.Generator) -> np.ndarray:
    """The best of `budget` different masks."""
    codes = 1 + rng.choice(2**bits - 1, min(budget, 2**bits - 1), replace=False)
    return max((codes[:, None] >> np.arange(bits)) & 1 > 0, key=fitness)


def _one_fold(train: Examples, test: Examples, seed: tuple[int, ...]) -> list[float]:
    rng = np.random.default_rng(seed)
    pool = np.arange(PAPER_FEATURE_COUNT)
    whole = Problem(train)
    small = Problem(train.sample(*SEARCH_ROWS["nnrw"], rng))
    validate = Method().scout().validator(small, rng)

    def fitness(mask: np.ndarray) -> float:
        return small.g_mean(validate(pool[mask]))

    counted = CachedFitness(fitness)
    columns = {name: np.array(feature_columns(name)) for name in FIXED}
    columns["amskf"] = pool[amskf(counted, len(pool), rng).mask]
    columns["random"] = pool[random_search(fitness, len(pool), len(counted.seen), rng)]
    columns["sfs"] = pool[sfs(fitness, len(pool), rng).mask]
    classifiers = {name: Network().fit(whole, chosen, rng) for name, chosen in columns.items()}
    for name in ("pso", "ra-pso"):
        classifiers[name] = search_rules(whole, pool, rng, select=True, asynchronous=name == "ra-pso")[0]
    return [g_mean(classifiers[name].scores(test.features) >= 0.5, test.true) for name in PUBLISHED]


def run(setup: Setup) -> Result:
    examples, groups = eye_peaks(setup)
    runs = setup.runs or RUNS
    names = list(PUBLISHED)
    tasks = []
    for number in range(runs):
        folds = deal(groups, np.random.default_rng((setup.seed, number)))
        tasks += [
            (examples[folds != fold], examples[folds == fold], (setup.seed, number, fold)) for fold in range(FOLDS)
        ]
    scores = np.array(in_parallel(_one_fold, tasks, setup.progress)).reshape(runs, FOLDS, -1).mean(axis=1)
    tests = compare(names, scores)
    summary = {
        name: {"mean": column.mean(), "best": column.max(), "worst": column.min(), "sd": column.std(ddof=runs > 1)}
        for name, column in zip(names, scores.T, strict=True)
    }
    against = {
        pair["a"] if pair["b"] == "amskf" else pair["b"]: pair for pair in tests["pairs"] if "amskf" in pair.values()
    }
    beats = bool(against["random"]["holm_p"] < SIGNIFICANT and tests["ranks"]["amskf"] < tests["ranks"]["random"])
    true = int(examples.true.sum())

    def draw(axes: Any) -> None:
        axes.boxplot(100 * scores)
        axes.set_xticks(range(1, len(names) + 1), names)
        axes.set(ylabel="Test G-mean (%)", title=f"Peak models and selectors, {runs} runs of {FOLDS} folds")

    def p_values(name: str) -> list[str | None]:
        return [f"{against[name][test]:.2g}" if name in against else None for test in ("holm_p", "nemenyi_p")]

    counts = {"runs": runs, "candidates": len(examples), "true_peaks": true}
    return Result(
        {**counts, "g_mean": summary, **tests, "amskf_beats_random": beats},
        ["model", "mean %", "best", "worst", "sd", "rank", "Holm p", "Nemenyi p", "published %"],
        [
            [
                name,
                *map(percent, summary[name].values()),
                f"{tests['ranks'][name]:.1f}",
                *p_values(name),
                PUBLISHED[name],
            ]
            for name in names
        ],
        textwrap.wrap(
            f"{len(examples)} candidates, {true} of them true. Friedman p = {tests['friedman_p']:.2g}; the other p "
            f"values are against amskf. AMSKF {'beats' if beats else 'does not beat'} random search with the same "
            "number of fits. pso and ra-pso use the rule classifier, the rest the NNRW. The published figures come "
            "from recordings that are not public: they are context, not the same test.",
            100,
        ),
        draw,
    )
