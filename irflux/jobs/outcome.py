"""What a job did."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from irflux.analysis.checks import Check
from irflux.analysis.uncertainty.budget import Budget
from irflux.engine.choice import BackendChoice
from irflux.engine.conversion import Conversion
from irflux.engine.problem import Problem
from irflux.engine.values import OVERFLOW
from irflux.errors import IrfluxError
from irflux.jobs.selection import Selection
from irflux.runs.noise import NoiseControl


@dataclass
class Extreme:
    """A value, and its index in the result."""

    carried = ("value", "index")

    value: float
    index: tuple[int, ...]


@dataclass
class Outcome:
    """The extremes are those of the main variable. `remarks` are the job's own notices."""

    carried = ("lowest", "highest")

    selection: Selection
    variables: Sequence[str]
    problem: Problem | None = None
    choice: BackendChoice | None = None
    remarks: list[str] = field(default_factory=list)
    conversion: Conversion | None = None
    noise: NoiseControl | None = None
    budget: Budget | None = None
    findings: Sequence[Check] = ()
    maps: dict[str, np.ndarray] = field(default_factory=dict)
    resumed_at: int = 0
    lowest: Extreme = field(default_factory=lambda: Extreme(np.inf, ()))
    highest: Extreme = field(default_factory=lambda: Extreme(-np.inf, ()))

    @property
    def notices(self) -> list[str]:
        return self.selection.notices + self.remarks + (self.conversion.doubts() if self.conversion else [])

    def observe(self, block: np.ndarray, first_frame: int) -> None:
        """Take in the next frames of the main variable, with NaN under the mask."""
        if self.variables[0] == "heat_flux" and first_frame == 0:  # frame 0 has no flux, by definition
            block, first_frame = block[1:], 1
        if not len(block):
            return
        low, high = np.fmin.reduce(block, axis=None), np.fmax.reduce(block, axis=None)
        if self.problem:
            mask = self.selection.mask
            if np.isinf([low, high]).any() or np.isnan(block[-1][~mask.outside] if mask else block[-1]).any():
                raise IrfluxError(OVERFLOW)

        def at(value: float) -> Extreme:
            frame, *pixel = map(int, np.unravel_index((block == value).argmax(), block.shape))
            return Extreme(float(value), (first_frame + frame, *pixel))

        if low < self.lowest.value:
            self.lowest = at(low)
        if high > self.highest.value:
            self.highest = at(high)
