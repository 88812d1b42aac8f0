"""streams and replay."""

import json
import threading
from pathlib import Path
from typing import Any

import click

from streampeak.acquisition.discovery import RESOLVE_S, visible_streams
from streampeak.acquisition.playback import FileSource
from streampeak.acquisition.replay import publish
from streampeak.acquisition.source import SourceOptions
from streampeak.cli import options as opt
from streampeak.cli.terminal.console import print_table
from streampeak.cli.terminal.signals import stop_on_signals


@click.command()
@click.option("--wait", type=opt.Number(0.1, 600), default=RESOLVE_S, metavar="S", help="How long to search.")
@opt.as_json
def streams(wait: float, as_json: bool) -> None:
    from streampeak.acquisition.boards import BOARDS

    columns = ("name", "type", "rate", "channels", "host", "source_id")
    rows = [(s.name, s.type, s.rate_hz, s.width, s.host, s.source_id) for s in visible_streams(wait)]
    if as_json:
        print(json.dumps({"streams": [dict(zip(columns, row, strict=True)) for row in rows], "boards": sorted(BOARDS)}))
        return
    if rows:
        print("LSL streams (--source lsl:NAME):")
        print_table(columns, rows)
    else:
        print("No LSL streams. Check that the amplifier's program is streaming, and the firewall.")
    print("\nBrainFlow boards (--source brainflow:BOARD):")
    print(click.wrap_text(", ".join(sorted(BOARDS)), 100))


@click.command()
@click.argument("file", type=opt.PATH)
@click.option("--name", help="The stream's name. Default: the file's.")
@click.option("--wait", is_flag=True, help="Start when a listener connects, so that it gets every sample.")
@opt.speed
@opt.seconds
@opt.reading
def replay(file: Path, **options: Any) -> None:
    source = FileSource(str(file), SourceOptions(opt.read_options(options), options["speed"]))
    stop = threading.Event()
    with stop_on_signals(stop):
        publish(source, stop, name=options["name"], wait=options["wait"], seconds=options["seconds"])
