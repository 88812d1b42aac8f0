"""One live run as the commands set it up: source, detector, controller, outputs and recorder."""

import logging
import math
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType

from streampeak.acquisition.playback import FileSource
from streampeak.acquisition.source import Source
from streampeak.control.cursor import Cursor
from streampeak.control.desk import Desk
from streampeak.control.drive import NOT_CHECKED, Drive
from streampeak.control.halving import Region
from streampeak.control.requests import CURSOR, KEYBOARD
from streampeak.control.supervisor import Controller, Supervisor
from streampeak.control.switch import Switch
from streampeak.core.actions import Action, Velocity
from streampeak.core.errors import InputError
from streampeak.core.events import Event, Gesture
from streampeak.live.desk_setup import make_desk, roles_needed, way_for
from streampeak.live.learned import Learned, LearnedKeeper, load_learned
from streampeak.live.passed_checks import seconds_since_check
from streampeak.live.pipeline import Live
from streampeak.live.plan import DESK_MODES, Plan
from streampeak.live.recorder import Recorder
from streampeak.live.stop_path import IDLE_POLL_S, POLL_S, ControlLoop, OutputWorker
from streampeak.live.word_lists import word_frequencies
from streampeak.messages import Block, Order, OutputHealth
from streampeak.outputs import make_output
from streampeak.outputs.jsonl import READER_LEFT
from streampeak.recordings.writer import recording_path

log = logging.getLogger(__name__)

DRY_RUN_SCREEN = (1920, 1080)
SLOWEST_CADENCE_S = 0.17  # With jitter, longer chunks would keep passing for a lost signal.
LAST_ZEROS = 3  # One could be lost on the way.
STOPS_AND_TURNS = (Gesture.DOUBLE_BLINK, Gesture.EYES_CLOSED, Gesture.LOOK_LEFT, Gesture.LOOK_RIGHT)


class Session:
    """One live run, as a context manager. However it is left, the controller halts first and all is released.

    Args:
        source: From `make_source`.
        plan: The model, the controller and the outputs.

    Raises:
        InputError: The plan is unsafe or cannot be carried out, or on opening, the source or an output is not there.

    Example:
        >>> import math
        >>> from streampeak import Model
        >>> from streampeak.acquisition.source import SourceOptions, make_source
        >>> source = make_source("file:one-look.edf", SourceOptions(speed=math.inf))
        >>> events = []
        >>> with Session(source, Plan(Model.default())) as session:
        ...     subscription = session.bus.subscribe(events.append)
        ...     session.start()
        ...     has_ended = session.live.wait()
        >>> [event.kind for event in events]
        ['blink', 'look_left', 'look_center']
    """

    def __init__(self, source: Source, plan: Plan) -> None:
        plan.check()
        if plan.record and isinstance(source, FileSource) and plan.record.resolve() == Path(source.name).resolve():
            raise InputError(f"{plan.record} is the file being played. Record to another.")
        self.plan = plan
        self.paced = source.speed == 1
        self.live = Live(
            source, plan.model, blink=plan.blink, gaze=plan.gaze, sensitivity=plan.sensitivity, seconds=plan.seconds
        )
        self.bus = self.live.bus
        self.controller: Controller | None = None
        self.desk: Desk | None = None
        """For `cursor` and `type`. It is also the controller, except where that is the halving cursor in it."""
        self.recorder: Recorder | None = None
        self.output_faults: dict[str, str] = {}
        """Why each failed output has failed."""
        self._control_loop: ControlLoop | None = None
        self._workers: list[OutputWorker] = []
        self._exit = ExitStack()

    def open(self, connect: Callable[[Live], None] = Live.open) -> None:
        """Connect everything. Subscribers added before `start` miss nothing. `connect` must open what it is given."""
        plan = self.plan
        live = self.live
        with ExitStack() as stack:
            stack.callback(self.bus.close)
            stack.callback(self.stop_recording)
            self._check_source()
            if plan.mode == "drive" and plan.real_outputs and not self.paced:
                raise InputError("A real output is driven in real time only. Leave out --speed, or use --to jsonl.")
            self.bus.subscribe(self._narrate, Order, OutputHealth)
            for spec in plan.outputs:
                self._add_output(spec, stack)
            if plan.mode in DESK_MODES:  # Now, so that no sample waits for it.
                word_frequencies(plan.settings.keyboard.language)
            connect(live)
            stack.callback(live.stop)
            self._check_source()
            if plan.mode != "run":
                self._add_controller(stack)
            if plan.record:
                self.start_recording(recording_path(plan.record, overwrite=plan.overwrite), overwrite=plan.overwrite)
            stack.callback(self._finish)
            self._exit = stack.pop_all()

    def start(self) -> None:
        self.live.start()
        if self._control_loop:
            self._control_loop.start()

    def close(self) -> None:
        self._exit.close()

    def __enter__(self) -> "Session":
        self.open()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    def halt(self, reason: str) -> None:
        """The attendant's stop."""
        if self._control_loop:
            self._control_loop.act(lambda supervisor: supervisor.halt(reason))

    def act_on_desk(self, step: Callable[[Desk, float], Sequence[Action]]) -> None:
        """From any thread. `step` is given the desk and the signal's time."""
        if self._control_loop and (desk := self.desk):
            self._control_loop.act(lambda supervisor: step(desk, supervisor.now_s))

    def answer_call(self) -> None:
        self.act_on_desk(Desk.answer)

    def start_recording(self, path: Path, *, overwrite: bool = False) -> None:
        self.recorder = Recorder(self.live, path, overwrite=overwrite)

    def stop_recording(self, *, until_s: float = 0.0) -> None:
        """Close the file, once the signal up to `until_s` has come through."""
        while self.recorder and self.live.time_s < until_s and not self.live.wait(POLL_S):
            pass
        recorder = self.recorder
        self.recorder = None
        if recorder:
            recorder.close()

    def _check_source(self) -> None:
        if not self.live.source.is_person:
            self.plan.refuse_to_drive(f"{self.live.source.name} is not live. Connect the amplifier")

    def _add_output(self, spec: str, stack: ExitStack) -> None:
        output = make_output(spec, self.plan.output_options)
        events = self.plan.mode == "run"
        worker = OutputWorker(spec, output, self.bus, paced=self.paced, poll_s=IDLE_POLL_S if events else POLL_S)

        def close() -> None:
            worker.drain(2.0 if self.paced else 60.0)
            with suppress(OSError):
                output.close()

        stack.callback(close)
        self._workers.append(worker)
        self.live.keep_pace_with.append(worker)
        if events:
            stack.callback(self.bus.unsubscribe, self.bus.subscribe(worker.post))

    def _add_controller(self, stack: ExitStack) -> None:
        plan = self.plan
        if plan.mode in DESK_MODES:
            self.desk = self._desk(stack)
            self.controller = self.desk.halving or self.desk
        else:
            self.controller = self._drive() if plan.mode == "drive" else self._switch()
        supervisor = Supervisor(self.desk or self.controller, paced=self.paced, patient=plan.mode != "drive")
        self._control_loop = ControlLoop(supervisor, self._workers, self.bus, self.live.stopping)
        self._inbox = self.bus.subscribe(self._control_loop.take, Event, Block)
        self.live.keep_pace_with.append(self._inbox)
        if isinstance(cursor := self.controller, Cursor):
            self._control_loop.act(lambda _: cursor.sleep(0.0) if plan.asleep else [cursor.pointer(0.0)])

    def _require_traces(self, roles: Collection[str]) -> None:
        mode = self.plan.mode
        for role in sorted(role for role in roles if not getattr(self.live.detector, role)):
            if self.plan.real_outputs:
                raise InputError(f"`{mode}` needs a {role} trace too. Give --blink and --gaze, or calibrate both.")
            effect = "the drive cannot be armed" if mode == "drive" else f"`{mode}` cannot do everything"
            log.warning("There is no %s trace, so %s. See --blink and --gaze.", role, effect)

    def _switch(self) -> Switch:
        settings = self.plan.settings.switch
        gestures = [*settings.bindings, *[settings.pause] * self.plan.asleep]
        self._require_traces({"gaze" if gesture.startswith("look") else "blink" for gesture in gestures})
        switch = Switch(settings)
        switch.is_paused = self.plan.asleep
        return switch

    def _desk(self, stack: ExitStack) -> Desk:
        """Only what a live person does is remembered: not a file, and not the simulator."""
        plan = self.plan
        detector = self.live.detector
        typing = plan.mode == "type"
        way = way_for(plan.settings, has_gaze=bool(detector.gaze))
        remembers = plan.settings.selector.remember and self.live.source.is_person
        learned = load_learned() if remembers else Learned()
        desk = make_desk(plan.settings, way, self._screen(), learned, typing=typing)
        self._require_traces(roles_needed(desk, typing=typing))
        if plan.moves_pointer and not (plan.has_windows or desk.halving):
            raise InputError("The selector cannot be used without its window. See `streampeak doctor`.")
        has_cursor = not typing or (plan.moves_pointer and all(getattr(detector, r) for r in roles_needed(desk)))
        desk.unavailable = {
            name for name, is_there in ((CURSOR, has_cursor), (KEYBOARD, plan.has_windows)) if not is_there
        }
        if remembers:
            keeper = LearnedKeeper(learned, desk, self.bus, only_timing=plan.is_practice)
            stack.callback(keeper.save)
        return desk

    def _drive(self) -> Drive:
        settings = self.plan.settings.drive
        self._require_traces(("blink", "gaze"))
        untested = [gesture for gesture in STOPS_AND_TURNS if gesture not in self.plan.model.tested]
        if self.plan.real_outputs and untested:
            log.warning("This model was never tested on %s. Calibrate with `streampeak record`.", ", ".join(untested))
        self.live.intake.slowest_cadence_s = SLOWEST_CADENCE_S
        if not settings.require_check:
            return Drive(settings)
        age_s = seconds_since_check(self.plan.model, is_person=self.live.source.is_person)
        left_s = 3600 * settings.check_within_h - age_s
        if left_s <= 0:
            log.warning("%s. Run that, and start the drive again.", NOT_CHECKED)
        return Drive(settings, checked_until_s=left_s if left_s > 0 else -math.inf)

    def _screen(self) -> Region:
        chosen = self.plan.settings.cursor
        desktop = self.plan.desktop
        if chosen.width and chosen.height:
            return 0, 0, chosen.width, chosen.height
        if not desktop:
            workers = self._workers if self.plan.moves_pointer else ()
            measures = [getattr(worker.output, "screen_size", None) for worker in workers]
            width, height = next((measure() for measure in measures if measure), DRY_RUN_SCREEN)
            desktop = 0, 0, width, height
        return desktop[0], desktop[1], chosen.width or desktop[2], chosen.height or desktop[3]

    def _narrate(self, message: Order | OutputHealth) -> None:
        """On a thread of its own, since a terminal can block."""
        if isinstance(message, Order):
            if isinstance(message.action, Velocity) and message.action.reason not in (None, "exit"):
                log.info("Stopped and disarmed: %s.", message.action.reason)
        elif message.cause == READER_LEFT:
            self.live.stopping.set()
        elif message.cause:
            self.output_faults = self.output_faults | {message.name: message.cause}
            effect = " The drive cannot be armed." if self.plan.mode == "drive" else ""
            log.warning("The output %s failed: %s.%s", message.name, message.cause, effect)
        else:
            self.output_faults = {name: cause for name, cause in self.output_faults.items() if name != message.name}
            log.info("The output %s works again.", message.name)

    def _finish(self) -> None:
        if self._control_loop:
            if not self.paced and not self.live.stopping.is_set():  # A fast replay's last gestures are still queued.
                self.bus.unsubscribe(self._inbox, timeout_s=60.0)
            self._control_loop.finish(LAST_ZEROS if self.plan.real_outputs else 1)
            self.live.error = self.live.error or self._control_loop.error
