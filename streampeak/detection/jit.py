"""The three kinds of kernel."""

from streampeak.compiler import F, compiled


def kernel(function: F) -> F:
    """Compiled, cached and free of the GIL. The one fast-math flag, fused multiply-add, keeps NaN."""
    return compiled(function, fastmath={"contract"})


def inlined(function: F) -> F:
    """For a small helper of a per-sample loop."""
    return compiled(function, fastmath={"contract"}, inline="always")


def vector_kernel(function: F) -> F:
    """Also lets sums be reordered, so that they use the processor's vector units."""
    return compiled(function, fastmath={"contract", "reassoc", "arcp"})
