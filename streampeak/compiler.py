"""Compiles with numba: where the result is kept, and what the user sees meanwhile."""

import logging
import os
import sys
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

# numba drops a cached kernel only when that kernel's own file changes, not when one it calls does.
# Putting a checksum of all the kernels in the cache's name closes that gap.
_PLAIN_PYTHON = ("detector", "model", "probe", "traces", "weakness", "wiring")  # No kernel reads anything from these.
_FILES = [Path(__file__).with_name("events.py"), *sorted(Path(__file__).parent.glob("detection/*.py"))]
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in _FILES if path.stem not in _PLAIN_PYTHON))


class _Progress(event.Listener):
    """Explains the wait, the one time that the cache is empty."""

    total = done = depth = 0

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith(__package__):
            if not (self.done or self.depth):
                log.info("Compiling the detector. This happens once, and takes up to a minute.")
            self.depth += 1

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.depth, self.done = self.depth - 1, self.done + 1
            share = min(self.done / self.total, 0.95) if self.depth else 1.0
            log.info("Compiling: %.0f%%", 100 * share, extra={"done": share, "milestone": not self.done % 6})


event.register("numba:compile", _progress := _Progress())


def _private_folder() -> str:
    """For when neither the package's folder nor the user's cache can be written. The cache holds pickles."""
    user = getattr(os, "getuid", int)()  # On Windows the temporary folder is the user's own.
    (folder := Path(tempfile.gettempdir(), f"streampeak-{user}")).mkdir(0o700, exist_ok=True)
    if sys.platform != "win32" and (folder.lstat().st_uid != user or folder.lstat().st_mode & 0o077):
        raise PermissionError(folder)
    return str(folder)


def compiled(function: F, **options: Any) -> F:
    function.__qualname__ += f"_{_SOURCES:08x}"
    if vars(numba.config)["BOUNDSCHECK"]:  # Or numba would take the unchecked kernel from its cache.
        function.__qualname__ += "_checked"
    _progress.total += "inline" not in options
    # No kernel allocates, so none needs numba's reference counts, which cost time both to compile and to run.
    options |= {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    with suppress(RuntimeError):
        return cast(F, numba.njit(cache=True, **options)(function))
    with suppress(RuntimeError, OSError):
        vars(numba.config)["CACHE_DIR"] = _private_folder()
        return cast(F, numba.njit(cache=True, **options)(function))
    return cast(F, numba.njit(**options)(function))
