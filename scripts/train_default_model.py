"""Train the shipped model: python scripts/train_default_model.py RECORDINGS [--leave-one-out]

RECORDINGS holds the public data that models/README.md credits. With --leave-one-out nothing is saved; each person
of rest/ and natural/ is instead scored by a model trained without them.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from streampeak import Detector, Model
from streampeak.acquisition.person import simulate
from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.channels import derive
from streampeak.detection.classifiers import HIGH
from streampeak.detection.features import Feature
from streampeak.detection.scanner import Search
from streampeak.recordings import open_recording
from streampeak.recordings.recording import Label, Recording
from streampeak.training.augment import high_passed, variations, with_noise, with_tension
from streampeak.training.labels import BLINK_WAITS_S, GAZE_WAITS_S, Mark, Take, locate
from streampeak.training.methods import Method
from streampeak.training.metrics import Scores
from streampeak.training.nnrw import Network
from streampeak.training.trainer import train_blinks, train_gaze

BLINK_SEARCH = Search(BLINK_WAITS_S, smooth_hz=9.0)
GAZE_SEARCH = Search(GAZE_WAITS_S, window_s=0.0703)
BLINK_METHOD = Method(network=Network(ridge=1e-3), effort=4)  # A stiffer network carries over better to strangers.
GAZE_METHOD = Method(effort=4)
SLOWEST_BLINK_S = 0.17  # From half height to the peak.
SHAPE_TRUST = 0.3  # The shape of a return was learned from one person.


def take_of(recording: Recording, blink: str, gaze: str | None = None) -> Take:
    return Take.of(recording, derive(blink, recording.channels), derive(gaze, recording.channels) if gaze else None)


def spans(moves: np.ndarray) -> list[Label]:
    return [Label(time_s - 0.15, 0.3, "BAD_unsure") for time_s in moves["time"].tolist()]


def partly_labelled(take: Take) -> Take:
    """The labellers of rest/ skipped some blinks, so a large unlabelled peak is no counter-example."""
    take, peaks = locate(take), take.movements(BLINK)
    unsure = spans(peaks[(peaks["height"] > 14) & (peaks["fall"] > 0.4) & (peaks["plateau"] < SLOWEST_BLINK_S)])
    return replace(take, unknown={BLINK: take.unknown[BLINK] + unsure})


def model_labelled(take: Take) -> Take:
    """Label the unmistakable blinks of an unlabelled recording by rule, and leave the doubtful peaks out."""
    peaks = take.movements(BLINK)
    clear = (peaks["height"] > 14) & (peaks["fall"] > 0.6) & (peaks["plateau"] < SLOWEST_BLINK_S)
    usual_uv = np.quantile(peaks["size"][clear], 0.7) if clear.sum() >= 3 else np.inf
    clear &= peaks["size"] > 0.55 * usual_uv
    doubtful = ~clear & (peaks["height"] > 9) & (peaks["fall"] > 0.25)
    doubtful &= (peaks["size"] > 0.3 * usual_uv) | (peaks["height"] > 14)
    marks = {BLINK: [Mark(time_s, 1, False, size, height) for time_s, _, size, height, *_ in peaks[clear].tolist()]}
    unknown = {BLINK: spans(peaks[doubtful])}
    if GAZE in take.roles:  # Nobody gives a command, but a large edge with no blink near it may be a real look.
        edges = take.movements(GAZE)
        alone = (np.abs(edges["time"][:, None] - peaks["time"][clear | doubtful]) > 0.5).all(axis=1)
        marks[GAZE], unknown[GAZE] = [], spans(edges[alone & (edges["height"] > 14)])
    return replace(take, marks=marks, unknown=unknown)


def leaking(take: Take, share: float) -> Take:
    """As with unevenly placed electrodes, where blinks show on the gaze trace."""
    return replace(take, traces=take.traces @ np.array([[1.0, share], [0.0, 1.0]]))


def gather(folder: Path, rng: np.random.Generator) -> list[tuple[str, list[Take]]]:
    """(person, variations of one take) for everything that the model learns from."""
    cases = {case["name"]: case for case in json.loads((folder / "cases.json").read_text())}
    takes = []
    for name in cases["saga-frontal"]["calibrate"]:
        recording = open_recording(folder / name)
        frontal, central = locate(take_of(recording, "Fp1", "F7-F8")), locate(take_of(recording, "F7", "C1-C2"))
        harder = [leaking(frontal, share) for share in (-0.5, 0.6)]
        harder += [with_noise(leaking(frontal, rng.uniform(-0.3, 0.5)), rng, strength) for strength in (1.5, 3.0)]
        harder += [high_passed(frontal, 1.0)]
        takes += [("saga", variations(frontal, rng) + harder), ("saga", variations(central, rng))]
        takes += [("saga", [locate(take_of(recording, "Fp2"))])]
    for path in sorted(folder.glob("rest/*.edf")):
        recording = open_recording(path)
        take = partly_labelled(take_of(recording, "Fp1"))
        faint = [with_tension(with_noise(take, rng, strength), rng, strength) for strength in (2.0, 4.0)]
        takes += [(path.stem, variations(take, rng) + faint)]
        takes += [(path.stem, [partly_labelled(take_of(recording, site)) for site in ("Fp2", "AF3", "AF4")])]
    for path in sorted(folder.glob("natural/*.edf")):
        takes += [(path.stem[:4], [model_labelled(take_of(open_recording(path), "Fp1", "F7-F8"))])]
    for path in sorted(folder.glob("idle/task-*.edf")):
        takes += [("idle", [model_labelled(take_of(open_recording(path), "-TP9"))])]
    for seed in (1001, 1002):
        takes += [("simulated", variations(locate(take_of(simulate(120, seed), "F9", "C3-C4")), rng))]
    return takes


def fit(takes: list[list[Take]], rng: np.random.Generator) -> Model:
    blink, _ = train_blinks(takes, BLINK_METHOD, rng, [BLINK_SEARCH])
    gaze, _ = train_gaze(takes, GAZE_METHOD, rng, [GAZE_SEARCH])
    blink.classifier.scaling[HIGH, Feature.PLATEAU] = (SLOWEST_BLINK_S + 0.03) ** 0.5
    blink.classifier.scaling[HIGH, Feature.SHARPNESS] = 0.4  # Noisy people's blinks would let pops in.
    # A stranger's double blink has to be brisk, even, clear and on its own: natural pairs are common.
    blink = replace(blink, pair_gap_s=(0.17, 0.36), pair_ratio=0.5, pair_pause_s=1.2, pair_confidence=0.8)
    blink = replace(
        blink, size=55.0, search=replace(blink.search, least_uv=32.0), closure_ratio=1.25, closure_kept=0.35
    )
    return Model(blink, replace(gaze, return_shape=SHAPE_TRUST * gaze.return_shape, return_ratio=0.95))


def leave_one_out(folder: Path, takes: list[tuple[str, list[Take]]], rng: np.random.Generator) -> None:
    for group, kind, gaze in (("rest", "blink", None), ("natural", "double_blink", "F7-F8")):
        paths, scores = sorted(folder.glob(f"{group}/*.edf")), Scores([kind])
        for person in sorted({path.stem[:4] for path in paths}):
            model = fit([versions for who, versions in takes if who != person], rng)
            for recording in (open_recording(path) for path in paths if path.stem[:4] == person):
                detector = Detector(model, recording.rate_hz, recording.channels, blink="Fp1", gaze=gaze)
                scores.add(recording.name, detector.push(recording.read()), recording.labels, recording.duration_s)
        print(group, json.dumps(scores.to_dict()), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--leave-one-out", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "models" / "default.npz")
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    with threadpool_limits(1):
        takes = gather(arguments.recordings, rng)
        if arguments.leave_one_out:
            leave_one_out(arguments.recordings, takes, rng)
        else:
            fit([versions for _, versions in takes], rng).save(arguments.out)


if __name__ == "__main__":
    main()
