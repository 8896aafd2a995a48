"""How often the doubts fire on random scenes: `python -m tests.mishaps.rates`."""

import warnings

import numpy as np

import irflux
from tests.mishaps.scenes import CODES, MISHAPS, Scene, mishap


def outcome(run, **keys):
    with warnings.catch_warnings(action="ignore", category=irflux.IrfluxWarning):
        result = irflux.run_flux(run.kelvin, **run.keys | keys)
    return result.data.heat_flux.values, {notice.code for notice in result.notices if notice.doubt} & CODES


def false_alarms(seeds):
    runs = ((seed, Scene(seed).recorded()) for seed in seeds)
    return {(seed, run.label): codes for seed, run in runs if (codes := outcome(run)[1])}


def misses(kind, seeds):
    """Those of the mishaps that move the flux by over a tenth of its peak; and how many do that."""
    missed, count = [], 0
    for seed in seeds:
        good, bad = mishap(seed, kind)
        right, wrong = outcome(good)[0], outcome(bad, keep_repeats=True)[0]
        if kind == "celsius" or np.abs(wrong - right[-len(wrong) :])[1:].max() > 0.1 * np.abs(right).max():
            count += 1
            missed += [] if outcome(bad)[1] else [(seed, good.label)]
    return missed, count


if __name__ == "__main__":
    print(f"False alarms in 1,000 clean runs: {len(false_alarms(range(20_000, 21_000)))}")
    for kind in MISHAPS:
        missed, count = misses(kind, range(20_000, 20_100))
        print(f"{kind:14} caught {count - len(missed)} of {count}")
