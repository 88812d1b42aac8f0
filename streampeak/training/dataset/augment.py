"""Variations of a calibration that stand in for other days, other amplifiers and artefacts.

A short session holds no electrode pop and few double blinks, and a network knows only what it has seen.
"""

import math
from dataclasses import replace
from itertools import pairwise
from statistics import median

import numpy as np
from scipy.signal import butter, lfilter, sosfilt

from streampeak.detection.candidates import BLINK, GAZE
from streampeak.recordings.recording import Label
from streampeak.simulation import rig
from streampeak.simulation.eyes import Eyes, Traits
from streampeak.simulation.scenes import Scene
from streampeak.training.dataset.segments import Mark, Segment

ARTEFACT_EVERY_S = 2.5


def variations(segment: Segment, rng: np.random.Generator) -> list[Segment]:
    """Altered copies of a segment. Marks move with the signal."""
    doubled = with_double_blinks(segment, rng)
    steep = high_passed(high_passed(segment, rng.uniform(0.25, 0.5)), rng.uniform(0.25, 0.5))
    # Behind so steep a filter a look up is shaped like a blink, and only other channels can tell them apart.
    if segment.samples.shape[1] < 3:
        steep = replace(steep, marks={role: marks for role, marks in segment.marks.items() if role == GAZE})
    return [
        stretched(with_noise(doubled, rng, 0.7), rng.uniform(0.72, 0.9)),
        with_artefacts(stretched(segment, rng.uniform(1.1, 1.35)), rng),
        with_artefacts(high_passed(segment, rng.uniform(0.05, 0.2)), rng),
        high_passed(with_tension(with_double_blinks(segment, rng), rng, 1.0), rng.uniform(0.25, 0.5)),
        steep,
        with_noise(hurried(segment, rng), rng, 0.3),
    ]


def hurried(segment: Segment, rng: np.random.Generator) -> Segment:
    """With the rests between looks cut short, as when someone steers a cursor. Only the gaze trace learns from it."""
    marks = segment.marks.get(GAZE, [])
    rate_hz = segment.rate_hz
    if not marks:
        return replace(segment, marks={})
    samples = segment.samples.copy()
    kept = np.ones(len(segment.samples), bool)
    width = round(0.1 * rate_hz)
    for before, after in pairwise(marks):
        margin_s = rng.uniform(0.18, 0.3)
        start, stop = round((before.time_s + margin_s) * rate_hz), round((after.time_s - margin_s) * rate_hz)
        if stop - start < width:
            continue
        first, last = (segment.samples[place - width // 2 :][:width].mean(axis=0) for place in (start, stop))
        jump = last - first
        if abs(jump @ segment.weights[:, GAZE]) < 0.3 * before.size:  # An AC-coupled level cannot be spliced.
            samples[stop:] -= jump
            kept[start:stop] = False
    new_s = np.cumsum(kept) / rate_hz

    def moved(time_s: float) -> float:
        return float(new_s[min(max(round(time_s * rate_hz), 0), len(new_s) - 1)])

    return replace(
        segment,
        samples=samples[kept],
        marks={GAZE: [replace(mark, time_s=moved(mark.time_s)) for mark in marks]},
        unknown={
            GAZE: [
                Label(moved(s.onset_s), moved(s.end_s) - moved(s.onset_s), s.name)
                for s in segment.unknown.get(GAZE, ())
            ]
        },
        places=np.flatnonzero(kept) / len(kept),
    )


def excerpt(segment: Segment, start_s: float, seconds: float) -> Segment:
    start = round(start_s * segment.rate_hz)
    start_s = start / segment.rate_hz
    return replace(
        segment,
        samples=segment.samples[start : start + round(seconds * segment.rate_hz)],
        marks={kind: [replace(m, time_s=m.time_s - start_s) for m in marks] for kind, marks in segment.marks.items()},
        unknown={
            kind: [replace(s, onset_s=s.onset_s - start_s) for s in spans] for kind, spans in segment.unknown.items()
        },
    )


def stretched(segment: Segment, factor: float) -> Segment:
    """Everything takes `factor` times as long."""
    return replace(
        segment,
        rate_hz=segment.rate_hz / factor,
        marks={
            role: [replace(m, time_s=m.time_s * factor, span_s=m.span_s * factor) for m in marks]
            for role, marks in segment.marks.items()
        },
        unknown={
            role: [replace(s, onset_s=s.onset_s * factor, duration_s=s.duration_s * factor) for s in spans]
            for role, spans in segment.unknown.items()
        },
    )


def high_passed(segment: Segment, cutoff_hz: float) -> Segment:
    """As an AC-coupled amplifier would record it."""
    pole = math.exp(-2 * math.pi * cutoff_hz / segment.rate_hz)
    steps = np.nan_to_num(np.diff(segment.samples, axis=0, prepend=segment.samples[:1]), posinf=0, neginf=0)
    passed = lfilter([1.0], [1.0, -pole], steps, axis=0)
    return replace(segment, samples=np.where(np.isfinite(segment.samples), passed, np.nan))


def _swings(samples: np.ndarray, rate_hz: float) -> np.ndarray:
    """The changes between neighbouring 0.1 s means, in which mains hum cancels."""
    width = round(0.1 * rate_hz)
    sums = np.add.reduceat(samples[: len(samples) // width * width + 1], np.arange(0, len(samples), width))[:-1]
    with np.errstate(invalid="ignore"):
        swings = np.diff(sums, axis=0) / width
    return swings[np.isfinite(swings).all(axis=1)]


def typical_swing(samples: np.ndarray, rate_hz: float) -> np.ndarray:
    """For each column, the median of those."""
    swings = _swings(samples, rate_hz)
    return np.median(np.abs(swings), axis=0) if len(swings) else np.ones(samples.shape[1])


def _like_the_background(segment: Segment) -> np.ndarray:
    """(channels, channels): mixes separate noises of swing 1 into noise that is spread as the segment's own is."""
    swings = _swings(segment.samples, segment.rate_hz)
    typical = typical_swing(segment.samples, segment.rate_hz)
    scaled = swings / np.maximum(typical, 1e-30)
    calm = scaled[(np.abs(scaled) < 4).all(axis=1)]
    shared = calm.T @ calm + 1e-3 * np.eye(len(typical))
    spread = np.sqrt(np.diag(shared))
    return np.linalg.cholesky(shared / spread / spread[:, None]).T * typical


def with_noise(segment: Segment, rng: np.random.Generator, strength: float) -> Segment:
    """With more EEG-like background: `strength` times what it has."""
    pole = math.exp(-2 * math.pi * 3.0 / segment.rate_hz)
    noise = lfilter([1.0], [1.0, -pole], rng.standard_normal(segment.samples.shape), axis=0)
    noise *= strength / typical_swing(noise, segment.rate_hz)
    return replace(segment, samples=segment.samples + noise @ _like_the_background(segment))


def with_tension(segment: Segment, rng: np.random.Generator, strength: float) -> Segment:
    """With the steady hiss of tense muscles, `strength` times the background as the detector sees it."""
    band = butter(2, (12.0, min(45.0, 0.45 * segment.rate_hz)), "bandpass", fs=segment.rate_hz, output="sos")
    noise = sosfilt(band, rng.standard_normal(segment.samples.shape), axis=0)
    return replace(segment, samples=segment.samples + (strength / noise.std()) * noise @ _like_the_background(segment))


def with_double_blinks(segment: Segment, rng: np.random.Generator) -> Segment:
    """Some lone blinks get a copy of themselves close behind."""
    marks = segment.marks.get(BLINK)
    if not marks:
        return segment
    samples = segment.samples.copy()
    added = []
    busy = np.array([mark.time_s for marks in segment.marks.values() for mark in marks])
    before, after = round(0.25 * segment.rate_hz), round(0.6 * segment.rate_hz)
    taper = np.interp(np.arange(before + after), [0, 0.4 * before, before + 0.4 * after, before + after], [0, 1, 1, 0])
    for mark in marks:
        peak = round(mark.time_s * segment.rate_hz)
        gap_s = rng.uniform(0.2, 0.45)
        alone = np.count_nonzero(np.abs(busy - mark.time_s - 0.3) < 0.8) == 1
        if not alone or rng.random() < 0.5 or peak < before or peak + after + segment.rate_hz > len(samples):
            continue
        shape = segment.samples[peak - before : peak + after]
        shape = (shape - shape[: before // 2].mean(axis=0)) * taper[:, None]
        if np.count_nonzero(shape @ segment.weights[:, BLINK] > 0.5 * mark.size) > 0.7 * gap_s * segment.rate_hz:
            continue  # So slow a blink would merge with its copy.
        start = peak - before + round(gap_s * segment.rate_hz)
        samples[start : start + len(shape)] += rng.uniform(0.6, 1.0) * shape
        added.append(Mark(mark.time_s + gap_s))
    return replace(
        segment, samples=samples, marks=segment.marks | {BLINK: sorted(marks + added, key=lambda m: m.time_s)}
    )


def gesture_sizes(segment: Segment) -> np.ndarray:
    """Per trace, the median gesture, or a likely one where there is none."""
    sizes = 20 * typical_swing(segment.traces, segment.rate_hz)
    for role in segment.roles:
        if known := [mark.size for mark in segment.marks.get(role, ()) if mark.size]:
            sizes[role] = median(known)
    return sizes


def busy_times(segment: Segment) -> np.ndarray:
    return np.array(
        [m.time_s + s for marks in segment.marks.values() for m in marks for s in (0, m.span_s / 2, m.span_s)]
    )


def with_artefacts(segment: Segment, rng: np.random.Generator) -> Segment:
    """With raised eyebrows, clenched jaws, sways and electrode pops between the gestures."""
    busy = busy_times(segment)
    scene = Scene(Eyes(Traits.draw(rng), rng))
    for time_s in np.arange(1.0, segment.duration_s - 2, ARTEFACT_EVERY_S) + rng.uniform(0, 1):
        if not (np.abs(busy - time_s - 0.5) < 1.1).any():
            scene.artefact(time_s)
    added = rig.on_electrodes(scene, segment.rate_hz, len(segment.samples))
    on_traces = gesture_sizes(segment) * rig.coupled(added, segment.rate_hz, rng)
    return replace(segment, samples=segment.samples + on_traces @ places_on_channels(segment, rng))


def places_on_channels(segment: Segment, rng: np.random.Generator) -> np.ndarray:
    """(2, channels): for each trace, one of the ways in which its channels could move it by 1."""
    places = np.zeros(segment.weights.T.shape)
    for role in segment.roles:
        weights = segment.weights[:, role]
        stray = rng.standard_normal(len(weights)) * np.linalg.norm(weights) * (weights != 0)
        stray -= weights * (weights @ stray) / (weights @ weights)
        places[role] = (weights + 0.7 * stray) / (weights @ weights)
    return places
