"""SEQ to a calibrated store, against flirpy's conversion in memory: `python bench/seq.py`.

It needs the extra `bench`. Both run in this process, on a file in the page cache. flirpy's frames are dropped
as they come, so that it pays for no allocation.
The ratio is the median of those taken within one round.
"""

import argparse
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import zarr
from flirpy.io.seq import Seq

from common import FPS, describe_machine, hot_spot_frames
from irflux.jobs.ingest import ingest
from irflux.jobs.request import Request
from irflux.settings.commands import IngestSettings

sys.path.append(str(Path(__file__).parents[1]))
from tests.camera_files import blackbody_counts, fff

TARGET = 3


def with_flirpy(source: Path) -> np.ndarray:
    frames = Seq(str(source))
    for number in range(len(frames)):
        celsius = frames[number].get_radiometric_image()
    return celsius + 273.15


def bare_write(stored: zarr.Array) -> float:
    """Seconds for Zarr alone to write as many frames again, from memory."""
    block = stored[: stored.chunks[0]]
    start = time.perf_counter()
    for first in range(0, stored.shape[0], len(block)):
        stored[first : first + len(block)] = block[: stored.shape[0] - first]
    return time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shape", type=int, nargs=3, default=(400, 480, 640), metavar=("T", "Y", "X"))
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    shape = tuple(arguments.shape)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "run.seq")
        with source.open("wb") as file:
            for number, frame in enumerate(hot_spot_frames(shape)):
                file.write(fff(blackbody_counts(frame).round(), number / FPS, stale=0, emissivity=1.0))
        rounds = []
        for number in range(arguments.rounds):
            out = Path(folder, f"{number}.zarr")
            start = time.perf_counter()
            theirs = with_flirpy(source)
            middle = time.perf_counter()
            ingest(Request("ingest", source, out, IngestSettings()))
            end = time.perf_counter()
            stored = zarr.open_array(out / "temperature")
            if not np.abs(stored[-1] - theirs).max() < 0.2:
                sys.exit("The two do not give the same temperatures")
            rounds.append((middle - start, end - middle, bare_write(stored)))
            shutil.rmtree(out)

    print(f"{describe_machine()}\n{'x'.join(map(str, shape[::-1]))}\n")
    for name, seconds in zip(
        ("flirpy, in memory", "irflux, to Zarr", "Zarr's own write"), np.median(rounds, axis=0), strict=True
    ):
        print(f"{name:18} {seconds:6.2f} s {np.prod(shape) / seconds / 1e6:6.0f} Mpx/s")
    ratio = statistics.median(theirs / ours for theirs, ours, _ in rounds)
    print(f"\nirflux is {ratio:.1f} times as fast (target {TARGET})")
    return ratio < TARGET


if __name__ == "__main__":
    sys.exit(main())
