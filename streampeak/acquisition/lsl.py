"""The LSL source."""

import logging
import math
import threading
import time
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np

from streampeak.acquisition.discovery import Stream, choose_stream
from streampeak.acquisition.source import Chunk, SourceOptions
from streampeak.core.errors import InputError
from streampeak.core.liblsl import pylsl
from streampeak.core.text import number, printable
from streampeak.recordings.channel_names import eeg_columns
from streampeak.recordings.recording import MOST_CHANNELS, numbered, renamed
from streampeak.recordings.time_axis import COMMON_RATES_HZ, Axis, from_stamps
from streampeak.recordings.units import known_unit, settle_unit

log = logging.getLogger(__name__)

PULL_TIMEOUT_S = 0.05
CONNECT_TIMEOUT_S = 3.0
RECONNECT_TIMEOUT_S = 0.5
SILENT_S = 0.4  # After this long without a sample, a replacement for the sender is looked for.
LOOK_AROUND_S = 0.5
UNIT_SAMPLE_S = 0.25
BUFFER_S = 30
RATE_SAMPLE_S = 1.0
LONGEST_RATE_SAMPLE_S = 6.0
LEAST_EVIDENCE = 8  # Samples, against a stated unit.
NOTHING = np.empty((0, 0)), np.empty(0)


def _described(info: Any, *fields: str) -> list[str]:
    """Each channel's first field that is given. pylsl's own getters print when the description is short."""
    values = []
    channel = info.desc().child("channels").child("channel")
    while not channel.empty():
        values.append(printable(next(filter(None, map(channel.child_value, fields)), "")).strip())
        channel = channel.next_sibling()
    return (values + [""] * info.channel_count())[: info.channel_count()]


def _number(cell: str | bytes) -> float:
    try:
        return number(cell.decode() if isinstance(cell, bytes) else cell)
    except ValueError:
        return math.nan


class LslSource:
    is_live = is_person = True
    speed = 1.0
    head_start_s = 0.0

    def __init__(self, wanted: str, options: SourceOptions) -> None:
        self._wanted = wanted
        self._options = options
        self._inlet: Any = None
        self._resolver: Any = None
        self._factors: np.ndarray | None = None
        self._unscaled: list[tuple[np.ndarray, np.ndarray]] = []
        self._correction: float | None = None
        self._heard = self._looked = 0.0
        self._heard_numbers = False
        self._failed: dict[str, float] = {}

    def open(self, stop: threading.Event) -> None:
        self._stream, seen = choose_stream(self._wanted, self._options.wait_s, stop)
        self._others = {stream.uid: stream.source_id for stream in seen if stream != self._stream}
        if self._stream.width > MOST_CHANNELS:
            raise InputError(f"{self._stream} has more than {MOST_CHANNELS} channels. Send fewer.")
        try:
            self._inlet, info = self._connect(self._stream, CONNECT_TIMEOUT_S)
        except RuntimeError as error:
            raise InputError(f"{self._stream} does not answer. Restart its program, and check the firewall.") from error
        self._labels = _described(info, "label", "name")
        names = [label or default for label, default in zip(self._labels, numbered(self._stream.width), strict=True)]
        given = self._options.read.channels or ()
        names = list(renamed(names, given))
        self._columns = sorted({*eeg_columns(self._stream.name, self._stream.type, names), *range(len(given))})
        if not self._columns:
            raise InputError(f"{self._stream} has no EEG channels: {', '.join(names)}. Name them with --channels.")
        units = _described(info, "unit")
        self._units = [units[column] for column in self._columns]
        self.name = str(self._stream)
        self.channels = tuple(names[column] for column in self._columns)
        self.rate_hz = self._options.read.rate_hz or self._stream.rate_hz or self._measure_rate(stop)
        self.is_person = not self._stream.is_replay
        self._resolver = pylsl().ContinuousResolver(forget_after=2.0)
        self._heard = time.monotonic()

    @staticmethod
    def _connect(stream: Stream, timeout_s: float) -> tuple[Any, Any]:
        # liblsl's own recovery would accept any sender with the same source id, and none with a new one.
        inlet = pylsl().StreamInlet(stream.handle, max_buflen=BUFFER_S, recover=False, as_numpy=True)
        info = inlet.info(timeout_s)  # Without this, a pull from a frozen sender ignores its timeout.
        inlet.open_stream(timeout_s)
        return inlet, info

    def _pull(self) -> tuple[np.ndarray, np.ndarray]:
        if self._inlet is None:
            time.sleep(PULL_TIMEOUT_S)
            return NOTHING
        try:
            samples, stamps = self._inlet.pull_chunk(PULL_TIMEOUT_S, max_samples=1024, min_samples=1)
        except RuntimeError:  # pylsl's LostError
            self._inlet = None
            return NOTHING
        if not len(stamps):
            return NOTHING
        if not self._stream.is_numeric:
            samples = np.array([[_number(cell) for cell in row] for row in samples])
            if not self._heard_numbers and np.isnan(samples).all() and len(samples) > 4:
                raise InputError(f"{self._stream} sends text that is not numbers. Choose the stream of EEG.")
            self._heard_numbers |= not np.isnan(samples).all()
        return samples[:, self._columns] if len(self._columns) < samples.shape[1] else samples, np.asarray(stamps)

    def _measure_rate(self, stop: threading.Event) -> float:
        """Of a sender that declares none. The samples that it takes are kept."""
        import_module("scipy.ndimage")  # For `from_stamps`. Later, it would hold up the signal.
        began = time.monotonic()
        stamps = np.empty(0)
        rows = np.empty(0, int)
        while not (len(rows) > 2 and stamps[rows[-1]] - stamps[rows[0]] > RATE_SAMPLE_S):
            if stop.is_set():
                raise KeyboardInterrupt
            if time.monotonic() - began > LONGEST_RATE_SAMPLE_S:
                raise InputError(
                    f"{self._stream} declares no rate, and sends too little to measure it. Give --rate HZ."
                )
            if len((pulled := self._pull())[1]):
                self._unscaled.append(pulled)
                stamps = np.append(stamps, pulled[1])
                rows = np.flatnonzero(np.diff(stamps) > 1e-4)  # The last of those that were stamped together.
        short = tuple(gap for gap in from_stamps(stamps).gaps if gap[1] < len(stamps) * LONGEST_RATE_SAMPLE_S)
        places = Axis(0, short).places(np.arange(len(stamps)))
        rate_hz = 1 / float(np.polyfit(places[rows], stamps[rows] - stamps[0], 1)[0])
        samples = np.full((places[-1] + 1, len(self._columns)), np.nan)
        samples[places] = np.concatenate([part for part, _ in self._unscaled])
        self._unscaled = [(samples, stamps := np.interp(np.arange(len(samples)), places, stamps))]
        nearest = min(COMMON_RATES_HZ, key=lambda common: abs(common - rate_hz))
        rate_hz = float(nearest) if abs(rate_hz / nearest - 1) < 0.015 else rate_hz
        self.head_start_s = len(stamps) / rate_hz
        log.info("The stream declares no rate. It delivers %.4g Hz.", rate_hz)
        return rate_hz

    def read(self) -> Chunk | None:
        (samples, stamps) = self._pull()
        now = time.monotonic()
        if not len(stamps):
            if self._inlet is None or now - self._heard > SILENT_S:
                self._reconnect(now)
            return None
        self._heard = now
        if now - self._looked > LOOK_AROUND_S:
            self._look_around(now)
        if self._factors is None:
            return self._settle_unit(samples, stamps)
        return Chunk(samples * self._factors, stamps, self._correction)

    def _look_around(self, now: float) -> None:
        """Whoever is on the network while our sender is alive is someone else."""
        self._looked = now
        for info in self._resolver.results():
            if info.uid() != self._stream.uid and info.uid() not in self._failed:
                self._others[info.uid()] = info.source_id()
        with suppress(RuntimeError):  # Until the first estimate is ready.
            self._correction = self._inlet.time_correction(0.0)

    def _is_ours(self, stream: Stream) -> bool:
        """A successor has to be what the user asked for, and as live as the sender that it follows."""
        if stream.shape != self._stream.shape or stream.uid in self._others:
            return False
        is_open = not self._wanted or self._wanted.startswith("uid=")  # The chooser gives a uid, which never lasts.
        if stream.is_replay != self._stream.is_replay or not (is_open or stream.matches(self._wanted)):
            return False
        if stream.uid == self._stream.uid:
            return self._inlet is None
        return stream.source_id == self._stream.source_id or stream.source_id not in self._others.values()

    def _reconnect(self, now: float) -> None:
        found = [stream for stream in map(Stream.of, self._resolver.results()) if self._is_ours(stream)]
        found = [stream for stream in found if now >= self._failed.get(stream.uid, 0.0)]
        new = [stream for stream in found if stream.uid != self._stream.uid and stream.uid not in self._failed]
        new = [stream for stream in new if stream.source_id == self._stream.source_id] or new
        if len(new) > 1 or not found:  # With two to choose from, either could be another person's.
            return
        stream = (new or found)[0]
        try:
            inlet, info = self._connect(stream, RECONNECT_TIMEOUT_S)
        except RuntimeError:
            self._failed[stream.uid] = time.monotonic() + 1.0
            return
        if _described(info, "label", "name") != self._labels:
            self._others[stream.uid] = stream.source_id
            log.warning("Not reconnecting to %s: its channels differ.", stream)
            return
        self._failed[self._stream.uid] = 0.0
        self._inlet = inlet
        self._stream = stream
        self._correction = None
        self._heard = time.monotonic()
        log.info("Reconnected to %s.", stream)

    def _settle_unit(self, samples: np.ndarray, stamps: np.ndarray) -> Chunk | None:
        """Hold the first samples back until their scale shows the unit, or bears out the one that is stated."""
        self._unscaled.append((samples, stamps))
        samples, stamps = (np.concatenate(parts) for parts in zip(*self._unscaled, strict=True))
        values = samples.astype(np.float64)
        stated = self._options.read.unit or all(map(known_unit, self._units))
        moved = np.nan_to_num(np.diff(values, axis=0)).any(axis=1)
        evidence = values[moved.argmax() + 1 :] if moved.any() else values  # The step out of padding is no signal.
        if len(evidence) < (LEAST_EVIDENCE if stated else UNIT_SAMPLE_S * self.rate_hz):
            return None
        counts = bool((np.nan_to_num(values) % 1 == 0).all())
        found = {
            unit: settle_unit(
                unit, self._options.read.unit, evidence[:, np.equal(self._units, unit)], self.rate_hz, counts=counts
            )
            for unit in self._units
        }
        self._unscaled.clear()
        if not any(found.values()) or not moved.any():  # Flat, in any unit.
            return Chunk(values, stamps)
        self._factors = np.array([(found[unit] or (1.0,))[0] for unit in self._units])
        log.info("Unit: %s.", "; ".join(dict.fromkeys(settled[1] for settled in found.values() if settled)))
        return Chunk(values * self._factors, stamps)

    def close(self) -> None:
        self._inlet = self._resolver = None
