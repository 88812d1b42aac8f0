"""Gives cues in a terminal."""

import logging

from streampeak.acquisition.quality import ADVICE
from streampeak.core.events import Event
from streampeak.guided.guide import Cue
from streampeak.guided.protocol import CHECK, NATURAL, READING, REST
from streampeak.guided.sound import Speaker
from streampeak.live.session import Session
from streampeak.messages import Status

log = logging.getLogger(__name__)


class Prompter:
    """Gives the cues in a terminal, with their sounds."""

    def __init__(self, session: Session) -> None:
        self._used = [session.live.source.channels[column] for column in session.live.detector.columns]
        self._advised: set[str] = set()
        session.bus.subscribe(self._take, Cue, Status, Event)
        if session.paced:
            session.bus.subscribe(Speaker().play, Cue, capacity=4)

    def _take(self, message: Cue | Status | Event) -> None:
        if isinstance(message, Status):
            advice = {f"{name} {ADVICE[q]}." for name in self._used if (q := message.quality[name]) in ADVICE}
            for line in sorted(advice - self._advised):
                log.warning("%s", line)
            self._advised |= advice
        elif isinstance(message, Event):
            if message.kind == "signal_lost":
                log.warning("Signal lost: %s. The cues wait for it.", message.reason)
        elif message.name != REST:
            self._advised = set() if message.name == CHECK else self._advised
            log.info(
                "%3.0f%%  %s",
                100 * message.progress,
                message.instruction + f":\n\n{READING}\n" * (message.name == NATURAL),
            )
