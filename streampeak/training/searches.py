"""The ways of searching a trace that calibration chooses among, and which of them suit a signal."""

import numpy as np

from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.direction import DOUBTFUL, REBOUND_S
from streampeak.detection.features import Feature
from streampeak.detection.filters import TICK_HZ
from streampeak.detection.scanner import Search
from streampeak.training.examples import Examples, examples_of
from streampeak.training.labels import BLINK_WAITS_S, GAZE_WAITS_S, LOCATING, Take

# Quickest first.
BLINK_SEARCHES = tuple(Search(BLINK_WAITS_S, smooth_hz=smooth_hz) for smooth_hz in (14.0, 8.0, 5.0, 3.5))
GAZE_SEARCHES = tuple(Search(GAZE_WAITS_S, window_s=ticks / TICK_HZ) for ticks in (5, 8, 12, 18))
MOST_SPLIT = 0.1  # The share of blinks that may show as more than one peak.
CLEAR_BLINK, CLEAR_EDGE = 35.0, 25.0  # Backgrounds.
MOST_IMPOSTORS = 0.05  # Per true edge.
PATIENT_WINDOW_S = 0.09  # Takes in a whole saccade.


def suitable(role: int, takes: list[Take]) -> list[Search]:
    return _unsplit(takes) if role == BLINK else _clear(takes)


def _unsplit(takes: list[Take]) -> list[Search]:
    """Muscle noise splits a hard blink into peaks that could pass for a pair, unless it is smoothed enough."""
    heights = [mark.height for take in takes for mark in take.marks[BLINK]]
    first = 0 if heights and np.median(heights) >= CLEAR_BLINK else 1  # Small blinks need the noise smoothed too.
    for index, search in list(enumerate(BLINK_SEARCHES))[first:]:
        split = []
        for take in takes:
            found, times = take.scan(BLINK, (search, LOCATING[GAZE]))
            marked = np.array([mark.time_s for mark in take.marks[BLINK]])
            for mark in take.marks[BLINK]:
                near = (np.abs(times - mark.time_s) < 0.35) & (found["size"] > 0.3 * mark.size)
                split.append(len(set(found["wave"][near])) > np.count_nonzero(np.abs(marked - mark.time_s) < 0.4))
        if sum(split) <= MOST_SPLIT * len(split):
            return list(BLINK_SEARCHES[index:])
    return list(BLINK_SEARCHES[-1:])


def _clear(takes: list[Take]) -> list[Search]:
    """Without the step filters so short that noise blurs an edge's size, or that artefacts start like looks."""
    heights = []
    for search in GAZE_SEARCHES:
        examples = Examples.joined([examples_of(take, GAZE, search) for take in takes])
        peaks = np.expm1(examples.features[examples.true, Feature.RISE_AMPLITUDE])
        heights.append(np.median(peaks) if len(peaks) else 0.0)
    enough = min(CLEAR_EDGE, 0.85 * max(heights))
    shortest_s = PATIENT_WINDOW_S if _has_impostors(takes) else 0.0
    clear = [search for search, height in zip(GAZE_SEARCHES, heights, strict=True) if height >= enough]
    return [search for search in clear if search.window_s >= shortest_s] or clear


def _has_impostors(takes: list[Take]) -> bool:
    """Whether edges as large as looks occur that neither a look nor a blink explains."""
    sizes = [mark.size for take in takes for mark in take.marks[GAZE]]
    impostors = 0
    for take in takes if sizes else ():
        edges = take.movements(GAZE)
        known = np.array([mark.time_s for marks in take.marks.values() for mark in marks])
        for time_s in edges["time"][edges["size"] > DOUBTFUL * np.median(sizes)]:
            unknown = any(span.onset_s <= time_s <= span.end_s for span in take.unknown[GAZE])
            impostors += not unknown and not (np.abs(known - time_s) < REBOUND_S).any()
    return impostors > MOST_IMPOSTORS * len(sizes)
