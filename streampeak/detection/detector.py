"""The one detector that calibration, files and live streams all run."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streampeak.detection import engine, filters, gestures, networks
from streampeak.detection.candidates import BLINK, CLOSURE, GAZE, SHUT
from streampeak.detection.channels import Derivation, best_sites, derive, weighted
from streampeak.detection.classifiers import SCALE, Classifier
from streampeak.detection.context import CANDIDATE
from streampeak.detection.filters import TICK_HZ
from streampeak.detection.memory import NEVER, fresh_memory
from streampeak.detection.model import Model, TraceModel
from streampeak.detection.networks import Network
from streampeak.detection.scanner import Scanner, blocks
from streampeak.errors import InputError
from streampeak.events import Event

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 100.0, 48000.0
RATE_SLACK = 0.005  # Rates measured from timestamps are not exact.
THRESHOLD_SPAN = 6.0  # Sensitivity 0 to 1 moves the log odds that a gesture needs from 3 to -3.
FAULTS = {filters.MISSING: "missing samples", filters.FLAT: "flat or railed channel", filters.NOISY: "electrode noise"}
SIDES = {gestures.LEFT: "left", gestures.CENTER: "center", gestures.RIGHT: "right", gestures.UNSURE: "unsure"}
CANDIDATE_KINDS = (BLINK, BLINK, GAZE, GAZE, GAZE, CLOSURE, CLOSURE)  # Behind each gesture.
ABSENT = Classifier(
    "nnrw", np.zeros(0, np.int64), np.ones((SCALE + 1, 1)), np.zeros((1, 1)), np.zeros(1), np.zeros(1), (-1, 0)
)


def check_rate(rate_hz: float) -> None:
    if not LOWEST_RATE_HZ * (1 - RATE_SLACK) <= rate_hz <= HIGHEST_RATE_HZ * (1 + RATE_SLACK):
        raise InputError(
            f"The sampling rate is {rate_hz:.6g} Hz, and detection needs {LOWEST_RATE_HZ:g} to {HIGHEST_RATE_HZ:g} Hz. "
            "Record or stream the raw EEG at such a rate."
        )


def choose_traces(
    model: Model, channels: Sequence[str], blink: str | None = None, gaze: str | None = None
) -> tuple[Derivation | None, Derivation | None]:
    """The (blink, gaze) traces that a detector would run on."""
    if blink is not None or gaze is not None:
        return _named(model.blink, "blink", blink, channels), _named(model.gaze, "gaze", gaze, channels)
    if any(part and part.channel for part in (model.blink, model.gaze)):
        return choose_traces(
            model, channels, model.blink.channel if model.blink else None, model.gaze.channel if model.gaze else None
        )
    best_blink, best_gaze = best_sites(channels)
    return best_blink if model.blink else None, best_gaze if model.gaze else None


def _named(part: TraceModel | None, role: str, name: str | None, channels: Sequence[str]) -> Derivation | None:
    if name is None:
        return None
    if part is None:
        raise InputError(f"This model was not calibrated for {role}. Leave out --{role}, or calibrate with it.")
    derivation = weighted(part.mix, channels) if part.mix and name == part.channel else derive(name, channels)
    # A minus sign that the user adds states the polarity; it does not undo the one that calibration found.
    stated = derivation.sign < 0 and name != part.channel
    return derivation.inverted() if part.polarity < 0 and not stated else derivation


class Detector:
    """Finds gestures in samples as they come. The events do not depend on how the signal is cut into chunks.

    `blink` and `gaze` name the traces, as `Fp1`, `F7-F8`, `-TP9` or a 1-based number. With neither, the model's
    own channels or the best sites present are used; with one, only that half runs. `sensitivity` goes from 0
    (fewest false events) to 1 (fewest misses). With `compact`, chunks hold only the channels in `columns`.
    """

    def __init__(
        self,
        model: Model,
        rate: float,
        channels: Sequence[str],
        *,
        blink: str | None = None,
        gaze: str | None = None,
        sensitivity: float = 0.5,
        compact: bool = False,
    ) -> None:
        check_rate(rate)
        self.model, self.rate, self.channels = model, float(rate), tuple(channels)
        self.blink, self.gaze = choose_traces(model, self.channels, blink, gaze)
        self.candidates: list[tuple[str, float]] | None = None
        """Set to a list to have (trace, time) appended for each candidate."""
        traces = [self.blink, self.gaze]
        self.columns = sorted({column for trace in traces if trace for column in trace.columns})
        self._width = len(self.columns if compact else self.channels)
        if compact:
            traces = [trace and trace.within(self.columns) for trace in traces]
        parts = list(zip(traces, (model.blink, model.gaze), strict=True))
        self._scanner = Scanner(self.rate, [(trace, part.search) if trace and part else None for trace, part in parts])
        self._state = np.zeros(1, gestures.STATE)
        self._decisions = np.zeros(3 * self._scanner.most_ticks + 8, gestures.DECISION)
        self._arguments: tuple[Any, ...] = (
            *self._scanner.arrays,
            *self._judges(),
            self._state,
            self._memories(),
            self._decisions,
        )
        self._state["blink_tick"], self._row = NEVER, np.zeros(1, CANDIDATE)
        for name in gestures.PAIRING if model.blink else ():
            self._state[name] = getattr(model.blink, name)
        if model.gaze and (hold_s := model.gaze.hold_s):
            blind = isinstance(model.gaze.classifier, Classifier)  # To direction, and to what came before an edge.
            self._state[["hold_s", "consistency", "wary_s"]] = (
                hold_s,
                gestures.CONSISTENCY * (1 + blind),
                hold_s * blind,
            )
        self.sensitivity = sensitivity
        # Compile now, not when a blink is waiting.
        engine.run(np.empty((0, self._width)), engine.DECISIONS, self._row, *self._arguments)

    def _judges(self) -> tuple[object, ...]:
        """The networks and classifiers as the kernel takes them, and its room to work."""
        blink, gaze = self.model.blink, self.model.gaze
        judges = [(part.prior, part.classifier) if part else () for part in (blink, gaze)]
        judges.append((blink.closure_prior, blink.closure_classifier) if blink else ())
        plain = [next((part for part in judge if isinstance(part, Classifier)), ABSENT) for judge in judges[:CLOSURE]]
        return (
            *networks.pack([[part for part in judge if isinstance(part, Network)] for judge in judges]),
            tuple(classifier.packed for classifier in plain),
            np.array([classifier.confidence for classifier in plain], float),
            np.zeros((2, networks.MOST_UNITS), np.float32),
            np.zeros(max(classifier.biases.size for classifier in plain) + networks.OUTCOME_COUNT),
        )

    def _memories(self) -> np.ndarray:
        parts = (self.model.blink, self.blink), (self.model.gaze, self.gaze)
        return fresh_memory(*(part.size if part and trace else 0.0 for part, trace in parts))

    @property
    def sensitivity(self) -> float:
        return self._sensitivity

    @sensitivity.setter
    def sensitivity(self, value: float) -> None:
        if not 0 <= value <= 1:
            raise InputError(f"The sensitivity is {value}. Give a number from 0 to 1; the default is 0.5.")
        self._sensitivity = value
        self._state["threshold"] = THRESHOLD_SPAN * (0.5 - value)

    @property
    def looking(self) -> str:
        """`left`, `right`, `center`, or `unsure` after a movement that was too ambiguous to report."""
        return SIDES[int(self._state["looking"][0])]

    @property
    def lids(self) -> str:
        """`shut` from a `long_blink` until they are seen to be `open`; `unsure` if that has taken over 2.5 s."""
        if self._state["lids"][0] == gestures.OPEN:
            return "open"
        return "shut" if self._scanner.trackers["due"][SHUT] >= 0 else "unsure"

    @property
    def blank_s(self) -> float:
        """How long a channel in use has been missing or constant. Enough of that is `signal_lost`."""
        fronts = self._scanner.arrays[0]
        return float(max(fronts["hole"].max(), fronts["repeats"].max())) / self.rate

    @property
    def traces(self) -> str:
        """What is being read, in words."""
        named = (("blinks", self.blink), ("gaze", self.gaze))
        return ", ".join(f"{role} on {trace}" for role, trace in named if trace)

    def push(self, chunk: ArrayLike) -> list[Event]:
        """Take (samples, channels) in any one unit, of any length; NaN marks a missing sample."""
        samples = np.asarray(chunk)
        if samples.ndim != 2 or samples.shape[1] != self._width:
            if samples.size and (samples.ndim != 1 or self._width != 1):
                raise InputError(
                    f"The chunk's shape is {samples.shape}. Give (samples, {self._width}): a column per channel."
                )
            samples = samples.reshape(-1, self._width)
        events: list[Event] = []
        notes = engine.DECISIONS if self.candidates is None else engine.CANDIDATES
        for block in blocks(samples):
            if count := engine.run(block, notes, self._row, *self._arguments):
                events += filter(None, (self._event(*decision) for decision in self._decisions[:count].tolist()))
        return events

    def views(self, samples: np.ndarray, *, deaf: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """For training: as `push`, but returns each `CANDIDATE` that the networks could be shown, and its time.

        A `deaf` detector accepts nothing, so it has no earlier gestures to go by.
        """
        self._state["threshold"] += 100 * deaf
        rows, parts = np.zeros(len(self._scanner.trackers) * self._scanner.most_ticks, CANDIDATE), [self._row[:0]]
        for block in blocks(samples):
            engine.run(block, engine.VIEWS, rows, *self._arguments)
            parts.append(rows[: self._state["views"][0]].copy())
        found = np.concatenate(parts)
        return found, found["peak"] / TICK_HZ - np.array(self._scanner.delays_s)[found["kind"]]

    def _event(self, kind: int, peak: int, now: int, confidence: float, fault: int) -> Event | None:
        decided_at, delays_s = math.ceil(now * (self.rate / TICK_HZ)) / self.rate, self._scanner.delays_s
        if kind >= gestures.IS_LOST:
            return Event(gestures.KINDS[kind], decided_at, decided_at, reason=FAULTS.get(fault, "signal settled"))
        if kind >= 0:
            return Event(gestures.KINDS[kind], peak / TICK_HZ - delays_s[CANDIDATE_KINDS[kind]], decided_at, confidence)
        if self.candidates is not None:
            self.candidates.append((("blink", "gaze")[-1 - kind], peak / TICK_HZ - delays_s[-1 - kind]))
        return None
