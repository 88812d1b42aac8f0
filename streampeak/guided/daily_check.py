"""The short round of cues at the start of a day."""

import time
from dataclasses import replace
from pathlib import Path

from streampeak.core.events import Gesture
from streampeak.core.paths import keep_as_previous, new_recording
from streampeak.detection.model import Model
from streampeak.guided.cueing import Cueing
from streampeak.guided.protocol import Protocol, Trials
from streampeak.live.passed_checks import note_check
from streampeak.live.session import Session
from streampeak.recordings import Recording, open_recording
from streampeak.training.checking import CheckResult, check

TIMES = Protocol(check_s=2.0, rest_s=0.6, jitter_s=0.2, window_s=1.3, closed_s=2.0, natural_s=0.0)
BOTH_TRACES = Trials(blink=2, double_blink=1, look_left=1, look_right=1, eyes_closed=1)
ONE_TRACE = Trials(blink=4, double_blink=2, look_left=3, look_right=3, eyes_closed=1)


def check_and_save(model: Model, path: Path, recording: Recording, *, is_person: bool = False) -> CheckResult:
    """An adjusted model takes the place of the one at `path`, which is kept beside it."""
    result = check(model, recording)
    note_check(model, is_person=is_person, passed=result.is_ready and not result.adjusted)
    if not result.adjusted:
        return result
    previous = keep_as_previous(path)
    result.adjusted.save(path)
    note_check(Model.load(path), is_person=is_person, passed=True)
    return replace(result, remarks=[*result.remarks, f"The model as it was is kept as {previous}."])


class DailyCheck(Cueing):
    """The cues begin at once, so that nobody has to press a key."""

    def __init__(self, session: Session, model_path: Path, *, seed: int = 0) -> None:
        super().__init__(session)
        self.result: CheckResult | None = None
        self.path = new_recording(time.strftime("check-%Y-%m-%d-%H%M%S"))
        self._model_path = model_path
        model = session.plan.model
        if self._person:
            self._person.mistakes = 0.0
        gestures = [gesture for gesture in self.gestures if gesture != Gesture.EYES_CLOSED or gesture in model.tested]
        protocol = replace(TIMES, trials=BOTH_TRACES if model.blink and model.gaze else ONE_TRACE)
        self.begin_round(protocol.only(gestures), self.path, seed)

    def conclude(self) -> CheckResult:
        """Once the round is done."""
        self.end_round()
        model = self.session.plan.model
        is_person = self.session.live.source.is_person
        self.result = check_and_save(model, self._model_path, open_recording(self.path), is_person=is_person)
        return self.result
