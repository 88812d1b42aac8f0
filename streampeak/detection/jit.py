"""How every kernel is compiled."""

import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# numba drops a cached kernel only when that kernel's own file changes, not when one it calls does.
# Putting a checksum of the whole folder in the cache's name closes that gap.
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


class _Notice(event.Listener):
    """Explains the wait, the one time that the cache is empty."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.said = True
            logging.getLogger(__name__).info("Compiling the detector. This happens once, and takes half a minute.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def _compile(function: F, **options: Any) -> F:
    function.__qualname__ += f"_{_SOURCES:08x}"
    # No kernel allocates, so none needs numba's reference counts, which cost time both to compile and to run.
    options |= {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder can be written: compile at each start.
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compiled, cached and free of the GIL. The one fast-math flag, fused multiply-add, keeps NaN."""
    return _compile(function, fastmath={"contract"})


def inlined(function: F) -> F:
    """For a small helper of a per-sample loop."""
    return _compile(function, fastmath={"contract"}, inline="always")


def vector_kernel(function: F) -> F:
    """Also lets sums be reordered, so that they use the processor's vector units."""
    return _compile(function, fastmath={"contract", "reassoc", "arcp"})
