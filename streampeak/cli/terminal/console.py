"""What the commands show in a terminal. Results go to standard output, everything else to standard error."""

import codecs
import logging
import logging.handlers
import shutil
import sys
import threading
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any

from streampeak.core.text import printable

SCORE_COLUMNS = ("gesture", "labels", "hits", "misses", "false", "F1", "false/min", "delay ms")
READABLE = "streampeak-readable"
LOOKALIKES = {"µ": "u", "μ": "u", "±": "+/-", "ß": "ss", "æ": "ae", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "✓": "+"}
LOOKALIKES |= dict.fromkeys("\u2010\u2013\u2014\u2212", "-") | dict.fromkeys("\u2018\u2019", "'")


def _readable(error: UnicodeError) -> tuple[str, int]:
    """For a terminal that lacks a character: the nearest in ASCII, or else its code."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    bare = "".join(part for part in unicodedata.normalize("NFKD", letter) if not unicodedata.combining(part))
    nearest = LOOKALIKES.get(letter, bare)
    return nearest if nearest.isascii() else letter.encode("ascii", "backslashreplace").decode(), error.start + 1


codecs.register_error(READABLE, _readable)


class StatusLine:
    """One line that rewrites itself below the other messages; nothing when standard error is not a terminal."""

    def __init__(self) -> None:
        self._text = ""
        self._lock = threading.RLock()

    def show(self, text: str) -> None:
        if sys.stderr.isatty():
            with self._lock, suppress(OSError):  # The terminal may have closed.
                text = printable(text)[: shutil.get_terminal_size().columns - 1]
                sys.stderr.write(f"\r{' ' * len(self._text)}\r{text}")
                sys.stderr.flush()
                self._text = text

    @contextmanager
    def lifted(self) -> Iterator[None]:
        with self._lock:
            text = self._text
            self.show("")
            yield
            self.show(text)


status_line = StatusLine()


class ConsoleHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if (done := getattr(record, "done", None)) is not None and sys.stderr.isatty():
            status_line.show(record.getMessage() if done < 1 else "")
            return
        if done is not None and not getattr(record, "milestone", False):
            return
        prefix = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}.get(record.levelno, "")
        with status_line.lifted(), suppress(OSError):
            print(prefix + "\n".join(map(printable, record.getMessage().split("\n"))), file=sys.stderr, flush=True)


@contextmanager
def background_logging() -> Iterator[None]:
    """Messages are written by a thread of their own, so that a suspended terminal holds up no other."""
    logger = logging.getLogger("streampeak")
    queue = SimpleQueue[logging.LogRecord]()
    handlers = logger.handlers
    logger.handlers = [logging.handlers.QueueHandler(queue)]
    listener = logging.handlers.QueueListener(queue, *handlers)
    listener.start()
    try:
        yield
    finally:
        logger.handlers = handlers
        listener.stop()


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Never wrapped or cut, so that it can be piped."""
    cells = [list(header), *([printable("-" if cell is None else str(cell)) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def print_scores(scores: dict[str, dict[str, Any]]) -> None:
    print_table(SCORE_COLUMNS, ([kind, *figures.values()] for kind, figures in scores.items()))


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """A bar in a terminal; elsewhere, a line for each new stage."""
    if not sys.stderr.isatty():
        shown: set[str] = set()

        def line(done: float, doing: str) -> None:
            if doing not in shown:
                shown.add(doing)
                print(f"{done:4.0%} {doing}", file=sys.stderr, flush=True)

        yield line
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1.0)
        yield lambda done, doing: bar.update(task, completed=done, description=doing)
