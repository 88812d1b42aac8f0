"""Runs a live session in a terminal: keys and the status line."""

import logging
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from streampeak.cli.terminal.console import status_line
from streampeak.cli.terminal.keys import KEY_POLL_S, has_keyboard, keys
from streampeak.cli.terminal.reporter import Reporter
from streampeak.cli.terminal.sounds import add_sounds
from streampeak.core.errors import InputError
from streampeak.live.session import Session

log = logging.getLogger(__name__)

IDLE_POLL_S = 0.25
ESCAPE = "\x1b"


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
        raise click.ClickException(f"The run stopped because of a failure: {_described(live.error, session)}")


def _described(error: BaseException, session: Session) -> str:
    """An error's own words could hold what the person typed, and may go to a log."""
    frames = traceback.extract_tb(error.__traceback__)
    if not (session.desk and frames):
        return repr(error)
    return f"{type(error).__name__} in {Path(frames[-1].filename).name}, line {frames[-1].lineno}"


@contextmanager
def attendants_keys(session: Session, *, has_window: bool = False) -> Iterator[None]:
    """Any key in the terminal stops a drive, and Esc answers a call.

    They are read on a thread of their own, which no window can hold up. Reading them also keeps what the person types
    into this terminal from reaching the shell afterwards.
    """
    if session.plan.mode == "drive":
        _promise_keys(session, has_window=has_window)
    elif not (session.desk and has_keyboard()):
        yield
        return
    done = threading.Event()

    def listen(pressed: Callable[[], str]) -> None:
        try:
            while not done.wait(KEY_POLL_S):
                typed = pressed()
                if typed and not session.desk:
                    session.halt("stopped from the keyboard")
                elif ESCAPE in typed:
                    session.answer_call()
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


def _promise_keys(session: Session, *, has_window: bool) -> None:
    log.info("Disarmed. To arm: look left, back, right, back, then double blink.")
    if has_keyboard():
        log.info("Any key in this terminal stops; Ctrl-C quits.")
    elif session.plan.real_outputs and not has_window:
        log.warning("No keyboard is attached to this run, so no key will stop the chair. Start it in a terminal.")


def run_until_stopped(session: Session) -> None:
    """The session must be open."""
    Reporter(session)
    add_sounds(session)
    with attendants_keys(session):
        session.start()
        while not session.live.wait(KEY_POLL_S if session.controller else IDLE_POLL_S):
            pass
