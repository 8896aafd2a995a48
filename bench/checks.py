"""Time `irflux flux` with and without its checks: `python bench/checks.py`.

The command has no flag that turns them off, so the other side changes the run's default before it starts.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from common import describe_machine, hot_spot_video

SHAPE, ROUNDS, TARGET = (8000, 64, 256), 9, 1.1
COMMAND = """
import irflux.cli, irflux.runs.options as options
options.FluxOptions.__init__.__kwdefaults__["checks"] = {}
irflux.cli.main()
"""
FLAGS = "--unit K --fps 500 --pixel-size 1mm --material peek --backend cpu --overwrite --quiet"


def main() -> int:
    with tempfile.TemporaryDirectory(dir="/dev/shm" if Path("/dev/shm").is_dir() else None) as folder:
        video = hot_spot_video(SHAPE)
        video += 0.05 * np.random.default_rng(0).standard_normal(SHAPE, np.float32)
        np.save(Path(folder, "in.npy"), video)

        def seconds(checks: bool) -> float:
            flags = [*FLAGS.split(), *["--keep-repeats"] * (not checks)]
            start = time.perf_counter()
            words = [sys.executable, "-c", COMMAND.format(checks), "flux", "in.npy", "out.zarr", *flags]
            subprocess.run(words, cwd=folder, check=True, capture_output=True)
            return time.perf_counter() - start

        _, *rounds = [(seconds(True), seconds(False)) for _ in range(ROUNDS + 1)]
    ratio = statistics.median(checked / plain for checked, plain in rounds)
    checked, plain = np.median(rounds, axis=0)
    print(
        f"{describe_machine()}\n256x64x8000 float32: {checked:.2f} s with the checks, {plain:.2f} s without"
    )
    print(f"That is {ratio:.2f} times as long (target {TARGET})")
    return ratio > TARGET


if __name__ == "__main__":
    sys.exit(main())
