"""What a live run is to do, and what can be refused before anything is opened."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from streampeak.control.halving import Region
from streampeak.control.settings import Settings
from streampeak.core.desktops import USE_X11, is_wayland
from streampeak.core.errors import InputError
from streampeak.detection.model import Model
from streampeak.outputs import OutputOptions, output_kind
from streampeak.recordings.writer import recording_path

DESK_MODES = ("cursor", "type")
NEEDS = {"ros": ("drive",), "ros2": ("drive",), "desktop": (*DESK_MODES, "switch")}


@dataclass(frozen=True)
class Plan:
    """What a live run is to do. The fields are the options of `streampeak run` and of the controllers' commands."""

    model: Model
    mode: str = "run"
    """`run`, `cursor`, `type`, `switch` or `drive`."""
    blink: str | None = None
    gaze: str | None = None
    sensitivity: float = 0.5
    seconds: float | None = None
    outputs: tuple[str, ...] = ()
    output_options: OutputOptions = field(default_factory=OutputOptions)
    settings: Settings = field(default_factory=Settings)
    record: Path | None = None
    overwrite: bool = False
    allow_unsafe: bool = False
    desktop: Region | None = None
    """All monitors together, in the pointer's coordinates, where a window system has said so."""
    asleep: bool = False
    """A cursor starts asleep, and a switch paused."""
    has_windows: bool = False
    """Whether the keyboard can be shown."""
    is_practice: bool = False

    @property
    def real_outputs(self) -> list[str]:
        return [spec for spec in self.outputs if output_kind(spec) != "jsonl"]

    @property
    def is_dry_run(self) -> bool:
        return bool(self.outputs) and not self.real_outputs

    @property
    def moves_pointer(self) -> bool:
        return self.mode in DESK_MODES and "desktop" in map(output_kind, self.outputs) and not is_wayland()

    def without_recording(self) -> "Plan":
        return replace(self, record=None)

    def check(self) -> None:
        """Whatever can be refused before anything is opened."""
        for kind in map(output_kind, self.outputs):
            if self.mode not in NEEDS.get(kind, (self.mode,)):
                raise InputError(f"The {kind} output is for `streampeak {'` and `streampeak '.join(NEEDS[kind])}`.")
            if (kind, self.mode) == ("desktop", "cursor") and is_wayland():
                raise InputError(
                    f"The cursor cannot work under Wayland, which lets no program click in another. {USE_X11} "
                    "`streampeak type` can speak and call for help here."
                )
        if self.mode == "switch" and self.asleep and not self.settings.switch.can_pause:
            raise InputError("--asleep needs a gesture that resumes. Set switch.pause to one that presses no key.")
        if self.record:
            recording_path(self.record, overwrite=self.overwrite)
        if self.model.verdict != "good":
            self.refuse_to_drive(f"this model is {self.model.verdict}. Calibrate until the verdict is good")

    def refuse_to_drive(self, cause: str) -> None:
        if self.mode == "drive" and self.real_outputs and not self.allow_unsafe:
            raise InputError(
                f"Driving {self.real_outputs[0]} needs a model calibrated as good and a live source, and {cause}. "
                "--to jsonl is the dry run; --allow-unsafe overrides this for bench tests."
            )
