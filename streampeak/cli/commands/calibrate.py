"""calibrate."""

import json
import logging
import zipfile
from pathlib import Path
from typing import Any

import click

from streampeak.cli import options as opt
from streampeak.cli.commands.files import open_labelled
from streampeak.cli.terminal.console import print_scores, progress_bar
from streampeak.core.errors import InputError
from streampeak.core.paths import write_atomically
from streampeak.core.text import printable
from streampeak.detection.two_class import KINDS
from streampeak.training import calibration, report
from streampeak.training.classifiers.nnrw import NETWORKS
from streampeak.training.methods import PRESETS, SELECTORS, Method, feature_columns

log = logging.getLogger(__name__)


def print_calibration(result: calibration.Calibration) -> None:
    summary = result.to_dict()
    for role, channel in summary["channels"].items():
        inverted = " (inverted)" if summary["polarity"][role] < 0 and role not in summary["weights"] else ""
        if role in result.choices:
            print(printable(f"{role.capitalize()}: {result.choices[role]}"))
        print(
            printable(f"Features for {role} on {channel}{inverted}: {', '.join(summary['features'][role]) or 'none'}")
        )
    print("\nCross-validated, on held-out trials:")
    print_scores(summary["held_out"])
    print(f"\nVerdict: {summary['verdict']}")
    for line in result.remarks:
        print(printable(f"- {line}"))


def _check_target(path: Path, is_same_kind: bool) -> None:
    """Before the training, not after it. An older model or report may be replaced, but nothing else."""
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent} to write {path.name} in. Create it first.")
    if path.is_dir() or (path.exists() and path.stat().st_size and not is_same_kind):
        raise InputError(f"{path} exists and is something else, so it is not replaced. Choose another name.")


def _method(options: opt.Options) -> Method:
    classifier = options["classifier"]
    features = options["features"]
    if options["network"] != "default" and classifier != "nnrw":
        raise InputError(f"--network sets up the nnrw classifier, not {classifier}. Leave one of them out.")
    selector = options["selector"] or ("none" if features else "pso" if classifier == "rules" else "amskf")
    return Method(selector, classifier, feature_columns(features or "all"), NETWORKS[options["network"]])


@click.command()
@click.argument("files", nargs=-1, required=True, type=opt.PATH)
@click.option("--out", required=True, type=opt.PATH, metavar="MODEL", help="Where to save the model.")
@opt.traces
@opt.labelling
@opt.reading
@click.option(
    "--report", type=opt.PATH, metavar="FILE.html", help="Also write a page with shapes, features and errors."
)
@click.option("--selector", type=click.Choice(list(SELECTORS)), help="How features are chosen. Default: amskf.")
@click.option("--classifier", type=click.Choice(KINDS), default="nnrw", help="What decides. Default: nnrw.")
@click.option("--network", type=click.Choice(list(NETWORKS)), default="default", help="The papers' own nnrw settings.")
@click.option("--features", metavar="SET", help=f"{', '.join(PRESETS)} or a list; with --selector, the pool to search.")
@opt.seed
@opt.as_json
def calibrate(files: tuple[Path, ...], out: Path, **options: Any) -> None:
    """Labels may be exact or cues. The verdict comes from trials that were held out of training."""
    method = _method(options)
    page = options["report"]
    _check_target(out, out.suffix == ".npz" or zipfile.is_zipfile(out))
    if page:
        _check_target(page, page.suffix.lower() in (".html", ".htm"))
        if page.resolve() == out.resolve():
            raise InputError("--report and --out name the same file. Choose another name for one.")
    recordings = open_labelled(files, options)
    with progress_bar() as progress:
        result = calibration.calibrate(
            recordings,
            blink=options["blink"],
            gaze=options["gaze"],
            method=method,
            seed=options["seed"],
            progress=progress,
        )
    result.model.save(out)
    if page:
        write_atomically(page, report.render(result).encode(errors="replace"))
    if options["as_json"]:
        print(json.dumps(result.to_dict() | {"model": str(out)}))
    else:
        print_calibration(result)
        log.info("Saved the model as %s%s.", out, f", and the report as {page}" if page else "")
