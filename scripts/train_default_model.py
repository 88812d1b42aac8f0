"""Train the shipped model: python scripts/train_default_model.py RECORDINGS [--without PERSON ...]

RECORDINGS holds the public data that models/README.md credits. A person is `saga`, `idle`, or the start of a file's
name in rest/, natural/ or game/, such as s2, S003 or p12.
"""

import argparse
import json
import math
import multiprocessing
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from streampeak import Model
from streampeak.acquisition.person import RATE_HZ, Person
from streampeak.detection.candidates import BLINK, CLOSURE, GAZE, KINDS
from streampeak.detection.channels import derive
from streampeak.detection.context import GROUPS
from streampeak.detection.model import BlinkModel, TraceModel
from streampeak.detection.networks import LEAVING, Network
from streampeak.events import LOOKS
from streampeak.recordings import open_recording
from streampeak.recordings.recording import Label, Recording
from streampeak.simulation import rig
from streampeak.simulation.eyes import Eyes, Traits, between
from streampeak.simulation.scenes import Scene
from streampeak.training.classifiers.outcomes import OutcomeNetwork
from streampeak.training.classifiers.prior import fit_prior, silent_prior
from streampeak.training.habits import usual_heights
from streampeak.training.material import augment
from streampeak.training.material.examples import Examples, examples_of
from streampeak.training.material.labels import locate, movements
from streampeak.training.material.takes import Mark, Take
from streampeak.training.methods import Method
from streampeak.training.searches import SHIPPED, searches, tuned

REST_SITES = ("Fp1", "Fp1", "Fp1", "Fp2", "Fp2", "AF3")  # These are the only natural blinks that people labelled.
SLOWEST_BLINK_S = 0.17  # From half height to the peak.
MUSE_HZ = 1.6  # Its high-pass, from the shape of its blinks.
WIDTHS = (64, 128, 64)  # Of each prior's first layer.
# The share of a full crowd, the training steps and their pace.
ROUNDS = (
    *((0.025, 2000, 3e-3), (0.07, 5000, 3e-3), (0.18, 10_000, 3e-3), (1.0, 80_000, 3e-3)),
    *[(0.6, 30_000, 5e-4)] * 2,
)
CROWD = {"commands": 22_000, "starts": 5000, "everyday": 4000, "target": 4500, "real": 4200, "spliced": 3200}  # Takes.
EVERYDAY_WEIGHT = 1.5  # A wrong command is worse than a missed one.
STOP_WEIGHT = 2.5  # And a missed stop is worse than a needless one.
BLINK_WEIGHT = 1.7  # A lone false blink commands nothing.
BLINK_GATE = 7.2  # Backgrounds. Lower finds smaller natural blinks, and takes longer.
TARGET_WEIGHTS = (0.5, 1.0, 2.0)  # Of the simulated F9, C3 and C4, for each kind of candidate.
LABELLED_WEIGHT = 2.5  # Of `saga`, which alone has real looks and closures.
FIRST_STOP_WEIGHT = 0.4  # Before the first blink nothing moves, and nothing shows what this person's blinks are like.
SETTLING_S = 1.5  # An edge so soon after the start is nearly always the end of a look.
DEAF_SHARE = 0.2
PARTS = 24
# A stranger's double blink has to be brisk, even, clear and on its own: natural pairs are common. In a
# deliberate one the second blink starts before the lids are fully open, and so is the smaller.
PAIRS = {
    "pair_gap_s": (0.18, 0.33),
    "pair_ratio": 0.52,
    "pair_growth": 1.05,
    "pair_pause_s": 1.5,
    "pair_confidence": 0.8,
}


def assembled(priors: list[Network]) -> Model:
    blink = BlinkModel(search=SHIPPED[BLINK], prior=priors[BLINK], closure_prior=priors[CLOSURE], **PAIRS)
    return Model(blink, TraceModel(search=SHIPPED[GAZE], prior=priors[GAZE]))


SILENT_PRIORS = [silent_prior(4 if kind == GAZE else 3) for kind in KINDS]
SILENT = assembled(SILENT_PRIORS)


def take_of(recording: Recording, blink: str, gaze: str | None = None) -> Take:
    return Take.of(recording, derive(blink, recording.channels), derive(gaze, recording.channels) if gaze else None)


def spans(moves: np.ndarray) -> list[Label]:
    return [Label(time_s - 0.15, 0.3, "BAD_unsure") for time_s in moves["time"].tolist()]


def partly_labelled(take: Take) -> Take:
    """The labellers of rest/ skipped some blinks, so a large unlabelled peak is no counter-example."""
    take, peaks = locate(take, SILENT), movements(take, SILENT)[BLINK]
    unsure = spans(peaks[(peaks["height"] > 14) & (peaks["fall"] > 0.4) & (peaks["plateau"] < SLOWEST_BLINK_S)])
    return replace(take, unknown=take.unknown | {BLINK: take.unknown[BLINK] + unsure})


def model_labelled(take: Take) -> Take:
    """Label the unmistakable blinks of an unlabelled recording by rule, and leave the doubtful peaks out."""
    peaks = movements(take, SILENT)[BLINK]
    clear = (peaks["height"] > 14) & (peaks["fall"] > 0.6) & (peaks["plateau"] < SLOWEST_BLINK_S)
    usual = np.quantile(peaks["size"][clear], 0.7) if clear.sum() >= 3 else np.inf
    clear &= peaks["size"] > 0.55 * usual
    doubtful = ~clear & (peaks["height"] > 9) & (peaks["fall"] > 0.25)
    doubtful &= (peaks["size"] > 0.3 * usual) | (peaks["height"] > 14) & np.isinf(usual)
    blinks = [Mark(time_s, size=size, height=height) for time_s, _, size, height, *_ in peaks[clear].tolist()]
    bad = [label for label in take.labels if label.is_bad]
    marks = {BLINK: blinks, CLOSURE: []} | ({GAZE: []} if GAZE in take.roles else {})  # Nobody gives a command.
    return replace(take, marks=marks, unknown={BLINK: bad + spans(peaks[doubtful]), GAZE: bad, CLOSURE: bad})


@cache
def real_takes(folder: Path) -> list[tuple[str, float, Take]]:
    """(person, the amplifier's high-pass in Hz, take) for all real signal that the model may learn from."""
    cases = {case["name"]: case for case in json.loads((folder / "cases.json").read_text())}
    takes = []
    for name in cases["saga-frontal"]["calibrate"]:
        for traces in (("Fp1", "F7-F8"), ("Fp1", "F7-F8"), ("Fp2", "F7-F8"), ("F7", "C1-C2")):
            takes.append(("saga", 0.0, locate(take_of(open_recording(folder / name), *traces), SILENT)))
    for name in cases["three-ac"]["calibrate"]:
        takes.append(("saga", 0.5, locate(take_of(open_recording(folder / name), "F7", "C1-C2"), SILENT)))
    for path in sorted(folder.glob("rest/*.edf")):
        takes += [(path.stem, 0.0, partly_labelled(take_of(open_recording(path), site))) for site in REST_SITES]
    for path in sorted(folder.glob("natural/*.edf")):
        takes.append((path.stem[:4], 0.3, model_labelled(take_of(open_recording(path), "Fp1", "F7-F8"))))
    for path in (*sorted(folder.glob("idle/task-*.edf"))[::3], *sorted(folder.glob("game/*.edf"))):
        person = "idle" if path.parent.name == "idle" else path.stem[:3]
        takes.append((person, MUSE_HZ, model_labelled(take_of(open_recording(path), "-TP9", "AF7-AF8"))))
    return takes


def with_pops(take: Take, rng: np.random.Generator) -> Take:
    """An electrode that keeps popping, by up to several blinks' height. Each pop is on one trace."""
    traces, decay_s = take.traces.copy(), np.arange(round(3 * take.rate_hz)) / take.rate_hz
    busy, sizes = augment.busy_times(take), augment.gesture_sizes(take)
    for time_s in np.arange(1.0, take.duration_s - 3.6, between(rng, 1.3, 5.0)) + rng.uniform(0, 0.5):
        if not (np.abs(busy - time_s - 0.15) < 0.75).any():
            role, start = rng.choice(take.roles), round(time_s * take.rate_hz)
            size = sizes[role] * between(rng, 0.3, 6.0) * rng.choice([-1, 1, 1])
            traces[start : start + len(decay_s), role] += size * np.exp(-decay_s / between(rng, 0.02, 0.5))
    return replace(take, traces=traces)


def altered(take: Take, rng: np.random.Generator) -> Take:
    """On another day, with other electrodes and another amplifier."""
    take = augment.stretched(take, min(between(rng, 0.8, 1.25), take.rate_hz / 100))
    if GAZE in take.roles:
        take = replace(take, traces=take.traces @ np.array([[1.0, rng.normal(0, 0.15)], [0.0, 1.0]]))
    if take.marks.get(GAZE) == [] and rng.random() < 0.5:
        take = replace(take, traces=take.traces * [1, -1])
    if take.marks.get(GAZE) and rng.random() < 0.35:
        take = augment.with_artefacts(take, rng)
    elif rng.random() < (0.35 if take.marks.get(GAZE) else 0.15):
        take = with_pops(take, rng)
    if rng.random() < 0.3:
        take = augment.with_noise(take, rng, between(rng, 0.5, 2.5))
    if rng.random() < 0.2:
        take = augment.with_tension(take, rng, between(rng, 0.3, 2.5))
    return augment.high_passed(take, between(rng, 0.1, 1.5)) if rng.random() < 0.3 else take


def spliced(take: Take, high_pass_hz: float, rng: np.random.Generator) -> Take:
    """Simulated looks and closures on real everyday signal, so that being real does not give a non-gesture away."""
    scene = Scene(Eyes(Traits.draw(rng), rng))
    scene.blink_every_s, scene.reach, scene.rest_s = 1e9, 0.0, max(scene.rest_s, 1.0)
    scene.shares[scene.CLOSURES] += 0.2
    scene.commands(take.duration_s)
    swings, blinks = augment.typical_swing(take.traces, take.rate_hz), [mark.size for mark in take.marks[BLINK]]
    sizes = np.array(
        [np.median(blinks or [swings[BLINK] * 25]) * between(rng, 0.75, 1.4), swings[GAZE] * between(rng, 14, 90)]
    )
    added = replace(take, traces=rig.on_electrodes(scene, take.rate_hz, len(take.traces)) * sizes)
    added = augment.high_passed(added, high_pass_hz * between(rng, 0.7, 1.5)) if high_pass_hz else added
    made = Take.simulated(rig.Session(take.rate_hz, take.roles, added.traces, sorted(scene.eyes.labels))).marks
    # Nobody blinks with their eyes shut, so such a closure teaches nothing.
    times = np.array([mark.time_s for mark in take.marks[BLINK]])
    spoilt = [m for m in made[CLOSURE] if ((times > m.time_s - 0.3) & (times < m.time_s + min(m.span_s, 1.0))).any()]
    made[CLOSURE] = [mark for mark in made[CLOSURE] if mark not in spoilt]
    unsure = [Label(mark.time_s - 0.3, mark.span_s + 0.5, "BAD_unsure") for mark in spoilt]
    return replace(
        take,
        traces=take.traces + added.traces,
        marks={kind: take.marks[kind] + made[kind] for kind in made},
        unknown={kind: spans + unsure for kind, spans in take.unknown.items()},
    )


def on_target_montage(rng: np.random.Generator) -> Take:
    """The simulated person on F9, C3 and C4, from the moment that the signal starts."""
    person = Person(
        int(rng.integers(2**31)), who=int(rng.integers(10**6)) * (rng.random() < 0.6), natural_blinks=rng.random() < 0.5
    )
    seconds, style, now_s = between(rng, 8, 45), rng.random(), between(rng, 1.5, 6)
    hold_s, rest_s, side = between(rng, 0.45, 3.0), between(rng, 0.5, 4.0), rng.integers(2)
    if style > 0.8:  # Turning a chair.
        hold_s, rest_s = between(rng, 1.5, 4.0), between(rng, 0.45, 1.0)
    person.improvises = style < 0.3
    while style > 0.3 and now_s < seconds:
        if style < 0.5 or rng.random() < 0.1:
            gesture = rng.choice(["blink", "double_blink", "look_up", "eyes_closed"], p=[0.5, 0.2, 0.2, 0.1])
            person.do(gesture, now_s)
            now_s = person.busy_until_s + between(rng, 0.5, 7)
            continue
        side = side if rng.random() < 0.6 else rng.integers(2)
        for turn in range(1 + (rng.random() < 0.07)):
            now_s = person.do(LOOKS[side ^ turn], now_s) + hold_s * between(rng, 0.8, 1.25)
        now_s = person.do("look_center", now_s) + rest_s
    traces = person.read(round(seconds * RATE_HZ)) @ [[1, 0], [0, 1], [0, -1]]
    roles = (BLINK,) if rng.random() < 0.15 else (BLINK, GAZE)
    return Take.simulated(rig.Session(RATE_HZ, roles, traces, sorted(person.eyes.labels)))


def started(take: Take, seconds: float, rng: np.random.Generator) -> Take:
    """From any moment, often within a look, but seldom just before one."""
    leaving = np.array([mark.time_s for mark in take.marks.get(GAZE, ()) if mark.outcome == LEAVING])
    for start_s in rng.uniform(0, max(take.duration_s - seconds, 0.3 * take.duration_s), 20):
        if rng.random() < 0.07 or not ((leaving > start_s) & (leaving < start_s + SETTLING_S)).any():
            break
    return augment.excerpt(take, start_s, seconds)


def largest_glance(take: Take, model: Model) -> float:
    views = take.views(model)[0]
    return float(np.quantile([10.0, *(views["size"] / views["background"])[views["kind"] == GAZE]], 0.97))


def crowd(
    folder: Path, without: tuple[str, ...], model: Model, counts: dict[str, float], seed: tuple[int, ...]
) -> list[Examples]:
    """Examples of each kind of candidate, with the earlier gestures that `model` itself found."""
    rng, parts = np.random.default_rng(seed), [[] for _ in KINDS]
    real = [entry for entry in real_takes(folder) if entry[0] not in without]
    idle = [entry for entry in real if entry[0] != "saga"]
    for source in (source for source, count in counts.items() for _ in range(math.ceil(count / PARTS))):
        weights = np.ones(len(KINDS))
        if source == "real":
            person, _, take = real[rng.integers(len(real))]
            take = altered(started(take, 80.0, rng) if person != "saga" or rng.random() < 0.6 else take, rng)
            weights *= LABELLED_WEIGHT if person == "saga" else 1.0
        elif source == "target":
            take, weights = on_target_montage(rng), weights * TARGET_WEIGHTS
            take = started(take, take.duration_s, rng) if rng.random() < 0.4 else take
        elif source == "spliced":
            _, high_pass_hz, take = idle[rng.integers(len(idle))]
            take = spliced(started(take, 50.0, rng), high_pass_hz, rng)
        else:
            everyday, seconds = (
                source == "everyday",
                between(rng, 7, 16) if source == "starts" else between(rng, 20, 70),
            )
            roles = ((BLINK,), (GAZE,), (BLINK, GAZE), (BLINK, GAZE))[rng.integers(4)]
            seconds += 60 * (everyday and rng.random() < 0.6)
            take = started(Take.simulated(rig.session(seconds + 5, roles, rng, everyday=everyday)), seconds, rng)
        other = searches(between(rng, 3.2, 15), round(between(rng, 4.5, 18)), 5.0)
        chosen, heights = SHIPPED if rng.random() < 0.5 else other, [0.0, 0.0]
        calibrated = rng.random() < (
            0.25 if source == "target" else 0.5
        )  # On a day when sizes were a little different.
        chosen = chosen[BLINK], replace(chosen[GAZE], swing_back_s=float(calibrated and rng.random() < 0.8))
        if calibrated:
            usual = usual_heights([take], tuned(model, chosen))
            usual[GAZE] = usual[GAZE] or largest_glance(take, tuned(model, chosen)) * between(rng, 1.0, 3.0)
            heights = [height * np.exp(rng.normal(0, 0.28)) for height in usual]
        halves = [take.only(role) for role in take.roles] if rng.random() < 0.4 and take.name != "simulated" else [take]
        weights[GAZE] *= EVERYDAY_WEIGHT if source == "everyday" and not heights[GAZE] else 1.0
        for half in halves:
            # Or one missed gesture after another would pass for proof that nobody is giving commands.
            deaf = rng.random() < DEAF_SHARE
            for kind, found in examples_of(half, tuned(model, chosen, heights), deaf=deaf).items():
                has_blinked = found.features[:, GROUPS["usual_size"][2]] > 0
                worth = (BLINK_WEIGHT, 1.0, np.where(has_blinked, STOP_WEIGHT, FIRST_STOP_WEIGHT))[kind]
                found = replace(found, weight=weights[kind] * np.where(found.true, worth, 1.0)).thinned(rng, 0.08)
                parts[kind].append(found[rng.random(len(found)) < 0.6])  # Views of one candidate are much alike.
    return [Examples.joined(part) for part in parts]


def fitted(examples: Examples, start: Network, kind: int, steps: int, pace: float, seed: tuple[int, ...]) -> Network:
    return fit_prior(examples, start, WIDTHS[kind], steps, pace, np.random.default_rng(seed))


def halfway(first: Network, second: Network) -> Network:
    """Two slow rounds end close together, and their mean depends less on the luck of either."""
    return replace(first, layers=tuple((a + b) / 2 for a, b in zip(first.layers, second.layers, strict=True)))


def train(folder: Path, without: tuple[str, ...], seed: int, effort: float) -> Model:
    """Each round learns from the decisions of the one before, so that the last can recover from its own mistakes."""
    model, priors = SILENT, list(SILENT_PRIORS)
    real_takes(folder)
    with multiprocessing.Pool(2, threadpool_limits, (1,)) as pool:

        def gather(share: float, number: int) -> list[Examples]:
            counts = {source: count * share * effort for source, count in CROWD.items()}
            tasks = [(folder, without, model, counts, (seed, number, part)) for part in range(PARTS)]
            return [Examples.joined(parts) for parts in zip(*pool.starmap(crowd, tasks, 1), strict=True)]

        for number, (share, steps, pace) in enumerate(ROUNDS):
            examples = gather(share, number)
            print(f"Round {number + 1}: {[len(found) for found in examples]} examples", flush=True)
            tasks = [
                (examples[kind], priors[kind], kind, round(steps * effort), pace, (seed, number, kind))
                for kind in (GAZE, BLINK, CLOSURE)
            ]
            for kind, prior in zip((GAZE, BLINK, CLOSURE), pool.starmap(fitted, tasks, 1), strict=True):
                priors[kind] = halfway(priors[kind], prior) if number == len(ROUNDS) - 1 else prior
            model = assembled(priors)
        examples = gather(0.04, len(ROUNDS))
    method, rng = Method(outcomes=OutcomeNetwork(neurons=32, ridge=30.0, iterations=50)), np.random.default_rng(seed)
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
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "models" / "default.npz")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        train(arguments.recordings, tuple(arguments.without), arguments.seed, arguments.effort).save(arguments.out)


if __name__ == "__main__":
    main()
