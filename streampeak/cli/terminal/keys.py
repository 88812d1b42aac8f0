"""Reads single key presses."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import click

KEY_POLL_S = 0.025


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
    try:
        in_background = settings and os.tcgetpgrp(descriptor) != os.getpgrp()
    except OSError:  # A terminal, but not the controlling one.
        in_background = False
    if in_background:  # Touching the terminal would suspend the process.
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
