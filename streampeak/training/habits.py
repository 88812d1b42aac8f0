"""A person's own timings and proportions, which the gesture stage needs besides the classifier."""

from itertools import pairwise
from typing import Any

import numpy as np

from streampeak.detection.candidates import BLINK, GAZE, HOLD
from streampeak.detection.classifiers import CENTER, SCALE
from streampeak.detection.features import FEATURE_COUNT, SIZE_FEATURES, Feature
from streampeak.detection.model import BlinkModel
from streampeak.detection.scanner import Search
from streampeak.events import Gesture
from streampeak.training.examples import Examples
from streampeak.training.labels import LOCATING, Take
from streampeak.training.learner import VALIDATION_FOLDS, Problem
from streampeak.training.metrics import TOLERANCE_S, logistic_fit

SHAPE_RIDGE = 0.02  # Per row.


def _sizes_at(found: np.ndarray, times: np.ndarray, time_s: float, sign: int = 1) -> np.ndarray:
    return found[(np.abs(times - time_s) < 0.1) & (found["sign"] == sign)]


def of_blinks(takes: list[Take], search: Search) -> dict[str, Any]:
    """`BlinkModel` settings. Where the takes have no examples, the defaults stand."""
    settings: dict[str, Any] = {}
    blinks: list[np.ndarray] = []
    usual_uv = []
    for take in takes:
        before = len(blinks)
        found, times = take.scan(BLINK, (search, LOCATING[GAZE]))
        seconds = {second for _, second in take.pairs}
        near = [_sizes_at(found, times, mark.time_s) for mark in take.marks[BLINK] if mark not in seconds]
        blinks += [rows[np.argmax(rows["size"])] for rows in near if len(rows)]
        if take.is_cued:  # The running size follows natural blinks too, and they are the smaller.
            near = [_sizes_at(found, times, s.onset_s + s.duration_s / 2) for s in take.unknown[BLINK] if not s.is_bad]
            blinks += [rows[np.argmax(rows["size"])] for rows in near if len(rows)]
        usual_uv.append(float(np.median([row["size"] for row in blinks[before:]])) if blinks[before:] else np.nan)
    if blinks:
        settings["size"] = float(np.median([row["size"] / row["background"] for row in blinks]))
        settings |= _closures(takes, search, np.nan_to_num(usual_uv, nan=np.nanmedian(usual_uv)))
    if pairs := [pair for take in takes for pair in take.pairs]:
        gaps_s = np.array([second.time_s - first.time_s for first, second in pairs])
        usual_s = float(np.median(gaps_s))  # A stray bump taken for half of a pair must not widen the window.
        shortest, longest = max(float(gaps_s.min()), usual_s / 1.3), min(float(gaps_s.max()), usual_s * 1.2)
        ratios = [min(first.size, second.size) / max(first.size, second.size) for first, second in pairs]
        settings["pair_gap_s"] = (min(max(0.62 * shortest, 0.12), 0.25), max(1.3 * longest, BlinkModel.pair_gap_s[1]))
        settings["pair_ratio"] = min(0.6 * min(ratios), BlinkModel.pair_ratio)
    return settings


def _closures(takes: list[Take], search: Search, blinks_uv: np.ndarray) -> dict[str, float]:
    """A threshold between labelled closures and the other held rises, such as looks up, in usual blinks."""
    closures, others = [], [0.0]
    for take, blink_uv in zip(takes, blinks_uv, strict=True):
        held, times = take.scan(HOLD, (search, LOCATING[GAZE]))
        held["size"] /= blink_uv
        held["level"] /= blink_uv
        free = held["level"] > 0.1 * held["size"]
        for label in take.labels:
            inside = (times >= label.onset_s - TOLERANCE_S) & (times <= label.end_s + TOLERANCE_S)
            if label.name == Gesture.EYES_CLOSED and inside.any():
                closures.append(held[inside][np.argmax(held["size"][inside])])
            if label.name == Gesture.EYES_CLOSED or label.is_bad:
                free &= ~inside
        for mark in take.marks.get(GAZE, ()):
            free &= np.abs(times - mark.time_s) > TOLERANCE_S
        others += held["size"][free].tolist()
    closures = [row for row in closures if row["size"] > 0.4]
    if not closures:
        return {}
    small = float(np.quantile([row["size"] for row in closures], 0.25))
    # The emergency stop matters more than a false stop, so it keeps its margin even where looks up overlap it.
    threshold = min(max(np.sqrt(small * max(others)), 0.68 * small), 0.85 * small)
    kept = 0.65 * float(np.median([row["level"] / row["size"] for row in closures]))
    return {"closure_ratio": float(threshold), "closure_kept": min(max(kept, 0.05), BlinkModel.closure_kept)}


def of_looks(takes: list[Take], search: Search) -> dict[str, Any]:
    """`GazeModel` settings."""
    holds_s, ratios, looks, shares = [], [], [], []
    for take in takes:
        found, times = take.scan(GAZE, (LOCATING[BLINK], search))
        near = [_sizes_at(found, times, mark.time_s, mark.sign) for mark in take.marks[GAZE] if not mark.is_return]
        looks += [rows[np.argmax(rows["size"])] for rows in near if len(rows)]
        shares += [rows["size"][0] / rows["size"].max() for rows in near if len(rows)]
        for out, back in pairwise(take.marks[GAZE]):
            if back.is_return and not out.is_return:
                holds_s.append(back.time_s - out.time_s)
                sizes = [_sizes_at(found, times, mark.time_s, mark.sign)["size"] for mark in (out, back)]
                if all(map(len, sizes)):
                    ratios.append(sizes[1][: len(sizes[1]) // 2 + 1].mean() / sizes[0].max())
    if not ratios:
        return {}
    return {
        "look_uv": float(np.median([row["size"] for row in looks])),
        "look_size": float(np.median([row["size"] / row["background"] for row in looks])),
        "first_share": float(np.clip(np.median(shares), 0.6, 1.0)),
        "hold_s": float(np.clip(np.median(holds_s), 0.7, 2.0)),
        "return_ratio": float(np.clip(np.median(ratios), 0.7, 1.5)),
    }


def lifting_sign(examples: Examples) -> int:
    """The sign of the gaze edges that raise the blink trace: leftward ones on F9, rightward ones on F10."""
    return 1 if examples.features[examples.true, Feature.OTHER_DIRECTION].sum() >= 0 else -1


def return_shape(problem: Problem) -> np.ndarray:
    """Linear log odds that an edge is a return, for each sign, shrunk to what validation bears out.

    The eyes come back faster than they leave, and the lids move differently with them.
    """
    rows = problem.true
    is_return = problem.examples.is_return[rows]
    sign, folds = problem.examples.sign[rows, None], problem.folds[rows]
    if min(np.count_nonzero(is_return), np.count_nonzero(~is_return)) < 20:
        return np.zeros((2, FEATURE_COUNT + 1))
    # Only the sizes' differences may count: their common part says how quiet the day is, not where the eyes went.
    sizes = list(SIZE_FEATURES)
    contrast = np.eye(FEATURE_COUNT)
    contrast[np.ix_(sizes, sizes)] -= 1 / len(sizes)
    scale = problem.scaling[SCALE].copy()
    scale[sizes] = 0.5 * scale[sizes].mean()
    inputs = (problem.examples.features[rows] - problem.scaling[CENTER]) @ contrast / scale
    design = np.hstack([inputs, inputs * sign, sign])
    groups = 2 * is_return + (sign[:, 0] > 0)
    weights = len(groups) / (4 * np.bincount(groups)[groups])  # How often each side was cued is no evidence.

    def fit(chosen: np.ndarray) -> np.ndarray:
        return logistic_fit(design[chosen], is_return[chosen], SHAPE_RIDGE * len(design), weights[chosen])

    validation = np.zeros(len(design))
    for fold in range(VALIDATION_FOLDS):
        solution = fit(folds != fold)
        validation[folds == fold] = design[folds == fold] @ solution[:-1] + solution[-1]
    trust = float(np.clip(logistic_fit(validation[:, None], is_return, 30.0, weights)[0], 0.0, 1.0))
    shared, signed, (tilt, offset) = np.split(trust * fit(folds >= 0), [FEATURE_COUNT, 2 * FEATURE_COUNT])
    shape = np.zeros((2, FEATURE_COUNT + 1))
    for row, side in enumerate((-1, 1)):
        shape[row, :-1] = contrast @ ((shared + side * signed) / scale)
        shape[row, -1] = offset + side * tilt - shape[row, :-1] @ problem.scaling[CENTER]
    return shape
