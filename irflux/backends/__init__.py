"""The back ends, which run the kernels. Only this package knows Numba."""

from irflux.backends.base import Backend
from irflux.errors import IrfluxError, unknown

BACKENDS = ("auto", "cuda", "cpu", "numpy")


def get_backend(name: str, threads: int | None = None) -> Backend:
    """The back end of that name. `threads` limits `cpu`, which otherwise uses every core it may."""
    if name in ("auto", "cpu"):
        from irflux.backends.cpu import CpuBackend

        return CpuBackend(threads)
    if name == "numpy":
        from irflux.backends.mirror import NumpyBackend

        return NumpyBackend()
    if name == "cuda":
        raise IrfluxError("This version of irflux has no cuda back end. Use auto, cpu or numpy.")
    raise unknown("back end", name, BACKENDS)
