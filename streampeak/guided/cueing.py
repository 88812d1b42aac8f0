"""Gives a round of cues on a live session, and records it."""

import threading
import time
from pathlib import Path

from streampeak.acquisition.playback import SimSource
from streampeak.core.events import GESTURES, LOOKS
from streampeak.guided.guide import Cue, Guide
from streampeak.guided.protocol import Protocol
from streampeak.guided.simulated_subject import follow_cue
from streampeak.live.session import Session
from streampeak.messages import Block


class Cueing:
    """Publishes `Cue` messages on the session's bus."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.guide: Guide | None = None
        self.round_done = threading.Event()
        self._lock = threading.Lock()
        self._now_s = 0.0
        source = session.live.source
        self._person = source.person if isinstance(source, SimSource) else None
        if isinstance(source, SimSource):  # In step with the signal, at any speed.
            source.person.improvises = False
            source.director = self._advance
        else:
            session.live.keep_pace_with.append(session.bus.subscribe(self._take, Block))

    @property
    def gestures(self) -> list[str]:
        """Those that the session's traces can show."""
        detector = self.session.live.detector
        return [gesture for gesture in GESTURES if (detector.gaze if gesture in LOOKS else detector.blink)]

    def begin_round(self, protocol: Protocol, path: Path, seed: int) -> None:
        self.session.start_recording(path, overwrite=self.session.plan.overwrite)
        self.round_done.clear()
        with self._lock:
            self.guide = Guide(protocol, seed)

    def end_round(self) -> None:
        """After the last cue, or to abort. What was recorded is kept."""
        with self._lock:
            guide = self.guide
            self.guide = None
            for label in guide.abandon(self._now_s) if guide else ():
                self.session.bus.publish(label)
        self.session.stop_recording(until_s=self._now_s)

    def _take(self, block: Block) -> None:
        self._advance(block.end_s, signal_ok=not block.fault)

    def _advance(self, now_s: float, *, signal_ok: bool = True) -> None:
        if self._person and not self.session.paced and (not self.guide or self.guide.is_done):
            time.sleep(0.02)  # Between rounds, a fast simulation would take the processor from the training.
        with self._lock:
            if not self.guide or self.guide.is_done:
                return
            self._now_s = now_s
            for message in self.guide.advance(now_s, signal_ok=signal_ok):
                self.session.bus.publish(message)
                if isinstance(message, Cue) and self._person:
                    follow_cue(self._person, message)
            if self.guide.is_done:
                self.round_done.set()
