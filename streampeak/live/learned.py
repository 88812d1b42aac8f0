"""What the selector and the keyboard have learned about the person. It is one file in the data folder."""

import json
import logging
import math
import threading
from copy import deepcopy
from dataclasses import astuple, dataclass, field
from pathlib import Path

from streampeak.control.choosing.places import Point
from streampeak.control.choosing.timing import Timing
from streampeak.control.desk import Desk
from streampeak.control.keyboard.prediction import Counts
from streampeak.core.errors import InputError
from streampeak.core.events import EventBus
from streampeak.core.paths import data_folder, make_folder, write_atomically
from streampeak.messages import Status

log = logging.getLogger(__name__)

SAVE_EVERY_S = 30.0


def learned_path() -> Path:
    return data_folder() / "learned.json"


def damaged_path() -> Path:
    return data_folder() / "learned-damaged.json"


@dataclass
class Learned:
    timings: dict[str, Timing] = field(default_factory=dict)
    """By way of choosing."""
    words: dict[str, Counts] = field(default_factory=dict)
    """By language."""
    places: list[Point] = field(default_factory=list)

    def to_bytes(self) -> bytes:
        """Safe while another thread adds to it: the encoder is one call, which holds the interpreter throughout."""
        timings = {way: astuple(timing) for way, timing in self.timings.items()}
        return json.dumps({"timings": timings, "words": self.words, "places": self.places}).encode()


def load_learned() -> Learned:
    """A damaged file is set aside. It must not keep someone from typing who cannot mend it."""
    path = learned_path()
    if not path.is_file():
        return Learned()
    try:
        return _parsed(json.loads(path.read_bytes()))
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError):
        log.warning("%s is damaged, so learning starts afresh. It is kept as %s.", path, damaged_path().name)
        path.replace(damaged_path())
        return Learned()


def _parsed(content: dict) -> Learned:
    timings = {way: Timing(*map(float, values)) for way, values in content["timings"].items()}
    numbers = [value for timing in timings.values() for value in astuple(timing)]
    for counts in content["words"].values():
        for following in counts.values():
            numbers += following.values()
            if min(following.values()) < 1 or not following.keys() <= counts[""].keys():
                raise ValueError("counts that no text gives")
    if not all(map(math.isfinite, numbers)):
        raise ValueError("not numbers")
    places = [(int(x), int(y)) for x, y in content["places"]]
    return Learned({way: timing.within_limits() for way, timing in timings.items()}, content["words"], places)


class LearnedKeeper:
    """Saves what a desk has learned now and then, so that a crash loses little. A practice keeps only the timing."""

    def __init__(self, learned: Learned, desk: Desk, bus: EventBus, *, only_timing: bool) -> None:
        self._learned = deepcopy(learned) if only_timing else learned
        self._selector = desk.selector
        self._lock = threading.Lock()
        self._saved = self._content()
        self._looked_s = 0.0
        bus.subscribe(self._take, Status)

    def _content(self) -> bytes:
        self._learned.timings[self._selector.way.name] = self._selector.timing
        return self._learned.to_bytes()

    def _take(self, status: Status) -> None:
        if status.time - self._looked_s >= SAVE_EVERY_S:
            self._looked_s = status.time
            self.save()

    def save(self) -> None:
        """A full disk must not end the typing."""
        with self._lock:
            content = self._content()
            if content == self._saved:
                return
            self._saved = content
            try:
                make_folder(data_folder())
                write_atomically(learned_path(), content)
                learned_path().chmod(0o600)  # It holds the person's words.
            except (InputError, OSError) as error:
                log.warning("What was learned is not kept. %s", error)


def forget() -> bool:
    """Returns whether there was anything."""
    paths = [path for path in (learned_path(), damaged_path()) if path.exists()]
    for path in paths:
        path.unlink()
    return bool(paths)
