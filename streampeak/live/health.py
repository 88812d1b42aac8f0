"""Merges the live path's reasons for a lost signal into one pair of events."""

import threading

from streampeak.core.events import SIGNAL_LOST, SIGNAL_OK, Event, EventBus


class Health:
    """`signal_lost` at the first reason, `signal_ok` when the last has gone, and no gesture in between."""

    def __init__(self, bus: EventBus) -> None:
        self.lsl_origin = 0.0
        self._bus = bus
        self._reasons: dict[str, str] = {}
        self._latest_s = 0.0
        self._lock = threading.Lock()

    @property
    def lost(self) -> str | None:
        with self._lock:
            return next(iter(self._reasons.values()), None)

    def lose(self, who: str, reason: str, time_s: float) -> None:
        with self._lock:
            if not self._reasons:
                self._announce(SIGNAL_LOST, reason, time_s)
            self._reasons.setdefault(who, reason)

    def restore(self, who: str, time_s: float) -> None:
        with self._lock:
            if self._reasons.pop(who, None) and not self._reasons:
                self._announce(SIGNAL_OK, "signal settled", time_s)

    def report(self, gesture: Event) -> bool:
        """Publish a gesture unless the signal is lost."""
        with self._lock:
            if not self._reasons:
                self._bus.publish(gesture)
            return not self._reasons

    def _announce(self, kind: str, reason: str, time_s: float) -> None:
        self._latest_s = time_s = max(time_s, self._latest_s)
        self._bus.publish(Event(kind, time_s, time_s, reason=reason, timestamp=self.lsl_origin + time_s))
