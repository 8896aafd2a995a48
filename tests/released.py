"""Inputs and settings whose results irflux 0.1 wrote, in tests/io/format-1."""

from pathlib import Path

import numpy as np

LATE = "--unit K --fps 50 --material peek --pixel-size 100um --method pixel --start 6 --backend cpu"
RICH = """
unit = "K"
fps = 50
pixel_size = ["2mm", "1mm"]
start = "0.04s"
roi = "1:,:5"
mask = "mask.npy"
back_temperature = "back.csv"
smooth = "40ms,1px"
noise = 0.02
repair = true
real_thickness = "5mm"
uncertainty = { k = "5%", thickness = ["10%", "1%"] }
layer = [
    { k = [["0C", 0.15], ["900C", 0.2]], rho = 1300, c = 1190, thickness = "120um" },
    { material = "macor", thickness = "1mm" },
]
"""


def write_inputs():
    """The values are exact in binary, so that the files are the same everywhere."""
    t, y, x = np.ogrid[:16, :4, :6]
    np.save("early.npy", (293 + t * (4 + y + x) / 16).astype("<f4"))
    np.save("mask.npy", (y + x == 8)[0])
    Path("back.csv").write_bytes(b"time (s),T (K)\n0,293\n1,299\n")
    Path("rich.toml").write_text(RICH)
