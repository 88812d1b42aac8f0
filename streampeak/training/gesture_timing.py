"""How long a person holds a look, and the rhythm of their double blinks."""

from itertools import pairwise
from typing import Any

import numpy as np

from streampeak.detection.candidates import GAZE
from streampeak.detection.gestures import PAIRING
from streampeak.detection.model import BlinkModel
from streampeak.detection.outcomes import RETURNING
from streampeak.training.dataset.segments import Segment


def usual_hold_s(segments: list[Segment]) -> float:
    steps = (step for segment in segments for step in pairwise(segment.marks.get(GAZE, ())))
    return float(np.median([back.time_s - look.time_s for look, back in steps if back.outcome == RETURNING] or [1.0]))


def rhythm(segments: list[Segment]) -> dict[str, Any]:
    """`BlinkModel`'s settings for pairs. Where the segments have none, the defaults stand."""
    settings = {name: getattr(BlinkModel, name) for name in PAIRING}
    if pairs := [pair for segment in segments for pair in segment.pairs]:
        gaps_s = np.array([second.time_s - first.time_s for first, second in pairs])
        usual_s = float(np.median(gaps_s))  # A stray bump taken for half of a pair must not widen the window.
        shortest = max(float(gaps_s.min()), usual_s / 1.3)
        longest = min(float(gaps_s.max()), usual_s * 1.2)
        ratios = [min(first.size, second.size) / max(first.size, second.size) for first, second in pairs]
        settings["pair_gap_s"] = (min(max(0.62 * shortest, 0.12), 0.25), max(1.3 * longest, BlinkModel.pair_gap_s[1]))
        settings["pair_ratio"] = min(0.6 * min(ratios), BlinkModel.pair_ratio)
        settings["pair_growth"] = 1 / settings["pair_ratio"]
    return settings
