"""Each export, opened by the library that its users would open it with."""

from pathlib import Path
from xml.etree import ElementTree

import cv2
import h5py
import numpy as np
import pytest
import scipy.io
import xarray
from matplotlib import colormaps
from PIL import Image
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOLegacy import vtkStructuredPointsReader
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

from tests.oracles import worst
from tests.results.runs import FLUX, TEMPERATURE, TIMES, TRUE_FLUX, stored, table


@pytest.fixture(autouse=True)
def run(cli, spot):
    cli(f"{FLUX} --noise 0.05")


def test_csv_has_a_row_for_each_pixel_and_frame(cli):
    cli("export q.zarr q.csv --frames 1s:2s:5 --crop 2:4,17: --field heat_flux,Temperature")
    sheet = table(Path("q.csv"))
    at = [
        np.round(sheet[name] / step).astype(int)
        for name, step in (("time (s)", 0.1), ("y (m)", 1e-3), ("x (m)", 2e-3))
    ]
    assert [sorted(set(axis)) for axis in at] == [[10, 15], [2, 3], [17, 18, 19]]
    assert worst(sheet["heat_flux (W/m2)"], TRUE_FLUX[*at[1:]]) < 1e-5
    assert worst(sheet["temperature (K)"], TEMPERATURE[*at]) < 1e-6


def test_netcdf_is_the_store_and_irflux_reads_it_back(cli):
    cli("export q.zarr q.nc")
    with xarray.open_dataset("q.nc", decode_timedelta=False) as opened:
        xarray.testing.assert_equal(opened, stored())
        assert (opened.heat_flux.units, opened.x.units) == ("W/m²", "m")
    cli("export q.zarr t.h5 --field temperature")
    with h5py.File("t.h5") as file:
        np.testing.assert_array_equal(file["temperature"], TEMPERATURE)
    cli("flux t.h5 again.zarr --material peek")
    assert worst(stored("again.zarr").heat_flux.values[1:], TRUE_FLUX) < 1e-5


def test_mat_has_time_last(cli):
    cli("export q.zarr q.MAT")
    mat = scipy.io.loadmat("q.MAT", simplify_cells=True)
    assert (mat["dimensions"], mat["units"]["heat_flux"]) == ("y, x, time", "W/m2")
    assert worst(mat["heat_flux"][..., 1:], TRUE_FLUX[..., None]) < 1e-5
    assert worst(mat["time"], TIMES) < 1e-12


def check_vtk(path, frame):
    reader = vtkXMLImageDataReader() if path.endswith("vti") else vtkStructuredPointsReader()
    reader.SetFileName(path)
    reader.Update()
    image = reader.GetOutput()
    x, y, z = np.array([image.GetPoint(n) for n in range(image.GetNumberOfPoints())]).T
    at = np.round(y / 1e-3).astype(int), np.round(x / 2e-3).astype(int)
    assert (len(x), at[0].min(), at[1].min(), z.any()) == (10 * 17, 2, 3, False)
    assert worst(vtk_to_numpy(image.GetPointData().GetArray("heat_flux")), TRUE_FLUX[at]) < 1e-5
    assert worst(vtk_to_numpy(image.GetPointData().GetArray("temperature")), TEMPERATURE[frame][at]) < 1e-12


def test_vtk_puts_each_value_at_its_place(cli):
    options = "--field heat_flux,temperature --crop 2:,3:"
    for name in ("q.vti", "q.vtk"):
        cli(f"export q.zarr {name} {options} --frames 1.2s")
        check_vtk(name, 12)
    cli(f"export q.zarr 'a&b.pvd' {options} --frames 10::15")
    steps = {float(s.get("timestep")): s.get("file") for s in ElementTree.parse("a&b.pvd").iter("DataSet")}
    assert list(steps) == [1, 2.5, 4]
    check_vtk(steps[2.5], 25)
    Path("a&b-frames/notes.txt").write_text("mine")
    cli.refuses("export q.zarr 'a&b.pvd' --overwrite", "a&b-frames", "exists")


def shown_share(picture, colours):
    """Where on the colour map a point near the frame's top left, and one near its bottom right, lie."""
    height, width, _ = picture.shape
    palette = 255 * colormaps[colours](np.linspace(0, 1, 256))[:, :3]
    points = (picture[int(height * y), int(width * x), :3] for y, x in ((0.2, 0.15), (0.75, 0.75)))
    return [np.abs(palette - point).sum(axis=1).argmin() / 255 for point in points]


def test_pictures_are_the_right_way_up_and_keep_one_range(cli):
    options = "--field temperature --limits 293:350"
    cli(f"export q.zarr t.mp4 {options} --play-fps 10")
    cli(f"export q.zarr t.gif {options} --frames 0::10")
    cli(f"export q.zarr t.png {options} --frames 10")
    movie = cv2.VideoCapture("t.mp4")
    frames = [movie.read()[1][..., ::-1] for _ in TIMES]
    assert (movie.get(cv2.CAP_PROP_FPS), movie.read()[0]) == (10, False)
    with Image.open("t.gif") as gif, Image.open("t.png") as png:
        assert gif.n_frames == 5
        gif.seek(1)
        pictures = [
            (frames[10], 10),
            (frames[40], 40),
            (np.array(gif.convert("RGB")), 10),
            (np.array(png), 10),
        ]
    for picture, frame in pictures:
        expected = (TEMPERATURE[frame, [2, 9], [2, 17]] - 293) / 57
        np.testing.assert_allclose(shown_share(picture, "inferno"), expected, atol=0.05)


@pytest.mark.parametrize("suffix", ["csv", "nc", "mat", "png", "vti", "pvd"])
def test_lines_and_maps_export_too(cli, suffix):
    np.save("line.npy", TEMPERATURE[:, 0])
    cli("flux line.npy line.zarr --unit K --fps 10 --material peek")
    cli(f"{FLUX.replace('flux', 'htc').replace('q.zarr', 'h.zarr')} --gas-temperature 500K")
    assert "heat_flux" in cli(f"export line.zarr line.{suffix} {'--frames 3' * (suffix == 'vti')}").out
    assert f"h.{suffix}: h" in cli(f"export h.zarr h.{suffix}").out
    if suffix == "csv":
        assert worst(table(Path("h.csv"))["h (W/m2/K)"], stored("h.zarr").h.values.ravel()) < 1e-6


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        ("q.zarr q.xlsx", ".mp4"),
        ("q.zarr taken.csv", "--overwrite"),
        ("q.zarr q.zarr/inside.csv", "inside.csv"),
        ("spot.npy q.csv", "not an irflux store"),
        ("q.zarr q.csv --field flux", "heat_flux"),
        ("q.zarr q.csv --field h", "--gas-temperature"),
        ("q.zarr q.csv --frames 9s", "out of range"),
        ("q.zarr q.csv --crop 0:99,0:5", "--crop"),
        ("q.zarr q.png --frames 1:9", "one frame"),
        ("q.zarr q.png --limits 5:1", "--limits"),
        ("q.zarr q.png --limits 1,5", "LOW:HIGH"),
        ("q.zarr q.mp4 --field heat_flux,temperature", "one field"),
    ],
)
def test_what_is_refused(cli, line, phrase):
    Path("taken.csv").write_text("mine")
    cli.refuses(f"export {line}", phrase)


def test_a_damaged_store_leaves_no_export(cli):
    shard = Path("q.zarr/heat_flux/c/0/0/0")
    shard.write_bytes(b"\0" * 40 + shard.read_bytes()[40:])
    for name in ("q.nc", "q.mp4", "q.pvd"):
        cli.refuses(f"export q.zarr {name}", "q.zarr", "damaged")
