"""The host build under AddressSanitizer. Each array is an allocation of its own, of exactly its size."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from irflux.backends.cuda.sources import KERNELS, source_path
from tests.cuda import host_build
from tests.cuda.fixtures import need

EVERYTHING = """
from irflux.engine.parity import all_checks
from tests.backends.test_parity import NARROW_WIDE, TOLERANCE, compare, compare_filters, noise

for check in all_checks():
    assert check.error(cuda) <= check.tolerance, check
for dtypes in NARROW_WIDE:
    for count in range(1, 49 if dtypes[1] == "f4" else 81):
        compare_filters(cuda, 1 + count % 35, 1 + 7 * count % 131, count, dtypes, count % 2, count % 3 == 0)
shapes = (1, 2, 15, 16, 17), (1, 2, 9), (0, 3), (0, 1)
for ny, nx, pad_y, pad_x, dtype in itertools.product(*shapes, TOLERANCE):
    frames, modes = noise(2, ny, nx, dtype=dtype), noise(2, nx + pad_x, ny + pad_y, dtype=dtype)
    cuda.reserve_transforms(modes.shape, modes.dtype)
    compare(cuda, "cosine_transform", (frames, modes), TOLERANCE[dtype])
    compare(cuda, "inverse_cosine_transform", (modes, frames), TOLERANCE[dtype])
assert not machine.faults
print(*sorted(cuda.card._kernels), sep="\\n")
"""
PREAMBLE = """
import itertools, sys
import numpy as np
from irflux.backends import get_backend
from tests.cuda.stand_in import start

sys.modules["cupy"] = None
import tests.backends.test_parity

machine, modules = start(sys.argv[1])
sys.modules.update(modules)
cuda = get_backend("cuda")
"""


@pytest.fixture
def sanitized(host_library, tmp_path):
    runtime = subprocess.check_output(["g++", "-print-file-name=libasan.so"], text=True).strip()
    need(Path(runtime).is_absolute(), "AddressSanitizer")

    def run(script, replace=None):
        flags = "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
        library = host_build.build(tmp_path, *flags, replace=replace)
        return subprocess.run(
            [sys.executable, "-c", PREAMBLE + script, library],
            env=os.environ | {"LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0"},
            cwd=Path(__file__).parents[2],
            capture_output=True,
            text=True,
        )

    return run


def test_every_instantiation_matches_the_mirror_within_its_bounds(sanitized):
    run = sanitized(EVERYTHING)
    assert run.returncode == 0, run.stderr
    assert run.stdout.splitlines() == sorted(KERNELS)


def test_a_missing_bounds_guard_would_be_caught(sanitized, tmp_path):
    unguarded = tmp_path / "unguarded.cu"
    unguarded.write_text(source_path("elementwise.cu").read_text().replace("i >= count", "i > count"))
    script = "a = cuda.array(np.ones((3, 20, 20)), np.dtype('f4')); cuda.add(a, a, 1.0, a)"
    assert "heap-buffer-overflow" in sanitized(script, {"elementwise.cu": unguarded}).stderr
