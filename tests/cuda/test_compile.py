"""NVRTC compiles every instantiation. This needs no card and no driver."""

import re

import pytest

from irflux.backends.cuda.sources import FILTER_THREADS, KERNELS, OPTIONS, source_path

FILES = sorted(set(KERNELS.values()))
FLOAT_KERNELS = [name for name in KERNELS if "double" not in name]
CUPYS_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


@pytest.fixture
def compile_(cardless_cupy):
    nvrtc = cardless_cupy.cuda.nvrtc

    def compile_(code, names, architecture, *flags):
        """The log, which has ptxas's report."""
        program = nvrtc.createProgram(code, "kernel.cu", [], [])
        try:
            for name in names:
                nvrtc.addNameExpression(program, name)
            options = [*OPTIONS, *CUPYS_OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v", *flags]
            try:
                nvrtc.compileProgram(program, options)
            except nvrtc.NVRTCError:
                pytest.fail(nvrtc.getProgramLog(program))
            assert nvrtc.getCUBIN(program)
            assert all(nvrtc.getLoweredName(program, name) for name in names)
            return nvrtc.getProgramLog(program)
        finally:
            nvrtc.destroyProgram(program)

    return compile_


@pytest.mark.parametrize("architecture", [75, 80, 90, 120])
@pytest.mark.parametrize("file", FILES)
def test_everything_stays_in_registers(compile_, file, architecture):
    names = [name for name in KERNELS if KERNELS[name] == file]
    log = compile_(source_path(file).read_text(), names, architecture)
    memory = re.findall(r"(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads", log)
    assert memory == [("0", "0", "0")] * len(names), log
    assert "warning" not in log


@pytest.mark.parametrize("architecture", [75, 80, 90, 120])
def test_float_kernels_use_no_doubles(compile_, architecture):
    def strict(code, names):
        return compile_(code, names, architecture, "--ptxas-options=--warn-on-double-precision-use").lower()

    for file in FILES:
        assert "double" not in strict(
            source_path(file).read_text(), [n for n in FLOAT_KERNELS if KERNELS[n] == file]
        )
    stray = source_path("elementwise.cu").read_text().replace("factor * second", "0.1 * second")
    assert "double" in strict(stray, ["add<float>"])


def test_every_kernel_in_the_sources_is_listed():
    for path in source_path("").glob("*.cu"):
        code = path.read_bytes().decode("ascii")  # CuPy writes a source out in the locale's encoding
        defined = set(re.findall(r"__global__ void (?:__launch_bounds__\(.*?\)\s*)?(\w+)", code))
        assert defined == {name.partition("<")[0] for name in KERNELS if KERNELS[name] == path.name}
    assert f"THREADS = {FILTER_THREADS};" in source_path("recursive.cu").read_text()
