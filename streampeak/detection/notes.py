"""What the kernels tell `Detector`: gestures, changes in the signal, and things that Python looks at more closely."""

from typing import Any

import numpy as np

from streampeak.core.events import GESTURES, SIGNAL_LOST, SIGNAL_OK, Gesture
from streampeak.detection.jit import kernel, record

KINDS = (*GESTURES, SIGNAL_LOST, SIGNAL_OK, "too noisy", "quiet again", "noise reading", "movement", "candidate")
ONE_BLINK = KINDS.index(Gesture.BLINK)
DOUBLE_BLINK = KINDS.index(Gesture.DOUBLE_BLINK)
LOOK_LEFT = KINDS.index(Gesture.LOOK_LEFT)
LOOK_RIGHT = KINDS.index(Gesture.LOOK_RIGHT)
LOOK_CENTER = KINDS.index(Gesture.LOOK_CENTER)
EYES_CLOSED = KINDS.index(Gesture.EYES_CLOSED)
LONG_BLINK = KINDS.index(Gesture.LONG_BLINK)
IS_LOST = KINDS.index(SIGNAL_LOST)
IS_OK = KINDS.index(SIGNAL_OK)
TOO_NOISY = KINDS.index("too noisy")
QUIET_AGAIN = KINDS.index("quiet again")
NOISE_READING = KINDS.index("noise reading")
MOVEMENT = KINDS.index("movement")
FOUND_CANDIDATE = KINDS.index("candidate")

NOTE = record(
    [
        ("kind", "i8"),
        ("detail", "i8"),  # The kind of candidate, the trace, the fault, or a movement's place among the excerpts.
        ("peak", "i8"),
        ("now", "i8"),
        ("value", "f8"),  # A confidence, or a noise reading.
    ]
)
COUNTS = record([("notes", "i8"), ("views", "i8"), ("excerpts", "i8")])  # Written in this block so far.


@kernel
def note(out: Any, kind: Any, detail: Any, peak: int, now: int, value: float) -> None:
    """`kind` and `detail` come as `np.int64`, or numba would compile this once for each constant."""
    counts = out.counts[0]
    written = out.notes[counts.notes]
    written.kind = kind
    written.detail = detail
    written.peak = peak
    written.now = now
    written.value = value
    counts.notes += 1


@kernel
def note_gesture(out: Any, kind: Any, row: Any, confidence: float) -> None:
    note(out, kind, np.int64(row.kind), row.peak, row.now, confidence)
