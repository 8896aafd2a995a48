"""Check a run against the assumptions of its model, from a few time-averaged frames."""

import contextlib
import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from irflux.analysis.posed import PosedVideo
from irflux.analysis.uncertainty.gains import linearised
from irflux.analysis.uncertainty.noise import noise_in_run
from irflux.engine.conversion import Conversion
from irflux.errors import IrfluxError
from irflux.physics.bodies.base import Body
from irflux.physics.walls import Wall
from irflux.units import show_length

_MOST_STEPS = 24
_MOST_LATERAL = 0.05  # of the peak flux, where it is left out
_FELT_DEPTH = 2.0  # in sqrt(αt). A back at that depth changes the flux by 1%
_MOST_RISE = 50.0  # K. Polymers and ceramics change their effusivity by about 5% in that
_FINE = 0.7  # of the highest wavenumber that the pixels hold
_MOST_FINE = 0.1  # of the peak flux
_MOST_EARLY = 0.01  # of the largest rise
_FEWEST_PIXELS, _LEAST_CONTRAST = 8, 0.05  # for a pattern to be known by its shape
_SIGNIFICANT = 6.0  # standard deviations


@dataclass(frozen=True)
class Check:
    """`value` is None where the check could not be made."""

    name: str
    value: float | None
    doubtful: bool
    text: str


class RunCheck:
    """Watches a record's temperatures go by.

    Args:
        inside: the pixels that are the model.
        real_thickness: metres, of a wall that is modelled as a half space.
    """

    carried = ("_rises", "_hottest", "_done")

    def __init__(self, posed: PosedVideo, inside: np.ndarray, real_thickness: float | None) -> None:
        self._posed = posed
        self._inside = inside.reshape(posed.problem.grid)
        self._real_thickness = real_thickness
        last, grid = posed.problem.frames - 1, posed.problem.grid
        self._width = math.ceil(last / _MOST_STEPS) | 1  # odd, so that each mean is centred on a frame
        self._rises = np.zeros(((last - self._width // 2) // self._width, *grid), np.float32)
        self._hottest = np.full(grid, -np.inf)
        self._noise = 0.0  # from time, where there are too few pixels to show it
        self._done = 0

    def observe(self, block: np.ndarray) -> None:
        block, initial = block.reshape(-1, *self._hottest.shape), self._posed.initial
        if not self._done:
            self._first = block[0].astype(np.float64)
            self._start = self._first if initial is None else np.reshape(initial, self._first.shape)
            if self._inside.sum() < _FEWEST_PIXELS:
                with contextlib.suppress(IrfluxError):  # too few frames
                    self._noise = noise_in_run(iter([block]), ~self._inside)
        np.maximum(self._hottest, block.max(axis=0), out=self._hottest)
        for step, rise in enumerate(self._rises):
            first = step * self._width + self._width // 2 + 1 - self._done
            if len(part := block[max(first, 0) : max(first + self._width, 0)]):
                rise += (part.sum(axis=0, dtype=np.float64) - len(part) * self._start) / self._width
        self._done += len(block)

    def findings(self) -> list[Check]:
        problem, rises = self._posed.problem, self._rises
        spreads = (
            problem.pixel_size is not None and problem.grid != (1, 1) and not isinstance(problem.wall, Body)
        )
        one_d = self._quarters("1d")
        fluxes = self._quarters("spectral") if spreads else one_d
        flux = max(fluxes, key=self._peak)
        found = [
            self._lateral(flux, one_d - fluxes if spreads else None),
            self._depth(),
            self._rise(max(self._peak(self._hottest - self._start), *map(self._peak, rises))),
            self._sharpness(flux),
            self._early(self._start, max(rises, key=lambda rise: float(np.linalg.norm(rise[self._inside])))),
        ]
        return [finding for finding in found if finding]

    def _quarters(self, method: str) -> np.ndarray:
        """The mean flux in each quarter of the run."""
        problem = linearised(self._posed.problem, float(self._start.mean() + self._rises.mean()))
        coarse = dataclasses.replace(
            problem,
            method=method,
            scheme="impulse",
            frames=len(self._rises) + 1,
            fps=problem.fps / self._width,
            frame_shape=problem.grid,
            curved=None,
            dtype=self._rises.dtype,
        )
        conversion = Conversion(coarse, self._posed.backend(), to_flux=True, block_length=1)
        conversion.push(self._start[None])
        parts = np.array_split(self._rises, min(4, len(self._rises)))
        return np.array(
            [
                np.mean(
                    [conversion.push(np.maximum(self._start + rise, 0)[None])[0][0] for rise in part], axis=0
                )
                for part in parts
            ]
        )

    def _peak(self, values: np.ndarray) -> float:
        return float(np.abs(values * self._inside).max())

    def _lateral(self, flux: np.ndarray, lateral: np.ndarray | None) -> Check | None:
        problem = self._posed.problem
        if problem.grid == (1, 1) or isinstance(problem.wall, Body):
            return None
        if lateral is None:
            return Check("lateral_share", None, False, "the lateral term is not known, with no pixel size")
        share = self._peak(lateral) / (self._peak(flux) or 1)
        text = f"the lateral term reaches {share:.1%} of the peak flux, and is "
        text += "included" if problem.lateral else "left out"
        return Check("lateral_share", share, not problem.lateral and share > _MOST_LATERAL, text)

    def _depth(self) -> Check | None:
        wall, real = self._posed.problem.wall, self._real_thickness
        if not isinstance(wall, Wall) or wall.layers[-1].thickness:
            return None
        depth, left = 0.0, _FELT_DEPTH * math.sqrt(self._posed.problem.duration)
        for layer in wall.layers:
            root = math.sqrt(max(solid.diffusivity for solid in layer.material.states()))
            crossed = min(left * root, layer.thickness or math.inf)
            depth, left = depth + crossed, left - crossed / root
        if real is None:
            text = f"the wall must be over {show_length(depth)} thick (--real-thickness)"
        else:
            text = f"heat is felt to {show_length(depth)}, in a wall of {show_length(real)}"
        reached = real is not None and real < depth
        return Check("depth_reached_m", depth, reached, text + "; give it a thickness" * reached)

    def _rise(self, largest: float) -> Check:
        doubtful = largest > _MOST_RISE and not any(
            layer.material.varies for layer in self._posed.problem.wall.layers
        )
        text = (
            f"the temperature changes by up to {largest:.3g} K"
            + "; properties may vary, so give tables" * doubtful
        )
        return Check("largest_rise_K", largest, doubtful, text)

    def _sharpness(self, flux: np.ndarray) -> Check | None:
        if max(flux.shape) < 8 or isinstance(self._posed.problem.wall, Body):
            return None
        fineness = np.maximum.outer(*(np.arange(n) / n for n in flux.shape))
        fine = scipy.fft.idctn(scipy.fft.dctn(flux) * np.clip((fineness - _FINE) / 0.2 + 0.5, 0, 1))
        share, noise = (
            self._peak(fine) / (self._peak(flux) or 1),
            np.median(np.abs(fine[self._inside])) / 0.6745,
        )
        doubtful = bool(share > _MOST_FINE and self._peak(fine) > _SIGNIFICANT * noise)
        text = f"detail under 3 pixels wide is {share:.1%} of the peak flux"
        verdict = (
            "; features are too sharp for the pixels"
            if doubtful
            else ", and looks like noise" * (share > _MOST_FINE)
        )
        return Check("fine_detail_share", share, doubtful, text + verdict)

    def _early(self, start: np.ndarray, pattern: np.ndarray) -> Check:
        """How much of the run's own pattern the start frame has gained; or with nothing before it, shows."""
        first, pattern = self._first[self._inside], pattern[self._inside]
        if self._posed.initial is not None:
            change = first - start[self._inside]
        elif pattern.size >= _FEWEST_PIXELS and pattern.std() > _LEAST_CONTRAST * abs(pattern.mean()):
            change, pattern = first - first.mean(), pattern - pattern.mean()
        else:
            text = "with no frames before the start, the wall is taken to be at rest"
            return Check("early_rise_share", None, False, text)
        norm = float(np.linalg.norm(pattern)) or 1.0
        share = float(change @ pattern) / norm**2
        noise = np.linalg.norm(change - share * pattern) / math.sqrt(max(len(change) - 1, 1))
        if share > _MOST_EARLY and share * norm > _SIGNIFICANT * max(noise, self._noise):
            text = f"the first frame already shows {share:.1%} of the run's heating; start sooner"
            return Check("early_rise_share", share, True, text)
        return Check("early_rise_share", share, False, "the first frame shows no heating")
