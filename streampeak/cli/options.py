"""Options that several commands share."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from streampeak.core.errors import InputError
from streampeak.core.events import GESTURES
from streampeak.core.paths import data_folder
from streampeak.detection.model import Model
from streampeak.recordings import ReadOptions
from streampeak.recordings.units import chosen_unit

Options = dict[str, Any]
PATH = click.Path(path_type=Path)


class Number(click.FloatRange):
    """click's own lets NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not math.isfinite(number := super().convert(value, param, ctx)):
            self.fail(f"{value} is not a usable number.", param, ctx)
        return number


POSITIVE = Number(0, min_open=True)


def together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _speed(context: click.Context, parameter: click.Parameter, value: str) -> float:
    return math.inf if value.lower() == "max" else float(POSITIVE.convert(value, parameter, context))


def _wait(context: click.Context, parameter: click.Parameter, value: str | None) -> float | None:
    if value is None:
        return None
    return math.inf if value.lower() == "inf" else float(Number(0).convert(value, parameter, context))


as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
headless = click.option("--headless", is_flag=True, help="Stay in the terminal.")
seed = click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="The same seed gives the same result."
)
seconds = click.option("--seconds", type=POSITIVE, metavar="N", help="Stop after this much signal.")
speed = click.option(
    "--speed", default="1", callback=_speed, metavar="X|max", help="The pace of a file or the simulator."
)
traces = together(
    click.option("--blink", metavar="X", help="The trace for blinks: Fp1, F7-F8, -TP9 or a number from 1."),
    click.option("--gaze", metavar="X", help="The trace for looks. With only one of the two, only that half runs."),
)
detection = together(
    click.option("--model", metavar="M", help="A model file, or a name saved by `record`. Default: the shipped model."),
    traces,
    click.option("--sensitivity", type=Number(0, 1), default=0.5, help="Higher: fewer misses, more false events."),
)
reading = together(
    click.option("--rate", type=POSITIVE, metavar="HZ", help="The sampling rate, where it is missing or wrong."),
    click.option("--unit", metavar="V|mV|uV|nV", help="The signal's unit, where it is missing or wrong."),
    click.option("--channels", metavar="A,B,...", help="Names for the first channels, such as F9,C3,C4."),
    click.option("--stream", metavar="S", help="Which stream of an XDF file, or variable of a .mat file."),
)
labelling = together(
    click.option("--events", type=PATH, help="A table of labels, instead of the recording's own."),
    click.option(
        "--label", "renames", multiple=True, metavar="OLD=NEW", help="Read the marker OLD as the gesture NEW."
    ),
)
sourcing = together(
    click.option("--source", required=True, metavar="S", help="lsl, lsl:NAME, brainflow:BOARD, file:PATH or sim."),
    click.option("--wait", callback=_wait, metavar="S|inf", help="How long to wait for the source. LSL's default: 15."),
    reading,
    speed,
    seconds,
    seed,
)


def read_options(options: Options) -> ReadOptions:
    return ReadOptions(
        options["rate"],
        chosen_unit(options["unit"]) if options["unit"] else None,
        tuple(options["channels"].split(",")) if options["channels"] else None,
        options["stream"],
        options.get("events"),
    )


def detector_options(options: Options) -> Options:
    return {name: options[name] for name in ("blink", "gaze", "sensitivity")}


def label_names(options: Options) -> dict[str, str]:
    names = {}
    for old, _, new in (pair.rpartition("=") for pair in options["renames"]):
        if not old or not (new.lower() in GESTURES or new.upper().startswith("BAD")):
            raise InputError(f"Write --label OLD=NEW, where NEW ({new!r}) is one of {', '.join(GESTURES)} or BAD.")
        names[old] = new.lower() if new.lower() in GESTURES else new
    return names


def load_model(name: str | None) -> Model:
    """A file, a name in the user's data folder, or the shipped model."""
    return Model.default() if name is None else Model.load(model_path(name))


def model_path(name: str) -> Path:
    folder = data_folder() / "models"
    saved = {path.stem: path for path in sorted(folder.glob("*.npz"))}
    if not Path(name).is_file() and name in saved:
        return saved[name]
    if not Path(name).exists() and Path(name).name == name and not name.endswith(".npz"):
        raise InputError(
            f"There is no model file or saved model called {name!r}. "
            + (f"The saved models are {', '.join(saved)}." if saved else "Make one with `streampeak record`.")
        )
    return Path(name)
