"""Time the `fem` method against the SciPy lateral baseline, and watch its memory: `python bench/fem.py`.

The contenders take turns, and each ratio is the median of those taken within one round.
"""

import argparse
import statistics
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable

import numpy as np

import irflux
from common import FPS, PIXEL, describe_machine, hot_spot_frames, hot_spot_video
from speed import scipy_lateral

PEEK = irflux.Material(k={273: 0.265, 473: 0.315}, rho=1300, c={273: 1030, 473: 1730})
PAINTED = irflux.Wall([irflux.Layer(PEEK, 120e-6), irflux.Layer("al6061", 9.5e-3)])
ALUMINIUM = irflux.Material(k={273: 163, 473: 177}, rho=2700, c={273: 880, 473: 980})
ALL_TABLES = irflux.Wall([irflux.Layer(PEEK, 120e-6), irflux.Layer(ALUMINIUM, 9.5e-3)])
TARGETS = {"1-D": 1.0, "3-D": 1.0, "3-D, stiff": 5.0}  # the most, in times the baseline's
ITERATED_SHARE = 16  # that case runs on this part of the frames, and its time is scaled up


def fem(wall: irflux.Material | irflux.Wall, pixel_size: float | None) -> Callable[[np.ndarray], np.ndarray]:
    return lambda frames: irflux.heat_flux(frames, wall, FPS, pixel_size, backend="cpu")


def peak_megabytes(shape: tuple[int, ...]) -> float:
    """Of arrays, while that many frames go through the 3-D solver."""
    tracemalloc.start()
    stream = irflux.FluxStream(PEEK, FPS, PIXEL, frame_shape=shape[1:], max_frames=shape[0], backend="cpu")
    for frame in hot_spot_frames(shape):
        stream.push(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shape", type=int, nargs=3, default=(2048, 64, 256), metavar=("T", "Y", "X"))
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", irflux.IrfluxWarning)
    video = hot_spot_video(tuple(arguments.shape))
    frames, ny, nx = video.shape
    contenders = {
        "SciPy lateral": (scipy_lateral, 1),
        "1-D": (fem(PEEK, None), 1),
        "3-D": (fem(PEEK, PIXEL), 1),
        "3-D, stiff": (fem(PAINTED, PIXEL), 1),
        "3-D, iterated": (fem(ALL_TABLES, PIXEL), ITERATED_SHARE),
    }
    for run, _ in contenders.values():  # compile
        run(video[:3])
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    centre = {}
    for _ in range(arguments.rounds):
        for name, (run, share) in contenders.items():
            start = time.perf_counter()
            centre[name] = run(video[: frames // share])[-100:, ny // 2, nx // 2].mean()
            seconds[name].append(share * (time.perf_counter() - start))
    if abs(centre["3-D"] / centre["SciPy lateral"] - 1) > 0.05:  # the tables make some difference
        sys.exit(f"3-D gives {centre['3-D']}, but the baseline gives {centre['SciPy lateral']}")

    print(f"{describe_machine()}\n{nx}x{ny}x{frames} float32\n")
    ratios = {
        name: statistics.median(np.divide(spent, seconds["SciPy lateral"])) for name, spent in seconds.items()
    }
    for name, spent in seconds.items():
        target = f" (target {TARGETS[name]:.2f})" if name in TARGETS else ""
        print(f"{name:14} {statistics.median(spent):7.2f} s {ratios[name]:6.2f} times as long{target}")
    short, long = (peak_megabytes((count, ny, nx)) for count in (frames // 10, frames))
    print(f"\n3-D, streaming: {short:.0f} MB for {frames // 10} frames, {long:.0f} MB for {frames}")
    return long > 1.3 * short or any(ratios[name] > target for name, target in TARGETS.items())


if __name__ == "__main__":
    sys.exit(main())
