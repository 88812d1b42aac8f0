"""check."""

import logging
from pathlib import Path
from typing import Any

import click

from streampeak.cli import options as opt
from streampeak.cli import windows
from streampeak.cli.commands.live import source_maker
from streampeak.cli.terminal.keys import KEY_POLL_S
from streampeak.cli.terminal.prompter import Prompter
from streampeak.cli.terminal.running import conclude
from streampeak.cli.terminal.signals import stop_on_signals
from streampeak.core.text import printable
from streampeak.detection.model import Model
from streampeak.guided.daily_check import DailyCheck, check_and_save
from streampeak.live.plan import Plan
from streampeak.live.session import Session
from streampeak.recordings import Recording, open_recording
from streampeak.training.checking import CheckResult, has_cues

log = logging.getLogger(__name__)


@click.command()
@click.option("--model", required=True, metavar="M", help="A model file, or a name saved by `record`.")
@opt.headless
@opt.sourcing
def check(**options: Any) -> int:
    """It ends in "ready", "ready, adjusted to today", "the leads seem swapped: ..." or "calibrate again", and exits
    with 0 only if the model is ready. A model that is adjusted is first kept as NAME-previous. A file that has gesture
    labels is judged by those."""
    path = opt.model_path(options["model"])
    model = Model.load(path)
    recording = _labelled_file(options)
    result = check_and_save(model, path, recording) if recording else _cued(model, path, options)
    if not result:
        log.warning("The check was stopped before its last cue, so it says nothing about the model.")
        return 1
    for remark in result.remarks:
        print(printable(f"- {remark}"))
    print(printable(result.conclusion))
    return 0 if result.is_ready else 1


def _labelled_file(options: opt.Options) -> Recording | None:
    kind, _, name = options["source"].partition(":")
    recording = open_recording(name, opt.read_options(options)) if kind.lower() == "file" and name else None
    return recording if recording and has_cues(recording.labels) else None


def _cued(model: Model, path: Path, options: opt.Options) -> CheckResult | None:
    plan = Plan(model, seconds=options["seconds"])
    make = source_maker(options)
    checks: list[DailyCheck] = []

    def begin(session: Session) -> DailyCheck:
        checks.append(DailyCheck(session, path, seed=options["seed"]))
        return checks[-1]

    if windows.can_open(headless=options["headless"]):
        windows.check(make, options["source"], plan, begin)
        return checks[-1].result if checks else None
    session = Session(make(options["source"]), plan)
    with stop_on_signals(session.live.stopping), session:
        Prompter(session)
        daily = begin(session)
        log.info("Turn the sound on, and follow each cue.")
        session.start()
        while not daily.round_done.is_set() and not session.live.wait(KEY_POLL_S):
            pass
        if daily.round_done.is_set():
            daily.conclude()
        daily.end_round()
    conclude(session)
    return daily.result
