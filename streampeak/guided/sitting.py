"""A person's sitting: one or more rounds of cues on a live session, and the model made from them."""

import threading
import time
from dataclasses import replace
from itertools import count
from pathlib import Path

from streampeak.acquisition.playback import SimSource
from streampeak.events import GESTURES, LOOKS, Gesture
from streampeak.guided.guide import Cue, Guide
from streampeak.guided.protocol import Protocol
from streampeak.live.session import Session
from streampeak.messages import Block
from streampeak.paths import named_model, save_named_model
from streampeak.practice.pilots import obey
from streampeak.recordings import Recording, open_recording
from streampeak.training.calibration import FEWEST, Calibration, Progress, calibrate


class Sitting:
    """Publishes `Cue` messages on the session's bus. Each round is recorded to a file of its own."""

    def __init__(self, session: Session, protocol: Protocol, path: Path, name: str, *, seed: int = 0) -> None:
        named_model(name)
        self.session, self.path, self.name, self._seed = session, path, name, seed
        detector = session.live.detector
        self.protocol = protocol.only(
            [gesture for gesture in GESTURES if (detector.gaze if gesture in LOOKS else detector.blink)], natural=True
        )
        self.guide: Guide | None = None
        self.round_done = threading.Event()
        self.outcome: tuple[Calibration, Path] | None = None
        """The newest calibration, and where its model is saved."""
        self._rounds: list[tuple[Path, Protocol]] = []
        self._lock = threading.Lock()
        self._now_s = 0.0
        source = session.live.source
        self._person = source.person if isinstance(source, SimSource) else None
        if isinstance(source, SimSource):  # In step with the signal, at any speed.
            source.person.improvises, source.director = False, self._advance
        else:
            session.live.keep_pace_with.append(session.bus.subscribe(self._take, Block))

    def begin(self, gestures: list[str] | None = None) -> None:
        """Start the whole protocol, or a round that repeats some gestures."""
        protocol = self.protocol.only(gestures) if gestures else self.protocol
        path = self.path
        if self._rounds:
            later = (self.path.with_stem(f"{self.path.stem}-repeat{number}") for number in count(1))
            path = next(path for path in later if not path.exists())
        self.session.start_recording(path, overwrite=self.session.plan.overwrite)
        self._rounds.append((path, protocol))
        self.round_done.clear()
        with self._lock:
            self.guide = Guide(protocol, self._seed + len(self._rounds))

    def end_round(self) -> None:
        """After the last cue, or to abort. What was recorded is kept."""
        with self._lock:
            guide, self.guide = self.guide, None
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
                    obey(self._person, message)
            if self.guide.is_done:
                self.round_done.set()

    @property
    def stopped_advice(self) -> str:
        return f"If it has {FEWEST} blinks or looks, you can train on it: streampeak calibrate {self.path} --out MODEL"

    def recordings(self) -> list[Recording]:
        """The rounds so far. Trials that a later round repeated no longer count."""
        recordings = []
        for number, (path, _) in enumerate(self._rounds, 1):
            redone = {
                name for _, later in self._rounds[number:] for name, trials in vars(later.trials).items() if trials
            }
            recording, labels, dropped = open_recording(path), [], False
            for label in recording.labels:
                if label.name in GESTURES:
                    dropped = dropped if label.name == Gesture.LOOK_CENTER else label.name in redone
                labels.append(replace(label, name="BAD_repeated") if dropped and label.name in GESTURES else label)
            recordings.append(replace(recording, labels=tuple(labels)))
        return recordings

    def train(self, progress: Progress) -> tuple[Calibration, Path]:
        """Calibrate on the rounds so far, and save the model under the sitting's name."""
        detector = self.session.live.detector
        trials = self.protocol.trials
        blink = (
            detector.blink.name if detector.blink and trials.blink + trials.double_blink + trials.long_blink else None
        )
        gaze = detector.gaze.name if detector.gaze and trials.look_left + trials.look_right else None
        if self.session.plan.blink is None and self.session.plan.gaze is None:
            blink = gaze = None  # So that a weighting of all the channels is tried too.
        calibration = calibrate(self.recordings(), blink=blink, gaze=gaze, seed=self._seed, progress=progress)
        # A repeat replaces this sitting's own first attempt, and leaves the model of an earlier day alone.
        self.outcome = calibration, save_named_model(self.name, calibration.model.save, keep_previous=not self.outcome)
        return self.outcome
