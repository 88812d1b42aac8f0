"""A recording, whatever file it came from."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from streampeak.errors import InputError
from streampeak.events import GESTURES

MOST_CHANNELS = 1024
BLOCK_SAMPLES = 2**18
DETECTED = "detected/"  # Before a recorded event's name: what the detector thought is never read back as a label.


@dataclass(frozen=True, order=True)
class Label:
    """`name` happens once within the span. A zero-length span is exact; a `BAD*` span is unknown."""

    onset_s: float
    duration_s: float
    name: str

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s

    @property
    def is_bad(self) -> bool:
        return self.name.upper().startswith("BAD")


Reader = Callable[[Sequence[int], int, int], np.ndarray]
"""(columns, start, stop) to a (samples, columns) array in the file's own units."""


@dataclass(frozen=True)
class Recording:
    """Signal channels and markers. Samples are read on demand, and only for the channels asked for."""

    rate_hz: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    """As the file states them; empty where it does not."""
    length: int
    reader: Reader = field(repr=False)
    labels: tuple[Label, ...] = ()
    to_microvolts: tuple[float, ...] = ()
    """Per channel; empty means 1."""
    name: str = "the recording"
    triggers: tuple[Label, ...] = ()
    """Codes on a trigger channel. They become labels when `relabelled` names them."""

    @property
    def duration_s(self) -> float:
        return self.length / self.rate_hz

    def read(self, columns: Sequence[int] | None = None, start: int = 0, stop: int | None = None) -> np.ndarray:
        """(samples, columns) in microvolts."""
        columns = list(range(len(self.channels)) if columns is None else columns)
        stop = self.length if stop is None else min(stop, self.length)
        samples = np.ascontiguousarray(self.reader(columns, start, stop), dtype=np.float64)
        factors = np.array(self.to_microvolts)[columns] if self.to_microvolts else np.ones(1)
        with np.errstate(over="ignore"):
            return samples if (factors == 1).all() else samples * factors

    def blocks(self, columns: Sequence[int] | None = None) -> Iterator[np.ndarray]:
        size = BLOCK_SAMPLES * 4 // max(len(columns or self.channels), 4)
        for start in range(0, self.length, size):
            yield self.read(columns, start, start + size)

    def relabelled(self, names: Mapping[str, str]) -> "Recording":
        """With labels renamed, whatever their letter case. `Look left` is `look_left` unasked."""
        folded = {gesture.replace("_", gap): gesture for gesture in GESTURES for gap in "_ -"}
        folded |= {old.casefold(): new for old, new in names.items()}
        labels = (*self.labels, *(trigger for trigger in self.triggers if trigger.name in folded))
        renamed_labels = (replace(label, name=folded.get(label.name.casefold(), label.name)) for label in labels)
        return replace(self, labels=tuple(sorted(renamed_labels)))

    @staticmethod
    def from_array(
        samples: np.ndarray, rate_hz: float, channels: Sequence[str], labels: Sequence[Label] = (), unit: str = "uV"
    ) -> "Recording":
        return Recording(
            float(rate_hz),
            tuple(channels),
            (unit,) * len(channels),
            len(samples),
            lambda columns, start, stop: samples[start:stop, columns],
            tuple(labels),
        )


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file."""

    rate_hz: float | None = None
    unit: str | None = None
    channels: tuple[str, ...] | None = None
    stream: str | None = None
    events: Path | None = None


def code_changes(codes: np.ndarray, rate_hz: float) -> tuple[Label, ...]:
    """A marker wherever a trigger channel changes to a code other than 0."""
    codes = np.where(np.isfinite(codes), codes, 0)
    starts = np.flatnonzero((codes != 0) & (np.diff(codes, prepend=0) != 0))
    return tuple(Label(start / rate_hz, 0.0, f"{codes[start]:.10g}") for start in starts.tolist())


def check_width(count: int) -> None:
    if count > MOST_CHANNELS:
        raise InputError(
            f"it has {count} channels, and the limit is {MOST_CHANNELS}. Export fewer, with one sample per row."
        )


def numbered(count: int) -> tuple[str, ...]:
    """Names for unlabelled channels, matching the numbers that choose them."""
    return tuple(f"Ch{number}" for number in range(1, count + 1))


def renamed(channels: Sequence[str], names: Sequence[str] | None) -> tuple[str, ...]:
    """`--channels`: names for the first channels, in order. An empty name keeps the old one."""
    names = names or ()
    if len(names) > len(channels):
        raise InputError(
            f"--channels gives {len(names)} names, but there are only {len(channels)} channels: {', '.join(channels)}."
        )
    return (*(new.strip() or old for new, old in zip(names, channels, strict=False)), *channels[len(names) :])
