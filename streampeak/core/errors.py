"""The error that users see, and imports that say what to install."""

import platform
import sys
from importlib import import_module
from types import ModuleType

ON_ARM_LINUX = {  # What the extras leave out there, for want of a wheel.
    "PyQt5": "Run: sudo apt install python3-pyqt5, and install again in a venv made with --system-site-packages",
    "pynput": "Run: sudo apt install gcc python3-dev, and then: pip install pynput",
}


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the remedy.

    Example:
        >>> from streampeak import detect
        >>> try:
        ...     detect("missing.edf")
        ... except InputError as error:
        ...     print(error)
        There is no file missing.edf. Check the path.
    """


def remedy(module: str, extra: str) -> str:
    """How to install a module."""
    if module in ON_ARM_LINUX and (sys.platform, platform.machine()) == ("linux", "aarch64"):
        return ON_ARM_LINUX[module]
    return f'In the streampeak folder, run: pip install ".[{extra}]"'


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(f"{purpose} needs {error.name or module}. {remedy(error.name or module, extra)}") from error
