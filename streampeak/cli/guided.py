"""demo and record."""

import logging
import sys
from pathlib import Path
from typing import Any

import click

from streampeak.acquisition.quality import ADVICE
from streampeak.acquisition.source import SourceOptions, make_source
from streampeak.cli import options as opt
from streampeak.cli import windows
from streampeak.cli.console import progress_bar, status_line
from streampeak.cli.live import source_maker
from streampeak.cli.terminal import POLL_S, conclude, keys, run_until_stopped, stop_on_signals
from streampeak.detection.model import Model
from streampeak.events import Event
from streampeak.guided.guide import Cue
from streampeak.guided.protocol import CHECK, NATURAL, READING, REST, Protocol, load_protocol
from streampeak.guided.sound import Speaker
from streampeak.live.session import Plan, Session
from streampeak.messages import Status
from streampeak.paths import named_model
from streampeak.recordings.writer import recording_path

log = logging.getLogger(__name__)

DEMO_S = 30.0
headless = click.option("--headless", is_flag=True, help="Stay in the terminal.")


def _has_window(options: opt.Options) -> bool:
    obstacle = None if options["headless"] else windows.obstacle()
    if obstacle:
        log.info("%s Running in the terminal instead.", obstacle)
    return not (options["headless"] or obstacle)


def _print_event(event: Event) -> None:
    with status_line.lifted():
        delay_ms = 1000 * (event.decided_at - event.time)
        print(
            f"{event.time:7.2f} s  {event.kind:<13} after {delay_ms:3.0f} ms, confidence {event.confidence:.2f}",
            flush=True,
        )


@click.command()
@headless
@opt.seconds
@opt.speed
@opt.seed
def demo(**options: Any) -> None:
    """In the window, the arrow keys make the person look, Space double blinks, and Down closes their eyes."""
    chosen = SourceOptions(speed=options["speed"], seed=options["seed"])
    if _has_window(options):
        plan = Plan(Model.default(), "drive", seconds=options["seconds"])
        windows.monitor(lambda spec: make_source(spec, chosen), "sim", plan, practice=True)
        return
    session = Session(make_source("sim", chosen), Plan(Model.default(), seconds=options["seconds"] or DEMO_S))
    with stop_on_signals(session.live.stopping), session:
        session.live.keep_pace_with.append(session.bus.subscribe(_print_event))
        run_until_stopped(session)
    conclude(session)


@click.command()
@click.option("--out", required=True, type=opt.PATH, metavar="FILE.bdf", help="Where to save the recording.")
@click.option("--name", help="The name by which --model finds the result. Default: that of the recording.")
@click.option("--protocol", default="standard", metavar="P", help="A TOML file of trials and times.")
@click.option("--overwrite", is_flag=True, help="Replace an existing recording.")
@headless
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
    if _has_window(options):
        windows.wizard(source_maker(options), options["source"], plan, protocol, path, name, options["seed"])
        return
    session = Session(source_maker(options)(options["source"]), plan)
    with stop_on_signals(session.live.stopping), session:
        _sit(session, protocol, path, name, options["seed"])
    conclude(session)


class _Prompter:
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


def _sit(session: Session, protocol: Protocol, path: Path, name: str, seed: int) -> None:
    from streampeak.cli.training import print_calibration
    from streampeak.guided.sitting import Sitting

    sitting = Sitting(session, protocol, path, name, seed=seed)
    _Prompter(session)
    log.info("Follow each cue. Space pauses, and Ctrl-C stops; what was recorded is kept.")
    sitting.begin()
    session.start()
    while True:
        with keys() as pressed:
            while not sitting.round_done.is_set() and not session.live.wait(POLL_S):
                if " " in pressed() and sitting.guide:
                    sitting.guide.paused = not sitting.guide.paused
        sitting.end_round()
        if not sitting.round_done.is_set():
            log.info("Stopped early. To train on what there is: streampeak calibrate %s --out MODEL", path)
            return
        with progress_bar() as progress:
            result, saved = sitting.train(progress)
        print_calibration(result)
        print(f"Saved {saved}. Use it with --model {name}")
        weak = result.weak
        if session.live.wait(0) or not (
            weak and sys.stdin.isatty() and _agrees(f"Repeat only {', '.join(weak)}?", session)
        ):
            return
        sitting.begin(weak)


def _agrees(question: str, session: Session) -> bool:
    log.info("%s [y/n]", question)
    with keys() as pressed:
        while not session.live.wait(POLL_S):
            if answer := pressed().strip():
                return answer.lower().startswith("y")
    return False
