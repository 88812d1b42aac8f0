"""Compiles with numba: the kinds of kernel, where they are cached, and what the user sees meanwhile."""

import logging
import os
import re
import sys
import tempfile
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

PACKAGE = Path(__file__).parents[1]
KERNEL = re.compile(rb"(?m)^@(kernel|stage|inlined|vector_kernel)\b")
IMPORT = re.compile(rb"(?m)^from streampeak([\w.]*) import (\([^)]*\)|.*)")


def kernel_sources(package: Path) -> list[Path]:
    """Every file that has a kernel, and every file that those import: a constant is compiled in too."""
    sources = {path: path.read_bytes() for path in package.rglob("*.py")}
    waiting = [path for path, source in sources.items() if KERNEL.search(source)]
    found = set(waiting)
    while waiting:
        for module, names in IMPORT.findall(sources[waiting.pop()]):
            place = package.joinpath(*module.decode().split("."))
            submodules = [place / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
            new = {place.with_suffix(".py"), *submodules} & sources.keys() - found
            found |= new
            waiting += new
    return sorted(found)


# numba drops a cached kernel only when that kernel's own file changes, not when one that it calls does.
# A checksum of all their files in the cache's name closes that gap.
CHECKSUM = zlib.crc32(b"".join(path.read_bytes() for path in kernel_sources(PACKAGE)))


class _Progress(event.Listener):
    """Explains the wait, the one time that the cache is empty."""

    total = 0
    done = 0
    depth = 0

    def on_start(self, started: Any) -> None:
        if not _is_ours(started):
            return
        if not (self.done or self.depth):
            log.info("Compiling the detector. This happens once, and takes up to a minute.")
        self.depth += 1

    def on_end(self, ended: Any) -> None:
        if not _is_ours(ended):
            return
        self.depth -= 1
        self.done += 1
        share = min(self.done / self.total, 0.95) if self.depth else 1.0
        log.info("Compiling: %.0f%%", 100 * share, extra={"done": share, "milestone": not self.done % 6})


def _is_ours(compilation: Any) -> bool:
    return bool(compilation.data["dispatcher"].py_func.__module__.startswith("streampeak"))


_progress = _Progress()
event.register("numba:compile", _progress)


def _private_folder() -> str:
    """For when neither the package's folder nor the user's cache can be written. The cache holds pickles."""
    user = getattr(os, "getuid", int)()  # On Windows the temporary folder is the user's own.
    folder = Path(tempfile.gettempdir(), f"streampeak-{user}")
    folder.mkdir(0o700, exist_ok=True)
    if sys.platform != "win32" and (folder.lstat().st_uid != user or folder.lstat().st_mode & 0o077):
        raise PermissionError(folder)
    return str(folder)


def _compiled(function: F, **options: Any) -> F:
    function.__qualname__ += f"_{CHECKSUM:08x}"
    if vars(numba.config)["BOUNDSCHECK"]:  # Or numba would take the unchecked kernel from its cache.
        function.__qualname__ += "_checked"
    if "inline" not in options:
        _progress.total += 1
    # No kernel allocates, so none needs numba's reference counts, which cost time both to compile and to run.
    options |= {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    with suppress(RuntimeError):
        return cast(F, numba.njit(cache=True, **options)(function))
    with suppress(RuntimeError, OSError):
        vars(numba.config)["CACHE_DIR"] = _private_folder()
        return cast(F, numba.njit(cache=True, **options)(function))
    return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compiled, cached and free of the GIL. The one fast-math flag, fused multiply-add, keeps NaN."""
    return _compiled(function, fastmath={"contract"})


def stage(function: F) -> F:
    """A part of a larger kernel. It is compiled into its caller, since passing tuples of arrays is slow."""
    return _compiled(function, fastmath={"contract"}, no_cpython_wrapper=True, forceinline=True)


def inlined(function: F) -> F:
    """For a small helper of a per-sample loop."""
    return _compiled(function, fastmath={"contract"}, inline="always")


def vector_kernel(function: F) -> F:
    """Also lets sums be reordered, so that they use the processor's vector units."""
    return _compiled(function, fastmath={"contract", "reassoc", "arcp"})


class _PlainRecord(np.void):  # type: ignore[misc]
    """Fields as attributes, as in numba. NumPy's own record would hide a field named `size` or `flat`."""

    def __getattribute__(self, name: str) -> Any:
        is_field = name in super().__getattribute__("dtype").fields
        return self[name] if is_field else super().__getattribute__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def record(fields: Sequence[tuple[Any, ...]]) -> np.dtype:
    """A structured type whose fields a kernel reads as attributes, also with NUMBA_DISABLE_JIT=1."""
    dtype = np.dtype(list(fields), align=True)
    return np.dtype((_PlainRecord, dtype)) if vars(numba.config)["DISABLE_JIT"] else dtype
