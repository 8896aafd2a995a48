"""Which CuPy a test sees: none by default, or the real one, on a card or on the mock of its driver."""

import functools
import gc
import importlib
import os
import platform
import shutil
import sys
from importlib.util import find_spec

import pytest

from irflux.api import in_memory
from irflux.backends.cuda import has_driver
from irflux.engine import choice
from tests.cuda.mock.install import install

CUDA_PARAMETERS = [pytest.param("card", marks=pytest.mark.card)]

_CAN_MOCK = (
    platform.machine() == "x86_64" and sys.platform == "linux" and shutil.which("g++") and not has_driver()
)


def need(present, what):
    """Skip without a tool, except in CI, where these tests must run."""
    if not present:
        (pytest.fail if os.environ.get("IRFLUX_TESTS_NEED_TOOLS") else pytest.skip)(f"needs {what}")


@functools.cache
def _loaded():
    """CuPy, and the mock's machine where there is no driver. Either may be None."""
    if not find_spec("cupy"):
        return None, None
    machine = install() if _CAN_MOCK else None
    cupy = importlib.import_module("cupy")
    # CuPy loads this on first use, which would fail if Hypothesis looked at it while `cupy` is hidden.
    vars(importlib.import_module("cupyx"))
    return cupy, machine


def pytest_configure():
    """The mock must be in place before any test's module imports CuPy."""
    _loaded()


@pytest.fixture(autouse=True)
def no_cupy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)


@pytest.fixture
def cardless_cupy(no_cupy, monkeypatch):
    """The real CuPy, for what it can do with no card."""
    need(_loaded()[0], "CuPy, as from the extra cuda-tests")
    monkeypatch.setitem(sys.modules, "cupy", _loaded()[0])
    return _loaded()[0]


@pytest.fixture
def card(cardless_cupy):
    """A real one, or else the mock. Any misuse of that fails the test, even if irflux swallowed the error."""
    machine = _loaded()[1]
    need(machine or cardless_cupy.cuda.is_available(), "an NVIDIA card, or g++ on x86-64 Linux")
    yield
    if machine:
        faults = machine.faults
        machine.reset()
        assert not faults, faults[0]


@pytest.fixture
def cupy(card):
    return sys.modules["cupy"]


@pytest.fixture
def mock(cupy):
    """The mock's `Machine`, with an empty pool and an empty log."""
    if not (machine := _loaded()[1]):
        pytest.skip("needs the mock, which is not used beside a real driver")
    trusted = set(choice._trusted)
    gc.collect()
    cupy.get_default_memory_pool().free_all_blocks()
    machine.log.clear()
    in_memory._log_once.cache_clear()
    yield machine
    choice._trusted |= trusted
    cupy.get_default_memory_pool().set_limit(0)
    cupy.cuda.Device(0).use()
    cupy.cuda.Stream.null.use()
