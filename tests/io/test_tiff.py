import numpy as np
import pytest
import tifffile

import irflux
from irflux import IrfluxError
from tests.io.test_containers import CELSIUS, SECONDS, read

pytestmark = pytest.mark.usefixtures("cli")

COUNTS = np.rint((CELSIUS + 273.15) / 0.01).astype("u2")
SCALE = {"cf": 0, "c0": -273.15, "c1": 0.01, "vunit": "\\u00B0C"}
PAIR = np.stack([CELSIUS, CELSIUS + 50], axis=1).astype("f4")


def imagej(values, axes="TYX", **stated):
    metadata = {"axes": axes, **stated}
    tifffile.imwrite("a.tif", values, imagej=True, resolution=(4, 2), metadata=metadata)


def test_imagej_gives_the_scale_the_unit_the_rate_and_the_pixels():
    imagej(COUNTS, **SCALE, finterval=40, tunit="ms", unit="mm")
    found = irflux.open_recording("a.tif")
    np.testing.assert_allclose(found, CELSIUS + 273.15, rtol=1e-6)
    np.testing.assert_allclose([found.time[1], found.y[1], found.x[1]], [0.04, 0.5e-3, 0.25e-3])


def test_a_users_own_scale_takes_the_place_of_the_files():
    imagej(COUNTS, **SCALE)
    found = irflux.open_recording("a.tif", scale=0.01, unit="K", fps=25)
    np.testing.assert_allclose(found, CELSIUS + 273.15, rtol=1e-6)
    assert "own scale was not applied" in found.notices[0]


def test_imagejs_other_functions():
    imagej(COUNTS, cf=1, c0=1.0, c1=2e-3, c2=1e-7)
    np.testing.assert_allclose(
        read("a.tif")[1], 1 + 2e-3 * COUNTS + 1e-7 * COUNTS.astype(float) ** 2, rtol=1e-6
    )
    imagej(COUNTS, cf=0, c0=-32768, c1=1, vunit="Gray Value")
    np.testing.assert_array_equal(read("a.tif", own_scale=True)[1], COUNTS - 32768.0)
    imagej(COUNTS, cf=4, c0=1.0, c1=2e-3)
    with pytest.raises(IrfluxError, match="not a polynomial"):
        read("a.tif")


@pytest.mark.parametrize("kind", ["imagej", "ome", "ome by channel", "shaped", "bands"])
def test_channels_are_never_frames(kind):
    if kind == "imagej":
        imagej(PAIR, "TCYX")
    elif kind == "bands":
        tifffile.imwrite("a.tif", PAIR, photometric="minisblack", planarconfig="separate", metadata=None)
    else:
        values, axes = (PAIR.swapaxes(0, 1), "CTYX") if "by" in kind else (PAIR, "TCYX")
        tifffile.imwrite("a.tif", values, ome="ome" in kind, metadata={"axes": axes})
    _, first, codes = read("a.tif")
    np.testing.assert_array_equal(first, PAIR[:, 0])
    assert codes == ["channel_chosen"]
    np.testing.assert_array_equal(read("a.tif", channel="2")[1], PAIR[:, 1])
    with pytest.raises(IrfluxError, match="no channel '3'"):
        read("a.tif", channel="3")


def test_ome_gives_names_times_and_the_pixels():
    late = np.r_[SECONDS[:6], SECONDS[6:] + 0.04]
    metadata = {
        "axes": "TCYX",
        "Channel": {"Name": ["LWIR", "MWIR"]},
        "PhysicalSizeX": 250,
        "PhysicalSizeY": 500,
    }
    metadata["Plane"] = {"DeltaT": np.repeat(1e3 * late, 2).tolist(), "DeltaTUnit": ["ms"] * 24}
    tifffile.imwrite("a.tif", PAIR, ome=True, metadata=metadata)
    found = irflux.open_recording("a.tif", unit="K", channel="mwir")
    np.testing.assert_allclose(found.drop_isel(time=6), PAIR[:, 1])
    np.testing.assert_allclose([found.time[-1], found.y[1], found.x[1]], [0.48, 0.5e-3, 0.25e-3])


def test_gdal_gives_each_band_its_scale_and_marks_what_is_missing():
    items = [("SCALE", "0.01", "scale"), ("OFFSET", "-273.15", "offset"), ("UNITTYPE", "Celsius", "unittype")]
    text = "".join(
        f'<Item name="{name}" sample="1" role="{role}">{value}</Item>' for name, value, role in items
    )
    bands = np.stack([COUNTS[0] // 2, COUNTS[0]], -1)
    bands[2, 3] = 0
    tags = [(42112, "s", 0, f"<GDALMetadata>{text}</GDALMetadata>"), (42113, "s", 0, "0")]
    tifffile.imwrite(
        "a.tif", bands, photometric="minisblack", planarconfig="contig", extratags=tags, metadata=None
    )
    recording, frames, _ = read("a.tif", channel="2")
    np.testing.assert_allclose(frames[0], np.where(bands[..., 1], CELSIUS[0], np.nan), rtol=1e-6)
    assert (recording.unit.name, read("a.tif")[0].unit) == ("C", None)


@pytest.mark.parametrize("second", [COUNTS[0], np.zeros((6, 8, 4), "u1")])
def test_a_picture_before_the_values(second):
    with tifffile.TiffWriter("a.tif") as writer:
        writer.write(np.zeros((6, 8, 3), "u1"), metadata=None)
        writer.write(second, metadata=None)
    if second.ndim == 2:
        np.testing.assert_array_equal(read("a.tif")[1], COUNTS[:1])
    else:
        with pytest.raises(IrfluxError, match=r"Optris.*export"):
            read("a.tif")
