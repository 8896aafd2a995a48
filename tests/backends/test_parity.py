"""Each kernel against its NumPy mirror."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irflux import heat_flux
from irflux.backends import get_backend
from tests.oracles import worst

MIRROR = get_backend("numpy")
TOLERANCE = {"f4": 5e-6, "f8": 1e-13}
types = st.sampled_from(["f4", "f8"])
sides = st.one_of(st.integers(1, 70), st.sampled_from([97, 128, 210, 256, 1009]))


@pytest.fixture
def fast():
    return get_backend("cpu", threads=3)


def noise(*shape, dtype):
    return np.random.default_rng(shape).normal(size=shape).astype(dtype)


@given(sides, sides, st.integers(0, 9), st.integers(0, 9), types)
def test_cosine_transforms(fast, ny, nx, pad_y, pad_x, dtype):
    frames, modes = noise(3, ny, nx, dtype=dtype), noise(3, nx + pad_x, ny + pad_y, dtype=dtype)
    for kernel, source, like in (
        ("cosine_transform", frames, modes),
        ("inverse_cosine_transform", modes, frames),
    ):
        found, expected = np.full_like(like, np.nan), np.empty_like(like)
        getattr(fast, kernel)(source, found)
        getattr(MIRROR, kernel)(source, expected)
        assert worst(found, expected) < TOLERANCE[dtype]


@given(
    st.one_of(st.integers(1, 200), st.just(20_011)),
    st.integers(1, 40),
    st.sampled_from([("f4", "f4"), ("f4", "f8"), ("f8", "f8")]),
    st.booleans(),
    st.booleans(),
)
def test_recursive_filter(fast, lanes, poles, dtypes, shared, invert):
    dtype, wide = dtypes
    filters = 1 if shared else lanes
    coefficients = (
        1 + abs(noise(filters, dtype=wide)),
        np.linspace(0, 1, poles, dtype=wide),
        abs(noise(poles, filters, dtype=wide)) / (4 * poles),
    )
    results = []
    for backend in (fast, MIRROR):
        block, state = noise(17, lanes, dtype=dtype), noise(poles, lanes, dtype=wide)
        backend.recursive_filter(block, *coefficients, state, invert, block)
        results.append((block, state))
    for found, expected in zip(*results, strict=True):
        assert worst(found, expected) < TOLERANCE[dtype]


@given(sides, types, types, st.sampled_from([None, np.nan, np.inf, -1.0]))
def test_subtract_initial(fast, nx, source, dtype, fault):
    frames, initial = 300 + noise(4, 3, nx, dtype=source), 300 + noise(3, nx, dtype="f8")
    if fault is not None:
        frames[-1, -1, -1] = fault
    found, expected = np.empty((2, *frames.shape), dtype)
    assert fast.subtract_initial(frames, initial, 0, 1e4, found) == (fault is None)
    assert MIRROR.subtract_initial(frames, initial, 0, 1e4, expected) == (fault is None)
    np.testing.assert_array_equal(found, expected)


@given(sides, types, st.sampled_from([1, 4]))
def test_add(fast, nx, dtype, frames):
    first, second = noise(4, 3, nx, dtype=dtype), 2 * noise(frames, 3, nx, dtype=dtype)
    found, expected = np.empty((2, *first.shape), dtype)
    fast.add(first, second, -1.0, found)
    MIRROR.add(first, second, -1.0, expected)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("method", ["1d", "spectral", "pixel"])
def test_callers_on_several_threads_each_get_the_mirrors_result(method):
    video = (300 + noise(90, 37, 53, dtype="f8").cumsum(axis=0)).astype("f4")
    expected = heat_flux(video, "peek", 50, 1e-3, method=method, backend="numpy")
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(
            lambda _: heat_flux(video, "peek", 50, 1e-3, method=method, backend="cpu"), range(3)
        ):
            assert worst(found, expected) < 1e-5


def test_the_kernels_are_right_on_a_processor_with_no_wide_vectors(tmp_path):
    script = """
import numpy as np, irflux
video = (300 + np.random.default_rng(0).normal(size=(50, 21, 34)).cumsum(axis=0)).astype("f4")
found, expected = (irflux.heat_flux(video, "peek", 50, 1e-3, backend=name) for name in ("cpu", "numpy"))
print(abs(found - expected).max() / abs(expected).max())
"""
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True)
    assert float(run.stdout) < 1e-5
