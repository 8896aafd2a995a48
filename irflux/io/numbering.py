"""Frames that are put in order by the numbers in their names."""

from collections.abc import Sequence

import numpy as np

from irflux.notices import Notice


def gap_notices(numbers: Sequence[int], names: Sequence[str]) -> tuple[Notice, ...]:
    """A notice, if the numbers do not rise by one usual step. A return to a lower one starts a new part."""
    steps = np.diff(np.array(numbers, float))
    rising = steps[steps > 0]
    gaps = np.flatnonzero(steps > rising.min(initial=np.inf))
    if not len(gaps):
        return ()
    more = f", and {len(gaps) - 1} more" if len(gaps) > 1 else ""
    return (
        Notice(
            "gap_in_names",
            f"There is a gap in the numbers between {names[gaps[0]]} and {names[gaps[0] + 1]}{more}. "
            "Unless the frames have time stamps, they were taken to follow each other evenly.",
        ),
    )
