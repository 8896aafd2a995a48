"""Folders and globs of frames, and readers from other packages."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import xarray

from tests import camera_files as made

FRAMES = np.random.default_rng(0).integers(7000, 8000, (12, 5, 6)).astype("u2")
WRITERS = {
    "tif": tifffile.imwrite,
    "png": lambda path, frame: path.write_bytes(imagecodecs.png_encode(frame)),
    "csv": lambda path, frame: np.savetxt(path, frame, "%d", ";"),
    "npy": np.save,
}
INGEST = "out.zarr --unit counts --fps 50"


def fill(suffix, numbers=range(12), name="frame{}"):
    Path("run").mkdir(exist_ok=True)
    for number, frame in zip(numbers, FRAMES, strict=False):
        WRITERS[suffix](Path(f"run/{name.format(number)}.{suffix}"), frame)


def counts():
    return xarray.open_zarr("out.zarr").counts.values


@pytest.mark.parametrize("source", ["run", "'run/frame*'"])
@pytest.mark.parametrize("suffix", WRITERS)
def test_frame_2_comes_before_frame_10(cli, suffix, source):
    fill(suffix)
    Path("run/Thumbs.db").write_bytes(b"\0")
    assert not cli(f"ingest {source} {INGEST} --start 1").err
    np.testing.assert_array_equal(counts(), FRAMES[1:])


def test_a_gap_a_stray_file_and_a_cut_off_last_frame_get_notices(cli):
    fill("png", [1, 2, 3, 5, 6, 7])
    Path("run/notes.txt").write_text("windy")
    Path("run/frame7.png").write_bytes(Path("run/frame7.png").read_bytes()[:-20])
    notices = cli(f"ingest run {INGEST}").err
    assert all(
        text in notices
        for text in ("between frame3.png and frame5.png", "notes.txt", "frame7.png is not whole")
    )
    np.testing.assert_array_equal(counts(), FRAMES[:5])


def test_two_series_or_two_sizes_are_refused(cli):
    fill("tif")
    fill("tif", name="dark{}")
    cli.refuses(f"ingest run {INGEST}", "not one series", '*.tif"')
    tifffile.imwrite("run/frame4.tif", FRAMES[0, :4])
    cli.refuses(f'ingest "run/frame*.tif" {INGEST}', "frame4.tif", "size")


def test_a_folder_of_flir_images_has_their_times_and_calibration(cli):
    for n, kelvin in enumerate([300.0, 310.0, 320.0]):
        frame = np.full((5, 6), made.blackbody_counts(kelvin).round())
        Path(f"IR_{n}.fff").write_bytes(made.fff(frame, 0.5 * n, emissivity=1))
    cli("ingest . out.zarr")
    result = xarray.open_zarr("out.zarr")
    np.testing.assert_allclose(result.temperature[:, 0, 0], [300, 310, 320], atol=0.005)
    np.testing.assert_allclose(result.time, [0, 0.5, 1])


PLUGIN = """
import numpy as np

class Film:
    shape, dtype, unit, times = (4, 2, 3), "f4", "C", [0, 0.1, 0.2, 0.3]

    def __getitem__(self, frames):
        return np.arange(24).reshape(self.shape)[frames]

def read(path):
    return Film() if path.read_bytes().startswith(b"FLIR ATS") else None
"""


def test_another_package_can_add_a_reader_and_a_broken_one_harms_no_other_format(cli, video, monkeypatch):
    Path("site/acme-1.dist-info").mkdir(parents=True)
    Path("site/acme-1.dist-info/METADATA").write_text("Name: acme\nVersion: 1\n")
    Path("site/acme-1.dist-info/entry_points.txt").write_text(
        "[irflux.readers]\nbad = absent:read\nacme = acme:read\n"
    )
    Path("site/acme.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend("site")
    Path("a.ats").write_bytes(b"FLIR ATS-US File")
    assert "10 frames/s" in cli("ingest a.ats out.zarr").out
    np.testing.assert_allclose(
        xarray.open_zarr("out.zarr").temperature.values.ravel(), 273.15 + np.arange(24)
    )
    assert "NumPy array" in cli("info video.npy").out
    Path("b.bin").write_bytes(bytes(99))
    assert "The reader 'bad' failed" in cli.run("info b.bin").err
