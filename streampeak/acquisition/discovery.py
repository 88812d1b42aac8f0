"""Finds LSL streams, and tells one sender from another."""

import logging
import math
import re
import threading
import time
from dataclasses import dataclass, field
from typing import Any

from streampeak.core.errors import InputError
from streampeak.core.liblsl import pylsl
from streampeak.core.text import printable
from streampeak.recordings.channel_names import is_signal_stream

log = logging.getLogger(__name__)

RESOLVE_S = 1.0  # A shorter search misses streams, and so might miss that there is a choice to make.
REPLAY_ID = "streampeak-replay"
KEYS = ("name", "source_id", "host", "type", "uid")


@dataclass(frozen=True)
class Stream:
    name: str
    type: str
    rate_hz: float
    width: int
    host: str
    source_id: str
    uid: str
    is_numeric: bool
    handle: Any = field(repr=False, compare=False)

    @staticmethod
    def of(info: Any) -> "Stream":
        return Stream(
            *(info.name(), info.type(), info.nominal_srate(), info.channel_count(), info.hostname()),
            *(info.source_id(), info.uid(), info.channel_format() != pylsl().cf_string, info),
        )

    @property
    def shape(self) -> tuple[str, str, float, int, str]:
        """What stays the same when a sender restarts."""
        return self.name, self.type, self.rate_hz, self.width, self.host

    @property
    def is_replay(self) -> bool:
        return self.source_id.startswith(REPLAY_ID)

    def matches(self, wanted: str) -> bool:
        """`wanted` is a name, source id or host, or `key=value` pairs with commas between."""
        if wanted in (self.name, self.source_id, self.host):
            return True
        pairs = [part.partition("=") for part in re.split(rf",(?=(?:{'|'.join(KEYS)})=)", wanted)]
        return all(key in KEYS and getattr(self, key) == value for key, _, value in pairs)

    def __str__(self) -> str:
        return printable(
            f"{self.name} (type {self.type or '-'}, {self.width} x {self.rate_hz:g} Hz, "
            f"source_id {self.source_id or '-'}, host {self.host})"
        )


class AmbiguousStream(InputError):
    def __init__(self, streams: list[Stream]) -> None:
        self.streams = streams
        super().__init__(
            "Several LSL streams match:\n"
            + "".join(f"  {stream}\n" for stream in streams)
            + "Choose one with --source lsl:NAME, lsl:SOURCE_ID, lsl:HOST or lsl:name=NAME,host=HOST."
        )


def visible_streams(wait_s: float) -> list[Stream]:
    return sorted(map(Stream.of, pylsl().resolve_streams(wait_s)), key=lambda stream: (stream.name, stream.source_id))


def choose_stream(wanted: str, wait_s: float, stop: threading.Event) -> tuple[Stream, list[Stream]]:
    """The one matching stream, and all that were seen."""
    deadline = time.monotonic() + wait_s
    announced = False
    while True:
        seen = visible_streams(RESOLVE_S)
        usable = [stream for stream in seen if "marker" not in stream.type.casefold()]
        matches = [s for s in usable if (s.matches(wanted) if wanted else is_signal_stream(s.type, s.rate_hz))]
        if len(matches) > 1:  # A headset's motion sensors share its name or source id.
            matches = [stream for stream in matches if is_signal_stream(stream.type, stream.rate_hz)] or matches
            matches = [stream for stream in matches if stream.is_numeric and stream.rate_hz] or matches
        if len(matches) == 1:
            return matches[0], seen
        if matches:
            raise AmbiguousStream(matches)
        described = f"LSL stream {wanted!r}" if wanted else "LSL stream of EEG"
        if stop.is_set():
            raise KeyboardInterrupt
        if time.monotonic() >= deadline:
            raise InputError(
                f"Found no {described}. Check that the amplifier's program is streaming, that both computers are on "
                "one network, and that no firewall blocks UDP 16571 or TCP and UDP 16572-16604."
                + (f" These are visible: {'; '.join(map(str, seen))}." if seen else "")
            )
        if not announced:
            announced = True
            log.info("Waiting%s for an %s...", f" up to {wait_s:g} s" * math.isfinite(wait_s), described)
