"""Time `irflux gauge` on a million samples of 16 channels: `python bench/gauge.py`.

The baseline only reads and writes the same numbers, with NumPy's text functions.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from common import describe_machine

SAMPLES, CHANNELS = 1_000_000, 16
COPY = "from numpy import *; savetxt('copy.csv', loadtxt('even.csv', delimiter=',', skiprows=1), '%.7g', ',')"


def main() -> None:
    random = np.random.default_rng(0)
    header = ",".join(["time (s)", *(f"gauge {n} (C)" for n in range(CHANNELS))])
    gauge = ["-m", "irflux", "gauge", "--material", "macor", "--quiet", "--overwrite"]
    commands = {
        "NumPy's loadtxt and savetxt": ["-c", COPY],
        "even times": [*gauge, "even.csv", "out.csv"],
        "uneven times": [*gauge, "uneven.csv", "out.csv", "--scheme", "cook-felderman"],
    }
    print(describe_machine())
    with tempfile.TemporaryDirectory() as folder:
        for name, jitter in (("even.csv", 0.0), ("uneven.csv", 0.4)):
            times = (np.arange(SAMPLES) + random.uniform(0, jitter, SAMPLES)) / 1e5
            values = (
                20
                + np.outer(np.sqrt(times), np.arange(CHANNELS))
                + random.normal(0, 1e-3, (SAMPLES, CHANNELS))
            )
            formats = ["%.8f"] + ["%.5f"] * CHANNELS
            np.savetxt(Path(folder, name), np.c_[times, values], formats, ",", header=header, comments="")
        for name, command in commands.items():
            start = time.perf_counter()
            subprocess.run([sys.executable, *command], cwd=folder, check=True)
            print(f"{name:28} {time.perf_counter() - start:6.1f} s")


if __name__ == "__main__":
    main()
