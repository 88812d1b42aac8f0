"""The call for help. It listens to every gesture, whatever state the cursor or the keyboard is in."""

import math

from streampeak.control.sequence import GestureSequence
from streampeak.control.settings import CallSettings
from streampeak.core.actions import Action, Call
from streampeak.core.events import LOOKS, Gesture

CALLING = (Gesture.LONG_BLINK, Gesture.DOUBLE_BLINK) * 3  # It needs one electrode, and neither a screen nor timing.
CALLING_WITHIN_S = 30.0
FAULT_OVER_S = 3.0  # A signal that comes back for less is still lost.


class HelpCall:
    def __init__(self, settings: CallSettings) -> None:
        self.is_on = False
        self._settings = settings
        self._sequence = GestureSequence(CALLING, CALLING_WITHIN_S)
        self._last_kind = ""
        self._fault_s = -math.inf
        self._call_due_s = math.inf

    def set(self, now_s: float, *, on: bool) -> list[Action]:
        was_on = self.is_on
        self.is_on = on
        return [] if on == was_on else [Call(now_s, on)]

    def gesture(self, kind: str, now_s: float, *, is_weak: bool) -> list[Action]:
        """The sequence only ever raises the call, since someone in distress will make it again and again.

        A step may be made twice, in case the first was missed. A look aside shows that the person is only working,
        unless a weak signal made it up.
        """
        kind = Gesture.LONG_BLINK if kind == Gesture.EYES_CLOSED else kind
        if kind in LOOKS[:2] and not is_weak:
            self._sequence.clear()
        is_repeated = kind == self._last_kind and self._sequence.progress(now_s) > 1
        if kind not in CALLING or is_repeated:
            return []
        self._last_kind = kind
        return self.set(now_s, on=True) if self._sequence.add(kind, now_s) else []

    def fault(self, now_s: float) -> list[Action]:
        """Called over and over while the signal is lost. One loss raises one call."""
        if now_s - self._fault_s > FAULT_OVER_S:
            self._call_due_s = now_s + (self._settings.after_lost_s or math.inf)
        self._fault_s = now_s
        if now_s < self._call_due_s:
            return []
        self._call_due_s = math.inf
        return self.set(now_s, on=True)
