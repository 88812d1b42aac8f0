"""autostart."""

import os
import shlex
import sys
import threading
from pathlib import Path

import click

from streampeak.cli import options as opt
from streampeak.cli.commands import live
from streampeak.cli.terminal.signals import stop_on_signals
from streampeak.cli.unattended import login
from streampeak.cli.unattended.keeper import COMMANDS, Job, Keeper, log_path
from streampeak.core.errors import InputError
from streampeak.core.paths import data_folder, make_folder
from streampeak.core.text import printable

KEPT_VARIABLES = ("STREAMPEAK_HOME", "LSLAPICFG", "PYLSL_LIB")


def _job_path() -> Path:
    return data_folder().absolute() / "autostart.json"


def _checked(name: str, arguments: list[str]) -> Job:
    """Whatever would fail at log-in is refused now, while someone is here to read why."""
    if name == "drive":
        raise InputError("A drive is never started unattended. Someone has to be beside the chair to start it.")
    if name not in COMMANDS:
        raise InputError(f"{name!r} cannot start at log-in. Give {', '.join(COMMANDS)}, followed by its options.")
    arguments = ["--wait=inf", "--asleep", *arguments]
    command = {"cursor": live.cursor, "type": live.keyboard, "switch": live.switch}[name]
    options = command.make_context(f"streampeak {name}", list(arguments)).params
    if refused := [option for option in ("record", "practice") if options.get(option)]:
        raise InputError(f"--{refused[0]} cannot be repeated at each log-in. Leave it out.")
    live.plan_for(name, options)
    live.source_maker(options)(options["source"])
    environment = {name: os.environ[name] for name in KEPT_VARIABLES if name in os.environ}
    return Job([name, *arguments], str(Path.cwd()), environment)


def _python() -> str:
    """On Windows, the one that opens no console."""
    windowless = Path(sys.executable).with_name("pythonw.exe")
    return str(windowless) if windowless.is_file() else sys.executable


def _show() -> None:
    if not (entry := login.entry()):
        print("Nothing starts at log-in.")
        return
    print(f"At log-in: streampeak {printable(shlex.join(Job.load(_job_path()).arguments))}")
    print(f"Set in: {entry}")
    print(f"Log: {log_path(_job_path())}")


@click.command(context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False})
@click.option("--remove", is_flag=True, help="Start nothing at log-in any more.")
@click.option("--run", "job_path", type=opt.PATH, hidden=True)
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[cursor|type|switch OPTIONS]")
def autostart(arguments: tuple[str, ...], remove: bool, job_path: Path | None) -> None:
    """Give the whole command, as in: streampeak autostart type --source lsl --model NAME. It starts asleep, waits for
    the amplifier, and starts again after a crash. With no command, this shows what is set."""
    if job_path:
        with stop_on_signals(stop := threading.Event()):
            Keeper(job_path, stop).run()
        return
    if remove and arguments:
        raise InputError("Give either --remove or a command.")
    try:
        if arguments:
            job = _checked(arguments[0], list(arguments[1:]))
            make_folder(_job_path().parent)
            job.save(_job_path())
            login.add_entry([_python(), "-m", "streampeak", "autostart", "--run", str(_job_path())])
        elif remove and login.entry():
            login.remove_entry()
            _job_path().unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot change what starts at log-in: {error}.") from error
    _show()
