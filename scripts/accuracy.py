"""Accuracy on the public recordings: python scripts/accuracy.py RECORDINGS [CASE...] [--seeds 5] [--selector S]

For each case of RECORDINGS/cases.json it trains on the calibration files, as `calibrate` does, and scores the test
files. It prints the worst F1 and delay over the seeds.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from measuring import report
from threadpoolctl import threadpool_limits

from streampeak import Model, detect
from streampeak.detection.channels import derive
from streampeak.recordings import open_recording
from streampeak.training.calibration import FOLDS
from streampeak.training.classifiers.nnrw import NETWORKS
from streampeak.training.material.labels import Take
from streampeak.training.methods import Method
from streampeak.training.metrics import Scores
from streampeak.training.trainer import train


def score(folder: Path, case: dict, method: Method, seed: int, sensitivity: float) -> Scores:
    traces, model = {role: case.get(role) for role in ("blink", "gaze")}, Model.default()
    if recordings := [open_recording(folder / name) for name in case["calibrate"]]:
        takes = [Take.of(r, *(name and derive(name, r.channels) for name in traces.values())) for r in recordings]
        model = train(takes, method, np.random.default_rng(seed).spawn(FOLDS + 1)[FOLDS]).model
    scores = Scores(case["scored"])
    for recording in (open_recording(folder / name) for name in case["test"]):
        events = detect(recording, model, sensitivity=sensitivity, **traces)
        scores.add(recording.name, events, recording.labels, recording.duration_s)
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--selector", default="amskf")
    parser.add_argument("--classifier", default="nnrw")
    parser.add_argument("--network", default="default")
    parser.add_argument("--sensitivity", type=float, default=0.5)
    arguments = parser.parse_args()
    method, outcomes = Method(arguments.selector, arguments.classifier, network=NETWORKS[arguments.network]), []
    for case in json.loads((arguments.recordings / "cases.json").read_text()):
        if arguments.cases and case["name"] not in arguments.cases:
            continue
        seeds = range(arguments.seeds if case["calibrate"] else 1)
        with threadpool_limits(1):
            runs = [score(arguments.recordings, case, method, seed, arguments.sensitivity) for seed in seeds]
        for kind in case["scored"]:
            rows = [scores[kind].to_dict() for scores in runs]
            worst = {key: max(row[key] or 0 for row in rows) for key in ("false_per_min", "delay_ms")}
            report(f"{case['name']} {kind}", labels=rows[0]["labels"], f1=min(row["f1"] or 0 for row in rows), **worst)
            outcomes += runs[0][kind].outcomes if rows[0]["labels"] else []
    confidence, hit = np.array(outcomes).reshape(-1, 2).T
    for low, high in ((0, 0.6), (0.6, 0.8), (0.8, 0.95), (0.95, 1.01)):
        if (chosen := (confidence >= low) & (confidence < high)).any():
            report(
                f"confidence from {low}",
                events=int(chosen.sum()),
                mean=confidence[chosen].mean(),
                hits=hit[chosen].mean(),
            )


if __name__ == "__main__":
    main()
