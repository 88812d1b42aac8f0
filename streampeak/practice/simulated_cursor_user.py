"""A simulated user of the cursor, with a real user's eyes: on the target, on the pointer, and sometimes wrong."""

import math

import numpy as np

from streampeak.control.cursor import Cursor, Mode, Tool, View
from streampeak.control.halving import halves
from streampeak.core.events import Gesture
from streampeak.practice.cursor_tasks import CursorTask, TaskSource, middle, overlaps
from streampeak.practice.simulated_user import SHORTEST_LOOK_S, SimulatedUser
from streampeak.simulation.person import Person
from streampeak.simulation.screen import REACTION_S, direction

SLIPS = 0.05  # Of looks, which go the wrong way.
FOVEA_PIXELS = 120  # Two things further apart than this take a glance each.
FIXATION_S = 0.25
MOST_HEAD_START = 0.2  # Looks. From further out on its own side, a look would be as short as a glance.
LENS_BELOW = 140  # In a lower region the user watches the lens.
READING_SHARE = 0.25
READING_S = 2.0
LINE_PIXELS = 600


class SimulatedCursorUser(SimulatedUser):
    def __init__(self, person: Person, cursor: Cursor, tasks: TaskSource, seed: int = 0, slips: float = SLIPS) -> None:
        super().__init__(person)
        self._cursor = cursor
        self._tasks = tasks
        self._rng = np.random.default_rng(seed)
        self._slips = slips
        self._task: CursorTask | None = None
        self._eyes_at = middle((*cursor.origin, *cursor.size))

    def _direction(self, place: tuple[int, int]) -> tuple[float, float]:
        (left, top) = self._cursor.origin
        (width, height) = self._cursor.size
        return direction(2 * (place[0] - left) / width - 1, 2 * (place[1] - top) / height - 1)

    def _see(self, place: tuple[int, int], at_s: float) -> float:
        """Look at a place, if it is not in view; return when it has been taken in."""
        if math.dist(place, self._eyes_at) < FOVEA_PIXELS:
            return at_s
        self._eyes_at = place
        return self.person.glance(*self._direction(place), at_s) + FIXATION_S

    def _decide(self, at_s: float) -> float:
        view = self._cursor.view
        task = self._tasks.task
        person = self.person
        was_reading = person.line
        person.line = 0.0
        if task is None or view.fault:
            return at_s
        if task != self._task:
            if not was_reading and self._rng.random() < READING_SHARE:
                person.line = 2 * direction(-LINE_PIXELS / self._cursor.size[0], 0)[0]
                self._eyes_at = (-999, -999)
                return at_s + READING_S
            self._task = task
            self._tasks.begin(at_s - REACTION_S)
            return self._see(middle(task.place), at_s + 0.7 * bool(was_reading)) - REACTION_S + 0.1
        gesture = self._next_gesture(view, task)
        if gesture in self._cursor.waking[:2]:
            return self._look(gesture, view, task, at_s)
        if gesture == Gesture.DOUBLE_BLINK:
            return person.do(gesture, max(at_s, person.last_blink_s + self.pause_before_pair_s)) + 0.3
        return person.do(gesture, at_s, hold_s=1.5) + (2.0 if gesture == Gesture.EYES_CLOSED else 1.05)

    def _look(self, gesture: str, view: View, task: CursorTask, at_s: float) -> float:
        first, second = self._cursor.waking[:2]
        if self._rng.random() < self._slips:
            gesture = first if gesture == second else second
        screen = (*self._cursor.origin, *self._cursor.size)
        landing = middle(screen)
        kept = halves(view.region, horizontal=view.is_horizontal)[gesture == second]
        if view.mode == Mode.AIMING:
            if view.region[3] >= LENS_BELOW and self._is_close_call(view, task):
                at_s = self._see(middle(task.place), at_s - REACTION_S / 2) + REACTION_S / 2
            head_start = self._direction(self._eyes_at)[0] * (-1 if gesture == second else 1)
            if head_start > MOST_HEAD_START:
                at_s = self._see((landing[0], self._eyes_at[1]), at_s)
            low = middle(kept)[1] < landing[1]
            lens = landing[0], landing[1] + (1 if low else -1) * screen[3] // 4
            landing = middle(kept) if kept[3] >= LENS_BELOW else lens
        at_s = self.person.do(gesture, at_s)
        across, height = self._direction(landing)  # The eyes come back to the pointer, not to the middle.
        self._eyes_at = landing
        self.person.eyes.home = (across, height * self.person.eyes.traits.up)
        return self.person.do(Gesture.LOOK_CENTER, at_s + SHORTEST_LOOK_S) + FIXATION_S

    @staticmethod
    def _is_close_call(view: View, task: CursorTask) -> bool:
        """Whether it takes a glance to tell which half the target is in."""
        axis = 0 if view.is_horizontal else 1
        return abs(middle(task.place)[axis] - middle(view.region)[axis]) < 2 * FOVEA_PIXELS

    def _next_gesture(self, view: View, task: CursorTask) -> str:
        settings = self._cursor.settings
        looks = settings.first_half, settings.second_half
        if view.mode == Mode.ASLEEP:
            return self._cursor.waking[view.woken]
        if view.mode == Mode.PAUSED:
            return settings.pause
        if view.mode == Mode.SCROLLING:
            return looks[1] if task.tool == Tool.SCROLL and task.covers(*view.position) else settings.click
        if view.mode == Mode.MENU:
            chosen = task.tool in view.choices
            return looks[view.choices.index(task.tool) >= len(view.choices) // 2] if chosen else settings.undo
        if view.tool != task.tool or not overlaps(view.region, task.place, least=8):
            return settings.undo
        if view.can_undo and task.covers(*view.position):
            return settings.click
        axis = 0 if view.is_horizontal else 1
        return looks[middle(task.place)[axis] >= middle(view.region)[axis]]
