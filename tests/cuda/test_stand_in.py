"""The stand-in is like CuPy where it accepts, and does refuse what it should."""

import inspect
import re
import sys
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

from irflux import heat_flux
from irflux.backends import get_backend
from irflux.backends.cuda.sources import source_path
from irflux.engine import conversion
from tests.cuda import stand_in as fake


def parameters(function):
    """(positional names, all names). Cython's functions give their signatures only in their docstrings."""
    try:
        found = inspect.signature(function).parameters.values()
        if not any(p.kind == p.VAR_KEYWORD for p in found):
            return [p.name for p in found if p.kind < p.KEYWORD_ONLY], [p.name for p in found]
    except ValueError:
        pass
    text = re.search(r"\((.*)\)", function.__doc__.splitlines()[0])[1].replace("()", "")
    names = [
        re.findall(r"[\w*]+", part.partition("=")[0])[-1].lstrip("*") for part in text.split(",") if part
    ]
    return names[: names.index("")] if "" in names else names, names


def differences(ours, real, path):
    if isinstance(ours, int):
        if ours != real:
            yield f"{path} is {real}"
    elif isinstance(ours, type) and issubclass(ours, Exception):
        builtin = next(base for base in ours.__mro__ if base.__module__ == "builtins")
        if not issubclass(real, builtin):
            yield f"{path} is no {builtin}"
    elif callable(ours) and ours not in (
        fake.ndarray,
        fake.RawKernel,
        fake.MemoryPool,
    ):  # never built by irflux
        (positional, names), (real_positional, real_names) = parameters(ours), parameters(real)
        if positional != real_positional[: len(positional)] or not set(names) <= set(real_names):
            yield f"{path} takes {real_names}, not {names}"
    if isinstance(ours, type | ModuleType | SimpleNamespace):
        for name, member in vars(ours).items():
            if name.startswith("_") and name not in ("__enter__", "__call__", "__len__", "__float__"):
                continue
            if not hasattr(real, name):
                yield f"{path}.{name} does not exist"
            elif not name.startswith("_") or name == "__call__":
                yield from differences(member, getattr(real, name), f"{path}.{name}")


def test_names_signatures_and_constants_are_those_of_the_real_cupy(cardless_cupy):
    import cupyx

    _, modules = fake.start(library=None)
    assert list(differences(modules["cupy"], cardless_cupy, "cupy")) == []
    assert list(differences(modules["cupyx"], cupyx, "cupyx")) == []
    cuda = cardless_cupy.cuda
    assert (cuda.runtime.CUDARuntimeError(2).status, cuda.cufft.CuFFTError(2).result) == (2, 2)
    assert "MemoryAllocation" in str(cuda.runtime.CUDARuntimeError(2))
    assert "NoDevice" in str(cuda.runtime.CUDARuntimeError(100))
    assert "ALLOC_FAILED" in str(cuda.cufft.CuFFTError(2))

    wrong = SimpleNamespace(empty=lambda dtype, shape: None, nothing=1)
    assert len(list(differences(wrong, cardless_cupy, "cupy"))) == 2


@pytest.mark.parametrize(
    ("position", "change", "fault"),
    [
        (0, lambda a: np.ones(8, "f4"), "not a device array"),
        (0, lambda a: a[::2], "strided"),
        (0, lambda a: fake.asarray(np.ones(8)), "wrongly typed"),
        (2, lambda a: 1.0, "wrongly typed"),
        (2, lambda a: np.float64(1), "wrongly typed"),
        (5, lambda a: 8, "wrongly typed"),
    ],
)
def test_a_bad_kernel_argument_is_refused(stand_in, position, change, fault):
    code = source_path("elementwise.cu").read_text()
    kernel = fake.RawModule(code, name_expressions=["add<float>"]).get_function("add<float>")
    a = fake.asarray(np.ones(8, "f4"))
    arguments = [a, a, np.float32(2), a, np.int32(8), np.int32(8)]
    kernel((1,), (32,), tuple(arguments))
    assert a.get().tolist() == [3] * 8
    arguments[position] = change(a)
    with pytest.raises(AssertionError, match=fault):
        kernel((1,), (32,), tuple(arguments))
    stand_in.faults.clear()


def test_host_and_device_arrays_do_not_mix(stand_in):
    a = fake.asarray(np.ones(8))
    with pytest.raises(TypeError):
        np.ones(8) + a
    with pytest.raises(AssertionError, match="used as a host array"):
        np.asarray(a)
    with pytest.raises(AssertionError, match="pageable"):
        a.set(np.ones(8))
    stand_in.faults.clear()


@pytest.mark.parametrize(
    ("broken", "fault"),
    [
        ("compute", "kernel: a buffer is used before its event"),
        ("download", "download: a buffer is used before its event"),
        ("host", "before its event"),
    ],
)
def test_leaving_out_any_wait_of_the_conveyors_is_caught(stand_in, video, monkeypatch, broken, fault):
    monkeypatch.setattr(conversion, "frames_per_block", lambda *_: 5)
    heat_flux(video, "peek", 50, backend="cuda")
    if broken == "host":
        monkeypatch.setattr(sys.modules["cupy"].cuda.Event, "synchronize", lambda _: None)
    else:
        monkeypatch.setattr(getattr(get_backend("cuda").card, broken), "wait_event", lambda _: None)
    with pytest.raises(AssertionError, match=fault):
        heat_flux(video, "peek", 50, backend="cuda")
    stand_in.faults.clear()


def test_freeing_a_buffer_that_another_stream_is_using_is_caught(stand_in):
    a, other = fake.asarray(np.ones(8), blocking=True), fake.Stream()
    with other:
        a.fill(0)
    del a
    assert stand_in.faults.pop() == "a buffer was freed while another stream was using it"
