"""run, cursor, type, switch, drive and forget."""

import logging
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
from streampeak.control.choosing.timing import WAYS
from streampeak.control.settings import Settings, load_settings
from streampeak.core.desktops import USE_X11, is_wayland
from streampeak.core.errors import InputError
from streampeak.core.settings_file import changed, key_name
from streampeak.live import learned
from streampeak.live.plan import Plan
from streampeak.live.session import Session
from streampeak.outputs import OUTPUTS, OutputOptions

log = logging.getLogger(__name__)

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
asleep = click.option("--asleep", is_flag=True, help="Do nothing until the person wakes it.")
way = click.option(
    "--way", type=click.Choice(list(WAYS)), help="Choose by timed looks, timed blinks, or untimed looks."
)
desk_options = opt.together(live_options, config, practice, way, asleep)


def source_maker(options: opt.Options) -> Callable[[str], Source]:
    chosen = SourceOptions(opt.read_options(options), options["speed"], seed=options["seed"])
    if options["wait"] is not None:
        chosen = replace(chosen, wait_s=options["wait"], board_wait_s=options["wait"])
    return lambda spec: make_source(spec, chosen)


def _default_outputs(mode: str) -> tuple[str, ...]:
    if mode == "type" and is_wayland():
        log.info("Under Wayland the keyboard can speak and call, but not type into other programs. %s", USE_X11)
        return ()
    return ("jsonl",) if mode in ("run", "drive") else ("desktop",)


def _settings(mode: str, options: opt.Options) -> Settings:
    """From the file, with the command's own options over it."""
    settings = load_settings(options.get("config"))
    if options.get("way"):
        settings = replace(settings, selector=replace(settings.selector, way=options["way"]))
    if options.get("way") and mode == "cursor":
        settings = replace(settings, cursor=replace(settings.cursor, method="selector"))
    if options.get("hold") is not None:
        settings = replace(settings, switch=changed(settings.switch, {"hold_s": options["hold"]}))
    if options.get("key") is not None:
        bindings = {**settings.switch.bindings, "double_blink": key_name(options["key"], "--key")}
        settings = replace(settings, switch=replace(settings.switch, bindings=bindings))
    return settings


def plan_for(mode: str, options: opt.Options) -> Plan:
    practises = options.get("practice", False)
    plan = Plan(
        settings=_settings(mode, options),
        model=opt.load_model(options["model"]),
        mode=mode,
        **opt.detector_options(options),
        seconds=options["seconds"],
        outputs=tuple(dict.fromkeys(options["outputs"] or (() if practises else _default_outputs(mode)))),
        output_options=OutputOptions(options["allow_origin"]),
        record=options["record"],
        overwrite=options["overwrite"],
        allow_unsafe=options.get("allow_unsafe", False),
        asleep=options.get("asleep", False),
        is_practice=practises,
    )
    if practises and plan.real_outputs:
        raise InputError(f"--practice controls nothing real. Leave out --to {plan.real_outputs[0]}.")
    plan.check()
    return plan


def _go(mode: str, options: opt.Options) -> None:
    plan = plan_for(mode, options)
    make = source_maker(options)
    spec = options["source"]
    wants_windows = plan.is_practice or windows.wants_windows(plan, paced=options["speed"] == 1)
    with background_logging():
        if options["gui"] or plan.is_practice:
            windows.monitor(make, spec, replace(plan, has_windows=wants_windows), practice=plan.is_practice)
        elif wants_windows and _can_show(plan):
            windows.desk_alone(make, spec, replace(plan, has_windows=True))
        else:
            session = Session(make(spec), plan)
            with stop_on_signals(session.live.stopping), session:
                run_until_stopped(session)
            conclude(session)


def _can_show(plan: Plan) -> bool:
    """Halving can be done by ear, and a dry run needs no window. The selector cannot be used unseen."""
    cause = windows.obstacle()
    if cause and plan.mode == "type" and not plan.is_dry_run:
        raise InputError(f"{cause} The keyboard cannot be used without its window.")
    if cause:
        log.info("%s Running without the %s.", cause, "keyboard's window" if plan.mode == "type" else "overlay")
    return not cause


@click.command()
@live_options
def run(**options: Any) -> None:
    """Events go to standard output as JSON lines, unless --to says otherwise."""
    _go("run", options)


@click.command()
@desk_options
def cursor(**options: Any) -> None:
    """Looks halve the screen in turn: left or right, then (left for) up or (right for) down. A double blink clicks.
    A long blink undoes a look, or opens the menu: right click, double click, drag, scroll. Closed eyes pause and
    resume. Left unused it sleeps: look left, right, then double blink. With --way, or with no gaze trace, a line
    sweeps the screen instead: gesture as it crosses your target. --to jsonl leaves the real pointer alone."""
    _go("cursor", options)


@click.command("type")
@desk_options
def keyboard(**options: Any) -> None:
    """Each key has a clock. Look to its arrow's side, or blink, as its hand points up, until the key is chosen. It
    starts asleep, and is woken in the same way. To call for help at any time: long blink, double blink, three times."""
    _go("type", options)


@click.command()
def forget() -> None:
    """Quit the keyboard and the cursor first. Models and recordings are kept."""
    try:
        print("Forgot the words, the timing and the places." if learned.forget() else "Nothing had been learned.")
    except OSError as error:
        raise InputError(f"Cannot remove {error.filename}: {error.strerror}.") from error


@click.command()
@live_options
@config
@asleep
@click.option("--key", help="What a double blink presses. Default: space.")
@click.option("--hold", type=float, metavar="S", help="How long a key stays down. Default: 0.15.")
def switch(**options: Any) -> None:
    """A double blink presses Space, unless --key or --config say otherwise. Closed eyes pause and resume."""
    _go("switch", options)


@click.command()
@live_options
@config
@practice
@click.option("--allow-unsafe", is_flag=True, help="Bench tests only: a real output with any model and source.")
def drive(**options: Any) -> None:
    """To arm: look left, back, right, back, then double blink. A double blink then starts and stops, a look turns,
    and closed eyes disarm, as does a key in the terminal or the window. To reverse: long blink, look right, back,
    double blink. The default output, jsonl, is a dry run. Read docs/safety.md first."""
    _go("drive", options)
