"""`irflux demo`: simulate a run whose flux is known, take it from file to store, and measure the errors."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from irflux.api.arrays import heat_flux
from irflux.api.perform import perform as perform
from irflux.api.result import Result
from irflux.demo import wedge
from irflux.demo.figure import draw
from irflux.demo.folder import DemoFolder
from irflux.engine.problem import FILTER_METHODS
from irflux.errors import IrfluxError as IrfluxError
from irflux.errors import error_context
from irflux.io.store.layout import check_target as check_target
from irflux.settings.commands import FluxSettings as FluxSettings
from irflux.settings.run_file import from_file as from_file
from irflux.settings.run_file import from_flags as from_flags
from irflux.settings.run_file import load_settings as load_settings

_LAST_SECONDS = slice(-round(4 * wedge.FPS), None)
_RUN_FILE = f"""\
# The irflux demo: a turbulent wedge at Mach 6.
material = "{wedge.MATERIAL}"
fps = {wedge.FPS}
pixel_size = "{1e3 * wedge.PIXEL:g}mm"
unit = "K"
"""


@dataclass(frozen=True)
class Errors:
    """A method's errors outside the edge band, as fractions of the true peak.

    Attributes:
        worst_clean: the largest in any pixel and frame, without noise.
        peak_noisy: that of the mean over the last 4 s, at the peak.
        rms_noisy: over all pixels and frames.
    """

    worst_clean: float
    peak_noisy: float
    rms_noisy: float


@dataclass(frozen=True)
class DemoResult:
    result: Result
    true_peak: float
    noise: float
    errors: dict[str, Errors]
    figure: Path
    command: str


def run_demo(folder: Path | None, backend: str | None = None, overwrite: bool = False) -> DemoResult:
    """Write the video, its run file, the flux and the figure into `folder`, or into a new one."""
    files = DemoFolder(folder, "wedge.png", backend, overwrite)
    truth, clean = wedge.simulate()
    noisy = (clean + np.random.default_rng(0).normal(0, wedge.NOISE, clean.shape)).astype(np.float32)
    result = files.run(noisy, _RUN_FILE)
    stored = result.data

    def recover(video: np.ndarray, method: str) -> np.ndarray:
        frames = video.astype(np.float32, copy=False)
        return heat_flux(
            frames,
            wedge.MATERIAL,
            wedge.FPS,
            wedge.PIXEL,
            method=method,
            backend=stored.backend,
            checks=False,
        )

    fluxes = {method: recover(noisy, method) for method in FILTER_METHODS if method != stored.method}
    fluxes[stored.method] = stored.heat_flux.to_numpy()
    band = math.ceil(stored.edge_band_m / wedge.PIXEL)
    errors = {
        method: _errors(truth, recover(clean, method), fluxes[method], band) for method in FILTER_METHODS
    }
    with error_context(files.figure):
        draw(files.figure, noisy, truth, fluxes, _LAST_SECONDS)
    return DemoResult(result, float(truth.max()), wedge.NOISE, errors, files.figure, files.command)


def _errors(truth: np.ndarray, clean: np.ndarray, noisy: np.ndarray, band: int) -> Errors:
    inside = (slice(1, None), slice(band, -band), slice(band, -band))
    row, column = np.unravel_index(truth.argmax(), truth.shape)
    return Errors(
        worst_clean=float(np.abs(clean - truth)[inside].max() / truth.max()),
        peak_noisy=float(noisy[_LAST_SECONDS, row, column].mean() / truth.max() - 1),
        rms_noisy=float(np.sqrt(np.mean((noisy - truth)[inside] ** 2)) / truth.max()),
    )
