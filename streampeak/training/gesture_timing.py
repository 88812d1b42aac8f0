"""How long a person holds a look, and the rhythm of their double blinks."""

from itertools import pairwise
from typing import Any

import numpy as np

from streampeak.detection.candidates import GAZE
from streampeak.detection.gestures import PAIRING
from streampeak.detection.model import BlinkModel
from streampeak.detection.outcomes import RETURNING
from streampeak.training.dataset.segments import Segment

SIZE_MARGIN = 0.7
MOST_RATIO = 0.5  # However alike a person's pairs were, one blink may be half the other,
LEAST_GROWTH = 1.4  # and the second so much larger. In pairs made by accident, it is often larger still.
PAIR_CONFIDENCE = 0.5


def usual_hold_s(segments: list[Segment]) -> float:
    steps = (step for segment in segments for step in pairwise(segment.marks.get(GAZE, ())))
    return float(np.median([back.time_s - look.time_s for look, back in steps if back.outcome == RETURNING] or [1.0]))


def rhythm(segments: list[Segment]) -> dict[str, Any]:
    """`BlinkModel`'s settings for pairs: the person's own range, with a margin. Without pairs, the defaults stand."""
    pairs = [pair for segment in segments for pair in segment.pairs]
    defaults = {name: getattr(BlinkModel, name) for name in PAIRING}
    if not pairs:
        return defaults
    gaps_s = np.array([second.time_s - first.time_s for first, second in pairs])
    usual_s = float(np.median(gaps_s))  # A stray bump taken for half of a pair must not widen the window.
    shortest_s = max(float(gaps_s.min()), usual_s / 1.3)
    longest_s = min(float(gaps_s.max()), usual_s * 1.2)
    growths = np.array([second.size / first.size for first, second in pairs])
    return defaults | {
        "pair_gap_s": (min(max(0.62 * shortest_s, 0.12), 0.25), max(1.3 * longest_s, BlinkModel.pair_gap_s[1])),
        "pair_ratio": min(SIZE_MARGIN * float(np.minimum(growths, 1 / growths).min()), MOST_RATIO),
        "pair_growth": max(float(growths.max()) / SIZE_MARGIN, LEAST_GROWTH),
        "pair_confidence": PAIR_CONFIDENCE,
    }
