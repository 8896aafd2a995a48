"""`irflux selftest`: every kernel and method on each back end, beside the NumPy mirror."""

import platform

from irflux._version import __version__
from irflux.backends import Backend, get_backend
from irflux.backends.cuda import CudaError
from irflux.engine.parity import ParityCheck, all_checks
from irflux.errors import IrfluxError, brief, unknown

_TESTED = ("cpu", "cuda")


def run_selftest(only: str | None, device: int | None) -> None:
    """Print the table, and raise unless all of it passes. A card that was asked for must be there."""
    if only not in (None, *_TESTED):
        raise unknown("back end", only, _TESTED)
    print(f"irflux  {__version__}, Python {platform.python_version()}, {platform.system()}")
    print(f"numpy   the mirror; {get_backend('numpy').describe()}")
    backends = []
    for name in [only] if only else _TESTED:
        try:
            backend = get_backend(name, device=device)
            print(f"{name:8}{backend.describe()}")
            backends.append(backend)
        except (CudaError, OSError, RuntimeError) as error:  # CuPy raises the last two for a missing library
            reason = str(error) if isinstance(error, CudaError) else f"{brief(error)}."
            if only or device is not None or name != "cuda":
                raise IrfluxError(f"The {name} back end cannot be used. {reason}") from error
            print(f"{name:8}not tested. {reason}")

    print("\nLargest difference from the mirror, over the largest value:\n")
    print(f"{'check':28}{'type':9}{'limit':>7}" + "".join(f"{backend.name:>16}" for backend in backends))
    failures: list[str] = []
    for check in all_checks():
        cells = "".join(f"{_cell(check, backend, failures):>16}" for backend in backends)
        print(f"{check.name:28}{check.dtype.name:9}{check.tolerance:7.0e}{cells}", flush=True)
    if failures:
        raise IrfluxError(
            f"{len(failures)} of the checks failed, first {failures[0]}. Do not use that back end on this "
            "machine, and report the table above."
        )
    print(f"\nEvery check passed on {' and '.join(backend.name for backend in backends)}.")


def _cell(check: ParityCheck, backend: Backend, failures: list[str]) -> str:
    where = f"{check.name} on {backend.name}"
    try:
        error = check.error(backend)
    except Exception as crash:  # the rest of the table is still worth having
        failures.append(f"{where} ({brief(crash)})")
        return "FAILED"
    if error <= check.tolerance:
        return f"{error:.1e} ok"
    failures.append(where)
    return f"{error:.1e} FAILED"
