"""What the studies share: their settings, their result, folds, and running on every core."""

import math
import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from streampeak.training.calibration import Progress

T = TypeVar("T")
FOLDS = 4


@dataclass(frozen=True)
class Setup:
    paths: Sequence[Path]
    seed: int = 0
    runs: int | None = None
    """None for the study's own number."""
    blink: str | None = None
    gaze: str | None = None
    progress: Progress = field(default=lambda done, doing: None)


@dataclass(frozen=True)
class Result:
    figures: dict[str, Any]
    """For JSON."""
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    notes: Sequence[str]
    draw: Callable[[Any], None]
    """Plots on matplotlib axes."""


def deal(groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A fold for each row, at random, with every group whole in one fold."""
    names, index = np.unique(groups, return_inverse=True)
    return (rng.permutation(len(names)) % FOLDS)[index]


def percent(share: float) -> str:
    return f"{100 * share:.1f}"


def _limited(job: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    with threadpool_limits(1):
        return job(*arguments)


def in_parallel(job: Callable[..., T], tasks: Sequence[tuple[Any, ...]], progress: Progress) -> list[T]:
    """In order. Each task carries its own seed, so the number of cores changes nothing."""
    results = []
    progress(0.0, "Starting")
    workers = min(os.cpu_count() or 1, len(tasks), 8)
    pool = ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"))
    try:
        for result in pool.map(_limited, [job] * len(tasks), tasks):
            results.append(result)
            progress(len(results) / len(tasks), f"Part {math.ceil(10 * len(results) / len(tasks))} of 10")
    finally:
        pool.shutdown(cancel_futures=True)
    return results
