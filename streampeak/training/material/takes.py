"""One recording's traces, what is known about them, and the candidates that the detector sees in them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from streampeak.detection.candidates import BLINK, CLOSURE, GAZE
from streampeak.detection.channels import Derivation
from streampeak.detection.detector import Detector
from streampeak.detection.model import Model
from streampeak.detection.networks import BLINKED, CLOSED, CROSSING, LEAVING, RETURNING
from streampeak.events import GESTURES, Gesture
from streampeak.recordings.recording import DETECTED, Label, Recording
from streampeak.simulation import eyes, rig

CUE_S = 0.9  # Labels this long are cues: whatever else happens in such a recording is unlabelled, not absent.
ROLES = ("blink", "gaze")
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
class Take:
    name: str
    rate_hz: float
    traces: np.ndarray
    """(samples, 2); a trace that is not used is all zero."""
    roles: tuple[int, ...]
    labels: tuple[Label, ...] = ()
    marks: dict[int, list[Mark]] = field(default_factory=dict)
    """By kind of candidate. Nothing is learned about a kind without an entry."""
    unknown: dict[int, list[Label]] = field(default_factory=dict)
    pairs: tuple[tuple[Mark, Mark], ...] = ()
    places: np.ndarray | None = None
    """For a take with parts cut out: where each sample was in the original, from 0 to 1."""

    @staticmethod
    def of(recording: Recording, blink: Derivation | None, gaze: Derivation | None) -> "Take":
        traces = np.zeros((recording.length, 2))
        for role, trace in enumerate((blink, gaze)):
            if trace:
                traces[:, role] = trace.within(trace.columns).of(recording.read(trace.columns))
        roles = tuple(role for role, trace in enumerate((blink, gaze)) if trace)
        labels = sorted(label for label in recording.labels if not label.name.startswith(DETECTED))
        return Take(recording.name, recording.rate_hz, traces, roles, tuple(labels))

    @staticmethod
    def simulated(session: rig.Session) -> "Take":
        marks: dict[int, list[Mark]] = {BLINK: [], GAZE: [], CLOSURE: []}
        crossings, side = {label.onset_s for label in session.labels if label.name == eyes.CROSSING}, 0
        for label in session.labels:
            if label.name in eyes.SIDES:
                before, side = side, eyes.SIDES[label.name]
                outcome = RETURNING if not side else CROSSING if label.onset_s in crossings else LEAVING
                marks[GAZE].append(Mark(label.onset_s, side or -before, outcome))
            elif label.name != eyes.CROSSING:
                kind, outcome = (BLINK, BLINKED) if label.name == Gesture.BLINK else (CLOSURE, CLOSED)
                marks[kind].append(Mark(label.onset_s, 1, outcome, span_s=label.duration_s))
        marks = {kind: found for kind, found in marks.items() if ROLE_OF[kind] in session.roles}
        return Take("simulated", session.rate_hz, session.traces, session.roles, marks=marks)

    @property
    def duration_s(self) -> float:
        return len(self.traces) / self.rate_hz

    @property
    def is_cued(self) -> bool:
        return are_cues(self.labels)

    def named(self, *names: str) -> list[Label]:
        return [label for label in self.labels if label.name in names]

    def only(self, role: int) -> "Take":
        """As when one half of the detector runs."""
        marks = {kind: found for kind, found in self.marks.items() if ROLE_OF[kind] == role}
        return replace(self, roles=(role,), marks=marks)

    def detector(self, model: Model) -> Detector:
        blink, gaze = (ROLES[role] if role in self.roles else None for role in (BLINK, GAZE))
        return Detector(model, self.rate_hz, ROLES, blink=blink, gaze=gaze)

    def views(self, model: Model, *, deaf: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Every view of every candidate, and its time. The model's own decisions are its earlier gestures."""
        return self.detector(model).views(self.traces, deaf=deaf)
