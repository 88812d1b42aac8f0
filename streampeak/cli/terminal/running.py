"""Runs a live session in a terminal: keys and the status line."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from streampeak.cli.terminal.console import status_line
from streampeak.cli.terminal.keys import KEY_POLL_S, has_keyboard, keys
from streampeak.cli.terminal.reporter import Reporter
from streampeak.control.cursor import Cursor
from streampeak.control.drive import NOT_CHECKED, SEEMS_MIRRORED, Drive
from streampeak.core.errors import InputError
from streampeak.guided.sound import Speaker
from streampeak.live.session import Session
from streampeak.messages import Block, Order

log = logging.getLogger(__name__)

IDLE_POLL_S = 0.25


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
    """A sound for each step, since someone who looks aside or watches the room sees no screen.

    A dry run of a drive has its sounds, so that they can be learned. Any other dry run is silent.
    """
    controller = session.controller
    if not isinstance(controller, Cursor | Drive):
        return
    is_dry_run = session.plan.outputs and not session.plan.real_outputs and not isinstance(controller, Drive)
    speaker = Speaker() if controller.settings.sound and session.paced and not is_dry_run else None
    heard = controller.feedback

    def listen(_: Block | Order) -> None:
        nonlocal heard
        if controller.feedback is heard:
            return
        heard = controller.feedback
        if heard.words in (SEEMS_MIRRORED, NOT_CHECKED):
            log.warning("%s.", heard.words)
        if speaker:
            speaker.sound(heard.sound)

    session.live.keep_pace_with.append(session.bus.subscribe(listen, Block, Order))


@contextmanager
def attendants_keys(session: Session, *, has_window: bool = False) -> Iterator[None]:
    """Any key in the terminal stops a drive. It is read on a thread of its own, which no window can hold up."""
    if session.plan.mode != "drive":
        yield
        return
    log.info("Disarmed. To arm: look left, back, right, back, then double blink.")
    if has_keyboard():
        log.info("Any key in this terminal stops; Ctrl-C quits.")
    elif session.plan.real_outputs and not has_window:
        log.warning("No keyboard is attached to this run, so no key will stop the chair. Start it in a terminal.")
    done = threading.Event()

    def listen(pressed: Callable[[], str]) -> None:
        try:
            while not done.wait(KEY_POLL_S):
                if pressed():
                    session.halt("stopped from the keyboard")
        except click.Abort:
            session.live.stopping.set()

    with keys() as pressed:
        thread = threading.Thread(target=listen, args=(pressed,), name="keys", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join(1.0)


def run_until_stopped(session: Session) -> None:
    """The session must be open."""
    Reporter(session)
    confirm_steps(session)
    with attendants_keys(session):
        session.start()
        while not session.live.wait(KEY_POLL_S if session.controller else IDLE_POLL_S):
            pass
