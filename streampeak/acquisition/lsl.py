"""The LSL source."""

import logging
import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np

from streampeak.acquisition.discovery import REPLAY_ID, Stream, choose_stream
from streampeak.acquisition.liblsl import pylsl
from streampeak.acquisition.source import Chunk, SourceOptions
from streampeak.errors import InputError
from streampeak.recordings.names import eeg_columns
from streampeak.recordings.recording import MOST_CHANNELS, numbered, renamed
from streampeak.recordings.units import settle_unit
from streampeak.text import printable

log = logging.getLogger(__name__)

PULL_TIMEOUT_S = 0.05
CONNECT_TIMEOUT_S = 3.0
RECONNECT_TIMEOUT_S = 0.5
SILENT_S = 0.4  # After this long without a sample, a replacement for the sender is looked for.
LOOK_AROUND_S = 0.5
UNIT_SAMPLE_S = 0.25
BUFFER_S = 30


def _described(info: Any, field: str) -> list[str]:
    """pylsl's own getters print to standard output when the description is short."""
    values, channel = [], info.desc().child("channels").child("channel")
    while not channel.empty():
        values.append(printable(channel.child_value(field)).strip())
        channel = channel.next_sibling()
    return (values + [""] * info.channel_count())[: info.channel_count()]


class LslSource:
    is_live = is_person = True
    speed = 1.0

    def __init__(self, wanted: str, options: SourceOptions) -> None:
        self._wanted, self._options = wanted, options
        self._inlet: Any = None
        self._resolver: Any = None
        self._factors: np.ndarray | None = None
        self._unscaled: list[tuple[np.ndarray, np.ndarray]] = []
        self._correction: float | None = None
        self._heard = self._looked = 0.0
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
        self._labels = _described(info, "label")
        names = [label or number for label, number in zip(self._labels, numbered(self._stream.width), strict=True)]
        given = self._options.read.channels or ()
        names = list(renamed(names, given))
        self._columns = sorted({*eeg_columns(self._stream.name, self._stream.type, names), *range(len(given))})
        if not self._columns:
            raise InputError(f"{self._stream} has no EEG channels: {', '.join(names)}. Name them with --channels.")
        units = _described(info, "unit")
        self._units = [units[column] for column in self._columns]
        self.name, self.channels = str(self._stream), tuple(names[column] for column in self._columns)
        self.rate_hz = self._options.read.rate_hz or self._stream.rate_hz
        self.is_person = not self._stream.source_id.startswith(REPLAY_ID)
        self._resolver = pylsl().ContinuousResolver(forget_after=2.0)
        self._heard = time.monotonic()

    @staticmethod
    def _connect(stream: Stream, timeout_s: float) -> tuple[Any, Any]:
        # liblsl's own recovery would accept any sender with the same source id, and none with a new one.
        inlet = pylsl().StreamInlet(stream.handle, max_buflen=BUFFER_S, recover=False, as_numpy=True)
        info = inlet.info(timeout_s)  # Without this, a pull from a frozen sender ignores its timeout.
        inlet.open_stream(timeout_s)
        return inlet, info

    def read(self) -> Chunk | None:
        stamps = ()
        if self._inlet is None:
            time.sleep(PULL_TIMEOUT_S)
        else:
            try:
                samples, stamps = self._inlet.pull_chunk(PULL_TIMEOUT_S, max_samples=1024, min_samples=1)
            except RuntimeError:  # pylsl's LostError
                self._inlet = None
        now = time.monotonic()
        if not len(stamps):
            if self._inlet is None or now - self._heard > SILENT_S:
                self._reconnect(now)
            return None
        self._heard = now
        if now - self._looked > LOOK_AROUND_S:
            self._look_around(now)
        if len(self._columns) < samples.shape[1]:
            samples = samples[:, self._columns]
        if self._factors is None:
            return self._settle_unit(samples, np.asarray(stamps))
        return Chunk(samples * self._factors, np.asarray(stamps), self._correction)

    def _look_around(self, now: float) -> None:
        """Whoever is on the network while our sender is alive is someone else."""
        self._looked = now
        for info in self._resolver.results():
            if info.uid() != self._stream.uid and info.uid() not in self._failed:
                self._others[info.uid()] = info.source_id()
        with suppress(RuntimeError):  # Until the first estimate is ready.
            self._correction = self._inlet.time_correction(0.0)

    def _is_ours(self, stream: Stream) -> bool:
        if stream.shape != self._stream.shape or stream.uid in self._others:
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
        if _described(info, "label") != self._labels:
            self._others[stream.uid] = stream.source_id
            log.warning("Not reconnecting to %s: its channels differ.", stream)
            return
        self._failed[self._stream.uid] = 0.0
        self._inlet, self._stream, self._correction, self._heard = inlet, stream, None, time.monotonic()
        log.info("Reconnected to %s.", stream)

    def _settle_unit(self, samples: np.ndarray, stamps: np.ndarray) -> Chunk | None:
        """Where the unit is not stated, hold the first samples back until their scale shows it."""
        self._unscaled.append((samples, stamps))
        samples, stamps = (np.concatenate(parts) for parts in zip(*self._unscaled, strict=True))
        values, counts = samples.astype(np.float64), samples.dtype.kind == "i"
        enough = len(values) >= UNIT_SAMPLE_S * self.rate_hz
        evidence = values if enough else values[:0]
        found = {
            unit: settle_unit(
                unit, self._options.read.unit, evidence[:, np.equal(self._units, unit)], self.rate_hz, counts=counts
            )
            for unit in self._units
        }
        if not enough and not all(found.values()):
            return None
        self._unscaled.clear()
        if not any(found.values()):  # Flat so far, which is the same in any unit.
            return Chunk(values, stamps)
        self._factors = np.array([(found[unit] or (1.0,))[0] for unit in self._units])
        log.info("Unit: %s.", "; ".join(dict.fromkeys(settled[1] for settled in found.values() if settled)))
        return Chunk(values * self._factors, stamps)

    def close(self) -> None:
        self._inlet = self._resolver = None
