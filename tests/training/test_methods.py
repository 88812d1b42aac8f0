"""Each optimiser on a problem with a known optimum, and each classifier against an independent solution."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.special import expit

from streampeak import InputError
from streampeak.detection.two_class import CENTER, SCALE
from streampeak.training.classifiers.lssvm import LsSvm
from streampeak.training.classifiers.nnrw import NETWORKS, Network
from streampeak.training.classifiers.rules import search_rules
from streampeak.training.dataset.examples import Examples
from streampeak.training.learner import CachedFitness, Problem
from streampeak.training.methods import SELECTORS, Method, feature_columns
from streampeak.training.metrics import g_mean
from streampeak.training.selectors.pso import swarm, v_transfer
from streampeak.training.selectors.skf import amskf, modulate, skf

COLUMNS = np.array([0, 2, 3])


def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def problem():
    features = rng().normal(size=(300, 5))
    true = (features[:, 0] > 0.3) & (features[:, 2] > -0.5)
    return Problem(Examples.plain(features, true, np.arange(300) // 20))


def scaled(classifier, problem):
    return ((problem.examples.features - classifier.scaling[CENTER]) / classifier.scaling[SCALE])[:, classifier.columns]


def test_skf_finds_the_bottom_of_a_bowl():
    best, history = skf(lambda x: -((x - [3, -2]) ** 2).sum(axis=1), np.full(2, -10.0), np.full(2, 10.0), rng())
    assert best == pytest.approx([3, -2], abs=0.1)
    assert len(history) == 500
    assert history == sorted(history)


def test_angle_modulation_is_the_published_function():
    a = 0.3
    b = 0.7
    c = -0.45
    d = 0.1
    expected = [np.sin(2 * np.pi * (x - a) * b * np.cos(2 * np.pi * (x - a) * c)) + d > 0 for x in range(16)]
    assert modulate(np.array([a, b, c, d]), 16).tolist() == expected


@pytest.mark.parametrize("name", ["pso", "ra-pso", "sfs"])
def test_selector_finds_a_planted_mask(name):
    planted = np.array([1, 0, 0, 1, 1, 0, 1, 0], bool)
    found = SELECTORS[name](CachedFitness(lambda mask: -float((mask != planted).sum())), 8, rng())
    assert found.mask.tolist() == planted.tolist()
    assert found.fitness == 0


def test_amskf_usually_finds_a_planted_mask_and_is_never_far_off():
    planted = np.array([1, 0, 0, 1, 1, 0, 1, 0], bool)
    searches = (amskf(lambda mask: -float((mask != planted).sum()), 8, generator) for generator in rng().spawn(10))
    wrong_bits = sorted((found.mask != planted).sum() for found in searches)
    assert wrong_bits[5] == 0
    assert wrong_bits[-1] <= 1


@pytest.mark.parametrize("asynchronous", [False, True])
def test_swarm_finds_bits_and_real_values_together(asynchronous):
    planted = np.array([1, 0, 1, 1, 0, 0], bool)
    optimum = [0.25, -3.0, 4.0]

    def fitnesses(masks, values):
        return -(masks != planted).sum(axis=1) - ((values - optimum) ** 2).sum(axis=1)

    found = swarm(fitnesses, 6, np.array([[-5.0] * 3, [5.0] * 3]), rng(), asynchronous=asynchronous)
    assert found.mask.tolist() == planted.tolist()
    assert found.thresholds == pytest.approx(optimum, abs=1e-3)


def test_transfer_function_is_v_shaped():
    assert v_transfer(np.array([-2 / np.pi, 0, 2 / np.pi])) == pytest.approx([0.5, 0, 0.5])


def test_a_mask_is_evaluated_once():
    calls = []
    fitness = CachedFitness(lambda mask: calls.append(mask) or 1.0)
    SELECTORS["amskf"](fitness, 4, rng())
    assert 1 < len(calls) <= 15


@pytest.mark.parametrize("name", ["literal", "elm"])
def test_papers_networks_equal_a_two_output_pseudo_inverse(problem, name):
    classifier = replace(NETWORKS[name], neurons=12).fit(problem, COLUMNS, rng())
    assert np.abs(classifier.weights).max() <= 1
    assert 0 <= classifier.biases.min() < classifier.biases.max() <= 1
    hidden = expit(scaled(classifier, problem) @ classifier.weights + classifier.biases)
    hidden = 2 * hidden - 1 if name == "elm" else hidden
    outputs = hidden @ np.linalg.pinv(hidden) @ np.column_stack([~problem.true, problem.true])
    scores = classifier.scores(problem.examples.features)
    np.testing.assert_allclose(scores, 0.5 + (outputs[:, 1] - outputs[:, 0]) / 2, atol=1e-5)


def test_ridge_network_equals_weighted_least_squares_on_stacked_rows(problem):
    classifier = Network(neurons=40, ridge=1e-3, refits=0).fit(problem, COLUMNS, rng())
    hidden = expit(scaled(classifier, problem) @ classifier.weights + classifier.biases)
    roots = np.sqrt(problem.weights)
    stacked = np.vstack([hidden * roots[:, None], np.sqrt(1e-3 * 300) * np.eye(40)])
    output = np.linalg.lstsq(stacked, np.r_[(problem.true - 0.5) * roots, np.zeros(40)])[0]
    np.testing.assert_allclose(classifier.scores(problem.examples.features), 0.5 + hidden @ output, atol=1e-6)


def test_refits_lower_the_error_that_matters(problem):
    def shortfall(refits):
        scores = Network(neurons=40, refits=refits).fit(problem, COLUMNS, rng()).scores(problem.examples.features)
        return np.sum(
            problem.weights * (np.clip(scores, *np.where(problem.true, [[-9], [1]], [[0], [9]])) - problem.true) ** 2
        )

    assert shortfall(5) < 0.8 * shortfall(0)


@pytest.mark.parametrize("learner", [Network(neurons=30, refits=0), Network(neurons=30), LsSvm()])
def test_validation_scores_do_not_see_their_own_labels(problem, learner):
    held = problem.folds == 0
    flipped = Problem(problem.examples)
    flipped.true = problem.true ^ held
    before, after = (learner.validator(version, rng())(COLUMNS) for version in (problem, flipped))
    np.testing.assert_allclose(before[held], after[held], atol=1e-3)
    assert np.abs(before - after)[~held].max() > 0.2
    assert g_mean(before >= 0.5, problem.true) > 0.85


def test_lssvm_solves_suykens_bordered_system(problem):
    classifier = LsSvm(gamma=10, sigma_squared=2).fit(problem, COLUMNS, rng())
    inputs = scaled(classifier, problem)
    y = 2.0 * problem.true - 1
    kernel = np.exp(-((inputs[:, None] - inputs) ** 2).sum(axis=2) / (2 * 3))
    system = np.block([[0, y], [y[:, None], np.outer(y, y) * kernel + np.diag(1 / (10 * problem.weights))]])
    offset, *alphas = np.linalg.solve(system, np.r_[0, np.ones(300)])
    np.testing.assert_allclose(
        classifier.scores(problem.examples.features), 0.5 + (kernel @ (alphas * y) + offset) / 2, atol=1e-6
    )


@pytest.mark.parametrize("asynchronous", [False, True])
def test_rules_recover_planted_thresholds(problem, asynchronous):
    search = partial(search_rules, problem, np.arange(5), rng())
    classifier, found = search(select=True, asynchronous=asynchronous)
    accepted = classifier.scores(problem.examples.features) >= 0.5
    assert (accepted == (scaled(classifier, problem) >= classifier.weights[:, 0]).all(axis=1)).all()
    assert found.fitness == g_mean(accepted, problem.true) == 1


def test_a_rule_passes_clearly_where_a_feature_ties_with_its_threshold():
    features = np.column_stack([np.linspace(-1, 1, 40), np.zeros(40)])
    problem = Problem(Examples.plain(features, features[:, 0] > 0, np.arange(40)))
    classifier, _ = search_rules(problem, np.arange(2), rng(), select=False, asynchronous=False)
    np.testing.assert_allclose(classifier.scores(features), problem.true, atol=0.01)


def test_g_mean_is_the_root_of_the_two_rates():
    assert g_mean(np.array([1, 0, 1, 0, 0, 0], bool), np.array([1, 1, 0, 0, 0, 0], bool)) == pytest.approx(
        (0.5 * 0.75) ** 0.5
    )


def test_presets_are_the_papers_models():
    assert [column + 1 for column in feature_columns("Liu")] == [1, 2, 3, 4, 6, 9, 12, 13, 14, 15, 16]
    assert feature_columns("dingle") == feature_columns("f5, width,f13,fall_slope")


@pytest.mark.parametrize("selector", ["amskf", "sfs"])
def test_rules_without_a_threshold_search_are_refused(selector):
    with pytest.raises(InputError, match="thresholds"):
        Method(selector, "rules")
