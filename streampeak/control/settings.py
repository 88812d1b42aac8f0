"""The controllers' settings, and the TOML file that changes them."""

import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from streampeak import text
from streampeak.errors import InputError
from streampeak.events import GESTURES

T = TypeVar("T")
KEY_NAMES = (
    *("space", "enter", "tab", "esc", "backspace", "delete", "up", "down", "left", "right", "home", "end"),
    *("page_up", "page_down", "shift", "ctrl", "alt", "click", "right_click", "middle_click"),
    *(f"f{number}" for number in range(1, 13)),
)
OFF = "none"


def between(default: float, low: float, high: float) -> Any:
    return field(default=default, metadata={"range": (low, high)})


def one_of(default: str, *choices: str) -> Any:
    return field(default=default, metadata={"choices": (default, *(choice for choice in choices if choice != default))})


@dataclass(frozen=True)
class CursorSettings:
    first_half: str = one_of("look_left", *GESTURES)
    """Keeps the left or the upper half."""
    second_half: str = one_of("look_right", *GESTURES)
    click: str = one_of("double_blink", *GESTURES)
    pause: str = one_of("eyes_closed", *GESTURES, OFF)
    undo: str = one_of("long_blink", *GESTURES, OFF)
    """Takes back a look. With none to take back, it opens the menu."""
    undo_after_s: float = between(5.0, 1.0, 600.0)
    click_again_s: float = between(2.5, 0.0, 600.0)
    sleep_after_s: float = between(20.0, 0.0, 3600.0)
    """0 keeps it always awake."""
    scroll_steps: int = between(5, 1, 100)
    overlay: bool = True
    sound: bool = True
    width: int = between(0, 0, 32768)
    """In pixels; 0 measures the screen."""
    height: int = between(0, 0, 32768)


@dataclass(frozen=True)
class SwitchSettings:
    hold_s: float = between(0.15, 0.01, 10.0)
    bindings: Mapping[str, str] = field(default_factory=lambda: {"double_blink": "space"})


@dataclass(frozen=True)
class DriveSettings:
    """The upper bounds keep a slip of the finger from making a fast chair."""

    forward_m_s: float = between(0.3, 0.01, 1.5)
    reverse_m_s: float = between(0.15, 0.0, 0.5)
    turn_rad_s: float = between(0.5, 0.01, 1.5)
    acceleration_m_s2: float = between(0.3, 0.01, 1.5)
    turn_acceleration_rad_s2: float = between(1.5, 0.01, 5.0)
    arm_within_s: float = between(8.0, 2.0, 15.0)
    forward_for_s: float = between(8.0, 0.5, 60.0)
    reverse_for_s: float = between(3.0, 0.5, 10.0)
    turn_for_s: float = between(4.0, 0.5, 15.0)
    idle_s: float = between(30.0, 2.0, 600.0)
    reverse_look: str = one_of("look_right", "look_left", OFF)
    """A double blink during this look reverses."""


@dataclass(frozen=True)
class Settings:
    cursor: CursorSettings = field(default_factory=CursorSettings)
    switch: SwitchSettings = field(default_factory=SwitchSettings)
    drive: DriveSettings = field(default_factory=DriveSettings)


def key_name(name: object, where: str) -> str:
    if isinstance(name, str) and (len(name) == 1 or name.lower() in KEY_NAMES):
        return name if len(name) == 1 else name.lower()
    raise InputError(f"{where} is {name!r}. Give one character, or one of {', '.join(KEY_NAMES)}.")


def _known(key: str, choices: list[str], where: str) -> str:
    if key.lower() in choices:
        return key.lower()
    hint = "".join(f"Did you mean {match}? " for match in get_close_matches(key.lower(), choices, 1))
    raise InputError(f"there is no setting {where}{key}. {hint}The choices are {', '.join(choices)}.")


def _table(table: Any, choices: list[str], where: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{where[:-1]} is {table!r}. Make it a section: [{where[:-1]}].")
    checked = {_known(key, choices, where): value for key, value in table.items()}
    if len(checked) < len(table):
        raise InputError(f"a setting under {where or 'the top level'} is given twice, in different letter case.")
    return checked


def changed(defaults: T, table: Any, where: str = "") -> T:
    """`defaults` with the table's values, each checked against its field's limits."""
    known = {item.name: item for item in fields(defaults)}  # type: ignore[arg-type]
    changes: dict[str, Any] = {}
    for key, value in _table(table, list(known), where).items():
        limits, default, name = known[key].metadata, getattr(defaults, key), where + key
        if "range" in limits:
            low, high = limits["range"]
            kinds = (int,) if isinstance(default, int) else (int, float)
            if type(value) not in kinds or not (math.isfinite(value) and low <= value <= high):
                raise InputError(
                    f"{name} is {value!r}. Give a {'whole ' * (kinds == (int,))}number from {low} to {high}."
                )
            changes[key] = type(default)(value)
        elif "choices" in limits:
            if str(value).lower() not in limits["choices"]:
                raise InputError(f"{name} is {value!r}. Give one of {', '.join(limits['choices'])}.")
            changes[key] = value.lower()
        elif isinstance(default, bool):
            if not isinstance(value, bool):
                raise InputError(f"{name} is {value!r}. Give true or false.")
            changes[key] = value
        elif isinstance(default, Mapping):
            bound = _table(value, list(GESTURES), f"{name}.")
            changes[key] = {gesture: key_name(chosen, f"{name}.{gesture}") for gesture, chosen in bound.items()}
        elif isinstance(default, str):
            changes[key] = str(value)
        else:
            changes[key] = changed(default, value, f"{name}.")
    return replace(defaults, **changes)  # type: ignore[type-var]


def read_toml(path: Path) -> dict[str, Any]:
    """Raises InputError with a cause that continues a sentence."""
    try:
        content = "".join(text.lines(path)).rstrip("\x1a\0")
        return tomllib.loads(re.sub(r"(?m)^([^#\n=]+=\s*-?\d+),(\d+\s*(?:#.*)?)$", r"\1.\2", content))
    except OSError as error:
        raise InputError(f"{error.strerror}.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}. Write key = value, and start a remark with #.") from error


def load_settings(path: Path | None) -> Settings:
    if path is None:
        return Settings()
    try:
        settings = changed(Settings(), read_toml(path))
        cursor = settings.cursor
        bound = [
            g for g in (cursor.first_half, cursor.second_half, cursor.click, cursor.pause, cursor.undo) if g != OFF
        ]
        if len(set(bound)) < len(bound):
            raise InputError(
                "two of cursor.first_half, second_half, click, undo and pause share a gesture. Change one."
            )
    except InputError as error:
        raise InputError(f"Cannot use the settings in {path}: {error}") from error
    return settings
