"""demo."""

from typing import Any

import click

from streampeak.acquisition.source import SourceOptions, make_source
from streampeak.cli import options as opt
from streampeak.cli import windows
from streampeak.cli.terminal.console import status_line
from streampeak.cli.terminal.running import conclude, run_until_stopped
from streampeak.cli.terminal.signals import stop_on_signals
from streampeak.core.events import Event
from streampeak.detection.model import Model
from streampeak.live.plan import Plan
from streampeak.live.session import Session

DEMO_S = 30.0


def _print_event(event: Event) -> None:
    with status_line.lifted():
        delay_ms = 1000 * (event.decided_at - event.time)
        print(
            f"{event.time:7.2f} s  {event.kind:<13} after {delay_ms:3.0f} ms, confidence {event.confidence:.2f}",
            flush=True,
        )


@click.command()
@opt.headless
@opt.seconds
@opt.speed
@opt.seed
def demo(**options: Any) -> None:
    """In the window, the arrow keys make the person look, Space double blinks, and Down closes their eyes."""
    chosen = SourceOptions(speed=options["speed"], seed=options["seed"])
    if windows.can_open(headless=options["headless"]):
        plan = Plan(Model.default(), "drive", seconds=options["seconds"], is_practice=True)
        windows.monitor(lambda spec: make_source(spec, chosen), "sim", plan, practice=True)
        return
    session = Session(make_source("sim", chosen), Plan(Model.default(), seconds=options["seconds"] or DEMO_S))
    with stop_on_signals(session.live.stopping), session:
        session.live.keep_pace_with.append(session.bus.subscribe(_print_event))
        run_until_stopped(session)
    conclude(session)
