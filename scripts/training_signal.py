"""The real and simulated signal that the shipped model learns from."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from streampeak import Model
from streampeak.acquisition.person import RATE_HZ, Person
from streampeak.detection.candidates import BLINK, CLOSURE, GAZE, KINDS
from streampeak.detection.channels import derive, weighted
from streampeak.detection.model import BlinkModel, TraceModel
from streampeak.detection.networks import Network
from streampeak.detection.outcomes import LEAVING
from streampeak.events import LOOKS
from streampeak.recordings import open_recording
from streampeak.recordings.recording import Label, Recording
from streampeak.simulation import heads, rig
from streampeak.simulation.eyes import Eyes, Traits, between
from streampeak.simulation.scenes import Scene
from streampeak.training.classifiers.prior import silent_prior
from streampeak.training.material import augment, conditions
from streampeak.training.material.labels import locate, movements
from streampeak.training.material.takes import PLAIN, Mark, Take
from streampeak.training.searches import SHIPPED
from streampeak.training.weighting import Channels

REST_SITES = ("Fp1", "Fp1", "Fp1", "Fp2", "Fp2", "AF3")  # These are the only natural blinks that people labelled.
SLOWEST_BLINK_S = 0.17  # From half height to the peak.
MUSE_HZ = 1.6  # Its high-pass, from the shape of its blinks.
SETTLING_S = 1.5  # An edge so soon after the start is nearly always the end of a look.
DISTURBANCE_SHARES = {"chair": 0.58, "pulse": 0.24, "sweat": 0.09, "tremor": 0.09}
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


def as_traces(take: Take) -> Take:
    """With its traces as its channels, as the simulated rigs have them."""
    blink, gaze = (trace if role in take.roles else None for role, trace in enumerate(PLAIN))
    return take.reading(take.traces[:, take.roles], (blink, gaze))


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
    return [(person, high_pass_hz, as_traces(take)) for person, high_pass_hz, take in takes]


@cache
def real_heads(folder: Path) -> list[list[Take]]:
    """The calibration files of `saga` on three channels, in several ways."""
    cases = {case["name"]: case for case in json.loads((folder / "cases.json").read_text())}
    found = []
    for name, traces in (
        ("three-dc", ("F7", "C1-C2")),
        ("three-ac", ("F7", "C1-C2")),
        ("saga-frontal", ("Fp1", "F7-F8")),
    ):
        files = cases[name]["calibrate"]
        found.append([locate(take_of(open_recording(folder / file), *traces), SILENT) for file in files])
    return found


def with_pops(take: Take, rng: np.random.Generator) -> Take:
    """An electrode that keeps popping, by up to several blinks' height. Each pop is on one trace."""
    traces, decay_s = take.samples.copy(), np.arange(round(3 * take.rate_hz)) / take.rate_hz
    busy, sizes = augment.busy_times(take), augment.gesture_sizes(take)
    for time_s in np.arange(1.0, take.duration_s - 3.6, between(rng, 1.3, 5.0)) + rng.uniform(0, 0.5):
        if not (np.abs(busy - time_s - 0.15) < 0.75).any():
            role, start = rng.choice(take.roles), round(time_s * take.rate_hz)
            size = sizes[role] * between(rng, 0.3, 6.0) * rng.choice([-1, 1, 1])
            traces[start : start + len(decay_s), role] += size * np.exp(-decay_s / between(rng, 0.02, 0.5))
    return replace(take, samples=traces)


def altered(take: Take, rng: np.random.Generator) -> Take:
    """On another day, with other electrodes and another amplifier."""
    take = augment.stretched(take, min(between(rng, 0.8, 1.25), take.rate_hz / 100))
    if GAZE in take.roles:
        take = replace(take, samples=take.samples @ np.array([[1.0, rng.normal(0, 0.15)], [0.0, 1.0]]))
    if take.marks.get(GAZE) == [] and rng.random() < 0.5:
        take = replace(take, samples=take.samples * [1, -1])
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
    scene = commands_to_splice(take, rng)
    swings, blinks = augment.typical_swing(take.traces, take.rate_hz), [mark.size for mark in take.marks[BLINK]]
    sizes = np.array(
        [np.median(blinks or [swings[BLINK] * 25]) * between(rng, 0.75, 1.4), swings[GAZE] * between(rng, 14, 90)]
    )
    added = replace(take, samples=(rig.on_electrodes(scene, take.rate_hz, len(take.samples)) * sizes)[:, take.roles])
    added = augment.high_passed(added, high_pass_hz * between(rng, 0.7, 1.5)) if high_pass_hz else added
    return with_scene(take, scene, added.samples)


def commands_to_splice(take: Take, rng: np.random.Generator) -> Scene:
    scene = Scene(Eyes(Traits.draw(rng), rng))
    scene.blink_every_s, scene.reach, scene.rest_s = 1e9, 0.0, max(scene.rest_s, 1.0)
    scene.shares[scene.CLOSURES] += 0.2
    scene.commands(take.duration_s)
    return scene


def with_scene(take: Take, scene: Scene, added: np.ndarray) -> Take:
    made = Take.simulated(rig.Session(take.rate_hz, (BLINK, GAZE), added, sorted(scene.eyes.labels))).marks
    # Nobody blinks with their eyes shut, so such a closure teaches nothing.
    times = np.array([mark.time_s for mark in take.marks[BLINK]])
    spoilt = [m for m in made[CLOSURE] if ((times > m.time_s - 0.3) & (times < m.time_s + min(m.span_s, 1.0))).any()]
    made[CLOSURE] = [mark for mark in made[CLOSURE] if mark not in spoilt]
    unsure = [Label(mark.time_s - 0.3, mark.span_s + 0.5, "BAD_unsure") for mark in spoilt]
    return replace(
        take,
        samples=take.samples + added,
        marks={kind: take.marks[kind] + made[kind] for kind in take.marks},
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


def with_unusual_looks(take: Take, rng: np.random.Generator) -> Take:
    """Some people look far quicker or slower than most, and some amplifiers for EOG are very steep or soon clip."""
    share = 0.45 if take.roles == (GAZE,) else 0.1
    if rng.random() < share:
        factor = between(rng, 0.5, 0.85) if rng.random() < 0.6 else between(rng, 1.2, 1.8)
        take = augment.stretched(take, min(factor, take.rate_hz / 100))
    if take.roles == (GAZE,) and rng.random() < 0.15:
        take = augment.high_passed(take, between(rng, 1.0, 3.0))
    if take.roles == (GAZE,) and rng.random() < 0.12:
        around = take.samples - np.median(take.samples)
        limit = np.quantile(np.abs(around), 0.99) * rng.uniform(0.45, 0.9)
        take = replace(take, samples=limit * np.tanh(around / limit))
    return take


def disturbed(take: Take, rng: np.random.Generator, unit: float) -> Take:
    name = rng.choice(list(DISTURBANCE_SHARES), p=list(DISTURBANCE_SHARES.values()))
    return conditions.disturbed(take, str(name), rng, unit=unit)


def simulated_head(seconds: float, rng: np.random.Generator) -> Take:
    """On three channels, with the plain traces: the first channel, and the difference of the other two."""
    sources = (heads.beside_and_on_top if rng.random() < 0.8 else heads.around_the_eyes)(rng)
    session = heads.session(seconds, sources, rng, everyday=rng.random() < 0.2)
    return Take.simulated(session, (derive("1", "123"), derive("2-3", "123")))


def weighted_as_in(calibration: list[Take], later: list[Take], rng: np.random.Generator) -> list[Take]:
    """All the takes, with the traces that a calibration on the first ones would read."""
    recordings = [Recording.from_array(take.samples, take.rate_hz, ("a", "b", "c")) for take in calibration]
    mixes = Channels(recordings).learn(calibration, between(rng, 0.4, 2.5))
    if not mixes or min(map(len, mixes)) < 3:
        return calibration + later
    pair = weighted(mixes[BLINK], "abc"), weighted(mixes[GAZE], "abc")
    return [replace(take, pair=pair) for take in calibration + later]


def on_another_day(take: Take, rng: np.random.Generator) -> Take:
    """For three channels in microvolts: electrodes that sit a little differently, and then whatever the day brings."""
    take = replace(take, samples=take.samples @ (np.eye(3) + rng.normal(0, rng.uniform(0, 0.04), (3, 3))))
    if rng.random() < 0.1:
        take = conditions.tired(take, rng)
    if rng.random() < 0.15:
        take = (augment.high_passed if rng.random() < 0.5 else conditions.resonant)(take, between(rng, 0.3, 1.5))
    if rng.random() < 0.62:
        take = disturbed(take, rng, 1.0)
    return conditions.rereferenced(take, rng) if rng.random() < 0.12 else take
