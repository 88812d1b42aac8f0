"""run, cursor, switch and drive."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import click

from streampeak.acquisition.source import Source, SourceOptions, make_source
from streampeak.cli import options as opt
from streampeak.cli import windows
from streampeak.cli.terminal.console import background_logging
from streampeak.cli.terminal.running import conclude, run_until_stopped
from streampeak.cli.terminal.signals import stop_on_signals
from streampeak.control.settings import Settings, load_settings
from streampeak.core.errors import InputError
from streampeak.core.settings_file import changed, key_name
from streampeak.live.session import Plan, Session
from streampeak.outputs import OUTPUTS, OutputOptions

FORMS = ", ".join(form for _, form in OUTPUTS.values())
live_options = opt.together(
    opt.sourcing,
    opt.detection,
    click.option("--to", "outputs", multiple=True, metavar="OUT", help=f"Where results go; may repeat. {FORMS}."),
    click.option("--allow-origin", multiple=True, metavar="URL", help="A web page's origin that may connect to ws:."),
    click.option("--record", type=opt.PATH, metavar="FILE.bdf", help="Save the raw signal and the events."),
    click.option("--overwrite", is_flag=True, help="Let --record replace an existing file."),
    click.option("--gui", is_flag=True, help="Open the monitor."),
)
config = click.option("--config", type=opt.PATH, metavar="FILE.toml", help="Bindings, speeds and times.")
practice = click.option("--practice", is_flag=True, help="Control a simulation in a window, and nothing real.")


def source_maker(options: opt.Options) -> Callable[[str], Source]:
    chosen = SourceOptions(opt.read_options(options), options["speed"], options["wait"], options["seed"])
    return lambda spec: make_source(spec, chosen)


def _go(mode: str, default_output: str, options: opt.Options, settings: Settings) -> None:
    practises = options.get("practice", False)
    window = options["gui"] or practises
    plan = Plan(
        opt.load_model(options["model"]),
        mode,
        **opt.detector_options(options),
        seconds=options["seconds"],
        outputs=tuple(dict.fromkeys(options["outputs"] or ([] if practises else [default_output]))),
        output_options=OutputOptions(options["allow_origin"]),
        settings=settings,
        record=options["record"],
        overwrite=options["overwrite"],
        allow_unsafe=options.get("allow_unsafe", False),
    )
    if practises and plan.real_outputs:
        raise InputError(f"--practice controls nothing real. Leave out --to {plan.real_outputs[0]}.")
    plan.check()
    make = source_maker(options)
    spec = options["source"]
    with background_logging():
        if window:
            windows.monitor(make, spec, plan, practice=practises)
        elif windows.wants_overlay(plan) and windows.can_open(headless=False, instead="Running without the overlay."):
            windows.overlay_alone(make, spec, plan)
        else:
            session = Session(make(spec), plan)
            with stop_on_signals(session.live.stopping), session:
                run_until_stopped(session)
            conclude(session)


@click.command()
@live_options
def run(**options: Any) -> None:
    """Events go to standard output as JSON lines, unless --to says otherwise."""
    _go("run", "jsonl", options, Settings())


@click.command()
@live_options
@config
@practice
def cursor(**options: Any) -> None:
    """Looks halve the screen in turn: left or right, then (left for) up or (right for) down. A double blink clicks.
    A long blink undoes a look, or opens the menu: right click, double click, drag, scroll. Closed eyes pause and
    resume. Left unused it sleeps: look left, right, then double blink. --to jsonl leaves the real pointer alone."""
    _go("cursor", "desktop", options, load_settings(options["config"]))


@click.command()
@live_options
@config
@click.option("--key", help="What a double blink presses. Default: space.")
@click.option("--hold", type=float, metavar="S", help="How long a key stays down. Default: 0.15.")
def switch(**options: Any) -> None:
    """A double blink presses Space, unless --key or --config say otherwise."""
    settings = load_settings(options["config"])
    chosen = changed(settings.switch, {} if options["hold"] is None else {"hold_s": options["hold"]})
    if options["key"] is not None:
        chosen = replace(chosen, bindings={**chosen.bindings, "double_blink": key_name(options["key"], "--key")})
    _go("switch", "desktop", options, replace(settings, switch=chosen))


@click.command()
@live_options
@config
@practice
@click.option("--allow-unsafe", is_flag=True, help="Bench tests only: a real output with any model and source.")
def drive(**options: Any) -> None:
    """To arm: look left, back, right, back, then double blink. A double blink then starts and stops, a look turns,
    and closed eyes disarm, as does a key in the terminal or the window. To reverse: long blink, look right, back,
    double blink. The default output, jsonl, is a dry run. Read docs/safety.md first."""
    _go("drive", "jsonl", options, load_settings(options["config"]))
