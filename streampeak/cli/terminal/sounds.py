"""What a live session makes heard: a tune for each step, the person's sentences, and the call for help."""

import logging
import threading

from streampeak.control.desk import Desk
from streampeak.control.drive import NOT_CHECKED, SEEMS_MIRRORED, Drive
from streampeak.control.switch import Switch
from streampeak.core.actions import Call, Say
from streampeak.guided.sound import Speaker
from streampeak.live.session import Session
from streampeak.messages import Block, Order
from streampeak.outputs.speech import speak

log = logging.getLogger(__name__)

ALARM_PAUSE_S = 0.4


def add_sounds(session: Session) -> None:
    """A dry run of a drive has its sounds, so that they can be learned. Any other dry run is silent."""
    controller = session.desk or session.controller
    is_silent = session.plan.is_dry_run and not isinstance(controller, Drive)
    if isinstance(controller, Desk | Drive | Switch):
        wants_tunes = (controller.settings.cursor if isinstance(controller, Desk) else controller.settings).sound
        _confirm_steps(session, controller, Speaker() if wants_tunes and session.paced and not is_silent else None)
    if session.desk:
        _ring_for_calls(session, session.desk, is_silent=is_silent)
    if session.desk and not is_silent:
        _speak_sentences(session)


def _confirm_steps(session: Session, controller: Desk | Drive | Switch, speaker: Speaker | None) -> None:
    """Someone who looks aside or watches the room sees no screen."""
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


def _speak_sentences(session: Session) -> None:
    def listen(order: Order) -> None:
        if isinstance(order.action, Say):
            speak(order.action.text, session.plan.settings.keyboard.language)

    session.bus.subscribe(listen, Order, capacity=2**16)


def _ring_for_calls(session: Session, desk: Desk, *, is_silent: bool) -> None:
    """The alarm has a thread and a player of its own, and no setting silences it."""
    ringing = threading.Lock()

    def ring() -> None:
        with ringing:
            speaker = Speaker()
            while desk.call.is_on and not session.live.wait(0):
                speaker.sound("call")
                session.live.wait(ALARM_PAUSE_S)

    def listen(order: Order) -> None:
        if not isinstance(order.action, Call):
            return
        if not order.action.on:
            log.info("The call for help has ended.")
            return
        log.warning("CALLING FOR HELP. To answer, press Esc in this terminal, or click the red window.")
        if not is_silent:
            threading.Thread(target=ring, name="alarm", daemon=True).start()

    session.bus.subscribe(listen, Order, capacity=2**16)
