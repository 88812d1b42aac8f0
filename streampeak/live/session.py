"""One live run as the commands set it up: source, detector, controller, outputs and recorder."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import TracebackType

from streampeak.acquisition.playback import FileSource
from streampeak.acquisition.source import Source
from streampeak.control.actions import Action, Velocity
from streampeak.control.cursor import Cursor
from streampeak.control.drive import Drive
from streampeak.control.settings import Settings
from streampeak.control.supervisor import Controller, Supervisor
from streampeak.control.switch import Switch
from streampeak.detection.model import Model
from streampeak.errors import InputError
from streampeak.events import Event, Gesture
from streampeak.live.pipeline import Live
from streampeak.live.recorder import Recorder
from streampeak.messages import Block
from streampeak.outputs import OutputOptions, make_output, output_kind
from streampeak.outputs.courier import Courier, Order
from streampeak.recordings.writer import recording_path

log = logging.getLogger(__name__)

POLL_S = 0.01
IDLE_POLL_S = 0.5  # With no controller. Waking a thread is most of what a run costs.
DRY_RUN_SCREEN = (1920, 1080)
LAST_ZEROS = 3  # One could be lost on the way.
STOPS_AND_TURNS = (Gesture.DOUBLE_BLINK, Gesture.EYES_CLOSED, Gesture.LOOK_LEFT, Gesture.LOOK_RIGHT)
NEEDS = {"ros": ("drive",), "desktop": ("cursor", "switch")}


@dataclass(frozen=True)
class Plan:
    model: Model
    mode: str = "run"
    """`run`, `cursor`, `switch` or `drive`."""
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

    @property
    def real_outputs(self) -> list[str]:
        return [spec for spec in self.outputs if output_kind(spec) != "jsonl"]

    def without_recording(self) -> "Plan":
        return replace(self, record=None)

    def check(self) -> None:
        """Whatever can be refused before anything is opened."""
        for kind in map(output_kind, self.outputs):
            if self.mode not in NEEDS.get(kind, (self.mode,)):
                raise InputError(f"The {kind} output is for `streampeak {'` and `streampeak '.join(NEEDS[kind])}`.")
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


class Session:
    """A context manager. However it is left, the controller halts first and everything is released."""

    def __init__(self, source: Source, plan: Plan) -> None:
        plan.check()
        if plan.record and isinstance(source, FileSource) and plan.record.resolve() == Path(source.name).resolve():
            raise InputError(f"{plan.record} is the file being played. Record to another.")
        self.plan, self.paced = plan, source.speed == 1
        self.live = Live(
            source, plan.model, blink=plan.blink, gaze=plan.gaze, sensitivity=plan.sensitivity, seconds=plan.seconds
        )
        self.bus = self.live.bus
        self.controller: Controller | None = None
        self.recorder: Recorder | None = None
        self._supervisor: Supervisor | None = None
        self._couriers: list[Courier] = []
        self._lock = threading.Lock()
        self._ended = threading.Event()
        self._exit = ExitStack()

    def open(self) -> None:
        """Connect everything. Subscribers added before `start` miss nothing."""
        plan, live = self.plan, self.live
        with ExitStack() as stack:
            stack.callback(self.bus.close)
            stack.callback(self.stop_recording)
            self._check_source()
            if plan.mode == "drive" and plan.real_outputs and not self.paced:
                raise InputError("A real output is driven in real time only. Leave out --speed, or use --to jsonl.")
            for spec in plan.outputs:
                output = make_output(spec, plan.output_options)
                self._couriers.append(Courier(spec, output, self.bus, events=plan.mode == "run", paced=self.paced))
                stack.callback(self._couriers[-1].close)
                live.keep_pace_with.append(self._couriers[-1].subscription)
            live.open()
            stack.callback(live.stop)
            self._check_source()
            if plan.mode != "run":
                self._add_controller()
            if plan.record:
                self.start_recording(recording_path(plan.record, overwrite=plan.overwrite), overwrite=plan.overwrite)
            stack.callback(self._finish)
            self._exit = stack.pop_all()

    def start(self) -> None:
        self.live.start()
        threading.Thread(target=self._poll, name="control", daemon=True).start()

    def close(self) -> None:
        self._exit.close()

    def __enter__(self) -> "Session":
        self.open()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    def halt(self, reason: str) -> None:
        """The attendant's stop."""
        self._act(lambda supervisor: supervisor.halt(reason))

    def start_recording(self, path: Path, *, overwrite: bool = False) -> None:
        self.recorder = Recorder(self.live, path, overwrite=overwrite)

    def stop_recording(self, *, until_s: float = 0.0) -> None:
        """Close the file, once the signal up to `until_s` has come through."""
        while self.recorder and self.live.time_s < until_s and not self.live.wait(POLL_S):
            pass
        recorder, self.recorder = self.recorder, None
        if recorder:
            recorder.close()

    def _check_source(self) -> None:
        if not self.live.source.is_person:
            self.plan.refuse_to_drive(f"{self.live.source.name} is not live. Connect the amplifier")

    def _add_controller(self) -> None:
        plan, detector = self.plan, self.live.detector
        if plan.mode == "switch":
            needed = {"gaze" if gesture.startswith("look") else "blink" for gesture in plan.settings.switch.bindings}
            self.controller = Switch(plan.settings.switch)
        else:
            needed = {"blink", "gaze"}
            drives = plan.mode == "drive"
            self.controller = Drive(plan.settings.drive) if drives else Cursor(plan.settings.cursor, self._screen())
        for role in sorted(role for role in needed if not getattr(detector, role)):
            if plan.real_outputs:
                raise InputError(f"`{plan.mode}` needs a {role} trace too. Give --blink and --gaze, or calibrate both.")
            effect = "the drive cannot be armed" if plan.mode == "drive" else f"`{plan.mode}` cannot do everything"
            log.warning("There is no %s trace, so %s. See --blink and --gaze.", role, effect)
        untested = [gesture for gesture in STOPS_AND_TURNS if gesture not in plan.model.tested]
        if plan.mode == "drive" and plan.real_outputs and untested:
            log.warning("This model was never tested on %s. Calibrate with `streampeak record`.", ", ".join(untested))
        self._supervisor = Supervisor(self.controller, paced=self.paced)
        self._inbox = self.bus.subscribe(self._take, Event, Block)
        self.live.keep_pace_with.append(self._inbox)
        if isinstance(cursor := self.controller, Cursor):
            self._act(lambda _: [cursor.pointer(0.0)])

    def _screen(self) -> tuple[int, int]:
        chosen = self.plan.settings.cursor
        if chosen.width and chosen.height:
            return chosen.width, chosen.height
        measures = [getattr(courier.output, "screen_size", None) for courier in self._couriers]
        width, height = next((measure() for measure in measures if measure), DRY_RUN_SCREEN)
        return chosen.width or width, chosen.height or height

    def _act(self, step: Callable[[Supervisor], Sequence[Action]]) -> None:
        with self._lock:
            if not self._supervisor:
                return
            try:
                actions = step(self._supervisor)
            except Exception as error:  # A controller in an unknown state must not go on.
                self.live.error = error
                self.live.stopping.set()
                actions = self._supervisor.halt("the controller failed")
            for action in actions:
                if isinstance(action, Velocity) and action.reason and action.reason != "exit":
                    log.info("Stopped and disarmed: %s.", action.reason)
                self.bus.publish(Order(action, time.monotonic()))

    def _take(self, message: Event | Block) -> None:
        if isinstance(message, Event):
            self._act(lambda supervisor: supervisor.event(message, time.monotonic()))
        else:
            self._act(lambda supervisor: supervisor.block(message, time.monotonic()))

    def _outside_fault(self) -> str | None:
        if self.live.stopping.is_set():
            return "exit"
        return next((fault for courier in self._couriers if (fault := courier.fault())), None)

    def _poll(self) -> None:
        while not self._ended.wait(POLL_S if self._supervisor else IDLE_POLL_S):
            if any(getattr(courier.output, "reader_left", False) for courier in self._couriers):
                self.live.stopping.set()
            self._act(lambda supervisor: supervisor.poll(time.monotonic(), self._outside_fault()))

    def _finish(self) -> None:
        if self._supervisor:
            if not self.paced and not self.live.stopping.is_set():  # A fast replay's last gestures are still queued.
                self.bus.unsubscribe(self._inbox, timeout_s=60.0)
            repeats = LAST_ZEROS if self.plan.real_outputs else 1
            self.live.stopping.set()
            self._act(lambda supervisor: supervisor.poll(time.monotonic(), "exit"))
            self._act(lambda supervisor: [action for _ in range(repeats) for action in supervisor.finish()])
        with self._lock:
            self._supervisor = None
        self._ended.set()
