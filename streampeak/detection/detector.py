"""The one detector that calibration, files and live streams all run."""

import logging
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from streampeak.detection import direction, filters, gestures
from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.channels import Derivation, best_sites, derive, site
from streampeak.detection.filters import TICK_HZ
from streampeak.detection.model import Model, TraceModel
from streampeak.detection.scanner import Scanner, blocks
from streampeak.errors import InputError
from streampeak.events import Event

log = logging.getLogger(__name__)

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 100.0, 32768.0
RATE_SLACK = 0.005  # Rates measured from timestamps are not exact.
THRESHOLD_SPAN = 0.7  # Sensitivity 0 to 1 moves the score threshold from 0.85 to 0.15.
# Until a stranger has looked once, their size of look is unknown, and a look up or down can pass for a small one.
# At these sites even a modest look is known to be large.
BESIDE_THE_EYES = ({"f7", "f8"}, {"f9", "f10"})
LOOK_BESIDE_THE_EYES_UV = 220.0
FAULTS = {filters.MISSING: "missing samples", filters.FLAT: "flat or railed channel", filters.NOISY: "electrode noise"}
SIDES = {direction.LEFT: "left", direction.CENTER: "center", direction.RIGHT: "right", direction.UNSURE: "unsure"}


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
    derivation = derive(name, channels)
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
        present = [part.classifier for part in (model.blink, model.gaze) if part]
        self._classifiers = present[0].packed, present[-1].packed  # A missing half has no candidates to classify.
        self._sums = np.empty(max(classifier.biases.size for classifier in present))
        blink_delay_s, gaze_delay_s = self._scanner.delays_s.tolist()
        self._delays_s = (blink_delay_s,) * 2 + (gaze_delay_s,) * 3 + (blink_delay_s,)
        self._state = np.zeros(1, gestures.GESTURE_STATE)
        self._direction = np.zeros(1, direction.DIRECTION)
        self._unit_checked = False
        self._prepare()
        self.sensitivity = sensitivity

    def _prepare(self) -> None:
        state, blink, gaze = self._state[0], self.model.blink, self.model.gaze
        state["blink_tick"] = state["edge_tick"] = gestures.NEVER
        if blink:
            state["confidence"][BLINK], state["blink_size"] = blink.confidence, blink.size
            for name in gestures.BLINK_SETTINGS:
                state[name] = getattr(blink, name)
        if gaze:
            state["confidence"][GAZE], state["return_shape"] = gaze.confidence, gaze.return_shape
            state["lifting_sign"] = gaze.lifting_sign
            for name in ("hold_s", "return_ratio", "look_uv", "look_size", "first_share"):
                self._direction[name] = getattr(gaze, name)
            sites = {site(self.channels[column]) for column in self.gaze.columns} if self.gaze else set()
            if not gaze.look_uv and sites in BESIDE_THE_EYES:
                self._direction["look_uv"], self._direction["look_size"] = LOOK_BESIDE_THE_EYES_UV, math.inf
        direction.forget(self._direction[0], 0, math.inf)
        # Load or compile every kernel now, not when the first blink is waiting.
        self._scanner.push_block(np.empty((0, self._width)))
        self._decide(self._scanner.scan(np.empty((0, self._width))))

    @property
    def sensitivity(self) -> float:
        return self._sensitivity

    @sensitivity.setter
    def sensitivity(self, value: float) -> None:
        if not 0 <= value <= 1:
            raise InputError(f"The sensitivity is {value}. Give a number from 0 to 1; the default is 0.5.")
        self._sensitivity = value
        self._state["threshold"] = 0.5 + THRESHOLD_SPAN * (0.5 - value)

    @property
    def looking(self) -> str:
        """`left`, `right`, `center`, or `unsure` after a movement that was too ambiguous to report."""
        return SIDES[int(self._direction["reported"][0])]

    @property
    def traces(self) -> str:
        """What is being read, in words."""
        named = (("blinks", self.blink), ("gaze", self.gaze))
        return ", ".join(f"{role} on {trace}" for role, trace in named if trace)

    def push(self, chunk: ArrayLike) -> list[Event]:
        """Take (samples, channels) in microvolts, of any length; NaN marks a missing sample."""
        samples = np.asarray(chunk)
        if samples.ndim != 2 or samples.shape[1] != self._width:
            if samples.size and (samples.ndim != 1 or self._width != 1):
                raise InputError(
                    f"The chunk's shape is {samples.shape}. Give (samples, {self._width}): a column per channel."
                )
            samples = samples.reshape(-1, self._width)
        events: list[Event] = []
        for block in blocks(samples):
            if (found := self._scanner.push_block(block)) is not None:
                events += self._decide(found)
        return events

    def _check_unit(self, found: np.ndarray) -> None:
        if len(backgrounds := found["background"][found["kind"] <= GAZE]):
            self._unit_checked = True
            if 1e-9 < backgrounds[0] < 1e-4:
                log.warning("The signal is as small as EEG in volts. Detector.push takes microvolts: multiply by 1e6.")

    def _decide(self, found: np.ndarray) -> list[Event]:
        if not self._unit_checked:
            self._check_unit(found)
        if self.candidates is not None:
            first = found[(found["kind"] <= GAZE) & (found["stage"] == 0)]
            names = ["gaze" if kind == GAZE else "blink" for kind in first["kind"]]
            self.candidates += zip(names, self._scanner.times_s(first).tolist(), strict=True)
        decisions = np.empty(2 * len(found), gestures.DECISION)
        count = gestures.decide(found, self._classifiers, self._sums, self._state, self._direction, decisions)
        return [self._event(*decision) for decision in decisions[:count].tolist()]

    def _event(self, kind: int, peak: int, now: int, confidence: float, fault: int) -> Event:
        decided_at = math.ceil(now * (self.rate / TICK_HZ)) / self.rate
        if kind < gestures.IS_LOST:
            return Event(gestures.KINDS[kind], peak / TICK_HZ - self._delays_s[kind], decided_at, confidence)
        return Event(gestures.KINDS[kind], decided_at, decided_at, reason=FAULTS.get(fault, "signal settled"))
