"""Runs a live session in a terminal: keys and the status line."""

import logging

import click

from streampeak.cli.terminal.console import status_line
from streampeak.cli.terminal.keys import KEY_POLL_S, keys
from streampeak.cli.terminal.reporter import Reporter
from streampeak.control.cursor import Cursor
from streampeak.core.errors import InputError
from streampeak.guided.sound import Speaker
from streampeak.live.session import Session
from streampeak.messages import Block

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
    """A sound for each step of a cursor, since someone who looks aside sees nothing. A dry run is silent."""
    cursor = session.controller
    heard = [0]
    dry_run = session.plan.outputs and not session.plan.real_outputs
    if not (isinstance(cursor, Cursor) and cursor.settings.sound and session.paced) or dry_run:
        return
    speaker = Speaker()

    def listen(_: Block) -> None:
        if (view := cursor.view).feedback.count != heard[0]:
            heard[0] = view.feedback.count
            speaker.sound(view.feedback.sound)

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
