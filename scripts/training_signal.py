"""The real and simulated signal that the shipped model learns from."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from streampeak import Model
from streampeak.core.events import LOOKS
from streampeak.detection.candidates import BLINK, CLOSURE, GAZE, KINDS
from streampeak.detection.channels import derive, weighted
from streampeak.detection.model import BlinkModel, TraceModel
from streampeak.detection.networks import Network
from streampeak.detection.outcomes import LEAVING
from streampeak.recordings import open_recording
from streampeak.recordings.recording import Label, Recording
from streampeak.simulation import heads, rig
from streampeak.simulation.eyes import Eyes, Traits, between
from streampeak.simulation.person import RATE_HZ, Person
from streampeak.simulation.scenes import Scene
from streampeak.training.classifiers.prior import silent_prior
from streampeak.training.dataset import augment, conditions
from streampeak.training.dataset.labels import locate, movements
from streampeak.training.dataset.segments import PLAIN, Mark, Segment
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


def segment_of(recording: Recording, blink: str, gaze: str | None = None) -> Segment:
    return Segment.of(recording, derive(blink, recording.channels), derive(gaze, recording.channels) if gaze else None)


def as_traces(segment: Segment) -> Segment:
    """With its traces as its channels, as the simulated rigs have them."""
    blink, gaze = (trace if role in segment.roles else None for role, trace in enumerate(PLAIN))
    return segment.reading(segment.traces[:, segment.roles], (blink, gaze))


def spans(moves: np.ndarray) -> list[Label]:
    return [Label(time_s - 0.15, 0.3, "BAD_unsure") for time_s in moves["time"].tolist()]


def partly_labelled(segment: Segment) -> Segment:
    """The labellers of rest/ skipped some blinks, so a large unlabelled peak is no counter-example."""
    peaks = movements(segment, SILENT)[BLINK]
    segment = locate(segment, SILENT)
    unsure = spans(peaks[(peaks["height"] > 14) & (peaks["fall"] > 0.4) & (peaks["plateau"] < SLOWEST_BLINK_S)])
    return replace(segment, unknown=segment.unknown | {BLINK: segment.unknown[BLINK] + unsure})


def model_labelled(segment: Segment) -> Segment:
    """Label the unmistakable blinks of an unlabelled recording by rule, and leave the doubtful peaks out."""
    peaks = movements(segment, SILENT)[BLINK]
    clear = (peaks["height"] > 14) & (peaks["fall"] > 0.6) & (peaks["plateau"] < SLOWEST_BLINK_S)
    usual = np.quantile(peaks["size"][clear], 0.7) if clear.sum() >= 3 else np.inf
    clear &= peaks["size"] > 0.55 * usual
    doubtful = ~clear & (peaks["height"] > 9) & (peaks["fall"] > 0.25)
    doubtful &= (peaks["size"] > 0.3 * usual) | (peaks["height"] > 14) & np.isinf(usual)
    blinks = [Mark(time_s, size=size, height=height) for time_s, _, size, height, *_ in peaks[clear].tolist()]
    bad = [label for label in segment.labels if label.is_bad]
    marks = {BLINK: blinks, CLOSURE: []} | ({GAZE: []} if GAZE in segment.roles else {})  # Nobody gives a command.
    return replace(segment, marks=marks, unknown={BLINK: bad + spans(peaks[doubtful]), GAZE: bad, CLOSURE: bad})


@cache
def real_segments(folder: Path) -> list[tuple[str, float, Segment]]:
    """(person, the amplifier's high-pass in Hz, take) for all real signal that the model may learn from."""
    cases = {case["name"]: case for case in json.loads((folder / "cases.json").read_text())}
    segments = []
    for name in cases["saga-frontal"]["calibrate"]:
        for traces in (("Fp1", "F7-F8"), ("Fp1", "F7-F8"), ("Fp2", "F7-F8"), ("F7", "C1-C2")):
            segments.append(("saga", 0.0, locate(segment_of(open_recording(folder / name), *traces), SILENT)))
    for name in cases["three-ac"]["calibrate"]:
        segments.append(("saga", 0.5, locate(segment_of(open_recording(folder / name), "F7", "C1-C2"), SILENT)))
    for path in sorted(folder.glob("rest/*.edf")):
        segments += [(path.stem, 0.0, partly_labelled(segment_of(open_recording(path), site))) for site in REST_SITES]
    for path in sorted(folder.glob("natural/*.edf")):
        segments.append((path.stem[:4], 0.3, model_labelled(segment_of(open_recording(path), "Fp1", "F7-F8"))))
    for path in (*sorted(folder.glob("idle/task-*.edf"))[::3], *sorted(folder.glob("game/*.edf"))):
        person = "idle" if path.parent.name == "idle" else path.stem[:3]
        segments.append((person, MUSE_HZ, model_labelled(segment_of(open_recording(path), "-TP9", "AF7-AF8"))))
    return [(person, high_pass_hz, as_traces(segment)) for person, high_pass_hz, segment in segments]


@cache
def real_heads(folder: Path) -> list[list[Segment]]:
    """The calibration files of `saga` on three channels, in several ways."""
    cases = {case["name"]: case for case in json.loads((folder / "cases.json").read_text())}
    found = []
    for name, traces in (
        ("three-dc", ("F7", "C1-C2")),
        ("three-ac", ("F7", "C1-C2")),
        ("saga-frontal", ("Fp1", "F7-F8")),
    ):
        files = cases[name]["calibrate"]
        found.append([locate(segment_of(open_recording(folder / file), *traces), SILENT) for file in files])
    return found


def with_pops(segment: Segment, rng: np.random.Generator) -> Segment:
    """An electrode that keeps popping, by up to several blinks' height. Each pop is on one trace."""
    traces = segment.samples.copy()
    decay_s = np.arange(round(3 * segment.rate_hz)) / segment.rate_hz
    busy = augment.busy_times(segment)
    sizes = augment.gesture_sizes(segment)
    for time_s in np.arange(1.0, segment.duration_s - 3.6, between(rng, 1.3, 5.0)) + rng.uniform(0, 0.5):
        if not (np.abs(busy - time_s - 0.15) < 0.75).any():
            role = rng.choice(segment.roles)
            start = round(time_s * segment.rate_hz)
            size = sizes[role] * between(rng, 0.3, 6.0) * rng.choice([-1, 1, 1])
            traces[start : start + len(decay_s), role] += size * np.exp(-decay_s / between(rng, 0.02, 0.5))
    return replace(segment, samples=traces)


def altered(segment: Segment, rng: np.random.Generator) -> Segment:
    """On another day, with other electrodes and another amplifier."""
    segment = augment.stretched(segment, min(between(rng, 0.8, 1.25), segment.rate_hz / 100))
    if GAZE in segment.roles:
        segment = replace(segment, samples=segment.samples @ np.array([[1.0, rng.normal(0, 0.15)], [0.0, 1.0]]))
    if segment.marks.get(GAZE) == [] and rng.random() < 0.5:
        segment = replace(segment, samples=segment.samples * [1, -1])
    if segment.marks.get(GAZE) and rng.random() < 0.35:
        segment = augment.with_artefacts(segment, rng)
    elif rng.random() < (0.35 if segment.marks.get(GAZE) else 0.15):
        segment = with_pops(segment, rng)
    if rng.random() < 0.3:
        segment = augment.with_noise(segment, rng, between(rng, 0.5, 2.5))
    if rng.random() < 0.2:
        segment = augment.with_tension(segment, rng, between(rng, 0.3, 2.5))
    return augment.high_passed(segment, between(rng, 0.1, 1.5)) if rng.random() < 0.3 else segment


def spliced(segment: Segment, high_pass_hz: float, rng: np.random.Generator) -> Segment:
    """Simulated looks and closures on real everyday signal, so that being real does not give a non-gesture away."""
    scene = commands_to_splice(segment, rng)
    swings = augment.typical_swing(segment.traces, segment.rate_hz)
    blinks = [mark.size for mark in segment.marks[BLINK]]
    sizes = np.array(
        [np.median(blinks or [swings[BLINK] * 25]) * between(rng, 0.75, 1.4), swings[GAZE] * between(rng, 14, 90)]
    )
    added = replace(
        segment, samples=(rig.on_electrodes(scene, segment.rate_hz, len(segment.samples)) * sizes)[:, segment.roles]
    )
    added = augment.high_passed(added, high_pass_hz * between(rng, 0.7, 1.5)) if high_pass_hz else added
    return with_scene(segment, scene, added.samples)


def commands_to_splice(segment: Segment, rng: np.random.Generator) -> Scene:
    scene = Scene(Eyes(Traits.draw(rng), rng))
    scene.blink_every_s = 1e9
    scene.reach = 0.0
    scene.rest_s = max(scene.rest_s, 1.0)
    scene.shares[scene.CLOSURES] += 0.2
    scene.commands(segment.duration_s)
    return scene


def with_scene(segment: Segment, scene: Scene, added: np.ndarray) -> Segment:
    made = Segment.simulated(rig.Session(segment.rate_hz, (BLINK, GAZE), added, sorted(scene.eyes.labels))).marks
    # Nobody blinks with their eyes shut, so such a closure teaches nothing.
    times = np.array([mark.time_s for mark in segment.marks[BLINK]])
    spoilt = [m for m in made[CLOSURE] if ((times > m.time_s - 0.3) & (times < m.time_s + min(m.span_s, 1.0))).any()]
    made[CLOSURE] = [mark for mark in made[CLOSURE] if mark not in spoilt]
    unsure = [Label(mark.time_s - 0.3, mark.span_s + 0.5, "BAD_unsure") for mark in spoilt]
    return replace(
        segment,
        samples=segment.samples + added,
        marks={kind: segment.marks[kind] + made[kind] for kind in segment.marks},
        unknown={kind: spans + unsure for kind, spans in segment.unknown.items()},
    )


def on_target_montage(rng: np.random.Generator) -> Segment:
    """The simulated person on F9, C3 and C4, from the moment that the signal starts."""
    person = Person(
        int(rng.integers(2**31)), who=int(rng.integers(10**6)) * (rng.random() < 0.6), natural_blinks=rng.random() < 0.5
    )
    seconds = between(rng, 8, 45)
    style = rng.random()
    now_s = between(rng, 1.5, 6)
    hold_s = between(rng, 0.45, 3.0)
    rest_s = between(rng, 0.5, 4.0)
    side = rng.integers(2)
    if style > 0.8:  # Turning a chair.
        hold_s = between(rng, 1.5, 4.0)
        rest_s = between(rng, 0.45, 1.0)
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
    return Segment.simulated(rig.Session(RATE_HZ, roles, traces, sorted(person.eyes.labels)))


def started(segment: Segment, seconds: float, rng: np.random.Generator) -> Segment:
    """From any moment, often within a look, but seldom just before one."""
    leaving = np.array([mark.time_s for mark in segment.marks.get(GAZE, ()) if mark.outcome == LEAVING])
    for start_s in rng.uniform(0, max(segment.duration_s - seconds, 0.3 * segment.duration_s), 20):
        if rng.random() < 0.07 or not ((leaving > start_s) & (leaving < start_s + SETTLING_S)).any():
            break
    return augment.excerpt(segment, start_s, seconds)


def with_unusual_looks(segment: Segment, rng: np.random.Generator) -> Segment:
    """Some people look far quicker or slower than most, and some amplifiers for EOG are very steep or soon clip."""
    share = 0.45 if segment.roles == (GAZE,) else 0.1
    if rng.random() < share:
        factor = between(rng, 0.5, 0.85) if rng.random() < 0.6 else between(rng, 1.2, 1.8)
        segment = augment.stretched(segment, min(factor, segment.rate_hz / 100))
    if segment.roles == (GAZE,) and rng.random() < 0.15:
        segment = augment.high_passed(segment, between(rng, 1.0, 3.0))
    if segment.roles == (GAZE,) and rng.random() < 0.12:
        around = segment.samples - np.median(segment.samples)
        limit = np.quantile(np.abs(around), 0.99) * rng.uniform(0.45, 0.9)
        segment = replace(segment, samples=limit * np.tanh(around / limit))
    return segment


def disturbed(segment: Segment, rng: np.random.Generator, unit: float) -> Segment:
    name = rng.choice(list(DISTURBANCE_SHARES), p=list(DISTURBANCE_SHARES.values()))
    return conditions.disturbed(segment, str(name), rng, unit=unit)


def simulated_head(seconds: float, rng: np.random.Generator) -> Segment:
    """On three channels, with the plain traces: the first channel, and the difference of the other two."""
    sources = (heads.beside_and_on_top if rng.random() < 0.8 else heads.around_the_eyes)(rng)
    session = heads.session(seconds, sources, rng, everyday=rng.random() < 0.2)
    return Segment.simulated(session, (derive("1", "123"), derive("2-3", "123")))


def weighted_as_in(calibration: list[Segment], later: list[Segment], rng: np.random.Generator) -> list[Segment]:
    """All the segments, with the traces that a calibration on the first ones would read."""
    recordings = [Recording.from_array(segment.samples, segment.rate_hz, ("a", "b", "c")) for segment in calibration]
    mixes = Channels(recordings).learn(calibration, between(rng, 0.4, 2.5))
    if not mixes or min(map(len, mixes)) < 3:
        return calibration + later
    pair = weighted(mixes[BLINK], "abc"), weighted(mixes[GAZE], "abc")
    return [replace(segment, pair=pair) for segment in calibration + later]


def on_another_day(segment: Segment, rng: np.random.Generator) -> Segment:
    """For three channels in microvolts: electrodes that sit a little differently, and then whatever the day brings."""
    segment = replace(segment, samples=segment.samples @ (np.eye(3) + rng.normal(0, rng.uniform(0, 0.04), (3, 3))))
    if rng.random() < 0.1:
        segment = conditions.tired(segment, rng)
    if rng.random() < 0.15:
        segment = (augment.high_passed if rng.random() < 0.5 else conditions.resonant)(segment, between(rng, 0.3, 1.5))
    if rng.random() < 0.62:
        segment = disturbed(segment, rng, 1.0)
    return conditions.rereferenced(segment, rng) if rng.random() < 0.12 else segment
