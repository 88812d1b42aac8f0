"""record."""

import logging
import sys
from pathlib import Path
from typing import Any

import click

from streampeak.acquisition.quality import ADVICE
from streampeak.cli import options as opt
from streampeak.cli import windows
from streampeak.cli.console import progress_bar
from streampeak.cli.live import source_maker
from streampeak.cli.signals import stop_on_signals
from streampeak.cli.terminal import KEY_POLL_S, conclude, keys
from streampeak.cli.training import print_calibration
from streampeak.detection.model import Model
from streampeak.events import Event
from streampeak.guided.guide import Cue
from streampeak.guided.protocol import CHECK, NATURAL, READING, REST, load_protocol
from streampeak.guided.sitting import Sitting
from streampeak.guided.sound import Speaker
from streampeak.live.session import Plan, Session
from streampeak.messages import Status
from streampeak.paths import named_model
from streampeak.recordings.writer import recording_path

log = logging.getLogger(__name__)

CHECK_S = 20.0  # The cues then start unasked, for someone who cannot press a key.


@click.command()
@click.option("--out", required=True, type=opt.PATH, metavar="FILE.bdf", help="Where to save the recording.")
@click.option("--name", help="The name by which --model finds the result. Default: that of the recording.")
@click.option("--protocol", default="standard", metavar="P", help="A TOML file of trials and times.")
@click.option("--overwrite", is_flag=True, help="Replace an existing recording.")
@opt.headless
@opt.sourcing
@opt.traces
def record(out: Path, **options: Any) -> None:
    """A signal check, about two minutes of cues, then training. Space pauses; what was recorded is always kept."""
    protocol, path = load_protocol(options["protocol"]), recording_path(out, overwrite=options["overwrite"])
    name = options["name"] or "".join(letter if letter.isalnum() else "-" for letter in path.stem)
    named_model(name)
    plan = Plan(
        Model.default(),
        blink=options["blink"],
        gaze=options["gaze"],
        seconds=options["seconds"],
        overwrite=options["overwrite"],
    )
    sittings: list[Sitting] = []

    def sit(session: Session) -> Sitting:
        sittings.append(Sitting(session, protocol, path, name, seed=options["seed"]))
        return sittings[-1]

    if windows.can_open(headless=options["headless"]):
        windows.wizard(source_maker(options), options["source"], plan, sit)
        if sittings:
            _print_outcome(sittings[-1])
        return
    session = Session(source_maker(options)(options["source"]), plan)
    with stop_on_signals(session.live.stopping), session:
        _sit(sit(session))
    conclude(session)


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


def _print_outcome(sitting: Sitting) -> None:
    if sitting.outcome:
        print_calibration(sitting.outcome[0])
        print(f"Saved {sitting.outcome[1]}. Use it with --model {sitting.name}")


def _print_gesture(event: Event) -> None:
    if event.is_gesture:
        log.info("Seen: %s", event.kind)


def _check_signal(session: Session) -> bool:
    """Shows what is detected until Enter is pressed. Returns whether to go on."""
    log.info("Signal check: blink, and look left and right. Turn the sound on, then press Enter or wait %g s.", CHECK_S)
    seen = session.bus.subscribe(_print_gesture)
    session.start()
    with keys() as pressed:
        while (
            not (session.live.wait(KEY_POLL_S) or "\n" in pressed().replace("\r", "\n"))
            and session.live.time_s < CHECK_S
        ):
            pass
    session.bus.unsubscribe(seen)
    return not session.live.wait(0)


def _sit(sitting: Sitting) -> None:
    session = sitting.session
    Prompter(session)
    attended = session.paced and sys.stdin.isatty()
    if attended and not _check_signal(session):
        return
    log.info("Follow each cue. Space pauses, and Ctrl-C stops; what was recorded is kept.")
    sitting.begin()
    if not attended:
        session.start()
    while True:
        with keys() as pressed:
            while not sitting.round_done.is_set() and not session.live.wait(KEY_POLL_S):
                if " " in pressed() and sitting.guide:
                    sitting.guide.paused = not sitting.guide.paused
        sitting.end_round()
        if not sitting.round_done.is_set():
            log.info("Stopped early. %s", sitting.stopped_advice)
            return
        with progress_bar() as progress:
            weak = sitting.train(progress)[0].weak
        _print_outcome(sitting)
        if session.live.wait(0) or not (
            weak and sys.stdin.isatty() and _agrees(f"Repeat only {', '.join(weak)}?", session)
        ):
            return
        sitting.begin(weak)


def _agrees(question: str, session: Session) -> bool:
    log.info("%s [y/n]", question)
    with keys() as pressed:
        while not session.live.wait(KEY_POLL_S):
            if answer := pressed().strip():
                return answer.lower().startswith("y")
    return False
