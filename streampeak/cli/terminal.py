"""Runs a live session in a terminal: keys and the status line."""

import logging
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import click

from streampeak.acquisition.quality import Quality
from streampeak.cli.console import status_line
from streampeak.control import wording
from streampeak.control.cursor import Cursor
from streampeak.control.drive import Drive
from streampeak.detection.weakness import remedy
from streampeak.errors import InputError
from streampeak.events import SIGNAL_CLEAR, SIGNAL_LOST, SIGNAL_OK, SIGNAL_WEAK, Event
from streampeak.guided.sound import Speaker
from streampeak.live.session import Session
from streampeak.messages import Block, Status

log = logging.getLogger(__name__)

KEY_POLL_S = 0.025
IDLE_POLL_S = 0.25
PLAIN_STATUS_EVERY_S = 2.0
WEAK_ADVICE_EVERY_S = 60.0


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
        self._weak_said_s: dict[str, float] = {}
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
        elif message.kind == SIGNAL_WEAK:
            self._say_weak(message)
        elif message.kind != SIGNAL_CLEAR:
            self._last = message.kind

    def _say_weak(self, event: Event) -> None:
        """Each reason once in a while, since a rough floor brings it back every few seconds."""
        reason = event.reason or ""
        if event.time - self._weak_said_s.get(reason, -math.inf) >= WEAK_ADVICE_EVERY_S:
            self._weak_said_s[reason] = event.time
            log.warning("Signal weak at %.2f s: %s. %s", event.time, reason, remedy(reason))

    def _show(self, status: Status) -> None:
        quality, controller = describe_quality(status.quality, self._used), self._session.controller
        if self._has_line:
            state = f" | {controller.state.upper()}" if isinstance(controller, Drive) else ""
            if isinstance(controller, Cursor):
                view = controller.view
                state = f" | {wording.state(view)}" + f" | {wording.hint(controller, view)}" * (view.mode != "aiming")
            weak = f" | SIGNAL WEAK: {status.weak}. {remedy(status.weak)}" if status.weak else ""
            lost = f" | SIGNAL LOST: {status.lost}" if status.lost else weak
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


def confirm_steps(session: Session) -> None:
    """A sound for each step of a cursor, since someone who looks aside sees nothing. A dry run is silent."""
    cursor, heard = session.controller, [0]
    dry_run = session.plan.outputs and not session.plan.real_outputs
    if not (isinstance(cursor, Cursor) and cursor.settings.sound and session.paced) or dry_run:
        return
    speaker = Speaker()

    def listen(_: Block) -> None:
        if (view := cursor.view).count != heard[0]:
            heard[0] = view.count
            speaker.sound(view.sound)

    session.bus.subscribe(listen, Block)


def run_until_stopped(session: Session) -> None:
    """The session must be open."""
    Reporter(session)
    confirm_steps(session)
    drives = session.plan.mode == "drive"
    if drives:
        log.info("Disarmed. To arm: look left, back, right, back, then double blink. Any key stops; Ctrl-C quits.")
    session.start()
    if not drives:
        while not session.live.wait(IDLE_POLL_S):
            pass
        return
    with keys() as pressed:
        while not session.live.wait(KEY_POLL_S):
            if pressed():
                session.halt("stopped from the keyboard")
