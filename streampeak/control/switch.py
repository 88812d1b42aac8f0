"""Gestures as presses of a key or a mouse button."""

from collections.abc import Collection, Sequence

from streampeak.control.feedback import Feedback
from streampeak.control.settings import SwitchSettings
from streampeak.core.actions import Action, Key


class Switch:
    def __init__(self, settings: SwitchSettings) -> None:
        self.settings = settings
        self.commands: Collection[str] = (*settings.bindings, settings.pause)
        self.is_paused = False
        self.feedback = Feedback()
        self._release_s: dict[str, float] = {}

    def gesture(self, kind: str, now_s: float) -> Sequence[Action]:
        key = self.settings.bindings.get(kind)
        if kind == self.settings.pause and self.settings.can_pause:
            self.is_paused = not self.is_paused
            self.feedback = self.feedback.then(*(("paused", "sleep") if self.is_paused else ("resumed", "wake")))
            return self.halt("paused", now_s)
        if self.is_paused or not key:
            return []
        again = [Key(now_s, key, down=False)] if key in self._release_s else []
        self._release_s[key] = now_s + self.settings.hold_s
        return [*again, Key(now_s, key, down=True)]

    def tick(self, now_s: float) -> Sequence[Action]:
        due = [key for key, release_s in self._release_s.items() if release_s <= now_s]
        return [Key(self._release_s.pop(key), key, down=False) for key in due]

    def halt(self, reason: str, now_s: float) -> Sequence[Action]:
        held = self._release_s
        self._release_s = {}
        return [Key(now_s, key, down=False) for key in held]

    def lose_direction(self, now_s: float) -> None:
        pass

    def set_weak(self, reason: str | None, now_s: float) -> Sequence[Action]:
        return []
