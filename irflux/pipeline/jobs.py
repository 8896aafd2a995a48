"""The three jobs that turn a file into a store."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from irflux.engine.choice import Choice, choose_backend
from irflux.engine.conversion import Conversion
from irflux.engine.problem import pose
from irflux.errors import IrfluxError, about
from irflux.io.containers.zarr import is_zarr
from irflux.io.recording import Axis
from irflux.io.sources import open_recording
from irflux.io.store import check_target, new_store
from irflux.physics.bodies.base import Body
from irflux.pipeline import provenance
from irflux.pipeline.outcome import Outcome
from irflux.pipeline.overlap import run_overlapped
from irflux.pipeline.selection import Selection
from irflux.pipeline.settings import (
    FluxSettings,
    IngestSettings,
    SelectionSettings,
    SimulateSettings,
    WallSettings,
)
from irflux.pipeline.wall import build_wall

Progress = Callable[[int, int], None]  # frames written, and frames in all

_HOTTEST_SOLID = 4500.0  # K


def flux(source: Path, out: Path, settings: FluxSettings, progress: Progress | None = None) -> Outcome:
    """Temperature to heat flux."""
    choice = choose_backend(settings.backend, settings.threads, settings.device)
    with about(source):
        selection = _select(source, out, settings, ("temperature", "heating_rate"))
        from_rate = selection.quantity == "heating_rate"
        variables = ["heat_flux", "heat_flux_1d", "heat_flux_md"] if settings.parts else ["heat_flux"]
        outcome, conversion = _prepare(
            selection,
            settings,
            choice,
            variables,
            to_flux=True,
            parts=settings.parts,
            from_rate=from_rate,
            initial=settings.initial if from_rate else selection.mean_before_start(),
        )

        def compute(block: np.ndarray) -> list[np.ndarray]:
            if conversion.frames_done == 0 and not from_rate and np.min(block[0]) > _HOTTEST_SOLID:
                outcome.remarks.append(
                    f"The first frame is all above {_HOTTEST_SOLID:g} K. Check that it is not in counts."
                )
            return conversion.push(block)

        return _run("flux", source, out, settings, outcome, compute, progress)


def simulate(
    source: Path, out: Path, settings: SimulateSettings, progress: Progress | None = None
) -> Outcome:
    """Heat flux to temperature, with camera noise if asked."""
    choice = choose_backend(settings.backend, settings.threads, settings.device)
    with about(source):
        selection = _select(source, out, settings, ("heat_flux",))
        outcome, conversion = _prepare(
            selection, settings, choice, ["temperature"], to_flux=False, initial=settings.initial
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

        return _run("simulate", source, out, settings, outcome, compute, progress)


def ingest(source: Path, out: Path, settings: IngestSettings, progress: Progress | None = None) -> Outcome:
    """Copy frames into a store, as kelvin or as counts."""
    with about(source):
        selection = _select(source, out, settings, ("temperature", "counts"))
        outcome = Outcome(selection, [selection.quantity])

        def compute(block: np.ndarray) -> list[np.ndarray]:
            return [block.astype(selection.dtype, copy=False)]

        return _run("ingest", source, out, settings, outcome, compute, progress)


def _select(source: Path, out: Path, settings: SelectionSettings, quantities: tuple[str, ...]) -> Selection:
    with about(out):
        inside = is_zarr(source) and out.resolve().is_relative_to(source.resolve())
        if inside or source.resolve().is_relative_to(out.resolve()):
            raise IrfluxError("The output is the source, or one lies inside the other. Choose another name.")
    check_target(out, settings.overwrite)
    return Selection(open_recording(source, settings.read_options), settings, quantities)


def _prepare(
    selection: Selection,
    settings: WallSettings,
    choice: Choice,
    variables: Sequence[str],
    *,
    to_flux: bool,
    **options: Any,
) -> tuple[Outcome, Conversion]:
    if selection.recording.format == "text" and selection.recording.shape[0] == 1:
        raise IrfluxError(
            "This is one frame. Give a folder of frames; or, if each row is a frame of a line profile, "
            "add --rows-are-frames."
        )

    def read_map(path: Path) -> np.ndarray:
        if selection.view.warp:
            raise IrfluxError(
                "A map of radii does not cover a lens, a homography or registration. Ingest first."
            )
        return selection.read_map(path)

    problem = pose(
        selection.shape,
        selection.dtype,
        build_wall(settings, selection.timeline.axis, selection.shape[0], read_map),
        fps=selection.timeline.fps,
        pixel_size=selection.view.pixel_size,
        method=settings.method,
        scheme=settings.scheme,
    )
    remarks = problem.doubts() + ([choice.notice] if choice.notice else [])
    if problem.pixel_size is None and problem.grid != (1, 1) and not isinstance(problem.wall, Body):
        remarks.append(
            "No pixel size is given, so lateral conduction is ignored. Add --pixel-size to include it."
        )
    conversion = Conversion(problem, choice.backend, to_flux=to_flux, **options)
    return Outcome(selection, variables, problem, choice, remarks, conversion), conversion


def _run(
    command: str,
    source: Path,
    out: Path,
    settings: SelectionSettings,
    outcome: Outcome,
    compute: Callable[[np.ndarray], list[np.ndarray]],
    progress: Progress | None,
) -> Outcome:
    selection, timeline = outcome.selection, outcome.selection.timeline
    coordinates: dict[str, Axis | np.ndarray] = dict(selection.view.axes)
    if timeline.axis and timeline.positions is not None and not timeline.resampled:
        coordinates["time"] = timeline.axis.first + timeline.axis.step * timeline.positions
    elif timeline.axis:
        coordinates["time"] = timeline.axis
    with new_store(
        out,
        outcome.variables,
        selection.shape,
        selection.dtype,
        coordinates,
        block_length=selection.block_length,
        overwrite=settings.overwrite,
    ) as store:

        def write(blocks: list[np.ndarray]) -> None:
            if selection.mask:
                for block in blocks:
                    selection.mask.blank(block)
            outcome.observe(blocks[0], store.frames_written)
            store.append(blocks)
            if progress:
                progress(store.frames_written, selection.shape[0])

        run_overlapped(selection.blocks(), compute, write)
        store.attributes = provenance.attributes(command, source, settings, outcome)
        store.extras = provenance.extras(selection)
    return outcome


JOBS: dict[str, tuple[type[SelectionSettings], Callable[..., Outcome]]] = {
    "flux": (FluxSettings, flux),
    "simulate": (SimulateSettings, simulate),
    "ingest": (IngestSettings, ingest),
}
