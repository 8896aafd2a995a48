"""What the maps give in a region and along a line. Each is worked out again on noisy maps, for its errors."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from irflux.analysis.fits.eich import EichFit, fit_eich
from irflux.analysis.fits.transition import Transition, fit_transition
from irflux.notices import Notice, doubt
from irflux.physics.boundary_layer import AIR_PRANDTL, Flow
from irflux.results.quantities.places import Path, Region
from irflux.settings.commands import QuantitySettings

Maps = Mapping[str, np.ndarray]  # "flux" or "h" first; then any of "h", "wall", "effectiveness", "reference"
_UNITS = {"flux": "W/m²", "h": "W/m²/K", "effectiveness": ""}
_POOR_FIT = 0.05  # of the peak, in rms


class ProfileValue(NamedTuple):
    """`is_exact` marks one that noise does not touch."""

    suffix: str
    values: np.ndarray | float
    unit: str
    label: str
    is_exact: bool = False


def region_entries(
    region: Region, maps: Maps, sign: int, peak: float | None = None
) -> Iterator[ProfileValue]:
    """`peak` is that of a line's profile."""
    main = next(iter(maps))
    if region.power_unit:
        unit = "m²" if region.power_unit == "W" else "m"
        yield ProfileValue(
            "area", area := region.weights.sum(), unit, "area" if unit == "m²" else "length", True
        )
        if main == "flux":
            peak = sign * np.nanmax(sign * maps[main][region.weights > 0]) if peak is None else peak
            wetted = region.mean(maps[main]) * area / peak if peak else math.nan
            yield ProfileValue("wetted_area", wetted, unit, "mean power over the peak of the mean flux")
    for name in ("h", "effectiveness") if main == "h" else ():
        if name in maps:
            yield ProfileValue(name, region.mean(maps[name]), _UNITS[name], f"mean {name}")
    if "reference" in maps:
        both = 0 * (maps[main] + maps["reference"])
        ratio = region.mean(maps[main] + both) / (region.mean(maps["reference"] + both) or math.nan)
        yield ProfileValue("ratio", ratio, "", "mean over the reference's")


class LineEntries:
    """The first call makes the fits and the notices, and later ones start from those fits."""

    def __init__(
        self, name: str, path: Path, unit: str, sign: int, settings: QuantitySettings, fitted: bool
    ) -> None:
        self._name, self._path, self._unit, self._sign, self._settings = name, path, unit, sign, settings
        self._fitted, self._is_first = fitted, True
        self._eich: EichFit | None = None
        self._transition: Transition | None = None
        self.notices: list[Notice] = []

    def __call__(self, maps: Maps) -> list[ProfileValue]:
        profiles = {name: self._path.profile(values) for name, values in maps.items()}
        main, s, unit = next(iter(maps)), self._path.distance, self._unit
        entries = [
            ProfileValue(f"{name}_profile", profiles[name], _UNITS[name], f"mean {name}")
            for name in _UNITS
            if name in maps
        ]
        if "reference" in maps:
            reference = profiles["reference"]
            below = np.where(np.abs(reference) > 1e-3 * np.nanmax(np.abs(reference)), reference, np.nan)
            entries.append(
                ProfileValue("ratio_profile", profiles[main] / below, "", "ratio to the reference")
            )
        if np.isnan(profile := self._sign * profiles[main]).all():
            return entries
        top = int(np.nanargmax(profile))
        integral = np.nansum(profile * self._path.steps) / profile[top] if profile[top] > 0 else math.nan
        entries += [
            ProfileValue("profile_peak", profiles[main][top], _UNITS[main], "peak of the profile"),
            ProfileValue("peak_at", s[top], unit, "its place", True),
            ProfileValue("fwhm", _full_width(s, profile, top), unit, "full width at half of it"),
            ProfileValue("integral_width", integral, unit, "integral over the peak"),
        ]
        if self._fitted and self._settings.eich:
            entries += self._eich_entries(profiles[main], _UNITS[main])
        if self._fitted and "wall" in maps:
            entries += self._stanton_entries(profiles["h"], profiles["wall"])
        self._is_first = False
        return entries

    def _eich_entries(self, profile: np.ndarray, flux_unit: str) -> list[ProfileValue]:
        s, unit = self._path.distance, self._unit
        fit = fit_eich(s, profile, self._eich) if self._is_first or self._eich else None
        if self._is_first:
            self._eich = fit
            if not fit:
                text = (
                    "the profile does not fix the widths of Eich's formula. Choose a line with the peak and "
                    "its tail."
                )
                self.notices.append(doubt("eich_not_fixed", f"On the line {self._name}, {text}"))
            elif fit.misfit > _POOR_FIT:
                text = (
                    f"On the line {self._name}, Eich's formula misses the profile by {fit.misfit:.0%} of "
                    "its peak, in rms. Choose a `window` between bursts, or a `line` over one strike point."
                )
                self.notices.append(doubt("eich_fits_poorly", text))
        fit = fit or EichFit(math.nan, math.nan, math.nan, math.nan, math.nan, 1, math.nan)
        return [
            ProfileValue("eich_profile", fit.curve(s), flux_unit, "Eich's formula"),
            ProfileValue("lambda_q", fit.decay / self._settings.flux_expansion, unit, "Eich's lambda_q"),
            ProfileValue("spreading", fit.spreading, unit, "Eich's S, at the target"),
            ProfileValue("strike_point", fit.strike, unit, "strike point"),
            ProfileValue("eich_misfit", fit.misfit, "", "rms misfit over the peak", True),
        ]

    def _stanton_entries(self, h: np.ndarray, wall: np.ndarray) -> list[ProfileValue]:
        given = self._settings
        assert given.gas_density and given.gas_velocity and given.gas_cp
        stanton = h / (given.gas_density * given.gas_velocity * given.gas_cp)
        entries = [ProfileValue("stanton", stanton, "", "Stanton number")]
        if given.leading_edge is None or not given.edge_temperature:
            return entries
        gas = given.gas_density, given.gas_velocity, given.gas_cp, given.edge_temperature, given.gas_viscosity
        flow, s = Flow(*gas, given.gas_prandtl or AIR_PRANDTL), self._path.distance
        side = 1 if given.leading_edge < np.mean(s) else -1  # the gas flows away from the leading edge
        x = side * (s - given.leading_edge)
        laminar, turbulent = (flow.stanton(x, wall, turbulent) for turbulent in (False, True))
        fit = None
        if self._is_first or self._transition:
            fit = fit_transition(x, stanton, laminar, turbulent, self._transition)
        seen = x[np.isfinite(stanton)]
        ends = (
            [at if seen.min() < at < seen.max() else math.nan for at in (fit.start, fit.end)]
            if fit
            else [math.nan] * 2
        )
        if self._is_first:
            self._transition = fit
            if missing := [word for word, at in zip(("begin", "end"), ends, strict=True) if math.isnan(at)]:
                text = f"On the line {self._name}, no transition is seen to {' or '.join(missing)}."
                self.notices.append(Notice("no_transition", text))
        return [
            *entries,
            ProfileValue("stanton_laminar", laminar, "", "laminar flat plate", True),
            ProfileValue("stanton_turbulent", turbulent, "", "turbulent flat plate", True),
            ProfileValue("transition_start", ends[0], "m", "start of transition, from the leading edge"),
            ProfileValue("transition_end", ends[1], "m", "end of transition"),
        ]


def _full_width(s: np.ndarray, profile: np.ndarray, top: int) -> float:
    """Between the nearest crossings of half the peak. It is NaN unless the profile has both."""
    half, ends = profile[top] / 2, []
    for places, values in ((s[top::-1], profile[top::-1]), (s[top:], profile[top:])):
        if not half > 0 or not (below := np.flatnonzero(values < half)).size:
            return math.nan
        pair = [below[0], below[0] - 1]
        ends.append(np.interp(half, values[pair], places[pair]))
    return float(abs(ends[1] - ends[0]))
