"""A field's colour range, which holds for all its frames, and the unit to show it in."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from irflux.results.field import Field

NO_VALUE = "#bbbbbb"
_SAMPLED_VALUES = 1 << 23
_OUTLIERS = 2e-4  # the share of the values at each end that may lie beyond the range
_SIGNED = 0.2  # the lowest value over the highest, past which zero belongs in the middle
_PREFIXES = ((1e6, "M"), (1e3, "k"))
_OF_THE_CAMERA = ("temperature", "counts")
_MAY_BE_SIGNED = ("heat_flux", "heat_flux_1d", "h")


@dataclass(frozen=True)
class Scale:
    """`low` and `high` are in SI units, and `factor` takes those to `unit`."""

    low: float
    high: float
    palette: list[str]
    factor: float
    unit: str
    label: str

    @property
    def limits(self) -> tuple[float, float]:
        return self.low * self.factor, self.high * self.factor

    def around(self, values: np.ndarray) -> tuple[float, float]:
        """The ends of an axis for a curve: steady within the limits, but it never cuts a peak off."""
        known = np.r_[self.low, self.high, values[np.isfinite(values)]] * self.factor
        margin = np.ptp(known) / 20
        return float(known.min() - margin), float(known.max() + margin)

    def extremes(self, values: np.ndarray) -> str:
        """In words, as they may lie beyond the colours."""
        known = values[np.isfinite(values)] * self.factor
        return f"{known.min():.4g} to {known.max():.4g} {self.unit}".strip() if known.size else "no values"


def scale_of(field: Field, limits: tuple[float, float] | None = None) -> Scale:
    """From frames spread over the run, unless the limits are given."""
    low, high = limits or _sampled_range(field)
    signed = field.name == "heat_flux_md" or (field.name in _MAY_BE_SIGNED and low < -_SIGNED * abs(high))
    if signed and not limits:
        low, high = -max(-low, high), max(-low, high)
    if not high - low > 1e-6 * abs(high):  # a uniform field, whose rounding is not a pattern
        margin = 1e-3 * abs(high) or 1.0
        low, high = low - margin, high + margin
    size, prefix = next(
        (pair for pair in _PREFIXES if field.unit == "W/m²" and max(-low, high) >= pair[0]), (1.0, "")
    )
    if signed:  # zero is white, whatever the limits
        colours = colormaps["RdBu_r"](0.5 + np.linspace(low, high, 255) / (2 * max(-low, high)))
    else:
        colours = colormaps["inferno" if field.name in _OF_THE_CAMERA else "viridis"](np.linspace(0, 1, 255))
    unit = prefix + field.unit
    label = f"{field.label} ({unit})" if unit else field.label
    return Scale(low, high, list(map(to_hex, colours)), 1 / size, unit, label)


def _sampled_range(field: Field) -> tuple[float, float]:
    frames, pixels = field.shape[0], field.shape[1] * field.shape[2]
    first = int(frames > 1 and field.name not in _OF_THE_CAMERA)  # frame 0 has no flux
    if frames * pixels <= _SAMPLED_VALUES:
        sample = field.read(first, frames, field.whole)
    else:
        count = int(np.clip(4 * _SAMPLED_VALUES // (pixels * field.slab), 6, 24))
        length = max(min(field.slab // 2, _SAMPLED_VALUES // (8 * count * pixels)), 1)
        starts = np.linspace(first, frames - length, count).astype(int)
        sample = np.concatenate([field.read(n, n + length, field.whole).copy() for n in map(int, starts)])
    values = sample[np.isfinite(sample)]
    low, high = np.quantile(values, [_OUTLIERS, 1 - _OUTLIERS]) if values.size else (0, 0)
    return float(low), float(high)
