"""Reaches any pixel by halving the screen.

Someone looking aside cannot watch a moving pointer, so no step depends on timing.
"""

from collections.abc import Collection, Sequence

from streampeak.control.actions import Action, Click, Pointer
from streampeak.control.settings import CursorSettings

Region = tuple[int, int, int, int]


class Cursor:
    """The pointer sits in the middle of a region. Looks keep its left or right half, then its upper or lower."""

    def __init__(self, settings: CursorSettings, size: tuple[int, int]) -> None:
        self.settings, self.size = settings, size
        self.commands: Collection[str] = (settings.first_half, settings.second_half, settings.click, settings.pause)
        self.paused = False
        self._regions: list[Region] = [(0, 0, *size)]
        self._touched_s = 0.0
        self._clicked: tuple[int, int] | None = None

    @property
    def position(self) -> tuple[int, int]:
        left, top, width, height = self._regions[-1]
        return self._clicked or (left + width // 2, top + height // 2)

    @property
    def is_horizontal(self) -> bool:
        _, _, width, height = self._regions[-1]
        return height == 1 or (width > 1 and len(self._regions) % 2 == 1)

    def pointer(self, now_s: float) -> Pointer:
        state = "paused" if self.paused else "horizontal" if self.is_horizontal else "vertical"
        return Pointer(now_s, *self.position, state, self._regions[-1])

    def gesture(self, kind: str, now_s: float) -> Sequence[Action]:
        settings = self.settings
        if kind == settings.pause:
            self.paused, self._clicked = not self.paused, None
            del self._regions[1:]
        elif self.paused:
            return []
        elif kind in (settings.first_half, settings.second_half):
            self._halve(second=kind == settings.second_half)
        elif kind == settings.click and (
            self._clicked or len(self._regions) > 1
        ):  # A natural pair at rest is no click.
            self._clicked, self._touched_s = self.position, now_s
            del self._regions[1:]
            return [Click(now_s, *self._clicked), self.pointer(now_s)]
        else:
            return []
        self._touched_s = now_s
        return [self.pointer(now_s)]

    def _halve(self, *, second: bool) -> None:
        region, axis = list(self._regions[-1]), 0 if self.is_horizontal else 1
        self._clicked = None
        if (length := region[axis + 2]) > 1:
            region[axis] += length // 2 * second
            region[axis + 2] = length - length // 2 if second else length // 2
            self._regions.append((region[0], region[1], region[2], region[3]))

    def tick(self, now_s: float) -> Sequence[Action]:
        """Waiting takes back the last choice; after a click, it returns the pointer to the middle."""
        waited_s = now_s - self._touched_s
        if self._clicked and waited_s >= self.settings.click_again_s:
            self._clicked = None
        elif len(self._regions) > 1 and waited_s >= self.settings.undo_after_s:
            self._regions.pop()
        else:
            return []
        self._touched_s = now_s
        return [self.pointer(now_s)]

    def halt(self, reason: str, now_s: float) -> Sequence[Action]:
        self._touched_s = now_s
        return []

    def lose_direction(self, now_s: float) -> None:
        pass
