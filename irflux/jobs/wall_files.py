"""What a fit of the wall leaves: a run file with the fitted wall, and a picture of the flux."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from irflux.analysis.fits.wall.fit import WallFit
from irflux.analysis.uncertainty.budget import OF_THE_WALL
from irflux.plotting import plain_style
from irflux.settings.commands import FluxSettings


def fitted_settings(settings: FluxSettings, found: WallFit) -> FluxSettings:
    """With the fitted wall, and its standard errors among the uncertainties of the budget."""
    wall, table = found.wall, dict(settings.uncertainty or {})
    for name, value in found.values.items():
        kind, _, layer = name.partition(":")
        if not math.isnan(value):
            count = 1 if kind in OF_THE_WALL else len(wall.layers)
            shares = np.resize(table.get(kind, 0.0), count)
            shares[int(layer or 1) - 1] = float(f"{found.std[name] / value:.3g}")
            table[kind] = tuple(shares.tolist())
    return dataclasses.replace(
        settings,
        material=None,
        thickness=None,
        layer=wall.layers,
        back_h=wall.back_h,
        surface_h=wall.surface_h,
        uncertainty=table or None,
    )


@plain_style()
def draw(
    path: Path, times: np.ndarray, fluxes: Mapping[str, np.ndarray], window: tuple[float, float], known: float
) -> None:
    """Each named history, W/m², over the whole record and in the window."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 6), dpi=130, layout="constrained")
    whole, near = figure.subplots(2)
    inside = (times > window[0]) & (times <= window[1])
    for (name, flux), colour in zip(fluxes.items(), ("tab:orange", "tab:blue"), strict=True):
        whole.plot(times, flux / 1e3, color=colour, linewidth=1, label=name)
        near.plot(times[inside], flux[inside] / 1e3, color=colour, linewidth=1)
    whole.axvspan(*window, color="0.92", label="window of the fit")
    for axes, title in ((whole, "The pixel whose temperature changes most"), (near, "In the window")):
        axes.plot(window, [known / 1e3] * 2, "k--", linewidth=1, label="known flux")
        axes.set(title=title, xlabel="Time (s)", ylabel="Heat flux (kW/m²)")
    whole.legend()
    figure.savefig(path)
