"""Noise, uncertainty, checks and fits, in words."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from irflux.units import show_length

if TYPE_CHECKING:
    from irflux.analysis.checks import Check
    from irflux.analysis.planning import LateralLoss
    from irflux.runs.noise import NoiseControl

Row = tuple[str, str]

_MAPS = {
    "h": ("h", " W/m2/K"),
    "h_std": ("Its error", " W/m2/K"),
    "t_aw": ("T_aw", " K"),
    "t_aw_std": ("Its error", " K"),
    "stanton": ("Stanton", ""),
    "nusselt": ("Nusselt", ""),
    "misfit": ("Misfit", ""),
}
_GOOD_ENOUGH = 0.02


def noise_rows(control: "NoiseControl", unit: str, on_surface: bool) -> list[Row]:
    rows = [] if control.noise is None else [("Noise", f"{control.noise:.3g} {unit}, {control.origin}")]
    if not control.smoothed:
        return rows
    smoothing, metric = control.smoothing, control.problem.pixel_size is not None

    def length(value: float) -> str:
        return f" and {show_length(value) if metric else f'{value:.3g} px'}" if on_surface else ""

    time = (
        f"{smoothing.future_steps} future steps" if smoothing.future_steps > 1 else f"{smoothing.time:.3g} s"
    )
    resolved = f"{control.resolved_time:.3g} s{length(control.resolved_length)}"
    return [*rows, ("Smoothing", f"by {time}{length(smoothing.length)}, which leaves {resolved} resolved")]


def budget_rows(shares: Mapping[str, float]) -> list[Row]:
    lines = [
        f"{share:.2%} {name if name == 'combined' else f'from {name}'}" for name, share in shares.items()
    ]
    return [("" if i else "Uncertainty", line) for i, line in enumerate(lines)]


def check_rows(findings: Sequence["Check"]) -> list[Row]:
    return [
        ("" if i else "Checks", "DOUBT: " * finding.doubtful + finding.text)
        for i, finding in enumerate(findings)
    ]


def map_rows(maps: Mapping[str, np.ndarray]) -> list[Row]:
    flagged = maps["ill_conditioned"] > 0
    good, rows = ~flagged & np.isfinite(maps["h"]), []
    for name, (label, unit) in _MAPS.items():
        if name in maps and np.nan_to_num(values := maps[name][good]).any():
            low, middle, high = np.nanquantile(values, [0, 0.5, 1])
            rows.append(
                (
                    label,
                    f"{middle:.4g}{unit}"
                    + f" in the median, from {low:.4g} to {high:.4g}" * bool(low < high),
                )
            )
    return [
        *rows,
        ("Flagged", f"{flagged.sum():,} of {flagged.size:,} pixels are ill-conditioned, and left out above"),
    ]


def plan_rows(plan: "LateralLoss") -> list[Row]:
    verdict = (
        "1-D will do"
        if abs(plan.exact) < _GOOD_ENOUGH
        else "include lateral conduction: record the pixel size"
    )
    return [
        (
            "Estimate",
            f"{plan.estimate:.1%}, from q'' alpha t / 2 in the top layer, which holds while it is small",
        ),
        ("1-D loses", f"{plan.exact:.1%} of the feature's amplitude by the end"),
        ("Verdict", verdict),
    ]
