"""A recording, whatever file it came from."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from streampeak.core.errors import InputError
from streampeak.core.events import GESTURES
from streampeak.recordings.time_axis import Axis

MOST_CHANNELS = 1024
BLOCK_SAMPLES = 2**18
LONGEST_GAP_S = 60
MOST_CODE_SHARE = 0.1  # Of a channel's samples. One that changes more often holds no codes.
NATURAL_GAZE = "natural_gaze"  # A label for a span in which the eyes move without giving a command.
DETECTED = "detected/"  # Before a recorded event's name: what the detector thought is never read back as a label.


@dataclass(frozen=True, order=True)
class Label:
    """`name` happens once within the span. A zero-length span is exact; a `BAD*` span is unknown.

    Example:
        >>> Label(onset_s=2.0, duration_s=1.5, name="blink").end_s
        3.5
    """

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


def _spliced(reader: Reader, starts: np.ndarray, origins: np.ndarray, sizes: np.ndarray) -> Reader:
    """Parts of another reader's samples, each from its origin and put at its start, with NaN between."""

    def read(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
        samples = np.full((max(stop - start, 0), len(columns)), np.nan)
        for part in range(max(int(starts.searchsorted(start, "right")) - 1, 0), starts.searchsorted(stop)):
            first, last = max(start, int(starts[part])), min(stop, int(starts[part] + sizes[part]))
            if first < last:
                shift = int(origins[part] - starts[part])
                samples[first - start : last - start] = reader(columns, first + shift, last + shift)
        return samples

    return read


@dataclass(frozen=True)
class Recording:
    """Signal channels and markers. Samples are read on demand, and only for the channels asked for.

    Example:
        >>> recording = Recording.from_array(np.zeros((512, 2)), 256, ["F7", "F8"], [Label(1.0, 0.0, "7")])
        >>> recording.duration_s, recording.read(columns=[1], start=0, stop=8).shape
        (2.0, (8, 1))
        >>> recording.relabelled({"7": "blink"}).labels[0].name
        'blink'
    """

    rate_hz: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    """As the file states them; empty where it does not."""
    length: int
    """Samples from the first to the last, those `missing` included."""
    reader: Reader = field(repr=False)
    labels: tuple[Label, ...] = ()
    to_microvolts: tuple[float, ...] = ()
    """Per channel; empty means 1."""
    name: str = "the recording"
    triggers: tuple[Label, ...] = ()
    """Codes on a trigger channel. They become labels when `relabelled` names them."""
    gaps: tuple[tuple[int, int], ...] = ()
    """(first, count) of the samples that the time stamps show to be lost. They read as NaN."""

    @property
    def missing(self) -> int:
        return sum(count for _, count in self.gaps)

    @property
    def duration_s(self) -> float:
        return self.length / self.rate_hz

    def read(self, columns: Sequence[int] | None = None, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Read samples.

        Args:
            columns: Channels by number, from 0. By default, all.
            start: The first sample.
            stop: The sample after the last. By default, the end.

        Returns:
            (samples, columns) in microvolts, with NaN where samples are missing.
        """
        columns = list(range(len(self.channels)) if columns is None else columns)
        stop = self.length if stop is None else min(stop, self.length)
        samples = np.ascontiguousarray(self.reader(columns, start, stop), dtype=np.float64)
        factors = np.array(self.to_microvolts)[columns] if self.to_microvolts else np.ones(1)
        with np.errstate(over="ignore"):
            return samples if (factors == 1).all() else samples * factors

    def blocks(self, columns: Sequence[int] | None = None) -> Iterator[np.ndarray]:
        """The whole recording as `read` gives it, a few megabytes at a time."""
        size = BLOCK_SAMPLES * 4 // max(len(columns or self.channels), 4)
        for start in range(0, self.length, size):
            yield self.read(columns, start, start + size)

    def placed(self, label: Label) -> Label:
        """A label whose time counts only the rows that the file holds, at its true time."""
        row = round(label.onset_s * self.rate_hz)
        for first, count in self.gaps:
            row += count * (row >= first)
        return replace(label, onset_s=row / self.rate_hz)

    def on_axis(self, axis: Axis) -> "Recording":
        """From rows taken as evenly spaced at this rate, to their true times."""

        def moved(labels: tuple[Label, ...]) -> tuple[Label, ...]:
            rows = np.array([(label.onset_s, label.end_s) for label in labels]).reshape(-1, 2) * self.rate_hz
            spans_s = (axis.places(rows + 1e-6) - 1e-6).round(5) / axis.rate_hz
            return tuple(Label(a, b - a, label.name) for (a, b), label in zip(spans_s.tolist(), labels, strict=True))

        if axis == Axis(self.rate_hz):
            return self
        rows, counts = np.array(axis.gaps, np.int64).reshape(-1, 2).T
        firsts = rows + counts.cumsum() - counts
        starts = np.append(0, firsts + counts)
        origins = np.append(0, rows)
        ends = np.append(rows, self.length)
        return replace(
            self,
            rate_hz=axis.rate_hz,
            length=self.length + int(counts.sum()),
            reader=_spliced(self.reader, starts, origins, ends - origins),
            labels=moved(self.labels),
            triggers=moved(self.triggers),
            gaps=tuple(zip(firsts.tolist(), counts.tolist(), strict=True)),
        )

    def shortened(self) -> tuple["Recording", Callable[[float], float]]:
        """With long gaps cut down, for work that visits every sample; and a map from its times to the true ones."""
        most = round(self.rate_hz * (LONGEST_GAP_S if len(self.gaps) < 100 else 1))
        long = [(first + most, count - most) for first, count in self.gaps if count > most]
        if not long:
            return self, float
        cuts, lengths = np.array(long, np.int64).T
        origins = np.append(0, cuts + lengths)
        removed = np.append(0, lengths.cumsum())
        starts = origins - removed
        sizes = np.append(cuts, self.length) - origins

        def short_s(time_s: float) -> float:
            part = max(int(origins.searchsorted(time_s * self.rate_hz, "right")) - 1, 0)
            return float(min(time_s - removed[part] / self.rate_hz, (starts[part] + sizes[part]) / self.rate_hz))

        def true_s(time_s: float) -> float:
            return float(
                time_s + removed[max(int(starts.searchsorted(time_s * self.rate_hz, "right")) - 1, 0)] / self.rate_hz
            )

        labels, triggers = (
            tuple(Label(short_s(m.onset_s), short_s(m.end_s) - short_s(m.onset_s), m.name) for m in marks)
            for marks in (self.labels, self.triggers)
        )
        reader = _spliced(self.reader, starts, origins, sizes)
        length = self.length - int(removed[-1])
        return replace(self, length=length, reader=reader, labels=labels, triggers=triggers, gaps=()), true_s

    def relabelled(self, names: Mapping[str, str]) -> "Recording":
        """With labels renamed, whatever their letter case. `Look left` is `look_left` unasked."""
        folded = {gesture.replace("_", gap): gesture for gesture in GESTURES for gap in "_ -"}
        folded |= {old.casefold(): new for old, new in names.items()}
        labels = [replace(label, name=folded.get(label.name.casefold(), label.name)) for label in self.labels]
        named = {replace(code, name=folded[name]) for code in self.triggers if (name := code.name.casefold()) in folded}
        return replace(self, labels=tuple(sorted([*labels, *named.difference(labels)])))

    def averaged(self, count: int) -> "Recording":
        """At a lower rate: each sample is the mean of `count`."""

        def read(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
            step = BLOCK_SAMPLES // count
            parts = [np.empty((0, len(columns)))]
            for first in range(start, stop, step):
                samples = self.reader(columns, first * count, min(first + step, stop) * count)
                parts.append(samples.reshape(-1, count, len(columns)).mean(axis=1, dtype=np.float64))
            return np.concatenate(parts)

        gaps = tuple((first // count, length // count) for first, length in self.gaps)
        return replace(self, rate_hz=self.rate_hz / count, length=self.length // count, reader=read, gaps=gaps)

    @staticmethod
    def from_array(
        samples: np.ndarray, rate_hz: float, channels: Sequence[str], labels: Sequence[Label] = (), unit: str = "uV"
    ) -> "Recording":
        """A recording of samples that are in memory.

        Args:
            samples: (samples, channels), which are not copied.
            rate_hz: Samples a second.
            channels: A name for each column.
            labels: Its markers.
            unit: What to note as the samples' unit. `read` gives them as they are.
        """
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
    """What the user says about a file. Each is as the command-line option of the same name.

    Attributes:
        rate_hz: The sampling rate, where it is missing or wrong.
        unit: `V`, `mV`, `uV` or `nV`, where it is missing or wrong.
        channels: Names for the first channels.
        stream: Which stream of an XDF file, or which variable of a .mat file.
        events: A table of labels, in place of the recording's own.

    Example:
        >>> from streampeak.recordings import open_recording
        >>> open_recording("one-look.edf", ReadOptions(channels=("Fp1",))).channels
        ('Fp1', 'C3', 'C4')
    """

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


def channel_codes(values: np.ndarray, rate_hz: float) -> tuple[Label, ...]:
    """The same for a channel that was stored like a signal, and so not quite in whole numbers, or is one after all."""
    is_nearly_whole = np.abs(values - values.round()) < 0.3
    codes = code_changes(values.round() if is_nearly_whole.all() else values, rate_hz)
    return codes if len(codes) <= MOST_CODE_SHARE * len(values) else ()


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
