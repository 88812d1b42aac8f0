"""What the measuring scripts share: an LSL sender in a process of its own, and a listener for it."""

import json
import multiprocessing
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from streampeak import Model
from streampeak.acquisition.source import make_source
from streampeak.core.liblsl import pylsl
from streampeak.live.plan import Plan
from streampeak.live.session import Session

CHUNKS_PER_S = 32


def report(name: str, **figures: Any) -> None:
    rounded = {key: float(f"{value:.3g}") if isinstance(value, float) else value for key, value in figures.items()}
    print(f"{name}: {json.dumps(rounded)}", flush=True)


def open_outlet(name: str, width: int, rate_hz: float, source_id: str = "") -> Any:
    lsl = pylsl()
    info = lsl.StreamInfo(name, "EEG", width, rate_hz, lsl.cf_float32, source_id or name)
    info.set_channel_labels(["F9", "C3", "C4", *(f"E{number}" for number in range(4, width + 1))])
    info.set_channel_units("microvolts")
    return lsl.StreamOutlet(info)


def paced(length: int, rate_hz: float) -> Iterator[slice]:
    """Each chunk's samples, at the moment that its last one is due."""
    size = round(rate_hz / CHUNKS_PER_S)
    began = time.monotonic()
    for start in range(0, length, size):
        time.sleep(max(began + (start + size) / rate_hz - time.monotonic(), 0))
        yield slice(start, start + size)


def send(name: str, samples: np.ndarray, rate_hz: float, pushed: Any = None) -> None:
    """Play a signal once a listener connects. `pushed` receives the LSL time of each push."""
    outlet = open_outlet(name, samples.shape[1], rate_hz)
    outlet.wait_for_consumers(60)
    origin = pylsl().local_clock()
    for number, rows in enumerate(paced(len(samples), rate_hz)):
        stamp = origin + (rows.stop - 1) / rate_hz
        if pushed is not None:
            pushed[number] = pylsl().local_clock()
        outlet.push_chunk(samples[rows], stamp)
    time.sleep(2)


@contextmanager
def sending(job: Callable[..., None], *arguments: Any) -> Iterator[str]:
    """Runs `job(name, *arguments)` in another process, and gives the stream's name."""
    name = f"streampeak-measure-{os.getpid()}-{time.monotonic_ns()}"
    process = multiprocessing.get_context("spawn").Process(target=job, args=(name, *arguments), daemon=True)
    process.start()
    try:
        yield name
    finally:
        process.kill()


def session_on(name: str, seconds: float, mode: str = "run", **plan: Any) -> Session:
    return Session(make_source(f"lsl:{name}"), Plan(Model.default(), mode, seconds=seconds, **plan))
