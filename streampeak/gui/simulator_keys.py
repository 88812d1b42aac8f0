"""Keys that move the simulated person's eyes. Their effect comes by way of the signal and the real detector."""

from PyQt5.QtCore import Qt

from streampeak.core.events import Gesture
from streampeak.practice.simulated_user import PAUSE_BEFORE_PAIR_S, SimulatedUser
from streampeak.simulation.person import Person

LOOK_KEYS: dict[int, str] = {Qt.Key.Key_Left: Gesture.LOOK_LEFT, Qt.Key.Key_Right: Gesture.LOOK_RIGHT}
KEYS: dict[int, str] = LOOK_KEYS | {
    Qt.Key.Key_Space: Gesture.DOUBLE_BLINK,
    Qt.Key.Key_B: Gesture.BLINK,
    Qt.Key.Key_L: Gesture.LONG_BLINK,
    Qt.Key.Key_Up: "look_up",
    Qt.Key.Key_Down: Gesture.EYES_CLOSED,
}
HELP = "Simulated eyes: hold ← → to look, Space double blink, B blink, L long, ↓ close, A automatic"


class SimulatorKeys:
    def __init__(self, person: Person, user: SimulatedUser | None) -> None:
        self._person = person
        self._user = user

    def _automatic(self, on: bool) -> None:
        if self._user:
            self._user.enabled = on
        else:
            self._person.improvises = on

    def let_go(self) -> None:
        self._automatic(False)

    def press(self, key: int) -> bool:
        if key == Qt.Key.Key_A:
            self._automatic(True)
        elif key in KEYS:
            self.let_go()
            pause_s = PAUSE_BEFORE_PAIR_S if KEYS[key] == Gesture.DOUBLE_BLINK else 0.0
            self._person.do(KEYS[key], self._person.last_blink_s + pause_s)
        return key in KEYS or key == Qt.Key.Key_A

    def release(self, key: int) -> None:
        if key in LOOK_KEYS:
            self._person.do(Gesture.LOOK_CENTER)
