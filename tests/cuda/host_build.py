"""Build the unmodified .cu files for the host, with g++."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np

from irflux.backends.cuda.sources import KERNELS, source_path


def build(folder, *flags, replace=None):
    """The path of a library with every instantiation. `replace` maps a file's name to a stand-in for it."""
    files = {file: source_path(file) for file in KERNELS.values()} | (replace or {})
    lines = [f'#include "{path}"' for path in (Path(__file__).with_name("host.h"), *files.values())]
    lines += [f"EXPORT({number}, {name})" for number, name in enumerate(KERNELS)]
    source, library = folder / "kernels.cpp", folder / "kernels.so"
    source.write_text("\n".join(lines) + "\n")
    strict = [
        "-Wall",
        "-Wextra",
        "-Wdouble-promotion",
        "-Werror",
        "-Wno-unknown-pragmas",
        "-ffp-contract=off",
    ]
    subprocess.run(
        ["g++", "-std=c++17", "-shared", "-fPIC", *strict, *flags, source, "-o", library], check=True
    )
    return library


class HostKernel:
    """One instantiation.

    Attributes:
        parameters: for each, how it is passed ("r", "w" or "v", as in host.h) and its NumPy type.
    """

    def __init__(self, library, name):
        loaded, number = ctypes.PyDLL(str(library)), list(KERNELS).index(name)  # the GIL guards threadIdx
        signature = loaded[f"signature_{number}"]
        signature.restype = ctypes.c_char_p
        self.parameters = [(word[0], np.dtype(word[1:])) for word in signature().decode().split()]
        self._launch = loaded[f"launch_{number}"]

    def launch(self, grid, block, arrays):
        """Each argument is a NumPy array, whose address or whose one value is passed."""
        values = [
            array if passing == "v" else np.array(array.ctypes.data, np.uintp)
            for (passing, _), array in zip(self.parameters, arrays, strict=True)
        ]
        self._launch(grid, block, (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values)))
