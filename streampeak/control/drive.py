"""Wheelchair commands that fail safe: every doubt stops, and only the arming sequence undoes a disarm."""

import math
from collections import deque
from collections.abc import Collection, Sequence

from streampeak.control.settings import DriveSettings
from streampeak.core.actions import Action, Velocity
from streampeak.core.events import Gesture

DISARMED, ARMED, FORWARD, REVERSE = "disarmed", "armed", "forward", "reverse"
ARMING = (Gesture.LOOK_LEFT, Gesture.LOOK_CENTER, Gesture.LOOK_RIGHT, Gesture.LOOK_CENTER, Gesture.DOUBLE_BLINK)
TURNS: dict[str, int] = {Gesture.LOOK_LEFT: 1, Gesture.LOOK_RIGHT: -1}
STOPPING_PAIR_S = 0.6
NO_RESTART_S = 1.0  # A double blink this soon after a stop was meant to stop.
LONGEST_STEP_S = 0.1  # A late tick earns no extra acceleration.


def _ramp(value: float, target: float, most: float) -> float:
    """Speeding up is limited; slowing down and stopping are not."""
    if value * target < 0 or not target:
        return 0.0
    return min(abs(value) + most, abs(target)) * (1 if target > 0 else -1)


class Drive:
    commands: Collection[str] = ()

    def __init__(self, settings: DriveSettings) -> None:
        self.settings = settings
        self.state = DISARMED
        self._recent: deque[tuple[str, float]] = deque(maxlen=len(ARMING))
        self._look: str | None = None
        self._turning = False
        self._linear = self._angular = 0.0
        self._ticked_s = self._commanded_s = self._looked_s = self._moving_since_s = 0.0
        self._blinked_s = self._stopped_s = -math.inf
        self._reason: str | None = None
        self._is_weak = False

    def arming_progress(self, now_s: float) -> int:
        """How many steps of the arming sequence have been made in time."""
        timely = [kind for kind, time_s in self._recent if now_s - time_s <= self.settings.arm_within_s]
        return next(done for done in range(len(timely), -1, -1) if tuple(timely[len(timely) - done :]) == ARMING[:done])

    def gesture(self, kind: str, now_s: float) -> Sequence[Action]:
        self._expire(now_s)
        if kind == Gesture.EYES_CLOSED:
            return self.halt("eyes closed", now_s)
        if kind == Gesture.LONG_BLINK:
            return self._stop(now_s)
        if self._is_weak:  # The chair stands still, and any other gesture might be made up.
            return []
        if kind == Gesture.BLINK:
            # The detector is strict about a double blink because one can start the chair. Any quick pair stops it.
            if self.state in (FORWARD, REVERSE) and now_s - self._blinked_s <= STOPPING_PAIR_S:
                self._toggle(now_s)
            self._blinked_s = now_s
            return []
        self._commanded_s = now_s
        if self.state == DISARMED:
            self._recent.append((kind, now_s))
            if self.arming_progress(now_s) == len(ARMING):
                self.state = ARMED
                self._recent.clear()
        elif kind == Gesture.DOUBLE_BLINK:
            self._toggle(now_s)
        else:
            self._look = kind
            self._looked_s = now_s
            self._turning = kind in TURNS
            if kind in TURNS and self.state == FORWARD:
                self._moving_since_s = now_s  # Steering shows that the driver is still in charge.
        return []

    def _stop(self, now_s: float) -> Sequence[Action]:
        """Without disarming. The zeros do not wait for the next tick."""
        was_moving = self._linear or self._angular
        if self.state != DISARMED:
            self.state = ARMED
            self._stopped_s = now_s
            self._turning = False
        self._linear = self._angular = 0.0
        return [self._velocity(now_s)] if was_moving else []

    def _toggle(self, now_s: float) -> None:
        if self.state != ARMED:
            self.state = ARMED
            self._stopped_s = now_s
        elif now_s - self._stopped_s < NO_RESTART_S:
            return
        elif self._look == self.settings.reverse_look:
            self.state = REVERSE if self.settings.reverse_m_s else ARMED
        elif self._look not in TURNS:
            self.state = FORWARD
        self._turning = False
        self._moving_since_s = now_s
        self._linear = self._angular = 0.0

    def _expire(self, now_s: float) -> None:
        settings = self.settings
        if self.state != DISARMED and now_s - self._commanded_s >= settings.idle_s:
            self._disarm("idle")
        if now_s - self._looked_s >= settings.turn_for_s:
            self._turning = False
        allowed_s = {FORWARD: settings.forward_for_s, REVERSE: settings.reverse_for_s}.get(self.state)
        if allowed_s and now_s - self._moving_since_s >= allowed_s:
            self.state = ARMED
            self._stopped_s = now_s

    def _disarm(self, reason: str) -> None:
        self._reason = reason if self.state != DISARMED else self._reason
        self.state = DISARMED
        self._look = None
        self._turning = False
        self._linear = self._angular = 0.0
        self._recent.clear()

    def lose_direction(self, now_s: float) -> None:
        """The eyes moved, and the detector cannot say where."""
        self._turning = False

    def set_weak(self, reason: str | None, now_s: float) -> Sequence[Action]:
        """A weak signal stops the chair and leaves it armed. Only a new command, once it is clear, starts it again."""
        self._is_weak = reason is not None
        if not self._is_weak:
            return []
        self._look = None
        self._recent.clear()
        return self._stop(now_s)

    def halt(self, reason: str, now_s: float) -> Sequence[Action]:
        """Stop and disarm. If the chair was moving, the zeros do not wait for the next tick."""
        was_moving = self._linear or self._angular
        self._disarm(reason)
        return [self._velocity(now_s)] if was_moving else []

    def tick(self, now_s: float) -> Sequence[Action]:
        self._expire(now_s)
        settings = self.settings
        step_s = min(max(now_s - self._ticked_s, 0.0), LONGEST_STEP_S)
        self._ticked_s = now_s
        linear = {FORWARD: settings.forward_m_s, REVERSE: -settings.reverse_m_s}.get(self.state, 0.0)
        angular = settings.turn_rad_s * TURNS[self._look] if self._turning and self._look else 0.0
        self._linear = _ramp(self._linear, linear, settings.acceleration_m_s2 * step_s)
        self._angular = _ramp(self._angular, angular, settings.turn_acceleration_rad_s2 * step_s)
        return [self._velocity(now_s)]

    def _velocity(self, now_s: float) -> Velocity:
        reason = self._reason
        self._reason = None
        return Velocity(now_s, self._linear + 0.0, self._angular + 0.0, self.state, reason)
