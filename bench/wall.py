"""Time `irflux.fit_wall` on a noisy video of 256×64×500: `python bench/wall.py`."""

import sys
import time
import warnings

import numpy as np

import irflux
from common import FPS, PIXEL, describe_machine

MOST_SECONDS = 10
TRUTH = {"surface_h": 4e3, "thickness": 120e-6}


def painted(thickness: float, surface_h: float | None) -> irflux.Wall:
    return irflux.Wall([irflux.Layer("mylar", thickness), irflux.Layer("macor")], surface_h=surface_h)


def main() -> int:
    t, y, x = np.ogrid[:500, :64, :256]
    flux = (1e4 * (t <= 200) * np.exp(-((y - 32) ** 2 + (x - 100) ** 2) / 200)).astype(np.float32)
    kelvin = irflux.surface_temperature(flux, painted(**TRUTH), FPS, PIXEL)
    kelvin += np.random.default_rng(0).normal(0, 0.05, kelvin.shape).astype(np.float32)
    print(f"{describe_machine()}\n")
    slowest = 0.0
    for start, vary in (
        (painted(120e-6, None), ["surface_h"]),
        (painted(200e-6, None), ["surface_h", "thickness"]),
    ):
        began = time.perf_counter()
        found = irflux.fit_wall(kelvin, start, FPS, PIXEL, vary=vary, window=(200 / FPS, 500 / FPS))
        slowest = max(slowest, seconds := time.perf_counter() - began)
        ratios = (
            f"{name} {found.values[name] / TRUTH[name]:.4f} ± {found.std[name] / TRUTH[name]:.4f}"
            for name in vary
        )
        print(f"{seconds:5.1f} s (target {MOST_SECONDS}); over the truth: {', '.join(ratios)}")
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):  # most of the pixels stay cold
        found = irflux.fit_wall(
            kelvin, painted(120e-6, None), FPS, PIXEL, vary="surface_h", window=(200 / FPS, 10), by_pixel=True
        )
    seconds, is_hot = time.perf_counter() - began, flux[1] > 0.5 * flux.max()
    value, std = (
        np.nanmedian(each["surface_h"][is_hot]) / TRUTH["surface_h"] for each in (found.values, found.std)
    )
    print(f"{seconds:5.1f} s for a map of surface_h; under the spot, over the truth: {value:.3f} ± {std:.3f}")
    return slowest > MOST_SECONDS


if __name__ == "__main__":
    sys.exit(main())
