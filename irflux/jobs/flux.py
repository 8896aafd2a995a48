"""The `flux` job: temperature to heat flux, with its error bars and a check of the run."""

from pathlib import Path

import numpy as np

from irflux.analysis.checks import RunCheck
from irflux.analysis.posed import FluxConversion, PosedVideo
from irflux.analysis.uncertainty.budget import NUDGE, Budget, Term, wall_terms
from irflux.analysis.uncertainty.error_bars import ErrorBars, MonteCarlo
from irflux.errors import IrfluxError, error_context
from irflux.jobs.outcome import Outcome
from irflux.jobs.request import Request
from irflux.jobs.selection import Selection
from irflux.jobs.steps import prepare
from irflux.jobs.streaming import Computation, stream
from irflux.runs.noise import NoiseControl, control_noise
from irflux.settings.commands import FluxSettings

_HOTTEST_SOLID = 4500.0  # K


def flux(request: Request[FluxSettings]) -> Outcome:
    settings, outcome = request.settings, prepare(request, ("temperature", "heating_rate"))
    selection = outcome.selection
    assert outcome.problem and outcome.choice
    with error_context(request.source):
        record = selection.record(outcome.problem, outcome.choice.another, settings.initial)
        if settings.initial is not None and not record.from_rate:
            outcome.remarks.append(
                "--initial is for heating rates. The recording's own temperature was used."
            )
        terms = _terms(record, selection, settings)
        outcome.noise = control = control_noise(record, settings, selection.before_start, ~selection.inside)
        run = FluxConversion(record, control.smoothing, parts=settings.parts)
        outcome.conversion = run.conversion
        bars = _error_bars(record, control, settings, outcome)
        outcome.budget = budget = (
            Budget(terms, control.smoothing, record, selection.inside) if terms else None
        )
        check = None if record.from_rate else RunCheck(record, selection.inside, settings.real_thickness)
        outcome.variables = [
            "heat_flux",
            *(["heat_flux_1d", "heat_flux_md"] if settings.parts else []),
            *(["heat_flux_std"] if bars else []),
            *(["heat_flux_systematic"] if budget else []),
        ]

        def push(block: np.ndarray) -> list[np.ndarray]:
            if check and run.conversion.frames_done == 0 and np.min(block[0]) > _HOTTEST_SOLID:
                outcome.remarks.append(
                    f"The first frame is all above {_HOTTEST_SOLID:g} K. Check that it is not in counts."
                )
            results = run.push(block)
            results += [beside.push(block, results[0]) for beside in (bars, budget) if beside]
            if check:
                check.observe(block)
            return results

        def finish() -> None:
            run.conversion.release()
            outcome.findings = check.findings() if check else ()

        return stream(request, outcome, Computation(push, [run, bars, budget, check], finish))


def _error_bars(
    record: PosedVideo, control: NoiseControl, settings: FluxSettings, outcome: Outcome
) -> ErrorBars | MonteCarlo | None:
    if settings.noise is None:
        if settings.monte_carlo:
            raise IrfluxError("--monte-carlo needs the noise. Add --noise, in kelvin or as auto.")
        return None
    assert control.noise is not None
    if outcome.selection.view.warp or outcome.selection.timeline.positions is not None:
        outcome.remarks.append(
            "The frames were interpolated, so their noise is not white, and the error bars are rough."
        )
    if settings.monte_carlo:
        return MonteCarlo(record, control.smoothing, control.noise, settings.monte_carlo, settings.seed)
    if record.problem.method == "fem" and record.problem.needs_initial:
        outcome.remarks.append(
            "The error bars take the wall as it is at the start. --monte-carlo 50 follows its changes."
        )
    return ErrorBars(record, control.smoothing, control.noise)


def _terms(record: PosedVideo, selection: Selection, settings: FluxSettings) -> list[Term]:
    stated = dict(settings.uncertainty or {})
    of_emissivity = stated.pop("emissivity", (0.0,))
    terms = list(wall_terms(record, stated))
    if len(of_emissivity) > 1:
        raise IrfluxError("The emissivity has several uncertainties. Give one.")
    if of_emissivity[0]:
        emissivity, flir = settings.emissivity, selection.recording.camera.flir
        if emissivity is None and "flir" not in selection.calibration.names:
            raise IrfluxError(
                "The uncertainty of the emissivity needs counts, with FLIR's calibration or a planck stage. "
                "Give the camera's own file, or leave it out."
            )
        value = (
            selection.read_map(emissivity)
            if isinstance(emissivity, Path)
            else emissivity or flir[0][1]["emissivity"]
        )
        nudged = settings.model_copy(update={"emissivity": value * (1 + NUDGE)})
        other = Selection(selection.recording, nudged, ("temperature",))
        terms.append(Term("emissivity", other.record(record.problem, record.backend), of_emissivity[0]))
    return terms
