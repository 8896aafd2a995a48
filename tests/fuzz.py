"""Feed each parser that irflux has of its own with damaged copies of the tests' sample files.

    python -m tests.fuzz [FILES FOR EACH] [NAME ...]

Each must read the file or refuse it in words, within a cap on time and on memory. `make fuzz` runs this.
"""

import contextlib
import io
import re
import resource
import signal
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import scipy.io
import tifffile
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from irflux import IrfluxError
from irflux.farm.manifest import read_manifest
from irflux.io.loggers.channels import read_channels
from irflux.io.recording import ReadOptions
from irflux.io.sources import open_recording
from irflux.settings.commands import FluxSettings
from irflux.settings.run_file import combine, from_file
from tests import camera_files, logger_files
from tests.io.test_formats import FORMATS, FRAMES, TIMES, YXT, saved

MOST_SECONDS = 10  # of the processor, for one file
MOST_BYTES = 300 << 20  # allocated at once. The largest frame that irflux takes has 128 MB
ADDRESS_SPACE = 4 << 30

WORDS = [
    b"\0",
    b"\xff" * 4,
    b"\xff\xff\xff\x7f",
    b"\0\0\0\x80",
    bytes(4),
    b"\0\x10\0\x10",
    b"\n",
    b",",
    b";",
    b"\t",
    b'"',
]
WORDS += [
    b"-",
    b"0",
    b"9" * 30,
    b"1e999",
    b"nan",
    b" " * 3000,
    b"(" * 3000,
    b"1" * 3000,
    b"[",
    b"=",
    b"\\",
    "²µ".encode(),
]
FAULTS = st.lists(
    st.tuples(
        st.sampled_from(["overwrite", "overwrite", "insert", "delete", "repeat", "cut"]),
        st.integers(0, 2**20 - 1),
        st.sampled_from([1, 4]),
        st.binary(min_size=1, max_size=4) | st.sampled_from(WORDS),
    ),
    min_size=1,
    max_size=4,
)


def damaged(data, faults):
    data = bytearray(data)
    for kind, place, power, junk in faults:
        at = int((place * 0.6180339887 % 1) ** power * len(data))  # a high power keeps to the header
        if kind == "cut":
            del data[at:]
        elif kind == "repeat":
            data[at:at] = data[at : at + 8 * junk[0]]
        elif kind == "delete":
            del data[at : at + 1 + junk[0] % 32]
        else:
            data[at : at + len(junk) * (kind == "overwrite")] = junk
    return bytes(data)


def frames(**options):
    def read(path):
        recording = open_recording(path, ReadOptions(**options))
        for _ in recording.blocks(0, recording.shape[0], 1):
            pass

    return read


def channels(path):
    read_channels(path, ReadOptions(), quantity="temperature")


def netcdf3(form):
    file = netCDF4.Dataset("in memory", "w", format=form, memory=1)
    for name, size in {"time": None, "y": 10, "x": 32}.items():
        file.createDimension(name, size)
    file.createVariable("time", "f8", ["time"]).units = "s"
    file.createVariable("ir", "i2", ["time", "y", "x"]).setncatts(
        {"scale_factor": 1.0, "valid_range": [0, 30000]}
    )
    file["time"][:], file["ir"][:] = TIMES, FRAMES
    return bytes(file.close())


def text(image):
    return saved(np.savetxt, image, fmt="%.2f", delimiter=";")


def formats(*words):
    return [data for name, (data, *_) in FORMATS.items() if any(word in name for word in words)]


NESTED = {"run": {"T": YXT, "c": np.array(["a", TIMES[:3], {"t": TIMES}], object)}}
GDAL = '<GDALMetadata><Item name="SCALE" sample="0" role="scale">0.04</Item></GDALMetadata>'
RUN_FILE = b"""unit = "K"\nfps = 50\npixel_size = "1mm"\nmask = 'a\\b.png'  # top
smooth = "20ms,2mm"\nroi = "0:4,1:9"
[[layer]]\nmaterial = {k = 0.2, rho = 1300, c = 1100}\nthickness = "120um"\n[[layer]]\nmaterial = "aluminium"
[[calibration]]\nkind = "polynomial"\ncoefficients = [1, 2.5]\nunit = "C"\n"""

# For each parser: how to read a file, the ending of its name, and the samples.
PARSERS = {
    "flir": (
        frames(),
        "",
        [*formats("seq", "csq"), camera_files.radiometric_jpeg(camera_files.fff(FRAMES[0]))],
    ),
    "fpf": (frames(), "", [camera_files.fpf(FRAMES[0] / 30)]),
    "ptw": (frames(), "", formats("ptw")),
    "hcc": (frames(), "", [*formats("hcc"), camera_files.hcc(np.tile(FRAMES, 2), TIMES, mode=2)]),
    "sfmov": (frames(), "", formats("sfmov")),
    "irb": (frames(), "", formats("irb")),
    "npy": (frames(), "", formats("np")),
    "mat": (
        frames(axes="yxt"),
        "",
        [FORMATS["mat 5"][0], FORMATS["mat 7 of frames"][0]]
        + [saved(scipy.io.savemat, NESTED, do_compression=packed) for packed in (False, True)],
    ),
    "netcdf3": (frames(), "", [netcdf3("NETCDF3_CLASSIC"), netcdf3("NETCDF3_64BIT_DATA")]),
    "tiff": (
        frames(),
        "",
        [
            saved(
                tifffile.imwrite,
                FRAMES,
                imagej=True,
                metadata={"axes": "TYX", "cf": 0, "c1": 0.04, "finterval": 1},
            ),
            saved(
                tifffile.imwrite,
                FRAMES.reshape(6, 2, 10, 32),
                ome=True,
                metadata={"axes": "TCYX", "UUID": "urn:uuid:0"},
            ),
            saved(tifffile.imwrite, FRAMES, extratags=[(42112, "s", 0, GDAL)]),
        ],
    ),
    "text frames": (
        frames(),
        "",
        [
            b"Format;8;10\nUnit;C\n"
            + b"".join(b"Frame;1\nTime;10:00:0%d\n" % n + text(FRAMES[n, :, :8] / 400) for n in range(3))
        ],
    ),
    "text matrix": (
        frames(rows_are_frames=True),
        "",
        [
            b"time (s)" + b";a" * 8 + b"\n" + text(np.c_[TIMES, FRAMES[:, 0, :8]]),
            text(np.c_[TIMES, FRAMES[:, 0, :8]]),
        ],
    ),
    "logger": (channels, "", [logger_files.TOA5.encode(), logger_files.SCANNER.encode()]),
    "scope": (channels, "", [scope.encode() for scope in logger_files.SCOPES.values()]),
    "lvm": (channels, "", [logger_files.lvm(x, 2, True).encode() for x in ("No", "One", "Multi")]),
    "manifest": (
        read_manifest,
        ".csv",
        [b'Runs\nsource;fps (Hz);layer;notes\na.seq;50,5;peek:1mm + steel;"a;b"\nb.seq;60;peek;\n'],
    ),
    "run file": (lambda path: combine(FluxSettings, [from_file(path)]), ".toml", [RUN_FILE]),
}


class Hung(BaseException):
    """It passes the handlers that would call the file damaged."""


def survives(read, path):
    """Whether the file was read. Anything but that or a refusal is raised."""

    def hung(*_):
        raise Hung(f"over {MOST_SECONDS} s")

    earlier = signal.signal(signal.SIGVTALRM, hung)
    signal.setitimer(signal.ITIMER_VIRTUAL, MOST_SECONDS)
    tracemalloc.start()
    try:
        with warnings.catch_warnings(action="error"), contextlib.redirect_stderr(io.StringIO()) as printed:
            read(path)
        return True
    except IrfluxError as error:
        assert len(str(error)) < 1000 and not re.search("MemoryError|Traceback", str(error)), error
        return False
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, earlier)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < MOST_BYTES and not printed.getvalue(), (peak, printed.getvalue())


def fuzz(name, count, folder):
    """Gives, for each damaged file, whether it was read."""
    (read, suffix, samples), outcomes = PARSERS[name], []
    path = Path(folder, f"damaged{suffix}")
    for sample in samples:  # this also imports what the reader needs
        path.write_bytes(sample)
        read(path)

    @settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(st.integers(0, len(samples) - 1), FAULTS)
    def check(number, faults):
        path.write_bytes(damaged(samples[number], faults))
        try:
            outcomes.append(survives(read, path))
        except Hung as error:
            raise AssertionError("it hung") from error

    check()
    return outcomes


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    count, *names = sys.argv[1:] or ["10000"]
    with tempfile.TemporaryDirectory() as folder:
        for name in names or PARSERS:
            began, outcomes = time.monotonic(), fuzz(name, int(count), folder)
            print(
                f"{name:12} {len(outcomes):7,} files, {sum(outcomes):6,} read, "
                f"{time.monotonic() - began:4.0f} s",
                flush=True,
            )
