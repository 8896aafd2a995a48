"""Time and peak memory of the installed command, file to file: `python bench/files.py` (Linux or macOS).

The videos go in a temporary folder, which needs 3 GB. They are read from the page cache, and the
stores are not synced, so the times are those of irflux and not of the disk.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from common import FPS, PIXEL, describe_machine, hot_spot_frames

MOST_MEGABYTES = 600
MOST_GROWTH = 1.25
MOST_HELP_SECONDS = 0.5
SHORT, LONG = (2_000, 64, 256), (20_000, 64, 256)
CASES = [
    (SHORT, "spectral"),
    (LONG, "spectral"),
    (SHORT, "1d"),
    (SHORT, "pixel"),
    (LONG, "pixel"),
    ((1_000, 512, 640), "spectral"),
    ((2_000, 67, 251), "spectral"),
]


def run(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak resident megabytes of one command."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "irflux", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"irflux {arguments[0]} failed")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def flux(shape: tuple[int, ...], method: str) -> list[tuple[float, float]]:
    """Three runs on a video of this shape. The first may have to compile kernels."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "video.npy")
        with source.open("wb") as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<f4", "fortran_order": False, "shape": shape}
            )
            for frame in hot_spot_frames(shape):
                file.write(frame.astype("<f4").tobytes())
        options = f"--unit K --material peek --fps {FPS} --pixel-size {PIXEL}m --backend cpu --overwrite"
        out = source.with_suffix(".zarr")
        return [run("flux", source, out, "--method", method, *options.split()) for _ in range(3)]


def main() -> int:
    print(f"{describe_machine()}\n\n{'video':16}{'method':10}{'seconds':>8}{'frames/s':>10}{'peak MB':>9}")
    peaks = {}
    for shape, method in CASES:
        runs = flux(shape, method)
        seconds = statistics.median(seconds for seconds, _ in runs)
        peaks[shape, method] = peak = max(megabytes for _, megabytes in runs[1:])
        name = "x".join(map(str, shape[::-1]))
        print(f"{name:16}{method:10}{seconds:8.1f}{shape[0] / seconds:10.0f}{peak:9.0f}", flush=True)
    growth = max(peaks[LONG, method] / peaks[SHORT, method] for method in ("spectral", "pixel"))
    help_seconds = statistics.median(run("--help")[0] for _ in range(9))
    print(f"\nMost memory {max(peaks.values()):.0f} MB (target {MOST_MEGABYTES})")
    print(f"Ten times the frames take {growth:.2f} times the memory (target {MOST_GROWTH})")
    print(f"irflux --help takes {help_seconds:.2f} s (target {MOST_HELP_SECONDS})")
    return max(peaks.values()) >= MOST_MEGABYTES or growth > MOST_GROWTH or help_seconds > MOST_HELP_SECONDS


if __name__ == "__main__":
    sys.exit(main())
