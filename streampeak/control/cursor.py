"""A pointer with all its buttons, from four gestures and a pause.

Someone looking aside cannot watch a moving pointer, so no step depends on timing.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum

from streampeak.control.actions import Action, Button, Click, Pointer, Scroll
from streampeak.control.halving import Halving, Region
from streampeak.control.settings import CursorSettings

WAKE_WITHIN_S = 6.0
FAULT_SHOWN_S = 0.2
MOST_LAPSES = 3  # Looks that are left to be taken back by waiting so often, with no click between, are only glances.
PATIENCE = 3  # Someone who scrolls reads in between, and one who reads the menu needs longer too.


class Mode(StrEnum):
    AIMING = "aiming"
    MENU = "menu"
    SCROLLING = "scrolling"
    PAUSED = "paused"
    ASLEEP = "asleep"


class Tool(StrEnum):
    """What the next click gesture does."""

    CLICK = "click"
    RIGHT_CLICK = "right click"
    DOUBLE_CLICK = "double click"
    DRAG = "drag"
    SCROLL = "scroll"
    DROP = "drop"


MENU = (Tool.RIGHT_CLICK, Tool.DOUBLE_CLICK, Tool.DRAG, Tool.SCROLL)


@dataclass(frozen=True)
class View:
    """All that an overlay shows, as of one moment."""

    mode: Mode
    tool: Tool
    region: Region
    is_horizontal: bool
    position: tuple[int, int]
    can_undo: bool
    choices: tuple[Tool, ...]
    """What is left of the menu."""
    woken: int
    """Steps of the waking sequence that have been made."""
    fault: str | None
    last: str
    """What the last gesture did,"""
    sound: str
    count: int
    """and how many have done something."""
    weak: str | None = None


class Cursor:
    """Looks halve a region, with the pointer in its middle. Undoing with nothing to undo opens a menu of tools."""

    def __init__(self, settings: CursorSettings, size: tuple[int, int], origin: tuple[int, int] = (0, 0)) -> None:
        self.settings, self.size, self.origin = settings, size, origin
        self.waking = (settings.first_half, settings.second_half, settings.click)
        self.commands: Collection[str] = (*self.waking, settings.undo, settings.pause)
        self._aim = Halving((*origin, *size))
        self._mode, self._tool = Mode.AIMING, Tool.CLICK
        self._choices: tuple[Tool, ...] = MENU
        self._parked: tuple[int, int] | None = None  # Where the pointer stays after a click, a grab or for scrolling.
        self._grabbed = (0, 0)
        self._recent: list[tuple[str, float]] = []
        self._touched_s = self._used_s = self._lapsed_s = 0.0
        self._lapses = 1  # It starts awake unasked, so it gives up sooner.
        self._fault: tuple[str | None, float] = (None, -math.inf)
        self._said = ("", "", 0)
        self._weak: str | None = None
        self._show(0.0)

    @property
    def position(self) -> tuple[int, int]:
        return self._parked or self._aim.middle

    def pointer(self, now_s: float) -> Pointer:
        resting = self._mode in (Mode.PAUSED, Mode.ASLEEP)
        state = self._mode.value if resting else "horizontal" if self._aim.is_horizontal else "vertical"
        return Pointer(now_s, *self.position, state, self._aim.region)

    def gesture(self, kind: str, now_s: float) -> Sequence[Action]:
        if kind not in self.commands:
            return []
        count, settings, second = self._said[2], self.settings, kind == self.settings.second_half
        actions: Sequence[Action] = []
        if self._mode == Mode.ASLEEP:
            actions = self._stir(kind, now_s)
        elif kind == settings.pause:
            resumes = self._mode == Mode.PAUSED
            self._say("resumed" if resumes else "paused", "wake" if resumes else "sleep")
            actions = self._reset(Mode.AIMING if resumes else Mode.PAUSED, now_s)
        elif self._mode == Mode.PAUSED:
            pass
        elif kind == settings.undo:
            actions = self._undo(now_s)
        elif kind == settings.click:
            actions = self._use_tool(now_s)
        elif self._mode == Mode.MENU:
            self._choose(second=second)
        elif self._mode == Mode.SCROLLING:
            self._say("scrolled down" if second else "scrolled up", "second" if second else "first")
            actions = [Scroll(now_s, 0, -settings.scroll_steps if second else settings.scroll_steps)]
        else:
            side = (("upper", "lower"), ("left", "right"))[self._aim.is_horizontal][second]
            self._say(f"kept the {side} half", "second" if second else "first")
            self._parked = None
            self._aim.keep(second=second)
            actions = [self.pointer(now_s)]
        if self._said[2] != count:
            self._touched_s = self._used_s = now_s
        self._show(now_s)
        return actions

    def _stir(self, kind: str, now_s: float) -> Sequence[Action]:
        self._recent = [*self._recent[1 - len(self.waking) :], (kind, now_s)]
        if (done := self._woken(now_s)) == len(self.waking):
            self._say("woke up", "wake")
            return self._reset(Mode.AIMING, now_s)
        if done > 1:  # The first step alone is any glance, and a sleeping cursor should be quiet.
            self._say("waking", "second")
        return []

    def _woken(self, now_s: float) -> int:
        timely = tuple(kind for kind, time_s in self._recent if now_s - time_s <= WAKE_WITHIN_S)
        return next(done for done in range(len(timely), -1, -1) if timely[len(timely) - done :] == self.waking[:done])

    def _choose(self, *, second: bool) -> None:
        half = len(self._choices) // 2
        self._choices = self._choices[half:] if second else self._choices[:half]
        self._say("chose " + " or ".join(self._choices), "second" if second else "first")
        if len(self._choices) == 1:
            self._mode, self._tool = Mode.AIMING, self._choices[0]

    def _undo(self, now_s: float) -> Sequence[Action]:
        if self._mode == Mode.MENU and self._choices != MENU:
            self._say("took back a choice", "undo")
            self._choices = MENU
        elif self._mode == Mode.AIMING and self._aim.steps:
            self._say("took back a look", "undo")
            self._aim.undo()
            return [self.pointer(now_s)]
        elif self._mode == Mode.AIMING and self._tool == Tool.CLICK:
            self._say("opened the menu", "menu")
            self._mode, self._choices = Mode.MENU, MENU
        else:
            self._say("back to clicking", "undo")
            return self._reset(Mode.AIMING, now_s)
        return []

    def _use_tool(self, now_s: float) -> Sequence[Action]:
        tool, (x, y) = self._tool, self.position
        if self._mode != Mode.AIMING:
            self._say("back to clicking", "undo")
            return self._reset(Mode.AIMING, now_s)
        if not (self._aim.steps or tool == Tool.SCROLL or (self._parked and tool == Tool.CLICK)):
            return []  # A natural pair at rest is no click.
        self._parked, self._tool = (x, y), Tool.DROP if tool == Tool.DRAG else Tool.CLICK
        self._aim.restart()
        self._lapses = 0
        self._say(
            {Tool.DRAG: "picked up", Tool.DROP: "dropped", Tool.SCROLL: "scrolling"}.get(tool, f"{tool}ed"), "click"
        )
        actions: list[Action] = []
        if tool == Tool.SCROLL:
            self._mode = Mode.SCROLLING
        elif tool in (Tool.DRAG, Tool.DROP):
            self._grabbed, actions = (x, y), [Button(now_s, "left", down=tool == Tool.DRAG)]
        else:
            click = Click(now_s, x, y, "right" if tool == Tool.RIGHT_CLICK else None)
            actions = [click] * (2 if tool == Tool.DOUBLE_CLICK else 1)
        return [*actions, self.pointer(now_s)]

    def _sleep(self, now_s: float) -> Sequence[Action]:
        self._say("fell asleep", "sleep")
        return self._reset(Mode.ASLEEP, now_s)

    def _reset(self, mode: Mode, now_s: float) -> Sequence[Action]:
        """What is being dragged goes back to where it was picked up."""
        actions: list[Action] = []
        if self._tool == Tool.DROP:
            self._parked = self._grabbed
            actions = [self.pointer(now_s), Button(now_s, "left", down=False)]
        self._parked = self.position if mode == Mode.ASLEEP else None
        self._mode, self._tool, self._recent, self._lapses = mode, Tool.CLICK, [], 0
        self._aim.restart()
        return [*actions, self.pointer(now_s)]

    def tick(self, now_s: float) -> Sequence[Action]:
        """Waiting takes back the last choice, returns the pointer to the middle after a click, and ends in sleep."""
        settings, waited_s, mode = self.settings, now_s - self._touched_s, self._mode
        sleep_s = settings.sleep_after_s * (PATIENCE if mode == Mode.SCROLLING else 1)
        actions: Sequence[Action] = []
        if mode == Mode.AIMING and self._aim.steps:
            if waited_s >= settings.undo_after_s:
                self._lapses += self._used_s > self._lapsed_s
                self._touched_s = self._lapsed_s = now_s
                aimless = self._lapses >= MOST_LAPSES and settings.sleep_after_s
                actions = self._sleep(now_s) if aimless else self._undo(now_s)
        elif mode == Mode.AIMING and self._parked and self._tool != Tool.DROP:
            if waited_s >= settings.click_again_s:
                self._parked = None
                actions = [self.pointer(now_s)]
        elif mode == Mode.MENU and waited_s >= PATIENCE * settings.undo_after_s:
            self._say("closed the menu", "undo")
            self._mode = Mode.AIMING
        elif mode != Mode.ASLEEP and sleep_s and now_s - self._used_s >= sleep_s:
            actions = self._sleep(now_s)
        self._show(now_s)
        return actions

    def halt(self, reason: str, now_s: float) -> Sequence[Action]:
        self._touched_s, self._fault, self._recent = now_s, (reason, now_s), []
        actions: Sequence[Action] = []
        if self._tool == Tool.DROP:
            self._say("put it back", "undo")
            actions = self._reset(Mode.AIMING, now_s)
        self._show(now_s)
        return actions

    def lose_direction(self, now_s: float) -> None:
        pass

    def set_weak(self, reason: str | None, now_s: float) -> Sequence[Action]:
        """It goes on working, since it may be the person's only way to ask for help, and shows why it may err."""
        self._weak = reason
        self._show(now_s)
        return []

    def _say(self, what: str, sound: str) -> None:
        self._said = what, sound, self._said[2] + 1

    def _show(self, now_s: float) -> None:
        aim, fault = self._aim, self._fault[0] if now_s - self._fault[1] < FAULT_SHOWN_S else None
        where = aim.region, aim.is_horizontal, self.position, bool(aim.steps)
        woken = self._woken(now_s)
        self.view = View(self._mode, self._tool, *where, self._choices, woken, fault, *self._said, self._weak)
