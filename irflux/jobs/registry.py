"""The jobs that turn a file into a store: the two small ones, and the list of all."""

from collections.abc import Callable

import numpy as np

from irflux.engine.conversion import Conversion
from irflux.errors import IrfluxError, error_context
from irflux.jobs.flux import flux
from irflux.jobs.htc import htc
from irflux.jobs.outcome import Outcome
from irflux.jobs.request import Request
from irflux.jobs.steps import prepare, select
from irflux.jobs.streaming import Computation, stream
from irflux.settings.commands import (
    FluxSettings,
    HtcSettings,
    IngestSettings,
    SelectionSettings,
    SimulateSettings,
)


def simulate(request: Request[SimulateSettings]) -> Outcome:
    """Heat flux to temperature, with camera noise if asked."""
    settings, outcome = request.settings, prepare(request, ("heat_flux",))
    assert outcome.problem and outcome.choice
    with error_context(request.source):
        outcome.variables = ["temperature"]
        outcome.conversion = conversion = Conversion(
            outcome.problem, outcome.choice.backend, to_flux=False, initial=settings.initial
        )
        random = np.random.default_rng(settings.seed)

        def push(block: np.ndarray) -> list[np.ndarray]:
            (temperature,) = conversion.push(block)
            if settings.noise:
                temperature += settings.noise * random.standard_normal(temperature.shape)
            if temperature.min() < 0:
                raise IrfluxError(
                    "This flux cools the wall below 0 K. Check its unit and sign, and --initial."
                )
            return [temperature]

        return stream(request, outcome, Computation(push, [conversion, random]))


def ingest(request: Request[IngestSettings]) -> Outcome:
    """Copy frames into a store, as kelvin or as counts."""
    with error_context(request.source):
        selection = select(request, ("temperature", "counts"))
        copy = Computation(lambda block: [block.astype(selection.dtype, copy=False)])
        return stream(request, Outcome(selection, [selection.quantity]), copy)


JOBS: dict[str, tuple[type[SelectionSettings], Callable[..., Outcome]]] = {
    "flux": (FluxSettings, flux),
    "htc": (HtcSettings, htc),
    "simulate": (SimulateSettings, simulate),
    "ingest": (IngestSettings, ingest),
}
