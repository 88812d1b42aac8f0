"""Reads single key presses."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import click

KEY_POLL_S = 0.025


def has_keyboard() -> bool:
    """Whether a key that is pressed in the terminal reaches this process."""
    try:
        descriptor = sys.stdin.fileno()
    except (AttributeError, OSError, ValueError):
        return False
    if sys.platform == "win32":  # There, NUL passes for a terminal too.
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return os.isatty(descriptor) and not _is_in_background(descriptor)


def _is_in_background(descriptor: int) -> bool:
    """Touching the terminal would then suspend the process."""
    try:
        return sys.platform != "win32" and os.tcgetpgrp(descriptor) != os.getpgrp()
    except OSError:  # No terminal, or not the controlling one.
        return False


@contextmanager
def keys() -> Iterator[Callable[[], str]]:
    """A function that returns the keys pressed since its last call, without waiting for Enter.

    Once the terminal has closed, it raises `click.Abort`: nobody could stop the run any more.
    """
    if sys.platform == "win32":
        import msvcrt

        yield lambda: msvcrt.getwch() if msvcrt.kbhit() else ""
        return
    import select
    import termios
    import tty

    try:
        descriptor = sys.stdin.fileno()
        settings = termios.tcgetattr(descriptor) if os.isatty(descriptor) else None
    except (AttributeError, OSError, ValueError):
        yield lambda: ""
        return
    if _is_in_background(descriptor):
        yield lambda: ""
        return
    if settings:
        tty.setcbreak(descriptor, termios.TCSANOW)

    def pressed() -> str:
        typed = b""
        if select.select([descriptor], [], [], 0)[0]:
            with suppress(OSError):
                typed = os.read(descriptor, 64)
            if settings and not typed:
                raise click.Abort
        return typed.decode(errors="replace")

    try:
        yield pressed
    finally:
        if settings:
            with suppress(termios.error):
                termios.tcsetattr(descriptor, termios.TCSANOW, settings)
