"""The `streampeak` command. Each command's module is imported only when it is used, to keep start-up short."""

import logging
import sys
from importlib import import_module
from inspect import cleandoc

import click

from streampeak import __version__
from streampeak.cli.terminal.console import READABLE, ConsoleHandler
from streampeak.core.errors import InputError
from streampeak.outputs.jsonl import reader_left

COMMANDS = {  # In the order of a first use: the module, and the line in `--help`.
    "demo": ("demo", "Watch a simulated person drive, through the whole live path."),
    "doctor": ("doctor", "Check this installation, and say how to mend it."),
    "streams": ("network", "List LSL streams and BrainFlow boards."),
    "record": ("record", "Record a cued session and train a person's model."),
    "check": ("check", "See in 20 s of cues whether a model still fits today."),
    "run": ("live", "Detect gestures in a live signal."),
    "cursor": ("live", "Move and click the pointer."),
    "type": ("live", "Type, speak and call for help."),
    "switch": ("live", "Press keys, for switch-scanning software."),
    "drive": ("live", "Steer a wheelchair or a robot."),
    "autostart": ("autostart", "Start the cursor, the keyboard or a switch at log-in."),
    "forget": ("live", "Clear the words, the timing and the places that were learned."),
    "info": ("files", "Describe a recording."),
    "detect": ("files", "List the gestures in a recording."),
    "calibrate": ("calibrate", "Train a person's model from labelled recordings."),
    "evaluate": ("files", "Score a model against a recording's labels."),
    "replay": ("network", "Publish a recording as an LSL stream."),
    "study": ("studies", "Run an experiment from the papers."),
}


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        members = vars(import_module(f"streampeak.cli.commands.{COMMANDS[cmd_name][0]}")).values()
        command = next(member for member in members if isinstance(member, click.Command) and member.name == cmd_name)
        command.help = f"{COMMANDS[cmd_name][1]}\n\n{cleandoc(command.callback.__doc__ or '')}"
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__)
def streampeak() -> None:
    """Blinks and looks from EEG, as commands. Not a medical device."""


def main(arguments: list[str] | None = None) -> int:
    logger = logging.getLogger("streampeak")
    logger.handlers = [ConsoleHandler()]
    logger.propagate = False
    logger.setLevel(logging.INFO)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A channel's name must not crash a Windows console.
            stream.reconfigure(errors=READABLE)
    try:
        code = streampeak.main(arguments, "streampeak", standalone_mode=False)
        if sys.stdout:  # Windows gives none to a program that has no console.
            sys.stdout.flush()
    except InputError as error:
        logger.error("%s", error)
        return 2
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        logger.error("%s%s", error.format_message(), f" See `{context.command_path} --help`." if context else "")
        return error.exit_code
    except click.Abort:
        return 130
    except OSError as error:
        if error.filename or not reader_left(error):
            raise
        return 0
    return code or 0
