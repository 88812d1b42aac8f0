"""One recording's traces, what is known about them, and the candidates that the detector sees in them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import median

import numpy as np

from streampeak.core.events import GESTURES, Gesture
from streampeak.detection.candidates import BLINK, CLOSURE, GAZE
from streampeak.detection.channels import Derivation, columns_in_order
from streampeak.detection.model import Model
from streampeak.detection.outcomes import BLINKED, CLOSED, CROSSING, LEAVING, RETURNING
from streampeak.detection.probe import Probe
from streampeak.detection.traces import Pair
from streampeak.recordings.recording import DETECTED, Label, Recording
from streampeak.simulation import eyes, rig

CUE_S = 0.9  # Labels this long are cues: whatever else happens in such a recording is unlabelled, not absent.
PLAIN = Derivation("blink", (0,)), Derivation("gaze", (1,))
ROLE_OF = (BLINK, GAZE, BLINK)  # Of each kind of candidate.


@dataclass(frozen=True)
class Mark:
    """A true blink, edge or closure, at its exact time."""

    time_s: float
    sign: int = 1
    outcome: int = BLINKED
    size: float = 0.0
    height: float = 0.0
    """`size` in backgrounds."""
    span_s: float = 0.0
    """How long the lids stayed down."""


def are_cues(labels: Iterable[Label]) -> bool:
    return median([label.duration_s for label in labels if label.name in GESTURES] or [0.0]) >= CUE_S


@dataclass(frozen=True)
class Segment:
    name: str
    rate_hz: float
    samples: np.ndarray
    """(samples, channels): those that its traces read, in the order of a montage."""
    pair: Pair
    """How its traces are made of them."""
    labels: tuple[Label, ...] = ()
    marks: dict[int, list[Mark]] = field(default_factory=dict)
    """By kind of candidate. Nothing is learned about a kind without an entry."""
    unknown: dict[int, list[Label]] = field(default_factory=dict)
    pairs: tuple[tuple[Mark, Mark], ...] = ()
    places: np.ndarray | None = None
    """For a segment with parts cut out: where each sample was in the original, from 0 to 1."""

    @staticmethod
    def of(recording: Recording, blink: Derivation | None, gaze: Derivation | None) -> "Segment":
        labels = sorted(label for label in recording.labels if not label.name.startswith(DETECTED))
        segment = Segment(recording.name, recording.rate_hz, np.empty(0), (None, None), tuple(labels))
        return segment.reading(recording.read(columns_in_order((blink, gaze))), (blink, gaze))

    def reading(self, samples: np.ndarray, pair: Pair) -> "Segment":
        """With other traces. `samples` holds only the columns that they name, in order."""
        blink, gaze = (trace and trace.within(columns_in_order(pair)) for trace in pair)
        return replace(self, samples=samples, pair=(blink, gaze))

    @staticmethod
    def simulated(session: rig.Session, pair: Pair = PLAIN) -> "Segment":
        marks: dict[int, list[Mark]] = {BLINK: [], GAZE: [], CLOSURE: []}
        crossings = {label.onset_s for label in session.labels if label.name == eyes.CROSSING}
        side = 0
        for label in session.labels:
            if label.name in eyes.SIDES:
                before = side
                side = eyes.SIDES[label.name]
                outcome = RETURNING if not side else CROSSING if label.onset_s in crossings else LEAVING
                marks[GAZE].append(Mark(label.onset_s, side or -before, outcome))
            elif label.name != eyes.CROSSING:
                kind, outcome = (BLINK, BLINKED) if label.name == Gesture.BLINK else (CLOSURE, CLOSED)
                marks[kind].append(Mark(label.onset_s, 1, outcome, span_s=label.duration_s))
        segment = Segment("simulated", session.rate_hz, session.samples, pair, marks=marks)
        return segment if len(session.roles) > 1 else segment.only(session.roles[0])

    @property
    def roles(self) -> tuple[int, ...]:
        return tuple(role for role, trace in enumerate(self.pair) if trace)

    @cached_property
    def weights(self) -> np.ndarray:
        """(channels, 2)"""
        columns = range(self.samples.shape[1])
        return np.column_stack([trace.weights_on(columns) if trace else np.zeros(len(columns)) for trace in self.pair])

    @cached_property
    def traces(self) -> np.ndarray:
        """(samples, 2); a trace that is not used is all zero."""
        with np.errstate(invalid="ignore"):
            return self.samples @ self.weights

    def with_polarities(self, polarities: Sequence[int]) -> "Segment":
        blink, gaze = (t.inverted() if t and sign < 0 else t for t, sign in zip(self.pair, polarities, strict=True))
        return replace(self, pair=(blink, gaze))

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    @property
    def is_cued(self) -> bool:
        return are_cues(self.labels)

    def named(self, *names: str) -> list[Label]:
        return [label for label in self.labels if label.name in names]

    def only(self, role: int) -> "Segment":
        """As when one half of the detector runs."""
        marks = {kind: found for kind, found in self.marks.items() if ROLE_OF[kind] == role}
        pair = (self.pair[BLINK], None) if role == BLINK else (None, self.pair[GAZE])
        return replace(self, marks=marks).reading(self.samples[:, columns_in_order(pair)], pair)

    def probe(self, model: Model) -> Probe:
        return Probe(model, self.rate_hz, self.samples.shape[1], self.pair)

    def views(self, model: Model, *, deaf: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Every view of every candidate, and its time. The model's own decisions are its earlier gestures."""
        return self.probe(model).views(self.samples, deaf=deaf)
