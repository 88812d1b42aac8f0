"""How large a person's gestures usually are, which the detector needs besides the networks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.model import Model
from streampeak.detection.outcomes import LEAVING
from streampeak.training.dataset.examples import MATCH_S
from streampeak.training.dataset.segments import Segment


@dataclass(frozen=True)
class Size:
    """Of a usual gesture on one trace. 0 is unknown."""

    height: float = 0.0
    """In backgrounds."""
    amplitude: float = 0.0
    """In the signal's unit."""


def size_of(model: Model, role: int) -> Size:
    part = model.part(role)
    return Size(part.size, part.amplitude) if part else Size()


def resized(model: Model, new_size: Callable[[int, Size], Size]) -> Model:
    """`new_size` is given each trace's role and its present size."""

    def resize(role: int) -> Any:
        size = new_size(role, size_of(model, role))
        part = model.part(role)
        return part and replace(part, size=float(size.height), amplitude=float(size.amplitude))

    return replace(model, blink=resize(BLINK), gaze=resize(GAZE))


def without_amplitudes(model: Model) -> Model:
    """As when the model is run on other channels than its own."""
    return resized(model, lambda role, size: Size(size.height))


def on_another_day(model: Model, spread: float, rng: np.random.Generator) -> Model:
    """With each size off by a random factor. `spread` is the standard deviation of its logarithm."""
    factors = np.exp(rng.normal(0, spread, 2))
    return resized(model, lambda role, size: Size(size.height * factors[role], size.amplitude * factors[role]))


def with_usual_sizes(model: Model, segments: list[Segment]) -> Model:
    """With the median blink and look, as the model's searches see them."""
    unknown = resized(model, lambda role, size: Size())
    seen: dict[int, list[tuple[float, float]]] = {BLINK: [], GAZE: []}
    for segment in segments:
        views, times_s = segment.views(unknown)
        for role in segment.roles:
            is_own = views["kind"] == role
            seen[role] += _sizes_at_marks(segment, role, views[["sign", "size", "background"]][is_own], times_s[is_own])
    return resized(model, lambda role, size: Size(*np.median(seen[role], axis=0)) if seen[role] else Size())


def _sizes_at_marks(segment: Segment, role: int, views: np.ndarray, times_s: np.ndarray) -> list[tuple[float, float]]:
    """The height and the amplitude of each blink, or of each look aside."""
    sizes = []
    for mark in segment.marks.get(role, ()):
        if role == GAZE and mark.outcome != LEAVING:
            continue
        near = views[(np.abs(times_s - mark.time_s) < MATCH_S) & (views["sign"] == mark.sign)]
        if len(near):
            sizes.append(((near["size"] / near["background"]).max(), near["size"].max()))
    return sizes
