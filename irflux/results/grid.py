"""When a result's frames were, and where its pixels are."""

from dataclasses import dataclass

import numpy as np

from irflux.results.field import Window


@dataclass(frozen=True)
class Ruler:
    """An axis of the surface. `values` are the pixels' centres, in metres if `metric`, and else in pixels."""

    name: str
    values: np.ndarray
    step: float
    metric: bool

    @property
    def heading(self) -> str:
        return f"{self.name} ({'m' if self.metric else 'pixel'})"

    @property
    def factor(self) -> float:
        """From `values` to the unit that pictures show."""
        return 1e3 if self.metric else 1.0

    @property
    def unit(self) -> str:
        return "mm" if self.metric else "pixels"

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"

    @property
    def edges(self) -> tuple[float, float]:
        """The outer sides of the first and the last pixel, as shown."""
        return self.shown(-0.5), self.shown(len(self.values) - 0.5)

    def shown(self, index: float) -> float:
        return float(self.factor * (self.values[0] + index * self.step))

    def nearest(self, shown: float) -> int:
        return int(np.abs(self.values - shown / self.factor).argmin())


@dataclass(frozen=True)
class Grid:
    """`dimensions` are those that the store has, of time, y and x. Each of the others has one point."""

    dimensions: tuple[str, ...]
    times: np.ndarray
    y: Ruler
    x: Ruler

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.times), len(self.y.values), len(self.x.values)

    @property
    def timed(self) -> bool:
        return "time" in self.dimensions

    @property
    def rulers(self) -> list[Ruler]:
        """Those that the store has."""
        return [ruler for ruler in (self.y, self.x) if ruler.name in self.dimensions]

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return tuple(len(ruler.values) for ruler in self.rulers)

    @property
    def interval(self) -> float:
        """The mean time between frames."""
        return float(np.ptp(self.times)) / (len(self.times) - 1) if len(self.times) > 1 else 1.0

    @property
    def time_edges(self) -> tuple[float, float]:
        return float(self.times[0]) - self.interval / 2, float(self.times[-1]) + self.interval / 2

    @property
    def aspect(self) -> float:
        """A frame's height over its width, within what can be drawn."""
        return float(np.clip(np.ptp(self.y.edges) / np.ptp(self.x.edges), 0.1, 2))

    def nearest_frame(self, seconds: float) -> int:
        return int(np.abs(self.times - seconds).argmin())

    def moment(self, frame: int) -> str:
        return f"{self.times[frame]:.6g} s, frame {frame}" if self.timed else ""

    def place(self, row: int, column: int) -> str:
        """Such as "x 12 mm, y 3 mm (row 3, column 12)"."""
        indices = {"y": ("row", row), "x": ("column", column)}
        numbers = ", ".join("{} {}".format(*indices[ruler.name]) for ruler in self.rulers)
        lengths = [f"{r.name} {r.shown(indices[r.name][1]):.5g} mm" for r in self.rulers[::-1] if r.metric]
        return f"{', '.join(lengths)} ({numbers})" if lengths else numbers or "the gauge"

    def within(self, frames: range, window: Window) -> "Grid":
        y, x = (
            Ruler(ruler.name, ruler.values[part], ruler.step, ruler.metric)
            for ruler, part in zip((self.y, self.x), window, strict=True)
        )
        return Grid(self.dimensions, self.times[frames.start : frames.stop : frames.step], y, x)
