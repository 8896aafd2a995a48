"""What the commands for columns of text print."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from irflux.cli.analysis import Row, noise_rows
from irflux.cli.output import show_notices, show_table
from irflux.cli.walls import model_rows
from irflux.errors import printable
from irflux.units import show_flux

if TYPE_CHECKING:
    from irflux.jobs.gauge import GaugeOutcome
    from irflux.jobs.phosphor import PhosphorOutcome

_MOST_LISTED = 32


def show_gauges(outcome: "GaugeOutcome", quiet: bool) -> None:
    times, unit = outcome.times, "K/s" if outcome.is_rate else "K"
    peaks = [
        f"{printable(name[:40])}: {show_flux(outcome.flux[n, channel])} at {times[n]:.6g} s"
        for channel, name in enumerate(outcome.names[:_MOST_LISTED])
        for n in [np.abs(outcome.flux[:, channel]).argmax()]
    ]
    if not quiet:
        show_table(
            [
                ("Wrote", " and ".join(map(str, outcome.files))),
                ("Samples", f"{len(times):,} from {times[0]:.6g} to {times[-1]:.6g} s"),
                *model_rows(outcome.problem),
                *(noise_rows(outcome.noise, unit, on_surface=False) if outcome.noise else []),
                *(("" if i else "Peak flux", line) for i, line in enumerate(peaks)),
                *_more(outcome.names),
            ]
        )
    show_notices(outcome.notices)


def show_decays(outcome: "PhosphorOutcome", out: Path, quiet: bool) -> None:
    rows = [("Wrote", f"{out}, with 95% intervals")]
    for name, estimates in zip(outcome.names[:_MOST_LISTED], outcome.estimates, strict=False):
        parts = (
            f"{q} {value:.5g} +- {interval:.2g}"
            for q, (value, interval) in zip(outcome.quantities, estimates, strict=True)
        )
        rows.append((printable(name[:40]), ", ".join(parts)))
    if not quiet:
        show_table(rows + _more(outcome.names))
    show_notices(outcome.notices)


def _more(names: list[str]) -> list[Row]:
    return [("", f"and {len(names) - _MOST_LISTED:,} more")] if len(names) > _MOST_LISTED else []
