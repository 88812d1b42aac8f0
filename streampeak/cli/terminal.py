"""Runs a live session in a terminal: signals, keys and the status line."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from streampeak.acquisition.quality import Quality
from streampeak.cli.console import status_line
from streampeak.control.drive import Drive
from streampeak.errors import InputError
from streampeak.events import SIGNAL_LOST, SIGNAL_OK, Event
from streampeak.live.session import Session
from streampeak.messages import Status

log = logging.getLogger(__name__)

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
KEY_POLL_S = 0.025
SIGNAL_POLL_S = 0.25  # Windows runs a signal handler only between waits.
PLAIN_STATUS_EVERY_S = 2.0


@contextmanager
def stop_on_signals(stop: threading.Event) -> Iterator[None]:
    """Ctrl-C and SIGTERM ask for an orderly stop, instead of interrupting it."""
    handlers = {number: signal.signal(number, lambda *_: stop.set()) for number in STOP_SIGNALS}
    if hasattr(signal, "SIGTSTP"):  # Ctrl-Z would freeze the process with its last command standing.
        handlers[signal.SIGTSTP] = signal.signal(signal.SIGTSTP, lambda *_: stop.set())
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def keys() -> Iterator[Callable[[], str]]:
    """A function that returns the keys pressed since its last call, without waiting for Enter."""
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
    try:
        yield (
            lambda: (
                os.read(descriptor, 64).decode(errors="replace") if select.select([descriptor], [], [], 0)[0] else ""
            )
        )
    finally:
        if settings:
            termios.tcsetattr(descriptor, termios.TCSANOW, settings)


def describe_quality(quality: dict[str, Quality], used: list[str]) -> str:
    others = sum(value != Quality.GOOD for name, value in quality.items() if name not in used)
    return ", ".join(
        [*(f"{name} {quality[name]}" for name in used), *([f"{others} unused not good"] if others else [])]
    )


class Reporter:
    """The status line in a terminal; in a log, a line when the quality changes."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._used = [session.live.source.channels[column] for column in session.live.detector.columns]
        self._last, self._quality, self._said = "none", "", -PLAIN_STATUS_EVERY_S
        # Results on the same terminal would run into the line.
        self._has_line = sys.stderr.isatty() and not (sys.stdout.isatty() and "jsonl" in session.plan.outputs)
        session.bus.subscribe(self._take, Event, Status, capacity=2**20)

    def _take(self, message: Event | Status) -> None:
        if isinstance(message, Status):
            self._show(message)
        elif message.kind == SIGNAL_LOST:
            log.warning("Signal lost at %.2f s: %s.", message.time, message.reason)
            status_line.show(f"SIGNAL LOST: {message.reason}" if self._has_line else "")
        elif message.kind == SIGNAL_OK:
            log.info("Signal back at %.2f s.", message.time)
        else:
            self._last = message.kind

    def _show(self, status: Status) -> None:
        quality, controller = describe_quality(status.quality, self._used), self._session.controller
        if self._has_line:
            state = f" | {controller.state.upper()}" if isinstance(controller, Drive) else ""
            lost = f" | SIGNAL LOST: {status.lost}" if status.lost else ""
            status_line.show(
                f"{status.time:.0f} s{state}{lost} | {quality} | last: {self._last} | "
                f"delay {1000 * status.delay_s:.1f} ms | missing {status.missing}"
            )
        elif quality != self._quality and time.monotonic() - self._said >= PLAIN_STATUS_EVERY_S:
            self._quality, self._said = quality, time.monotonic()
            log.info("Signal quality: %s.", quality)


def conclude(session: Session) -> None:
    """After the session has closed: say what was lost, and fail if a thread did."""
    live = session.live
    status_line.show("")
    if live.missing or live.stale:
        counts = (live.missing, live.ring.overrun, live.stale)
        log.warning("%d samples were missing (%d by overrun), and %d stale gestures were dropped.", *counts)
    if isinstance(live.error, InputError):
        raise live.error
    if live.error:
        raise click.ClickException(f"The run stopped because of a failure: {live.error!r}")


def run_until_stopped(session: Session) -> None:
    """The session must be open."""
    Reporter(session)
    drives = session.plan.mode == "drive"
    if drives:
        log.info("Disarmed. To arm: look left, back, right, back, then double blink. Any key stops; Ctrl-C quits.")
    session.start()
    if not drives:
        while not session.live.wait(SIGNAL_POLL_S):
            pass
        return
    with keys() as pressed:
        while not session.live.wait(KEY_POLL_S):
            if pressed():
                session.halt("stopped from the keyboard")
