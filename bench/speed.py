"""Time the methods in memory against what a user would write with SciPy: `python bench/speed.py`.

Filter design and the allocation of the result are inside every timing. Contenders take turns, and each
ratio is the median of those taken within one round, so that a noisy machine slows both sides alike.
"""

import argparse
import os
import statistics
import sys
import time
from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.signal
from scipy.special import erf

import irflux
from common import FPS, PEEK, PIXEL, describe_machine, hot_spot_video

TARGETS = {"1d": ("SciPy 1-D", 4), "spectral": ("SciPy lateral", 10), "pixel": ("SciPy lateral", 2)}


def scipy_one_d(temperature: np.ndarray) -> np.ndarray:
    """Oldfield's filter: invert the half space's response once, then convolve along time."""
    frames = len(temperature)
    response = np.diff(2 * np.sqrt(np.arange(frames + 1) / FPS / np.pi) / PEEK.effusivity)
    taps = scipy.signal.lfilter([1.0], response, scipy.signal.unit_impulse(frames)).astype(np.float32)
    with scipy.fft.set_workers(-1):
        return scipy.signal.fftconvolve(temperature - temperature[0], taps[:, None, None], axes=0)[:frames]


def scipy_lateral(temperature: np.ndarray) -> np.ndarray:
    """The 1-D filter, less one 3-D convolution with a (frames, 41, 41) stack.

    The centre of the stack holds minus the sum of the rest, which saves a second convolution.
    """
    frames = len(temperature)
    times = np.arange(1, frames)[:, None] / FPS
    share = np.diff(erf(np.arange(-20.5, 21) * PIXEL / np.sqrt(4 * PEEK.diffusivity * times))) / 2
    stack = np.zeros((frames, 41, 41), np.float32)
    stack[1:] = (PEEK.effusivity / np.sqrt(4 * np.pi * times**3) / FPS * share)[:, :, None] * share[:, None]
    stack[:, 20, 20] -= stack.sum(axis=(1, 2))
    with scipy.fft.set_workers(-1):
        lateral = scipy.signal.fftconvolve(temperature - temperature[0], stack)[:frames, 20:-20, 20:-20]
    return scipy_one_d(temperature) - lateral


def dct_round_trip(temperature: np.ndarray) -> np.ndarray:
    modes = scipy.fft.dctn(temperature, axes=(1, 2), workers=-1)
    return scipy.fft.idctn(modes, axes=(1, 2), workers=-1, overwrite_x=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shape", type=int, nargs=3, default=(2048, 64, 256), metavar=("T", "Y", "X"))
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    video = hot_spot_video(tuple(arguments.shape))

    def method(name: str, wall: irflux.Wall | str = "peek") -> Callable[[np.ndarray], np.ndarray]:
        return lambda frames: irflux.heat_flux(frames, wall, FPS, PIXEL, method=name, backend="cpu")

    painted = irflux.Wall([irflux.Layer("mylar", 120e-6), irflux.Layer("al6061", 9.5e-3)])
    contenders = {
        "SciPy 1-D": scipy_one_d,
        "1d": method("1d"),
        "SciPy lateral": scipy_lateral,
        "spectral": method("spectral"),
        "spectral, no checks": lambda frames: irflux.heat_flux(
            frames, "peek", FPS, PIXEL, checks=False, backend="cpu"
        ),
        "spectral, two layers": method("spectral", painted),
        "pixel": method("pixel"),
        "SciPy DCT round trip": dct_round_trip,
    }
    # This first round compiles the kernels, and shows that the contenders do the same job.
    _, ny, nx = video.shape
    centre = {name: run(video)[-1, ny // 2, nx // 2] for name, run in contenders.items()}
    for name, (baseline, _) in TARGETS.items():
        if abs(centre[name] / centre[baseline] - 1) > 0.02:
            sys.exit(f"{name} gives {centre[name]}, but {baseline} gives {centre[baseline]}")

    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(arguments.rounds):
        for name, run in contenders.items():
            start = time.perf_counter()
            run(video)
            seconds[name].append(time.perf_counter() - start)

    def speed_up(name: str, baseline: str) -> float:
        return statistics.median(b / a for a, b in zip(seconds[name], seconds[baseline], strict=True))

    print(f"{describe_machine()}\n{nx}x{ny}x{len(video)} float32, {os.cpu_count()} threads\n")
    for name, times in seconds.items():
        median = statistics.median(times)
        print(f"{name:22} {median:7.3f} s {video.size / median / 1e6:6.0f} Mpx/s")
    print()
    for name, (baseline, target) in TARGETS.items():
        print(f"{name:9} {speed_up(name, baseline):5.1f} times as fast as {baseline} (target {target})")
    print(
        f"spectral  {speed_up('spectral, no checks', 'SciPy lateral'):5.1f} times as fast without its checks"
    )
    ratio = speed_up("spectral, no checks", "SciPy DCT round trip")
    print(f"spectral  {ratio:5.2f} times as fast as a bare DCT round trip, without them")
    return any(speed_up(name, baseline) < target for name, (baseline, target) in TARGETS.items())


if __name__ == "__main__":
    sys.exit(main())
