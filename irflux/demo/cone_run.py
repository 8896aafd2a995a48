"""The second demo: from markers to the flux on a cone, beside the 1-D formula's error."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from irflux.api.arrays import heat_flux
from irflux.api.result import Result
from irflux.demo import cone
from irflux.demo.folder import DemoFolder
from irflux.errors import error_context
from irflux.plotting import plain_style

_LATE = slice(-2 * cone.FPS, None)


@dataclass(frozen=True)
class ConeResult:
    """`errors` are each method's worst in the mean of the last 2 s, as fractions of the true peak."""

    result: Result
    errors: dict[str, float]
    figure: Path
    command: str


def run_cone_demo(folder: Path | None, backend: str | None = None, overwrite: bool = False) -> ConeResult:
    files = DemoFolder(folder, "cone.png", backend, overwrite)
    truth, clean = cone.simulate()
    noisy = (clean + np.random.default_rng(0).normal(0, cone.NOISE, clean.shape)).astype(np.float32)
    result = files.run(noisy, cone.run_file())
    found = result.data.heat_flux[_LATE].to_numpy().mean(axis=0)
    one_d = heat_flux(noisy, cone.MATERIAL, cone.FPS, method="1d", backend=result.data.backend, checks=False)
    peak = np.nanmax(truth + 0 * found)
    misses = {
        "1d": (one_d[_LATE].mean(axis=0) + 0 * found - truth) / peak,
        "spectral": (found - truth) / peak,
    }
    errors = {method: float(np.nanmax(np.abs(miss))) for method, miss in misses.items()}
    with error_context(files.figure), plain_style():
        _draw(noisy[-1], np.array(result.data.pose["markers"]), found, misses, errors).savefig(files.figure)
    return ConeResult(result, errors, files.figure, files.command)


def _draw(
    frame: np.ndarray,
    markers: np.ndarray,
    flux: np.ndarray,
    misses: dict[str, np.ndarray],
    errors: dict[str, float],
) -> Figure:
    figure = Figure(figsize=(12.8, 5.8), dpi=120, layout="constrained")
    figure.suptitle("A 10° PEEK cone at 8° angle of attack: 256 × 112 pixels, 20 s, simulated", fontsize=14)
    shown = {"cmap": "RdBu_r", "vmin": -100 * errors["1d"], "vmax": 100 * errors["1d"]}
    panels: list[tuple[str, np.ndarray, str, dict[str, Any]]] = [
        ("In: the last frame, and six markers", frame, "K", {"cmap": "inferno"}),
        ("Out: heat flux, mean of the last 2 s", flux / 1e3, "kW/m²", {"vmin": 0}),
        (f"Error of the 1-D formula: up to {errors['1d']:.0%}", 100 * misses["1d"], "% of the peak", shown),
        (
            f"Error of irflux: up to {errors['spectral']:.1%}",
            100 * misses["spectral"],
            "% of the peak",
            shown,
        ),
    ]
    for axes, (title, values, unit, style) in zip(figure.subplots(2, 2).flat, panels, strict=True):
        image = axes.imshow(values, interpolation="nearest", **style)
        figure.colorbar(image, cax=axes.inset_axes((1.015, 0, 0.02, 1)), label=unit)
        axes.set_title(title, loc="left", fontsize=11)
        axes.set(xlabel="column", ylabel="row", facecolor="0.8")
    figure.axes[0].plot(*markers.T, "o", markerfacecolor="none", color="cyan")
    return figure
