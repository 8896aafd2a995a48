"""The back ends, which run the kernels. Only this package knows Numba or CuPy."""

from irflux.backends.base import Backend
from irflux.errors import unknown

BACKENDS = ("auto", "cuda", "cpu", "numpy")


def get_backend(name: str, threads: int | None = None, device: int | None = None) -> Backend:
    """The back end of that name, unchecked. `engine.choice` resolves "auto", and checks a card.

    Args:
        threads: the most to use on the host. The default is one for each core.
        device: for `cuda`. The default is CuPy's current one.
    """
    if name == "cpu":
        from irflux.backends.cpu import CpuBackend

        return CpuBackend(threads)
    if name == "numpy":
        from irflux.backends.mirror import NumpyBackend

        return NumpyBackend()
    if name == "cuda":
        from irflux.backends.cuda import open_cuda

        return open_cuda(device, threads)
    raise unknown("back end", name, BACKENDS)
