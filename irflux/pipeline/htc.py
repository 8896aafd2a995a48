"""The `htc` job: temperature to maps of the heat transfer coefficient."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from irflux.analysis.htc.fit import fit_record
from irflux.engine.choice import choose_backend
from irflux.errors import IrfluxError, about
from irflux.io.recording import dimensions
from irflux.io.store import Extra, new_store
from irflux.pipeline import provenance, steps
from irflux.pipeline.fields import Seconds
from irflux.pipeline.outcome import Outcome
from irflux.pipeline.settings import HtcSettings
from irflux.pipeline.timeline import Timeline
from irflux.pipeline.wall import read_history

_CLEAR = 5.0  # standard errors, past which a pixel's misfit is not just its noise
_MOST_MISFIT = 0.1


def htc(source: Path, out: Path, settings: HtcSettings, progress: steps.Progress | None = None) -> Outcome:
    choice = choose_backend(settings.backend, settings.threads, settings.device)
    with about(source):
        selection = steps.select(source, out, settings, ("temperature",))
        outcome = steps.pose_run(selection, settings, choice)
        problem, axis = outcome.problem, selection.timeline.axis
        assert problem and axis
        if settings.fit != "flux" and problem.lateral and settings.method is None:
            outcome.problem = problem = problem.one_d()
            outcome.remarks.append(f"The {settings.fit} fit is 1-D, so lateral conduction is ignored.")
        gas = settings.gas_temperature
        times = axis.first + axis.step * np.arange(problem.frames)
        window = _frame(settings.fit_start, selection.timeline), _frame(settings.fit_stop, selection.timeline)
        record = selection.record(problem, choice.another)
        passes = iter([selection.blocks])  # only the first counts the repairs

        def blocks() -> Iterator[np.ndarray]:
            done = 0
            for block in next(passes, record.blocks)():
                yield block
                if progress:
                    progress(done := done + len(block), problem.frames)

        fit, doubts = fit_record(
            dataclasses.replace(record, blocks=blocks, initial=record.start()),
            read_history(gas, times, axis.step) if isinstance(gas, Path) else gas,
            window,
            settings.fit,
        )
    maps = {name: values for name, values in vars(fit).items() if name != "ill_conditioned"}
    if settings.gas_density and settings.gas_velocity and settings.gas_cp:
        maps["stanton"] = fit.stanton(settings.gas_density, settings.gas_velocity, settings.gas_cp)
    if settings.reference_length and settings.gas_conductivity:
        maps["nusselt"] = fit.nusselt(settings.reference_length, settings.gas_conductivity)
    outcome.maps = {name: np.where(selection.inside, values, np.nan) for name, values in maps.items()}
    outcome.maps["ill_conditioned"] = (fit.ill_conditioned & selection.inside).astype(np.uint8)
    outcome.variables = list(outcome.maps)
    outcome.remarks += doubts
    misfits = fit.misfit[selection.inside & ~fit.ill_conditioned & (np.abs(fit.h) > _CLEAR * fit.h_std)]
    if misfits.size and (misfit := np.median(misfits)) > _MOST_MISFIT:
        outcome.remarks.append(
            f"A constant h misses the data by {misfit:.0%} in the median. Check the gas temperature and the "
            "window."
        )

    shape, space = (0, *problem.frame_shape), dimensions(selection.shape)[1:]
    with new_store(
        out, [], shape, problem.dtype, selection.view.axes, block_length=1, overwrite=settings.overwrite
    ) as store:
        store.attributes = provenance.attributes("htc", source, settings, outcome)
        store.extras = provenance.extras(selection) | {
            name: Extra(values, space) for name, values in outcome.maps.items()
        }
    return outcome


def _frame(moment: int | Seconds | None, timeline: Timeline) -> int | None:
    """From the recording's own clock or frame numbers to the run's."""
    assert timeline.axis
    if isinstance(moment, Seconds):
        return round(min(max((moment.value - timeline.axis.first) / timeline.axis.step, -1e18), 1e18))
    if moment is not None and timeline.positions is not None:
        raise IrfluxError(
            "The frames were resampled, so their numbers have changed. Give the window as times."
        )
    return None if moment is None else moment - timeline.frames.start
