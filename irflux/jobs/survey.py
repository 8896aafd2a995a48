"""Find all that a run still lacks, by standing a value in for each missing input and trying again."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from irflux.errors import IrfluxError, MissingInputError, causes, error_context
from irflux.jobs import flux, ingest
from irflux.jobs.gauge import open_gauges
from irflux.jobs.request import Request, Source
from irflux.jobs.steps import wall_for
from irflux.jobs.videos import open_video
from irflux.settings.commands import JOB_SETTINGS, GaugeSettings
from irflux.settings.run_file import GivenKeys, combine

_QUANTITIES = {
    "flux": flux.QUANTITIES,
    "htc": ("temperature",),
    "ingest": ingest.QUANTITIES,
    "simulate": ("heat_flux",),
}
_NOT_TRIED = dict.fromkeys(("start", "stop", "register", "model"))  # they are slow, or need the true values
_NO_SCALE = "Unless lateral conduction is to be ignored, add `pixel_size`, such as 1mm."


@dataclass(frozen=True)
class Survey:
    """`missing` has the message for each input, and `stand_ins` the values that let the trial go on.

    Attributes:
        fault: what then stopped it, if anything did.
        advice: what could be left out, but seldom should be.
    """

    missing: list[str]
    stand_ins: dict[str, Any]
    fault: str | None = None
    advice: tuple[str, ...] = ()


def survey(job: str, source: Source, layers: Sequence[GivenKeys]) -> Survey:
    missing, stand_ins = list[str](), dict[str, Any]()
    while True:
        try:
            lacks_scale = _try(job, source, [*layers, GivenKeys(stand_ins | _NOT_TRIED)])
        except IrfluxError as error:
            lack = missing_input(error)
            if lack is None or lack.stand_in.items() <= stand_ins.items():
                return Survey(missing, stand_ins, str(error))
            missing.append(str(lack))
            stand_ins |= lack.stand_in
        else:
            has_model = any(layer.values.get("model") for layer in layers)
            return Survey(missing, stand_ins, advice=(_NO_SCALE,) * (lacks_scale and not has_model))


def missing_input(error: BaseException) -> MissingInputError | None:
    return next((cause for cause in causes(error) if isinstance(cause, MissingInputError)), None)


def with_all_that_is_missing(
    error: IrfluxError, job: str, source: Source, layers: Sequence[GivenKeys]
) -> IrfluxError:
    """The error itself, unless it is the first of several."""
    if not missing_input(error):
        return error
    found = survey(job, source, layers)
    # With a stand-in for anything but the wall, a further fault may be the stand-in's own.
    faults = [found.fault] if found.fault and found.stand_ins.keys() == {"material"} else []
    if len(texts := [*found.missing, *faults]) < 2:
        return error
    return IrfluxError("\n  - ".join([f"{source}: The run needs more.", *texts, *found.advice]))


def _try(job: str, source: Source, layers: Sequence[GivenKeys]) -> bool:
    """Open the source as the job would. Gives whether it has pixels of no known size."""
    settings: Any = combine(JOB_SETTINGS[job], layers)
    request = Request(job, source, None, settings)
    with error_context(source):
        if isinstance(settings, GaugeSettings):
            open_gauges(request)
            return False
        opened = open_video(request.open(), settings, _QUANTITIES[job])
        if job != "ingest":
            wall_for(opened, settings)
    surface = opened.video.surface
    return job != "ingest" and surface.has_neighbours and not surface.has_scale
