"""The `htc` job: temperature to maps of the heat transfer coefficient."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from irflux.analysis.fits.htc.fit import fit_video
from irflux.errors import WRITE_REMEDY, IrfluxError, error_context
from irflux.io.recording import dimensions
from irflux.io.store import draft_of
from irflux.io.store.writer import Extra, StoreWriter
from irflux.jobs import provenance
from irflux.jobs.outcome import Outcome
from irflux.jobs.request import Request
from irflux.jobs.steps import prepare
from irflux.jobs.wall import read_history
from irflux.settings.commands import HtcSettings
from irflux.settings.fields import Seconds
from irflux.video.timeline import Timeline

_CLEAR = 5.0  # standard errors, past which a pixel's misfit is not just its noise
_MOST_MISFIT = 0.1


def htc(request: Request[HtcSettings]) -> Outcome:
    settings, outcome = request.settings, prepare(request, ("temperature",))
    selection, choice, progress = outcome.selection, outcome.choice, request.progress
    with error_context(request.source):
        problem, axis = outcome.problem, selection.timeline.axis
        assert problem and axis and choice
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

        fit, doubts = fit_video(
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
    extras = provenance.extras(selection) | {
        name: Extra(values, space) for name, values in outcome.maps.items()
    }
    with draft_of(request.out).held() as draft, error_context(request.out, WRITE_REMEDY):
        draft.begin(resume=False)
        store = StoreWriter(draft, [], shape, problem.dtype)
        store.seal(selection.view.axes, extras, provenance.attributes(request, outcome))
        draft.publish(settings.overwrite, durable=False)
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
