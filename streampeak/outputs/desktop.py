"""The real pointer and keyboard."""

import logging
import time
from contextlib import ExitStack
from typing import Any

from streampeak.core.actions import Button, Click, Key, Pointer, Scroll, Text
from streampeak.core.desktops import USE_X11, is_wayland
from streampeak.core.errors import InputError, require
from streampeak.outputs import Message, OutputOptions

log = logging.getLogger(__name__)

BUTTONS = {"click": "left", "right_click": "right", "middle_click": "middle"}
DRAG_SHARES = (0.02, 0.1, 0.5, 0.9, 0.98)


class Desktop:
    def __init__(self, _argument: str, _options: OutputOptions) -> None:
        try:
            self._pynput = require("pynput", extra="control", purpose="Moving the pointer and pressing keys")
            self._mouse = self._pynput.mouse.Controller()
            self._keyboard = self._pynput.keyboard.Controller()
        except ImportError as error:
            remedy = USE_X11 if is_wayland() else "Run this on one, or try it with --to jsonl."
            raise InputError(f"There is no desktop to control. {remedy}") from error
        if is_wayland():
            log.warning("Under Wayland only X11 programs will respond. %s", USE_X11)
        self._held: set[str] = set()
        self._last_click: Click | None = None
        self._counting = ExitStack()

    def screen_size(self) -> tuple[int, int]:
        """pynput cannot ask, but the pointer stops at the far corner."""
        before = self._mouse.position
        self._mouse.position = (32000, 32000)
        time.sleep(0.05)
        right, bottom = self._mouse.position
        self._mouse.position = before
        if not (0 < right < 32000 and 0 < bottom < 32000):
            raise InputError("Cannot measure the screen. Give width and height under [cursor] in a --config file.")
        return int(right) + 1, int(bottom) + 1

    def send(self, message: Message) -> None:
        if isinstance(message, Pointer | Click):
            self._move(message.x, message.y)
        if isinstance(message, Click):
            self._click(message)
        elif isinstance(message, Button):
            self._set(next(name for name, button in BUTTONS.items() if button == message.button), message.down)
        elif isinstance(message, Scroll):
            self._mouse.scroll(message.dx, message.dy)
        elif isinstance(message, Key):
            self._set(message.key, message.down)
        elif isinstance(message, Text):
            self._type(message.text)

    def _type(self, text: str) -> None:
        """A character that cannot be typed must not end the session, nor appear in a log."""
        for character in text:
            try:
                self._keyboard.type(character)
            except self._pynput.keyboard.Controller.InvalidCharacterException:
                log.warning("A character was left out, because this keyboard layout cannot type it.")

    def _click(self, click: Click) -> None:
        """A double click comes as two equal actions.

        macOS goes by a count in each event, and not by their times. pynput keeps that count only within its `with`
        block, so the block is left open from the first click until the next.
        """
        if click != self._last_click:
            self._counting.close()
            self._counting.enter_context(self._mouse)
        self._last_click = click
        button = self._pynput.mouse.Button[click.button or "left"]
        self._mouse.press(button)
        self._mouse.release(button)

    def _move(self, x: int, y: int) -> None:
        """Programs notice a drag only from several movements, and light up a drop target only from more."""
        from_x, from_y = self._mouse.position
        for share in DRAG_SHARES if "click" in self._held and (from_x, from_y) != (x, y) else ():
            self._mouse.position = (round(from_x + share * (x - from_x)), round(from_y + share * (y - from_y)))
            time.sleep(0.008)
        self._mouse.position = (x, y)

    def _set(self, name: str, down: bool) -> None:
        self._counting.close()
        device: Any = self._mouse if name in BUTTONS else self._keyboard
        key = (
            self._pynput.mouse.Button[BUTTONS[name]]
            if name in BUTTONS
            else getattr(self._pynput.keyboard.Key, name, name)
        )
        (self._held.add if down else self._held.discard)(name)
        (device.press if down else device.release)(key)

    def fault(self) -> str | None:
        return None

    def close(self) -> None:
        for name in list(self._held):
            self._set(name, down=False)
