"""A person's own sizes and rhythm, which the detector needs besides the networks."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.gestures import PAIRING
from streampeak.detection.model import BlinkModel, Model
from streampeak.detection.outcomes import LEAVING, RETURNING
from streampeak.training.material.examples import MATCH_S
from streampeak.training.material.takes import Take


def with_usual_sizes(model: Model, takes: list[Take]) -> Model:
    """With the median blink and look as its searches see them, in backgrounds and in the takes' unit."""
    sizes: tuple[list[tuple[float, float]], ...] = [], []
    for take in takes:
        views, times = take.views(with_sizes(model, np.zeros((2, 2))))
        for role in take.roles:
            own, own_times = views[["sign", "size", "background"]][views["kind"] == role], times[views["kind"] == role]
            for mark in (mark for mark in take.marks.get(role, ()) if role == BLINK or mark.outcome == LEAVING):
                near = own[(np.abs(own_times - mark.time_s) < MATCH_S) & (own["sign"] == mark.sign)]
                if len(near):
                    sizes[role].append(((near["size"] / near["background"]).max(), near["size"].max()))
    return with_sizes(model, np.array([np.median(found or [(0.0, 0.0)], axis=0) for found in sizes]))


def sizes_of(model: Model) -> np.ndarray:
    """For each trace: a usual gesture in backgrounds, and in the signal's unit."""
    return np.array([(part.size, part.amplitude) if part else (0.0, 0.0) for part in (model.blink, model.gaze)])


def with_sizes(model: Model, sizes: np.ndarray) -> Model:
    (blink_height, blink_amplitude), (gaze_height, gaze_amplitude) = sizes.tolist()
    return replace(
        model,
        blink=model.blink and replace(model.blink, size=blink_height, amplitude=blink_amplitude),
        gaze=model.gaze and replace(model.gaze, size=gaze_height, amplitude=gaze_amplitude),
    )


def usual_hold_s(takes: list[Take]) -> float:
    steps = (step for take in takes for step in pairwise(take.marks.get(GAZE, ())))
    return float(np.median([back.time_s - look.time_s for look, back in steps if back.outcome == RETURNING] or [1.0]))


def rhythm(takes: list[Take]) -> dict[str, Any]:
    """`BlinkModel`'s settings for pairs. Where the takes have none, the defaults stand."""
    settings = {name: getattr(BlinkModel, name) for name in PAIRING}
    if pairs := [pair for take in takes for pair in take.pairs]:
        gaps_s = np.array([second.time_s - first.time_s for first, second in pairs])
        usual_s = float(np.median(gaps_s))  # A stray bump taken for half of a pair must not widen the window.
        shortest, longest = max(float(gaps_s.min()), usual_s / 1.3), min(float(gaps_s.max()), usual_s * 1.2)
        ratios = [min(first.size, second.size) / max(first.size, second.size) for first, second in pairs]
        settings["pair_gap_s"] = (min(max(0.62 * shortest, 0.12), 0.25), max(1.3 * longest, BlinkModel.pair_gap_s[1]))
        settings["pair_ratio"] = min(0.6 * min(ratios), BlinkModel.pair_ratio)
        settings["pair_growth"] = 1 / settings["pair_ratio"]
    return settings
