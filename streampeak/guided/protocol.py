"""Which cues a session gives, and for how long."""

from dataclasses import dataclass, field, fields, replace
from itertools import cycle
from pathlib import Path

import numpy as np

from streampeak.core.errors import InputError
from streampeak.core.events import LOOKS, Gesture
from streampeak.core.paths import shipped
from streampeak.core.settings_file import between, changed, read_toml

CHECK, REST, OPEN, NATURAL, PAUSED, DONE = "check", "rest", "open_eyes", "natural", "paused", "done"
BACK = "back"
CORNERS = {"top left": (-1, -1), "bottom right": (1, 1), "top right": (1, -1), "bottom left": (-1, 1)}  # x and y
INSTRUCTIONS = {
    **{corner: f"Glance at the screen's {corner} corner" for corner in CORNERS},
    BACK: "Look at the middle",
    CHECK: "Checking the signal. Sit still and look at the middle.",
    REST: "Look at the middle",
    Gesture.BLINK: "Blink once",
    Gesture.DOUBLE_BLINK: "Blink twice, quickly",
    Gesture.LOOK_LEFT: "Look far left, well beyond the screen, until the beep",
    Gesture.LOOK_RIGHT: "Look far right, well beyond the screen, until the beep",
    Gesture.LOOK_CENTER: "Look back at the middle",
    Gesture.LONG_BLINK: "Blink slowly: eyes shut for one beat, then open",
    Gesture.EYES_CLOSED: "Close your eyes until the beep",
    OPEN: "Open your eyes",
    NATURAL: "Read, and blink as you normally do",
    PAUSED: "Paused",
    DONE: "Done",
}
READING = (
    "The eye is a small battery: its front is positive and its back negative. When it turns, or when a lid slides\n"
    "over it, the voltage on the skin nearby changes. That change is far larger than the brain's own signal, which\n"
    "is why most laboratories remove it. Here it is the part that we keep. While you read these lines your eyes make\n"
    "small jumps, and now and then you blink. None of that is a command, and this is where your model learns so."
)
Trial = list[tuple[str, float]]
"""(cue, seconds), in order."""


@dataclass(frozen=True)
class Trials:
    blink: int = between(0, 0, 500)
    double_blink: int = between(0, 0, 500)
    look_left: int = between(0, 0, 500)
    look_right: int = between(0, 0, 500)
    eyes_closed: int = between(0, 0, 500)
    long_blink: int = between(0, 0, 500)
    corner: int = between(0, 0, 500)
    """Glances within the screen, which are no commands."""


@dataclass(frozen=True)
class Protocol:
    check_s: float = between(3.0, 1.5, 600.0)
    rest_s: float = between(0.8, 0.5, 30.0)
    jitter_s: float = between(0.6, 0.0, 30.0)
    window_s: float = between(1.5, 1.0, 10.0)
    closed_s: float = between(2.5, 2.0, 10.0)
    natural_s: float = between(20.0, 0.0, 600.0)
    trials: Trials = field(default_factory=Trials)

    def only(self, gestures: list[str], *, natural: bool = False) -> "Protocol":
        """Without the trials of other gestures. A look back comes with either look."""
        wanted = {*gestures, *(LOOKS if Gesture.LOOK_CENTER in gestures else ())}
        wanted |= {"corner"} if natural else set()
        counts = {item.name: getattr(self.trials, item.name) * (item.name in wanted) for item in fields(Trials)}
        return replace(self, trials=Trials(**counts), natural_s=self.natural_s * natural)

    def schedule(self, rng: np.random.Generator) -> list[Trial]:
        """The trials in random order, with the natural stretch in the middle."""
        cues = [item.name for item in fields(Trials) for _ in range(getattr(self.trials, item.name))]
        corners = cycle(CORNERS)
        cues = [next(corners) if cue == "corner" else cue for cue in cues]
        rng.shuffle(cues)
        trials = [[(REST, self.rest_s + rng.uniform(0, self.jitter_s)), *self._steps(cue)] for cue in cues]
        if self.natural_s:
            trials.insert(len(trials) // 2, [(NATURAL, self.natural_s)])
        return trials

    def _steps(self, cue: str) -> Trial:
        if cue in LOOKS:
            return [(cue, self.window_s), (Gesture.LOOK_CENTER.value, self.window_s)]
        if cue in CORNERS:
            return [(cue, self.window_s), (BACK, 0.5 * self.window_s)]
        if cue == Gesture.EYES_CLOSED:
            return [(cue, self.closed_s), (OPEN, self.window_s)]
        return [(cue, self.window_s + 0.5 * (cue in (Gesture.DOUBLE_BLINK, Gesture.LONG_BLINK)))]


def load_protocol(name: str = "standard") -> Protocol:
    """A shipped protocol by name, or a TOML file."""
    path = Path(name) if Path(name).is_file() else shipped("calibration") / f"{name}.toml"
    if not path.is_file():
        names = ", ".join(sorted(file.stem for file in shipped("calibration").glob("*.toml")))
        raise InputError(f"There is no protocol {name!r}. Give a TOML file, or one of: {names}.")
    try:
        protocol = changed(Protocol(), read_toml(path))
        if protocol.trials == Trials():
            raise InputError("it has no trials. List them under [trials].")
    except InputError as error:
        raise InputError(f"Cannot use the protocol {path}: {error}") from error
    return protocol
