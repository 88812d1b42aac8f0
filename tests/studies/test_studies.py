import json

import numpy as np
import pytest

from streampeak.simulation.person import simulate
from streampeak.studies import bonn, neurons
from streampeak.studies.eye_peaks import eye_peaks
from streampeak.studies.peak_models import random_search
from streampeak.studies.ranks import compare, holm
from streampeak.studies.study import Setup, deal
from tests.support.commands import cli
from tests.support.signals import altered, write_edf


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    recording = simulate(90, seed=1)
    write_edf(folder / "whole.edf", recording)
    write_edf(folder / "excerpt.edf", altered(recording, recording.read(start=2560, stop=5120), labels=()))
    return folder


def test_holm_adjusts_as_worked_out_on_paper():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])) == pytest.approx([0.09, 0.04, 0.09, 0.6])


def test_friedman_ranks_and_nemenyi_match_the_tables():
    result = compare("abc", np.tile([0.9, 0.8, 0.7], (11, 1)))
    assert result["ranks"] == {"a": 1, "b": 2, "c": 3}
    assert result["friedman_p"] == pytest.approx(np.exp(-22 / 2))
    # One rank apart in 11 runs is z = 2.345, and the tabulated 5 % value for three methods is 2.343.
    assert result["pairs"][0]["nemenyi_p"] == pytest.approx(0.05, abs=0.001)


def test_random_search_spends_its_budget_on_different_masks():
    seen = []
    best = random_search(lambda mask: seen.append(tuple(mask)) or mask.sum(), 6, 40, np.random.default_rng(0))
    assert len(set(seen)) == len(seen) == 40
    assert best.sum() == max(map(sum, seen))


def test_folds_keep_groups_whole_and_excerpts_out(folder):
    examples, groups = eye_peaks(Setup([folder]))
    assert len(examples) == len(eye_peaks(Setup([folder / "whole.edf"]))[0])
    folds = deal(groups, np.random.default_rng(0))
    assert set(folds) == {0, 1, 2, 3}
    assert all(len(set(folds[groups == group])) == 1 for group in groups)


def test_nine_statistics_worked_out_on_paper():
    assert bonn.nine_statistics(np.array([1.0, 2, 2, 4, 6])) == pytest.approx([1, 6, 3, 2, 2, 2, 4, 2, 2])


def test_bonn_candidates_are_three_point_peaks():
    features = bonn.three_point_features(np.tile([0.0, 2, 6, 6, 3], 50), np.random.default_rng(0))
    assert np.unique(features[:, [0, 1, 5]], axis=0) == pytest.approx(np.array([[6, 6, 5 / bonn.RATE_HZ]]))


def test_peak_models_reports_every_method_and_draws(folder, capsys, tmp_path):
    code, out, _ = cli(capsys, "study", "peak-models", folder, "--runs=1", "--json", "--plot", tmp_path / "p.png")
    figures = json.loads(out)
    assert (code, len(figures["g_mean"]), len(figures["pairs"])) == (0, 10, 45)
    assert all(0.6 < summary["mean"] <= 1 for summary in figures["g_mean"].values())
    assert figures["amskf_beats_random"] is False  # One run cannot be significant.
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_neurons_repeats_for_a_seed(folder, monkeypatch):
    monkeypatch.setattr(neurons, "SIZES", range(20, 41, 20))
    monkeypatch.setattr(neurons, "in_parallel", lambda job, tasks, progress: [job(*task) for task in tasks])
    first, again, other = (neurons.run(Setup([folder], seed, runs=1)).figures["g_mean"] for seed in (1, 1, 2))
    assert first == again != other
    assert min(first["all16, ridge"]) > 0.8
