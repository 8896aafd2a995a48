"""Counts to kelvin by Planck's law, for a grey surface seen through air and a window.

A blackbody at T gives the signal S(T) = R / (exp(B / T) - F) - O. With emissivity e, and transmissions
τ of the air and w of the window, the camera records

    N = e τ w S(T) + (1 - e) τ w S(reflected) + (1 - τ) w S(air) + (1 - w) S(window).
"""

import bisect
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from irflux.calibration.stage import Where
from irflux.errors import IrfluxError

_B_RANGE = (300.0, 40_000.0)  # K: wavelengths from 48 um down to 0.36 um
_PIECE = 1 << 16


@dataclass(frozen=True)
class Planck:
    r: float
    b: float
    f: float
    o: float

    def signal(self, kelvin: float) -> float:
        return self.r / (math.exp(min(self.b / kelvin, 700)) - self.f) - self.o

    def kelvin(self, signal: np.ndarray) -> np.ndarray:
        """NaN for a signal that no temperature gives."""
        with np.errstate(divide="ignore", invalid="ignore"):
            above_dark = self.r / (signal + self.o)
            kelvin = self.b / np.log(above_dark + self.f)
            return np.where((above_dark > 0) & (kelvin > 0) & (kelvin < np.inf), kelvin, np.nan)


def fit_planck(signal: np.ndarray, kelvin: np.ndarray) -> Planck:
    """R, B and O from three or more blackbody points, with F = 1. The errors are least in kelvin."""

    def fitted(log_b: float) -> tuple[Planck, float]:
        b = math.exp(log_b)
        shape = 1 / np.expm1(np.minimum(b / kelvin, 700))
        kelvin_per_unit = shape.max() * kelvin**2 / (b * shape * (1 + shape))
        design = np.c_[shape / shape.max(), np.ones_like(shape)] * kelvin_per_unit[:, None]
        r, dark = np.linalg.lstsq(design, signal * kelvin_per_unit)[0]
        misfit = np.linalg.norm(design @ [r, dark] - signal * kelvin_per_unit) / max(abs(r), 1e-300)
        return Planck(r / shape.max(), b, 1.0, -dark), float(misfit)

    grid = np.log(np.geomspace(*_B_RANGE, 60))
    best = int(np.argmin([fitted(log_b)[1] for log_b in grid]))
    if best in (0, len(grid) - 1) or fitted(grid[best])[0].r <= 0:
        raise IrfluxError(
            "The blackbody points do not follow Planck's law. Check their order and their unit."
        )
    bounds = grid[best - 1], grid[best + 1]
    return fitted(
        scipy.optimize.minimize_scalar(lambda x: fitted(x)[1] ** 2, bounds=bounds, options={"xatol": 1e-10}).x
    )[0]


@dataclass(frozen=True, eq=False)
class Radiometer:
    """A camera and what lies between it and the surface. Temperatures are in kelvin."""

    planck: Planck
    emissivity: float | np.ndarray
    reflected: float
    air_transmission: float = 1.0
    air: float = 293.0
    window_transmission: float = 1.0
    window_temperature: float = 293.0

    def __call__(self, counts: np.ndarray, where: Where) -> np.ndarray:
        if counts.dtype == np.uint16 and not isinstance(self.emissivity, np.ndarray):
            return _look_up(self._table, counts)
        return self._kelvin(counts.astype(np.float64), where.following(self.emissivity))

    @functools.cached_property
    def _table(self) -> np.ndarray:
        return self._kelvin(np.arange(65536.0), self.emissivity).astype(np.float32)

    def _kelvin(self, counts: np.ndarray, e: float | np.ndarray) -> np.ndarray:
        tau, w, signal = self.air_transmission, self.window_transmission, self.planck.signal
        path = (1 - tau) * w * signal(self.air) + (1 - w) * signal(self.window_temperature)
        return self.planck.kelvin(((counts - path) / (tau * w) - (1 - e) * signal(self.reflected)) / e)


def _look_up(table: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`table[counts]`. NumPy widens the indices first, and in pieces they stay in the cache."""
    flat, values = counts.reshape(-1), np.empty(counts.size, table.dtype)
    for at in range(0, flat.size, _PIECE):
        table.take(flat[at : at + _PIECE], out=values[at : at + _PIECE], mode="wrap")
    return values.reshape(counts.shape)


class FlirCalibration:
    """A FLIR camera's own calibration, which can change from frame to frame.

    Args:
        constants: as `Camera.flir`.
        changes: the user's values for some of those.
    """

    def __init__(
        self, constants: Sequence[tuple[int, Mapping[str, float]]], changes: Mapping[str, float | np.ndarray]
    ) -> None:
        self._firsts = [first for first, _ in constants]
        self._scene = functools.lru_cache(4)(lambda number: _flir_scene({**constants[number][1], **changes}))

    def __call__(self, counts: np.ndarray, where: Where) -> np.ndarray:
        numbers = [bisect.bisect_right(self._firsts, where.first_frame + n) - 1 for n in range(len(counts))]
        if numbers[0] == numbers[-1]:
            return self._scene(numbers[0])(counts, where)
        frames = []
        for n, number in enumerate(numbers):
            moves = None if where.moves is None else where.moves[n : n + 1]
            frames.append(self._scene(number)(counts[n : n + 1], Where(where.first_frame + n, moves)))
        return np.concatenate(frames)


def _flir_scene(c: Mapping[str, Any]) -> Radiometer:
    if not all(0 < c[name] < math.inf for name in ("r1", "r2", "b")) or not math.isfinite(c["f"]):
        raise IrfluxError(
            "The file's Planck constants are unset or damaged. Add a calibration, or ingest `raw=True`."
        )
    limits = dict.fromkeys(("emissivity", "window_transmission"), 1.0)
    limits |= dict.fromkeys(("reflected", "air", "window_temperature"), 5000.0)
    faults = [name for name, most in limits.items() if not np.all((c[name] > 0) & (c[name] <= most))]
    faults += [name for name, most in (("distance", 1e5), ("humidity", 1.0)) if not 0 <= c[name] <= most]
    if faults:
        key = faults[0]
        raise IrfluxError(f"The file's {key} is {c[key]:.4g}, which cannot be right. Give `{key}`.")
    with np.errstate(over="ignore", invalid="ignore"):
        water = c["humidity"] * np.exp(
            np.polyval([6.8455e-7, -0.00027816, 0.06939, 1.5587], c["air"] - 273.15)
        )
        first, second = (
            np.exp(-np.sqrt(c["distance"]) * (c[f"a{i}"] + c[f"b{i}"] * np.sqrt(water))) for i in "12"
        )
        tau = float(c["x"] * first + (1 - c["x"]) * second)
    if not 0 < tau < 1.01:
        raise IrfluxError(
            f"The air's transmission comes out as {tau:.3g}. Check `distance`, `air` and `humidity`."
        )
    planck = Planck(c["r1"] / c["r2"], c["b"], c["f"], c["o"])
    return Radiometer(
        planck,
        c["emissivity"],
        c["reflected"],
        tau,
        c["air"],
        c["window_transmission"],
        c["window_temperature"],
    )
