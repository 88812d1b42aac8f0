"""study."""

import io
import json
import logging
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from streampeak.cli import options as opt
from streampeak.cli.terminal.console import print_table, progress_bar
from streampeak.core.errors import InputError, require
from streampeak.core.paths import write_atomically
from streampeak.studies.study import Result, Setup

log = logging.getLogger(__name__)

STUDIES = {"peak-models": "peak_models", "neurons": "neurons", "bonn": "bonn"}


def _plot(result: Result, path: Path) -> None:
    figure = require("matplotlib.figure", extra="plots", purpose="The plot").Figure((9, 5), layout="constrained")
    result.draw(figure.subplots())
    figure.savefig(content := io.BytesIO(), format=path.suffix[1:], dpi=110)
    write_atomically(path, content.getvalue())
    log.info("Wrote %s.", path)


@click.command()
@click.argument("name", type=click.Choice(list(STUDIES)))
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--runs", type=click.IntRange(1, 1000), help="Default: 30, 3 and 5 for the three studies.")
@click.option("--plot", type=opt.PATH, metavar="FILE", help="A .png, .svg or .pdf. Default: study-NAME.png.")
@opt.traces
@opt.seed
@opt.as_json
def study(name: str, paths: tuple[Path, ...], **options: Any) -> None:
    """PATHS are labelled recordings or folders of them; for bonn, the folder with sets A and E."""
    plot = options["plot"] or Path(f"study-{name}.png")
    if plot.suffix not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot draw {plot}. End its name with .png, .svg or .pdf.")
    with progress_bar() as progress:
        setup = Setup(paths, options["seed"], options["runs"], options["blink"], options["gaze"], progress)
        result = import_module(f"streampeak.studies.{STUDIES[name]}").run(setup)
    if options["as_json"]:
        print(json.dumps(result.figures))
    else:
        print_table(result.header, result.rows)
        print("", *result.notes, sep="\n")
    try:
        _plot(result, plot)
    except InputError as error:  # The figures are out already, and are what matters.
        log.warning("%s", error)
