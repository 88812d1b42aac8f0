"""Merges the reasons why gestures cannot be relied on into one pair of events, and says what to do about each."""

from streampeak.core.events import SIGNAL_CLEAR, SIGNAL_WEAK, Event
from streampeak.detection.wiring import SWAPPED

NOISY = ("too much noise to find blinks", "too much noise to find looks")  # For each trace.


def remedy(reason: str) -> str:
    if reason.startswith(SWAPPED):
        return "Check each lead and its side of the head. If they are as you want them, calibrate again."
    return "Keep still, and secure the electrodes and their leads. If it lasts, move an electrode nearer the eyes."


class Weakness:
    """`signal_weak` at the first reason, and `signal_clear` when the last has gone."""

    def __init__(self) -> None:
        self._reasons: dict[object, str | None] = {"wiring": None}  # First, since it matters most.

    @property
    def reason(self) -> str | None:
        return next(filter(None, self._reasons.values()), None)

    def set(self, who: object, reason: str | None, time_s: float) -> Event | None:
        was_weak = self.reason is not None
        self._reasons[who] = reason
        if was_weak == (self.reason is not None):
            return None
        return Event(SIGNAL_CLEAR, time_s, time_s) if was_weak else Event(SIGNAL_WEAK, time_s, time_s, reason=reason)
