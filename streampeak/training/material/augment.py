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
from streampeak.training.material.takes import Mark, Take

ARTEFACT_EVERY_S = 2.5


def variations(take: Take, rng: np.random.Generator) -> list[Take]:
    """Altered copies of a take. Marks move with the signal."""
    doubled = with_double_blinks(take, rng)
    # Behind so steep a filter a look up is shaped like a blink, so only the gaze trace learns from this one.
    steep = high_passed(high_passed(take, rng.uniform(0.25, 0.5)), rng.uniform(0.25, 0.5))
    return [
        stretched(with_noise(doubled, rng, 0.7), rng.uniform(0.72, 0.9)),
        with_artefacts(stretched(take, rng.uniform(1.1, 1.35)), rng),
        with_artefacts(high_passed(take, rng.uniform(0.05, 0.2)), rng),
        high_passed(with_tension(with_double_blinks(take, rng), rng, 1.0), rng.uniform(0.25, 0.5)),
        replace(steep, marks={role: marks for role, marks in take.marks.items() if role == GAZE}),
        with_noise(hurried(take, rng), rng, 0.3),
    ]


def hurried(take: Take, rng: np.random.Generator) -> Take:
    """With the rests between looks cut short, as when someone steers a cursor. Only the gaze trace learns from it."""
    marks, rate_hz = take.marks.get(GAZE, []), take.rate_hz
    if not marks:
        return replace(take, marks={})
    traces, kept, width = take.traces.copy(), np.ones(len(take.traces), bool), round(0.1 * rate_hz)
    for before, after in pairwise(marks):
        margin_s = rng.uniform(0.18, 0.3)
        start, stop = round((before.time_s + margin_s) * rate_hz), round((after.time_s - margin_s) * rate_hz)
        if stop - start < width:
            continue
        jump = take.traces[stop - width // 2 :][:width].mean(axis=0) - take.traces[start - width // 2 :][:width].mean(
            axis=0
        )
        if np.isfinite(jump).all() and abs(jump[GAZE]) < 0.3 * before.size:  # An AC-coupled level cannot be spliced.
            traces[stop:] -= jump
            kept[start:stop] = False
    new_s = np.cumsum(kept) / rate_hz

    def moved(time_s: float) -> float:
        return float(new_s[min(max(round(time_s * rate_hz), 0), len(new_s) - 1)])

    return replace(
        take,
        traces=traces[kept],
        marks={GAZE: [replace(mark, time_s=moved(mark.time_s)) for mark in marks]},
        unknown={
            GAZE: [
                Label(moved(s.onset_s), moved(s.end_s) - moved(s.onset_s), s.name) for s in take.unknown.get(GAZE, ())
            ]
        },
        places=np.flatnonzero(kept) / len(kept),
    )


def excerpt(take: Take, start_s: float, seconds: float) -> Take:
    start = round(start_s * take.rate_hz)
    start_s = start / take.rate_hz
    return replace(
        take,
        traces=take.traces[start : start + round(seconds * take.rate_hz)],
        marks={kind: [replace(m, time_s=m.time_s - start_s) for m in marks] for kind, marks in take.marks.items()},
        unknown={
            kind: [replace(s, onset_s=s.onset_s - start_s) for s in spans] for kind, spans in take.unknown.items()
        },
    )


def stretched(take: Take, factor: float) -> Take:
    """Everything takes `factor` times as long."""
    return replace(
        take,
        rate_hz=take.rate_hz / factor,
        marks={
            role: [replace(m, time_s=m.time_s * factor, span_s=m.span_s * factor) for m in marks]
            for role, marks in take.marks.items()
        },
        unknown={
            role: [replace(s, onset_s=s.onset_s * factor, duration_s=s.duration_s * factor) for s in spans]
            for role, spans in take.unknown.items()
        },
    )


def high_passed(take: Take, cutoff_hz: float) -> Take:
    """As an AC-coupled amplifier would record it."""
    pole = math.exp(-2 * math.pi * cutoff_hz / take.rate_hz)
    steps = np.nan_to_num(np.diff(take.traces, axis=0, prepend=take.traces[:1]), posinf=0, neginf=0)
    return replace(take, traces=np.where(np.isfinite(take.traces), lfilter([1.0], [1.0, -pole], steps, axis=0), np.nan))


def typical_swing(traces: np.ndarray, rate_hz: float) -> np.ndarray:
    """Per trace, the median change between neighbouring 0.1 s means, in which mains hum cancels."""
    width = round(0.1 * rate_hz)
    means = traces[: len(traces) // width * width].reshape(-1, width, 2).mean(axis=1)
    swings = np.abs(np.diff(means, axis=0))
    swings = swings[np.isfinite(swings).all(axis=1)]
    return np.median(swings, axis=0) if len(swings) else np.ones(2)


def with_noise(take: Take, rng: np.random.Generator, strength: float) -> Take:
    """With more EEG-like background: `strength` times what it has."""
    pole = math.exp(-2 * math.pi * 3.0 / take.rate_hz)
    noise = lfilter([1.0], [1.0, -pole], rng.standard_normal(take.traces.shape), axis=0)
    scale = strength * typical_swing(take.traces, take.rate_hz) / typical_swing(noise, take.rate_hz)
    return replace(take, traces=take.traces + scale * noise)


def with_tension(take: Take, rng: np.random.Generator, strength: float) -> Take:
    """With the steady hiss of tense muscles, `strength` times the background as the detector sees it."""
    band = butter(2, (12.0, min(45.0, 0.45 * take.rate_hz)), "bandpass", fs=take.rate_hz, output="sos")
    noise = sosfilt(band, rng.standard_normal(take.traces.shape), axis=0)
    scale = strength * typical_swing(take.traces, take.rate_hz) / noise.std()
    return replace(take, traces=take.traces + scale * noise)


def with_double_blinks(take: Take, rng: np.random.Generator) -> Take:
    """Some lone blinks get a copy of themselves close behind."""
    marks = take.marks.get(BLINK)
    if not marks:
        return take
    traces, added = take.traces.copy(), []
    busy = np.array([mark.time_s for marks in take.marks.values() for mark in marks])
    before, after = round(0.25 * take.rate_hz), round(0.6 * take.rate_hz)
    taper = np.interp(np.arange(before + after), [0, 0.4 * before, before + 0.4 * after, before + after], [0, 1, 1, 0])
    for mark in marks:
        peak, gap_s = round(mark.time_s * take.rate_hz), rng.uniform(0.2, 0.45)
        alone = np.count_nonzero(np.abs(busy - mark.time_s - 0.3) < 0.8) == 1
        if not alone or rng.random() < 0.5 or peak < before or peak + after + take.rate_hz > len(traces):
            continue
        shape = take.traces[peak - before : peak + after]
        shape = (shape - shape[: before // 2].mean(axis=0)) * taper[:, None]
        if np.count_nonzero(shape[:, BLINK] > 0.5 * mark.size) > 0.7 * gap_s * take.rate_hz:
            continue  # So slow a blink would merge with its copy.
        start = peak - before + round(gap_s * take.rate_hz)
        traces[start : start + len(shape)] += rng.uniform(0.6, 1.0) * shape
        added.append(Mark(mark.time_s + gap_s))
    return replace(take, traces=traces, marks=take.marks | {BLINK: sorted(marks + added, key=lambda m: m.time_s)})


def gesture_sizes(take: Take) -> np.ndarray:
    """Per trace, the median gesture, or a likely one where there is none."""
    sizes = 20 * typical_swing(take.traces, take.rate_hz)
    for role in take.roles:
        if known := [mark.size for mark in take.marks.get(role, ()) if mark.size]:
            sizes[role] = median(known)
    return sizes


def busy_times(take: Take) -> np.ndarray:
    return np.array([m.time_s + s for marks in take.marks.values() for m in marks for s in (0, m.span_s / 2, m.span_s)])


def with_artefacts(take: Take, rng: np.random.Generator) -> Take:
    """With raised eyebrows, clenched jaws, sways and electrode pops between the gestures."""
    busy = busy_times(take)
    scene = Scene(Eyes(Traits.draw(rng), rng))
    for time_s in np.arange(1.0, take.duration_s - 2, ARTEFACT_EVERY_S) + rng.uniform(0, 1):
        if not (np.abs(busy - time_s - 0.5) < 1.1).any():
            scene.artefact(time_s)
    added = rig.on_electrodes(scene, take.rate_hz, len(take.traces))
    return replace(take, traces=take.traces + gesture_sizes(take) * rig.coupled(added, take.rate_hz, rng))
