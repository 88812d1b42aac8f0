"""Accuracy on the public recordings: python scripts/accuracy.py RECORDINGS [CASE_OR_GROUP...] [--seeds 3]

For each case of RECORDINGS/cases.json it calibrates on the calibration files and scores the test files.
 It prints the worst figures over the seeds, and then each group's median and worst person.
"""

import argparse
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from cases import load_cases, overall_f1, recordings_of, score, score_and_declared, threshold_baseline, wrong_commands
from measuring import report

from streampeak import Model, detect
from streampeak.training.calibration import calibrate
from streampeak.training.classifiers.nnrw import NETWORKS
from streampeak.training.methods import Method
from streampeak.training.metrics import Scores


def run(case: dict, seed: int, arguments: argparse.Namespace, models: dict) -> tuple[Scores, float]:
    """The scores, and the share of the time that was declared. Several cases share one of `models`."""
    traces = {role: case.get(role) for role in ("blink", "gaze")}
    model = Model.load(arguments.model) if arguments.model else Model.default()
    if case["calibrate"]:
        if (key := (seed, *case["calibrate"], *traces.values())) not in models:
            method = Method(arguments.selector, arguments.classifier, network=NETWORKS[arguments.network])
            calibration = recordings_of(arguments.recordings, case, "calibrate")
            models[key] = calibrate(calibration, method=method, seed=seed, **traces).model
        model = models[key]
        traces = dict(flag.removeprefix("--").split("=") for flag in case.get("test_with", ()))
    find = partial(detect, model=model, sensitivity=arguments.sensitivity, **traces)
    tests = recordings_of(arguments.recordings, case, "test")
    return score_and_declared(find, tests, case["scored"], may_declare=case.get("may_declare", False))


def report_confidence(outcomes: list[tuple[float, bool]]) -> None:
    confidence, hit = np.array(outcomes).reshape(-1, 2).T
    for low, high in ((0, 0.6), (0.6, 0.8), (0.8, 0.95), (0.95, 1.01)):
        if count := int((chosen := (confidence >= low) & (confidence < high)).sum()):
            report(f"confidence from {low}", events=count, mean=confidence[chosen].mean(), hits=hit[chosen].mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--selector", default="amskf")
    parser.add_argument("--classifier", default="nnrw")
    parser.add_argument("--network", default="default")
    parser.add_argument("--sensitivity", type=float, default=0.5)
    parser.add_argument("--model", help="In place of the shipped one, for the uncalibrated cases.")
    arguments = parser.parse_args()
    groups = defaultdict(list)
    outcomes = []
    models = {}
    for name, case in load_cases(arguments.recordings).items():
        if arguments.cases and not {name, case.get("group")} & set(arguments.cases):
            continue
        seeds = range(arguments.seeds if case["calibrate"] else 1)
        runs, declared = zip(*(run(case, seed, arguments, models) for seed in seeds), strict=True)
        f1 = [round(overall_f1(scores), 3) for scores in runs]
        wrong = list(map(wrong_commands, runs))
        report(name, f1=f1, wrong=wrong, declared=[round(share, 3) for share in declared])
        for kind in case["scored"]:
            rows = [scores[kind].to_dict() for scores in runs]
            worst = {key: max(row[key] or 0 for row in rows) for key in ("false_per_min", "delay_ms")}
            report(f"{name} {kind}", labels=rows[0]["labels"], f1=min(row["f1"] or 0 for row in rows), **worst)
            outcomes += runs[0][kind].outcomes if rows[0]["labels"] else []
        if any(tally.labels for tally in runs[0].values()):
            groups[case.get("group", name)].append(min(map(overall_f1, runs)))
        if case.get("group") == "looks":
            calibration, tests = (recordings_of(arguments.recordings, case, part) for part in ("calibrate", "test"))
            baseline = score(threshold_baseline(calibration, case["gaze"]), tests, case["scored"])
            groups["looks, threshold baseline"].append(overall_f1(baseline))
    for group, f1 in groups.items():
        report(group, median=float(np.median(f1)), worst=min(f1), each=[round(value, 3) for value in f1])
    report_confidence(outcomes)


if __name__ == "__main__":
    main()
