"""Which CuPy a test sees: none by default, or the stand-in, or the real one with a card."""

import functools
import gc
import importlib
import os
import shutil
import sys

import pytest

from irflux.api import in_memory
from irflux.engine import choice
from tests.cuda import host_build
from tests.cuda.stand_in import start

CUDA_PARAMETERS = ["stand_in", pytest.param("card", marks=pytest.mark.card)]

_BOUND_TO_CUPY = [f"irflux.backends.cuda.{name}" for name in ("backend", "card", "conveyor", "cosine")]


def need(present, what):
    """Skip without a tool, except in CI, where these tests must run."""
    if not present:
        (pytest.fail if os.environ.get("IRFLUX_TESTS_NEED_TOOLS") else pytest.skip)(f"needs {what}")


@functools.cache
def real_cupy():
    try:
        cupy = importlib.import_module("cupy")
        # CuPy loads this on first use, which would fail if Hypothesis looked at it while `cupy` is hidden.
        vars(importlib.import_module("cupyx"))
        return cupy
    except ImportError:
        return None


def _card_count():
    runtime = real_cupy().cuda.runtime
    try:
        return runtime.getDeviceCount()
    except runtime.CUDARuntimeError:
        return 0


def _forget_cupy():
    for name in _BOUND_TO_CUPY:
        sys.modules.pop(name, None)
    choice._trusted.clear()
    in_memory._log_once.cache_clear()


@pytest.fixture(autouse=True)
def no_cupy(monkeypatch):
    real_cupy()
    monkeypatch.setitem(sys.modules, "cupy", None)


@pytest.fixture(scope="session")
def host_library(tmp_path_factory):
    need(shutil.which("g++"), "g++")
    return host_build.build(tmp_path_factory.mktemp("host"), "-O1")


@pytest.fixture
def stand_in(no_cupy, host_library, monkeypatch):
    """The stand-in's `Machine`. Any misuse of it fails the test, even if irflux swallowed the error."""
    machine, modules = start(host_library)
    for name, module in modules.items():
        monkeypatch.setitem(sys.modules, name, module)
    _forget_cupy()
    yield machine
    _forget_cupy()
    gc.collect(1)
    assert machine.faults == []


@pytest.fixture
def cardless_cupy(no_cupy, monkeypatch):
    """The real CuPy, for what it can do with no card."""
    need(real_cupy(), "CuPy, as from the extra cuda-tests")
    monkeypatch.setitem(sys.modules, "cupy", real_cupy())
    return real_cupy()


@pytest.fixture
def card(no_cupy, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", real_cupy())
    if not real_cupy() or not _card_count():
        pytest.skip("needs an NVIDIA card")


@pytest.fixture(params=CUDA_PARAMETERS)
def cupy(request):
    """The stand-in's module, and then the real one."""
    request.getfixturevalue(request.param)
    return sys.modules["cupy"]
