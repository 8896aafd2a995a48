"""The test video and the description of the machine, shared by the benchmarks."""

import os
import platform
import re
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np

import irflux

PEEK = irflux.Material(k=0.27, rho=1300, c=1100)
FPS = 50.0
PIXEL = 1e-3


def hot_spot_frames(shape: tuple[int, ...], fps: float = FPS, noise: float = 0.03) -> Iterator[np.ndarray]:
    """float32 frames of a warming spot with noise, which compress as poorly as real ones."""
    frames, ny, nx = shape
    y, x = np.ogrid[:ny, :nx]
    spot = (1 + 4 * np.exp(-((y - ny // 2) ** 2 + (x - nx // 2) ** 2) / 36)).astype(np.float32)
    random = np.random.default_rng(0)
    for n in range(frames):
        yield 293 + spot * (n / fps) ** 0.5 + noise * random.standard_normal((ny, nx), np.float32)


def hot_spot_video(shape: tuple[int, ...]) -> np.ndarray:
    return np.stack(list(hot_spot_frames(shape)))


def describe_machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "zarr"))
    processor = model[1] if model else platform.processor()
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}"
