"""Time the whole of `irflux flux`, from a RAM disk to the same: `python bench/command.py`.

The contenders take turns, and each ratio is the median of those taken within one round.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from common import describe_machine, hot_spot_frames

SHAPE, FPS = (8000, 64, 256), 500
FLUX = f"-m irflux flux {{}} out.zarr --unit K --fps {FPS} --pixel-size 1mm --material peek --quiet"
CONTENDERS = {
    "imports": ["-c", "import numpy, numba"],
    "50 frames": FLUX.format("short.npy").split(),
    "load and save": ["-c", "import numpy; numpy.save('out.npy', numpy.load('long.npy'))"],
    "plain": FLUX.format("long.npy").split(),
    "stated noise": [*FLUX.format("long.npy").split(), "--noise", "0.05"],
    "all auto": [*FLUX.format("long.npy").split(), "--noise", "auto", "--smooth", "auto"],
}
TARGETS = {
    "50 frames": ("imports", 3),
    "plain": ("load and save", 3.5),
    "stated noise": ("plain", 1.2),
    "all auto": ("plain", 2.5),
}


def measure(arguments: list[str], folder: Path) -> tuple[float, float]:
    """Seconds, and the most resident MB."""
    shutil.rmtree(folder / "out.zarr", ignore_errors=True)
    (folder / "out.npy").unlink(missing_ok=True)
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], cwd=folder, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(arguments)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e3


def save_video(path: Path, frames: int) -> None:
    """Frame by frame, as a child process inherits this one's peak of memory."""
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (frames, *SHAPE[1:])}
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(frame.tobytes() for frame in hot_spot_frames(header["shape"], FPS, noise=0.05))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    count = parser.parse_args().rounds
    with tempfile.TemporaryDirectory(dir="/dev/shm" if Path("/dev/shm").is_dir() else None) as name:
        save_video(Path(name, "long.npy"), SHAPE[0])
        save_video(Path(name, "short.npy"), 50)
        _, *rounds = (  # the first compiles the kernels
            {label: measure(arguments, Path(name)) for label, arguments in CONTENDERS.items()}
            for _ in range(count + 1)
        )
    print(f"{describe_machine()}\n")
    missed = False
    for label in CONTENDERS:
        seconds, megabytes = np.median([found[label] for found in rounds], axis=0)
        line = f"{label:14}{seconds:6.2f} s{megabytes:6.0f} MB"
        if label in TARGETS:
            other, target = TARGETS[label]
            ratio = statistics.median(found[label][0] / found[other][0] for found in rounds)
            line, missed = f"{line}{ratio:6.2f} times {other} (target {target})", missed or ratio > target
        print(line)
    return missed


if __name__ == "__main__":
    sys.exit(main())
