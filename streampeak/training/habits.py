"""A person's own sizes and rhythm, which the detector needs besides the networks."""

from itertools import pairwise
from typing import Any

import numpy as np

from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.gestures import PAIRING
from streampeak.detection.model import BlinkModel, Model
from streampeak.detection.networks import LEAVING, RETURNING
from streampeak.training.material.examples import MATCH_S
from streampeak.training.material.takes import Take


def usual_heights(takes: list[Take], model: Model) -> list[float]:
    """The median blink and look in backgrounds, as the model's searches see them; 0 where there is none."""
    heights: tuple[list[float], list[float]] = [], []
    for take in takes:
        views, times = take.views(model)
        for role in take.roles:
            own = np.flatnonzero(views["kind"] == role)
            signed, own_times = (views["sign"] * views["size"] / views["background"])[own], times[own]
            for mark in take.marks.get(role, ()):
                near = mark.sign * signed[np.abs(own_times - mark.time_s) < MATCH_S]
                if (role == BLINK or mark.outcome == LEAVING) and near.max(initial=0) > 0:
                    heights[role].append(near.max())
    return [float(np.median(heights[role] or [0.0])) for role in (BLINK, GAZE)]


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
