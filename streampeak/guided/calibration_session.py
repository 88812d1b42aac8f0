"""A calibration session: one or more rounds of cues on a live session, and the model made from them."""

from dataclasses import replace
from itertools import count
from pathlib import Path

from streampeak.core.events import GESTURES, Gesture
from streampeak.core.paths import named_model, save_named_model
from streampeak.guided.cueing import Cueing
from streampeak.guided.protocol import Protocol
from streampeak.live.session import Session
from streampeak.recordings import Recording, open_recording
from streampeak.training.calibration import FEWEST, Calibration, Progress, calibrate


class CalibrationSession(Cueing):
    """Each round is recorded to a file of its own."""

    def __init__(self, session: Session, protocol: Protocol, path: Path, name: str, *, seed: int = 0) -> None:
        named_model(name)
        super().__init__(session)
        self.path = path
        self.name = name
        self._seed = seed
        self.protocol = protocol.only(self.gestures, natural=True)
        self.outcome: tuple[Calibration, Path] | None = None
        """The newest calibration, and where its model is saved."""
        self._rounds: list[tuple[Path, Protocol]] = []

    def begin(self, gestures: list[str] | None = None) -> None:
        """Start the whole protocol, or a round that repeats some gestures."""
        protocol = self.protocol.only(gestures) if gestures else self.protocol
        path = self.path
        if self._rounds:
            later = (self.path.with_stem(f"{self.path.stem}-repeat{number}") for number in count(1))
            path = next(path for path in later if not path.exists())
        self.begin_round(protocol, path, self._seed + len(self._rounds) + 1)
        self._rounds.append((path, protocol))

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
            recording = open_recording(path)
            labels = []
            dropped = False
            for label in recording.labels:
                if label.name in GESTURES:
                    dropped = dropped if label.name == Gesture.LOOK_CENTER else label.name in redone
                labels.append(replace(label, name="BAD_repeated") if dropped and label.name in GESTURES else label)
            recordings.append(replace(recording, labels=tuple(labels)))
        return recordings

    def train(self, progress: Progress) -> tuple[Calibration, Path]:
        """Calibrate on the rounds so far, and save the model under the person's name."""
        detector = self.session.live.detector
        trials = self.protocol.trials
        blink = (
            detector.blink.name if detector.blink and trials.blink + trials.double_blink + trials.long_blink else None
        )
        gaze = detector.gaze.name if detector.gaze and trials.look_left + trials.look_right else None
        if self.session.plan.blink is None and self.session.plan.gaze is None:
            blink = gaze = None  # So that a weighting of all the channels is tried too.
        calibration = calibrate(self.recordings(), blink=blink, gaze=gaze, seed=self._seed, progress=progress)
        # A repeat replaces this session's own first attempt, and leaves the model of an earlier day alone.
        self.outcome = calibration, save_named_model(self.name, calibration.model.save, keep_previous=not self.outcome)
        return self.outcome
