"""The three jobs that turn a file into a store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from irflux.engine.choice import Choice, choose_backend
from irflux.engine.conversion import Conversion
from irflux.engine.problem import Problem, pose
from irflux.errors import IrfluxError, about
from irflux.io.sources import open_recording
from irflux.io.store import check_target, new_store
from irflux.pipeline.overlap import run_overlapped
from irflux.pipeline.selection import Selection
from irflux.pipeline.settings import FluxSettings, IngestSettings, SimulateSettings, WallSettings

Progress = Callable[[int, int], None]  # frames written, and frames in all

_HOTTEST_SOLID = 4500.0  # K


@dataclass(frozen=True)
class Extreme:
    """A value, and its index in the result."""

    value: float
    index: tuple[int, ...]


@dataclass
class Outcome:
    """What a job did. The extremes are those of its main variable."""

    selection: Selection
    variables: Sequence[str]
    problem: Problem | None = None
    choice: Choice | None = None
    notices: list[str] = field(default_factory=list)
    lowest: Extreme = field(default=Extreme(np.inf, ()))
    highest: Extreme = field(default=Extreme(-np.inf, ()))

    def observe(self, block: np.ndarray, first_frame: int) -> None:
        if self.variables[0] == "heat_flux" and first_frame == 0:  # frame 0 has no flux, by definition
            block, first_frame = block[1:], 1
            if not len(block):
                return

        def at(flat: np.intp) -> Extreme:
            frame, *pixel = map(int, np.unravel_index(flat, block.shape))
            return Extreme(float(block.flat[flat]), (first_frame + frame, *pixel))

        low, high = at(block.argmin()), at(block.argmax())
        if not np.isfinite([low.value, high.value]).all():
            raise IrfluxError("The result overflows. Check the units of the values and of the wall.")
        self.lowest = min(self.lowest, low, key=lambda extreme: extreme.value)
        self.highest = max(self.highest, high, key=lambda extreme: extreme.value)


def flux(source: Path, out: Path, settings: FluxSettings, progress: Progress | None = None) -> Outcome:
    """Temperature to heat flux."""
    with about(source):
        selection = _select(source, out, settings, ("temperature",))
        variables = ["heat_flux", "heat_flux_1d", "heat_flux_md"] if settings.parts else ["heat_flux"]
        outcome, conversion = _prepare(selection, settings, variables, to_flux=True, parts=settings.parts)

        def compute(block: np.ndarray) -> list[np.ndarray]:
            if conversion.frames_done == 0 and np.min(block[0]) > _HOTTEST_SOLID:
                outcome.notices.append(
                    f"The first frame is all above {_HOTTEST_SOLID:g} K. Check that it is not in counts."
                )
            return conversion.push(block)

        return _run("flux", source, out, settings, outcome, compute, selection.dtype, progress)


def simulate(
    source: Path, out: Path, settings: SimulateSettings, progress: Progress | None = None
) -> Outcome:
    """Heat flux to temperature, with camera noise if asked."""
    with about(source):
        selection = _select(source, out, settings, ("heat_flux",))
        outcome, conversion = _prepare(
            selection, settings, ["temperature"], to_flux=False, initial=settings.initial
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

        return _run("simulate", source, out, settings, outcome, compute, selection.dtype, progress)


def ingest(source: Path, out: Path, settings: IngestSettings, progress: Progress | None = None) -> Outcome:
    """Copy frames into a store, as kelvin or as counts."""
    with about(source):
        selection = _select(source, out, settings, ("temperature", "counts"))
        outcome = Outcome(selection, [selection.unit.quantity], notices=list(selection.notices))
        stored = selection.recording.dtype
        whole_counts = selection.unit.quantity == "counts" and stored.kind in "iu"
        dtype = stored.newbyteorder("=") if whole_counts else selection.dtype
        frame = selection.origin[0]

        def compute(block: np.ndarray) -> list[np.ndarray]:
            nonlocal frame
            selection.check(block, frame)
            frame += len(block)
            return [block.astype(dtype, copy=False)]

        return _run("ingest", source, out, settings, outcome, compute, dtype, progress)


def _select(source: Path, out: Path, settings: IngestSettings, quantities: tuple[str, ...]) -> Selection:
    with about(out):
        if source.resolve().is_relative_to(out.resolve()) or out.resolve().is_relative_to(source.resolve()):
            raise IrfluxError("The output is the source, or one lies inside the other. Choose another name.")
    check_target(out, settings.overwrite)
    return Selection(open_recording(source, settings.read_options), settings, quantities)


def _prepare(
    selection: Selection, settings: WallSettings, variables: Sequence[str], *, to_flux: bool, **options: Any
) -> tuple[Outcome, Conversion]:
    problem = pose(
        selection.shape,
        selection.dtype,
        settings.wall,
        fps=selection.fps,
        pixel_size=selection.pixel_size,
        method=settings.method,
        scheme=settings.scheme,
    )
    choice = choose_backend(settings.backend, settings.threads, settings.device)
    notices = selection.notices + problem.doubts() + ([choice.notice] if choice.notice else [])
    if problem.pixel_size is None and problem.grid != (1, 1):
        notices.append(
            "No pixel size is given, so lateral conduction is ignored. Add --pixel-size to include it."
        )
    if to_flux:
        options["initial"] = selection.mean_before_start()
    conversion = Conversion(problem, choice.backend, to_flux=to_flux, origin=selection.origin, **options)
    return Outcome(selection, variables, problem, choice, notices), conversion


def _run(
    command: str,
    source: Path,
    out: Path,
    settings: IngestSettings,
    outcome: Outcome,
    compute: Callable[[np.ndarray], list[np.ndarray]],
    dtype: np.dtype,
    progress: Progress | None,
) -> Outcome:
    selection = outcome.selection
    with new_store(
        out,
        outcome.variables,
        selection.shape,
        dtype,
        selection.coordinates,
        block_length=selection.block_length,
        overwrite=settings.overwrite,
    ) as store:

        def write(blocks: list[np.ndarray]) -> None:
            outcome.observe(blocks[0], store.frames_written)
            store.append(blocks)
            if progress:
                progress(store.frames_written, selection.shape[0])

        run_overlapped(selection.blocks(), compute, write)
        store.attributes = _provenance(command, source, settings, outcome)
    return outcome


def _provenance(command: str, source: Path, settings: IngestSettings, outcome: Outcome) -> dict[str, Any]:
    recording, problem = outcome.selection.recording, outcome.problem
    resolved = outcome.selection.resolved
    attributes: dict[str, Any] = {
        "command": command,
        "source": {"path": str(source.resolve()), "format": recording.format, "shape": list(recording.shape)},
        "notices": outcome.notices,
    }
    if problem and outcome.choice:
        resolved["method"] = problem.method
        attributes |= {"method": problem.method, "backend": outcome.choice.backend.name}
        if problem.lateral:
            attributes["edge_band_m"] = problem.edge_band
    return attributes | {"settings": settings.record(**resolved)}


JOBS: dict[str, tuple[type[IngestSettings], Callable[..., Outcome]]] = {
    "flux": (FluxSettings, flux),
    "simulate": (SimulateSettings, simulate),
    "ingest": (IngestSettings, ingest),
}
