"""The kinds of kernel, and the records that they keep their state in."""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from streampeak.compiler import F, compiled


def kernel(function: F) -> F:
    """Compiled, cached and free of the GIL. The one fast-math flag, fused multiply-add, keeps NaN."""
    return compiled(function, fastmath={"contract"})


def stage(function: F) -> F:
    """A part of a larger kernel. It is compiled into its caller, since passing tuples of arrays is slow."""
    return compiled(function, fastmath={"contract"}, no_cpython_wrapper=True, forceinline=True)


def inlined(function: F) -> F:
    """For a small helper of a per-sample loop."""
    return compiled(function, fastmath={"contract"}, inline="always")


def vector_kernel(function: F) -> F:
    """Also lets sums be reordered, so that they use the processor's vector units."""
    return compiled(function, fastmath={"contract", "reassoc", "arcp"})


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
