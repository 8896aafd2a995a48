"""NetCDF, HDF5, Zarr and MAT, each written by its own library."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray
import zarr
from hypothesis import given
from hypothesis import strategies as st

import irflux
from irflux import IrfluxError
from irflux.io.recording import ReadOptions
from irflux.io.sources import open_recording

pytestmark = [pytest.mark.usefixtures("cli"), pytest.mark.filterwarnings("ignore:Consolidated metadata")]

T, Y, X = np.ogrid[:12, :6, :8]
CELSIUS = 20 + 0.5 * T + 0.1 * Y + 0.01 * X
YXT = np.moveaxis(CELSIUS, 0, -1)
SECONDS = 0.04 * np.arange(12)
FORMS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4", "NETCDF4_CLASSIC"]


def read(name, **options):
    """The recording, all its frames, and the codes of its notices."""
    recording = open_recording(Path(name), ReadOptions(**options))
    frames = np.concatenate(list(recording.blocks(0, recording.shape[0], 5)))
    return recording, frames, [notice.code for notice in recording.notices]


def netcdf(stored, form="NETCDF4", written=12, unlimited=False, fill=None, **attributes):
    with netCDF4.Dataset("a.nc", "w", format=form) as file:
        for name, size in zip(("time", "y", "x"), stored.shape, strict=True):
            file.createDimension(name, None if unlimited and name == "time" else size)
        file.createVariable("time", "f8", ["time"]).units = "s"
        file["time"][:] = SECONDS
        variable = file.createVariable("surface", stored.dtype, ("time", "y", "x"), fill_value=fill)
        variable.set_auto_maskandscale(False)
        variable.setncatts({"units": "degC", **attributes})
        variable[:written] = stored[:written]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("unlimited", [False, True])
@pytest.mark.parametrize("written", [12, 9])
def test_netcdf_needs_no_keys_and_ends_where_its_writer_did(form, unlimited, written):
    netcdf(np.rint(100 * CELSIUS).astype("i2"), form, written, unlimited, scale_factor=0.01)
    found = irflux.open_recording("a.nc")
    np.testing.assert_allclose(found, CELSIUS[:written] + 273.15, rtol=1e-12)
    np.testing.assert_allclose(found.time, SECONDS[:written])
    if not unlimited:
        assert read("a.nc")[2] == ["cut_off"] * (written < 12)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize(
    "attributes",
    [
        {"_Unsigned": "true", "scale_factor": 0.01, "fill": np.int16(-1)},
        {"_Unsigned": "true", "valid_range": np.array([5, -3], "i2")},
        {"valid_min": np.int16(0), "valid_max": np.int16(30000), "scale_factor": 0.5, "add_offset": 3.0},
        {"missing_value": np.array([7, -1], "i2")},
        {"fill": np.int16(7)},
    ],
    ids=str,
)
def test_values_are_those_that_netcdfs_own_library_gives(form, attributes):
    stored = np.random.default_rng(0).integers(-32000, 32767, CELSIUS.shape).astype("i2")
    stored[3, 2, :4] = -1, 7, -2, 0
    netcdf(stored, form, **attributes)
    with netCDF4.Dataset("a.nc") as file:
        expected = file["surface"][:].astype(float).filled(np.nan)
    assert np.isnan(expected).any()
    np.testing.assert_array_equal(read("a.nc")[1], expected)


def test_a_valid_range_of_the_scales_type_is_in_its_unit():
    netcdf(np.rint(100 * CELSIUS).astype("i2"), scale_factor=0.01, valid_range=[20.005, 99.0])
    assert np.argwhere(np.isnan(read("a.nc")[1])).tolist() == [[0, 0, 0]]


def test_netcdf_3_that_is_cut_off_gives_its_whole_records():
    netcdf(CELSIUS, "NETCDF3_CLASSIC", unlimited=True)
    Path("a.nc").write_bytes(Path("a.nc").read_bytes()[:-1000])
    _, frames, codes = read("a.nc")
    np.testing.assert_array_equal(frames, CELSIUS[:9])
    assert codes == ["cut_off"]


def test_a_codec_of_hdf5_is_loaded_or_named():
    hdf5plugin = pytest.importorskip("hdf5plugin")
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("ir", data=CELSIUS, **hdf5plugin.Zstd())
    script = "import irflux; print(irflux.open_recording('a.h5', unit='K', fps=1).values.max())"
    plain = {
        key: value for key, value in os.environ.items() if key != "HDF5_PLUGIN_PATH"
    }  # netCDF4 sets that
    loaded, named = (
        subprocess.run([sys.executable, "-c", before + script], capture_output=True, text=True, env=plain)
        for before in ("", "import sys; sys.modules['hdf5plugin'] = None; ")
    )
    assert float(loaded.stdout) == CELSIUS.max()
    assert "with zstd" in named.stderr and "extra hdf5" in named.stderr


def test_hdf5_after_a_user_block_of_text():
    with h5py.File("a.h5", "w", userblock_size=2048) as file:
        file["ir"] = CELSIUS
    with Path("a.h5").open("r+b") as file:
        file.write(b"rig 2, 1.5 bar\n" * 100)
    _, frames, codes = read("a.h5")
    np.testing.assert_array_equal(frames, CELSIUS)
    assert codes == ["axes_assumed"]


def preallocated(kind, chunk, fill, axis):
    """The name of a store, and its array with time on that axis."""
    shape, chunks = np.insert([6, 8], axis, 12).tolist(), np.insert([3, 8], axis, chunk).tolist()
    if kind in ("hdf5", "contiguous"):
        file = h5py.File("a", "w")
        return file.create_dataset(
            "ir", shape, "f8", chunks=tuple(chunks) if kind == "hdf5" else None, fillvalue=fill
        )
    shards = [2 * size for size in chunks] if kind == "shards" else None
    version = 2 if kind == "zarr 2" else 3
    return zarr.create_array(
        "a", shape=shape, dtype="f8", chunks=chunks, shards=shards, fill_value=fill, zarr_format=version
    )


def write(frames, kind, chunk=1, fill=0.0, axis=0):
    shutil.rmtree("a", ignore_errors=True)
    Path("a").unlink(missing_ok=True)
    array = preallocated(kind, chunk, fill, axis)
    for n in frames:
        array[(slice(None),) * axis + (n,)] = CELSIUS[n]
    if hasattr(array, "file"):
        array.file.close()


KINDS = ["hdf5", "contiguous", "zarr 2", "zarr 3", "shards"]


@pytest.mark.parametrize("kind", KINDS)
@given(
    count=st.integers(1, 12),
    chunk=st.sampled_from([1, 4, 5]),
    fill=st.sampled_from([0.0, np.nan, -999.0]),
    axis=st.sampled_from([0, 2]),
)
def test_frames_that_were_never_written_are_left_out(kind, count, chunk, fill, axis):
    write(range(count), kind, chunk, fill, axis)
    _, frames, codes = read("a", axes="tyx" if axis == 0 else "yxt")
    np.testing.assert_array_equal(frames, CELSIUS[:count])
    assert codes == ["cut_off"] * (count < 12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("chunk", "missing"), [(1, 0), (4, 0), (1, 5), (4, 5)])
def test_one_that_is_not_at_the_end_is_refused(kind, chunk, missing):
    write([n for n in range(12) if n != missing], kind, chunk)
    with pytest.raises(IrfluxError, match=f"(?i)frame {missing} .*never written"):
        read("a")


def test_zeros_are_data_in_a_flux_a_mask_and_the_start_of_a_rise():
    pulse = 1e3 * (T < 4) * np.ones_like(CELSIUS)
    with h5py.File("a.h5", "w") as file:
        file["flux"], file["rise"] = pulse, np.sqrt(np.maximum(T - 2, 0)) * np.ones_like(CELSIUS)
    with h5py.File("mask.h5", "w") as file:
        file["mask"] = mask = (Y[0] < 2) * np.ones((6, 8))
    keys = {"material": "peek", "fps": 25, "initial": "20C"}
    assert irflux.run_simulate("a.h5", variable="flux", unit="W/m2", **keys).data.sizes["time"] == 12
    found = irflux.open_recording("a.h5", variable="rise", unit="C", fps=25, mask="mask.h5")
    np.testing.assert_array_equal(found.mask, mask)
    assert found.values[:3, -1, -1].tolist() == [273.15] * 3


def test_a_nan_background_whose_chunks_zarr_left_out_is_a_mask():
    values = np.where(Y < 3, np.nan, CELSIUS)
    zarr.create_array("a", data=values, chunks=(4, 3, 8), fill_value=np.nan)
    np.testing.assert_array_equal(read("a")[1], values)


@pytest.mark.parametrize("stored", [False, True])
def test_exact_dates_with_one_dropped_keep_their_rate(stored):
    dates = np.datetime64("2024-05-01T12:00", "ms") + np.delete(np.arange(13), 7)
    source = xarray.DataArray(CELSIUS, {"time": dates}, ("time", "y", "x"), "ir", {"units": "C"})
    if stored:
        source.to_zarr(source := "a.zarr")
    np.testing.assert_allclose(irflux.open_recording(source).time, 1e-3 * np.arange(13))


@pytest.mark.parametrize(
    ("name", "factor", "units"),
    [("meta/seconds", 1, None), ("data/time_ms", 1e3, None), ("clock", 1e6, "us"), ("timeStamps", 1, "s")],
)
def test_a_time_vector_settles_the_axes_and_the_clock(name, factor, units):
    with h5py.File("a.h5", "w") as file:
        file["data/frames"], file[name] = YXT, factor * (SECONDS - 0.08)
        file["exposure_time"] = np.arange(8.0)
        file[name].attrs.update({"units": units} if units else {})
    found = irflux.open_recording("a.h5", unit="K")
    np.testing.assert_array_equal(found, CELSIUS)
    np.testing.assert_allclose(found.time, SECONDS - 0.08, atol=1e-12)
    assert irflux.open_recording("a.h5", unit="K", fps=25).time[0] == 0


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("run.T", {"run": {"note": "a", "T": YXT, "empty": [], "p": 2.0}, "t": SECONDS}),
        ("a.b.T", {"a": {"t": SECONDS[:8], "b": {"t": SECONDS[:, None], "T": YXT[:, :, None]}}}),
        ("c{2}", {"c": np.array(["a", YXT, {"time": SECONDS}], object)}),
    ],
)
def test_arrays_are_found_in_structs_and_cells(cli, name, contents, compressed):
    scipy.io.savemat("a.mat", contents, do_compression=compressed)
    cli.refuses("ingest a.mat o.zarr --unit K", "no unit", "--time-unit")
    assert f"The array {name} was read" in cli("ingest a.mat o.zarr --unit K --time-unit s").err
    found = xarray.open_zarr("o.zarr")
    np.testing.assert_array_equal(found.temperature, CELSIUS)
    np.testing.assert_allclose(found.time, SECONDS)


def test_a_vector_with_no_unit_still_shows_a_dropped_frame_at_a_given_rate():
    scipy.io.savemat("a.mat", {"T": np.delete(YXT, 5, -1), "t": np.delete(1e3 * SECONDS, 5)})
    np.testing.assert_allclose(irflux.open_recording("a.mat", unit="K", fps=25), CELSIUS)


def test_frames_in_a_cell_or_an_array_of_structs():
    cells, movie = np.empty(12, object), np.empty(12, [("cdata", object)])
    for n, frame in enumerate(CELSIUS):
        cells[n] = movie["cdata"][n] = frame
    for contents in ({"frames": cells}, {"movie": movie}):
        scipy.io.savemat("a.mat", contents, do_compression=True)
        np.testing.assert_array_equal(read("a.mat")[1], CELSIUS)


def test_a_cell_of_mat_7_3():
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        references = [
            file.create_dataset(f"#refs#/{n}", data=a.T).ref for n, a in enumerate([YXT, np.eye(2)[:1]])
        ]
        file.create_dataset("run/c", data=[references], dtype=h5py.ref_dtype).attrs["MATLAB_class"] = b"cell"
        file["run/time"] = SECONDS[:, None]
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    for variable in (None, "run.c{1}", "run/c/1"):
        np.testing.assert_array_equal(read("a.mat", variable=variable)[1], CELSIUS)


@pytest.mark.parametrize(("stem", "count"), [("Exp", 3), ("shot_", 20), ("T", 3)])
def test_numbered_runs_are_not_taken_for_frames(stem, count):
    scipy.io.savemat("a.mat", {f"{stem}{n + 1}": n + CELSIUS[:, 0] for n in range(count)})
    with pytest.raises(IrfluxError, match=f'runs, or frames.*"{stem}1"'):
        read("a.mat")
    np.testing.assert_array_equal(read("a.mat", variable=f"{stem}2", axes="tx")[1], 1 + CELSIUS[:, 0])
    assert read("a.mat", variable=stem)[1].shape == (count, 12, 8)


def test_a_lone_number_with_a_usual_name_is_not_the_video():
    np.savez("a.npz", temperature=[21.0, 21.5], ir=CELSIUS)
    _, frames, codes = read("a.npz", axes="tyx")
    np.testing.assert_array_equal(frames, CELSIUS)
    assert codes == ["array_chosen"]
