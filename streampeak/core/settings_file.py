"""Reads a TOML file into frozen dataclasses, and checks each value against its field's limits."""

import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import field, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from streampeak.core import text
from streampeak.core.errors import InputError
from streampeak.core.events import GESTURES

T = TypeVar("T")
KEY_NAMES = (
    *("space", "enter", "tab", "esc", "backspace", "delete", "up", "down", "left", "right", "home", "end"),
    *("page_up", "page_down", "shift", "ctrl", "alt", "click", "right_click", "middle_click"),
    *(f"f{number}" for number in range(1, 13)),
)


def between(default: float, low: float, high: float) -> Any:
    return field(default=default, metadata={"range": (low, high)})


def one_of(default: str, *choices: str) -> Any:
    return field(default=default, metadata={"choices": (default, *(choice for choice in choices if choice != default))})


def texts(default: tuple[str, ...], most: int) -> Any:
    return field(default=default, metadata={"most": most})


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
    changes = {
        key: _checked(value, getattr(defaults, key), known[key].metadata, where + key)
        for key, value in _table(table, list(known), where).items()
    }
    return replace(defaults, **changes)  # type: ignore[type-var]


def _checked(value: Any, default: Any, limits: Mapping[str, Any], name: str) -> Any:
    if "range" in limits:
        return _number(value, default, limits["range"], name)
    if "most" in limits:
        return _texts(value, limits["most"], name)
    if "choices" in limits:
        if str(value).lower() not in limits["choices"]:
            raise InputError(f"{name} is {value!r}. Give one of {', '.join(limits['choices'])}.")
        return value.lower()
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"{name} is {value!r}. Give true or false.")
        return value
    if isinstance(default, Mapping):
        bound = _table(value, list(GESTURES), f"{name}.")
        return {gesture: key_name(chosen, f"{name}.{gesture}") for gesture, chosen in bound.items()}
    return str(value).lower() if isinstance(default, str) else changed(default, value, f"{name}.")


def _number(value: Any, default: float, limits: tuple[float, float], name: str) -> float:
    low, high = limits
    kinds = (int,) if isinstance(default, int) else (int, float)
    if type(value) not in kinds or not (math.isfinite(value) and low <= value <= high):
        raise InputError(f"{name} is {value!r}. Give a {'whole ' * (kinds == (int,))}number from {low} to {high}.")
    return type(default)(value)


def _texts(value: Any, most: int, name: str) -> tuple[str, ...]:
    if not isinstance(value, list) or len(value) > most or not all(isinstance(item, str) for item in value):
        raise InputError(f'{name} must be a list of at most {most} texts in quotes, such as ["Yes", "No"].')
    return tuple(" ".join(item.split()) for item in value if item.strip())


def read_toml(path: Path) -> dict[str, Any]:
    """Raises InputError with a cause that continues a sentence."""
    try:
        content = "".join(text.lines(path)).rstrip("\x1a\0")
        return tomllib.loads(re.sub(r"(?m)^([^#\n=]+=\s*-?\d+),(\d+\s*(?:#.*)?)$", r"\1.\2", content))
    except OSError as error:
        raise InputError(f"{error.strerror}.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}. Write key = value, and start a remark with #.") from error
