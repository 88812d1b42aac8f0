"""What every source of samples provides, and the table of sources."""

import os
import threading
from dataclasses import dataclass, field
from importlib import import_module
from typing import Protocol

import numpy as np

from streampeak.core.errors import InputError
from streampeak.recordings.recording import ReadOptions

SOURCES = {  # The word before the colon, and the module and class behind it.
    "lsl": ("lsl", "LslSource"),
    "brainflow": ("boards", "BoardSource"),
    "file": ("playback", "FileSource"),
    "sim": ("playback", "SimSource"),
}


@dataclass(frozen=True)
class SourceOptions:
    read: ReadOptions = field(default_factory=ReadOptions)
    speed: float = 1.0
    """For `file:` and `sim`; infinity is as fast as possible."""
    wait_s: float = 15.0
    """For an LSL stream. Infinity waits for ever."""
    seed: int = 0
    board_wait_s: float = 0.0
    """How long to keep trying a BrainFlow board."""


@dataclass(frozen=True)
class Chunk:
    samples: np.ndarray
    """(samples, channels) in microvolts."""
    stamps: np.ndarray | None = None
    """The sender's time for each sample, if it gives any."""
    to_lsl_clock: float | None = None
    """What to add to `stamps`, once that is known."""


class Source(Protocol):
    """Its attributes are valid once `open` has returned."""

    name: str
    rate_hz: float
    channels: tuple[str, ...]
    is_live: bool
    """A real device, whose samples can be late or lost."""
    is_person: bool
    """As far as can be known, the signal is coming from someone right now."""
    speed: float
    head_start_s: float
    """How much signal had come in before the first `read`."""

    def open(self, stop: threading.Event) -> None:
        """Connect, giving up early if `stop` is set."""

    def read(self) -> Chunk | None:
        """The next samples, or None after a short wait. Raises EOFError at the end."""

    def close(self) -> None:
        """Safe at any time, and more than once."""


def make_source(spec: str, options: SourceOptions | None = None) -> Source:
    """Make a source of samples. Nothing is connected until a `Session` opens it.

    Args:
        spec: `lsl`, `lsl:NAME`, `brainflow:BOARD`, `file:PATH` or `sim`, as for `--source`.
        options: The pace, how long to wait for a stream, and what is missing from its description.

    Raises:
        InputError: There is no such source, board or file.

    Example:
        >>> make_source("sim").channels
        ('F9', 'C3', 'C4')
    """
    kind, _, argument = spec.partition(":")
    if kind.lower() not in SOURCES:
        remedy = f"file:{spec}" if os.path.isfile(spec) else "lsl, lsl:NAME, brainflow:BOARD, file:PATH or sim"
        raise InputError(f"There is no source {spec!r}. Give {remedy}.")
    module, name = SOURCES[kind.lower()]
    options = options or SourceOptions()
    source: Source = getattr(import_module(f"streampeak.acquisition.{module}"), name)(argument, options)
    if source.is_live and options.speed != 1:
        raise InputError("A live source has its own pace. Use --speed only with file: and sim.")
    return source
