"""The jobs that turn a file into a store: the two small ones, and the list of all."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from irflux.engine.choice import choose_backend
from irflux.engine.conversion import Conversion
from irflux.errors import IrfluxError, about
from irflux.pipeline.flux import flux
from irflux.pipeline.htc import htc
from irflux.pipeline.outcome import Outcome
from irflux.pipeline.settings import (
    FluxSettings,
    HtcSettings,
    IngestSettings,
    SelectionSettings,
    SimulateSettings,
)
from irflux.pipeline.steps import Progress, pose_run, run, select


def simulate(
    source: Path, out: Path, settings: SimulateSettings, progress: Progress | None = None
) -> Outcome:
    """Heat flux to temperature, with camera noise if asked."""
    choice = choose_backend(settings.backend, settings.threads, settings.device)
    with about(source):
        selection = select(source, out, settings, ("heat_flux",))
        outcome = pose_run(selection, settings, choice)
        assert outcome.problem
        outcome.variables = ["temperature"]
        outcome.conversion = conversion = Conversion(
            outcome.problem, choice.backend, to_flux=False, initial=settings.initial
        )
        random = np.random.default_rng(settings.seed)

        def compute(block: np.ndarray) -> list[np.ndarray]:
            (temperature,) = conversion.push(block)
            if settings.noise:
                temperature += settings.noise * random.standard_normal(temperature.shape)
            if temperature.min() < 0:
                raise IrfluxError(
                    "This flux cools the wall below 0 K. Check its unit and sign, and --initial."
                )
            return [temperature]

        return run("simulate", source, out, settings, outcome, compute, progress)


def ingest(source: Path, out: Path, settings: IngestSettings, progress: Progress | None = None) -> Outcome:
    """Copy frames into a store, as kelvin or as counts."""
    with about(source):
        selection = select(source, out, settings, ("temperature", "counts"))
        outcome = Outcome(selection, [selection.quantity])

        def compute(block: np.ndarray) -> list[np.ndarray]:
            return [block.astype(selection.dtype, copy=False)]

        return run("ingest", source, out, settings, outcome, compute, progress)


JOBS: dict[str, tuple[type[SelectionSettings], Callable[..., Outcome]]] = {
    "flux": (FluxSettings, flux),
    "htc": (HtcSettings, htc),
    "simulate": (SimulateSettings, simulate),
    "ingest": (IngestSettings, ingest),
}
