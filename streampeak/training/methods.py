"""A selector paired with a classifier."""

import re
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from streampeak.detection.classifiers import KINDS, Classifier
from streampeak.detection.features import FEATURE_COUNT, PAPER_FEATURE_COUNT, Feature
from streampeak.errors import InputError
from streampeak.training.examples import Examples
from streampeak.training.learner import CachedFitness, Learner, Problem, Selection, Selector
from streampeak.training.lssvm import LsSvm
from streampeak.training.nnrw import Network
from streampeak.training.pso import pso
from streampeak.training.rules import search_rules
from streampeak.training.sfs import sfs
from streampeak.training.skf import amskf

SELECTORS: dict[str, Selector | None] = {
    "amskf": amskf,
    "pso": pso,
    "ra-pso": partial(pso, asynchronous=True),
    "sfs": sfs,
    "none": None,
}
PRESETS = {  # In the papers' numbering, from 1.
    "dumpala": (1, 6, 13, 14),
    "acir": (1, 2, 7, 8, 13, 14),
    "liu": (1, 2, 3, 4, 6, 9, 12, 13, 14, 15, 16),
    "dingle": (5, 6, 13, 14),
    "amskf": (1, 2, 7, 8, 9, 10, 11, 12, 13, 14, 15),
    "all16": tuple(range(1, PAPER_FEATURE_COUNT + 1)),
    "all": tuple(range(1, FEATURE_COUNT + 1)),
}
# Rows of each class (true, false) that the search and the final fit see. The cost of an LS-SVM is cubic in them.
SEARCH_ROWS = {"nnrw": (500, 900), "lssvm": (100, 160), "rules": (1000, 2000)}
FIT_ROWS = {"nnrw": (20_000, 30_000), "lssvm": (700, 1100), "rules": (1000, 2000)}
SEARCH_NEURONS = 48
FINALISTS = 6


def feature_columns(text: str) -> tuple[int, ...]:
    """A preset's name, or features by name or as f1, f2..., with commas between."""
    if text.lower() in PRESETS:
        return tuple(number - 1 for number in PRESETS[text.lower()])
    known = {name: feature.value for feature in Feature for name in (feature.name.lower(), f"f{feature + 1}")}
    names = re.split(r"[,\s]+", text.strip().lower())
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"There is no feature or preset {unknown[0]!r}. Give {', '.join(PRESETS)}, or a list such as f1,f6,f13."
        )
    return tuple(sorted({known[name] for name in names}))


@dataclass(frozen=True)
class Fit:
    classifier: Classifier
    selection: Selection
    problem: Problem
    validation: np.ndarray
    """The problem's scores from fits that did not see them (for rules, the training scores)."""


@dataclass(frozen=True)
class Method:
    selector: str = "amskf"
    classifier: str = "nnrw"
    pool: tuple[int, ...] = tuple(range(FEATURE_COUNT))
    """The features on offer. The selector chooses among those of the papers; `none` takes them all."""
    network: Network = field(default_factory=Network)
    effort: int = 1
    """Multiplies the rows that the search sees."""

    def __post_init__(self) -> None:
        if self.selector not in SELECTORS or self.classifier not in KINDS:
            raise InputError(f"The selectors are {', '.join(SELECTORS)}, and the classifiers {', '.join(KINDS)}.")
        if self.classifier == "rules" and self.selector in ("amskf", "sfs"):
            raise InputError(
                f"The rule classifier needs its thresholds searched, and {self.selector} searches only features. "
                "Use --selector pso, ra-pso or none."
            )

    @property
    def learner(self) -> Learner:
        return LsSvm() if self.classifier == "lssvm" else self.network

    def scout(self, neurons: int = SEARCH_NEURONS) -> Learner:
        """A search makes thousands of fits, so it ranks masks with a small network and one Cholesky solve."""
        if self.classifier == "lssvm":
            return LsSvm()
        return replace(self.network, neurons=min(self.network.neurons, neurons), ridge=Network.ridge, refits=0)

    def fit(self, examples: Examples, rng: np.random.Generator) -> Fit:
        pool = np.array(self.pool)
        problem = Problem(examples.sample(*FIT_ROWS[self.classifier], rng))
        if self.classifier == "rules":
            select, asynchronous = self.selector != "none", self.selector == "ra-pso"
            classifier, selection = search_rules(problem, pool, rng, select=select, asynchronous=asynchronous)
            return Fit(classifier, selection, problem, classifier.scores(problem.examples.features))
        most_true, most_false = SEARCH_ROWS[self.classifier]
        small = Problem(examples.sample(self.effort * most_true, self.effort * most_false, rng))
        validate = self.scout().validator(small, rng)
        # The context features guard against what a short session does not contain, so it cannot judge them:
        # left to the search, they are dropped whenever two others happen to separate its few examples.
        searched = pool < PAPER_FEATURE_COUNT if (pool < PAPER_FEATURE_COUNT).any() else pool >= 0

        def columns_of(mask: np.ndarray) -> np.ndarray:
            return np.concatenate([pool[searched][mask], pool[~searched]])

        fitness = CachedFitness(lambda mask: small.fitness(validate(columns_of(mask))))
        selection = Selection(np.ones(np.count_nonzero(searched), bool), 0.0)
        if selector := SELECTORS[self.selector]:
            selection = selector(fitness, len(selection.mask), rng)
            # The search's winner is partly lucky, so its best masks play off on all rows with a larger network.
            final = self.scout(4 * SEARCH_NEURONS).validator(problem, rng)
            selection.mask = max(fitness.best(FINALISTS), key=lambda mask: problem.fitness(final(columns_of(mask))))
        columns = columns_of(selection.mask)
        validation = self.learner.validator(problem, rng)(columns)
        return Fit(self.learner.fit(problem, columns, rng), selection, problem, validation)
