"""What a camera's file says of its range and its filters."""

from pathlib import Path

import numpy as np
import pytest

import irflux
from tests import camera_files as made
from tests.io.test_containers import CELSIUS, SECONDS, read

KELVIN = CELSIUS + 273.15
FLUX = "--material peek --backend numpy"


def test_a_folder_of_fpf_has_its_unit_and_its_clock(cli):
    for number, frame in enumerate(KELVIN):
        Path(f"f{number}.fpf").write_bytes(made.fpf(frame, SECONDS[number]))
    found = irflux.open_recording("f*.fpf")
    np.testing.assert_allclose(found, KELVIN, rtol=1e-7)
    np.testing.assert_allclose(found.time, SECONDS, atol=1e-6)


def test_a_real_fpf(shared_data):
    (frame,) = irflux.open_recording(shared_data / "camera/flir_fpf/example1.fpf").values
    assert frame.shape == (240, 320)
    np.testing.assert_allclose(
        [frame.min(), frame.max(), frame.mean()], [267.6685, 294.0195, 271.8975], atol=1e-4
    )


@pytest.mark.parametrize("kind", ["seq", "fpf"])
def test_values_past_the_calibrated_range_are_counted_and_doubted(cli, kind):
    kelvin = KELVIN.copy()
    kelvin[7:, 2, 3:5], kelvin[9, 4, 4] = 420 + SECONDS[7:, None], 230
    if kind == "seq":
        Path("a1").write_bytes(made.seq(np.rint(made.blackbody_counts(kelvin)), SECONDS))
    for number, frame in enumerate(kelvin if kind == "fpf" else ()):
        Path(f"a{number}").write_bytes(made.fpf(frame, SECONDS[number]))
    found = (
        "11 values are past the camera's calibrated range, in 3 pixels (y 2 to 4, x 3 to 4), in frames 7 to "
        "11"
    )
    assert f"Notice: {found}" in cli("ingest a* t.zarr").err
    cli("ingest a* raw.zarr --raw")
    for source in ("a*", "t.zarr", "raw.zarr"):
        (doubt,) = (x for x in cli(f"flux {source} q.zarr {FLUX} --overwrite").err.splitlines() if found in x)
        assert doubt.startswith("DOUBT")
    for keys in ("--stop 7", "--roi 0:2,0:8"):
        assert "calibrated range" not in cli(f"flux a* q.zarr {FLUX} --overwrite {keys}").err


@pytest.mark.parametrize("padding", [b"\x07", b"\xff\x31", b"\1\0\0\0"])
def test_padding_that_is_not_zero_is_no_cut(cli, padding):
    Path("a").write_bytes(
        b"".join(made.fff(frame, t) + padding for frame, t in zip(KELVIN, SECONDS, strict=True))
    )
    assert read("a")[1].shape == KELVIN.shape
    assert read("a")[2] == []


@pytest.mark.parametrize("offset", [31, 128, 130, 131])
def test_the_frames_of_a_filter_wheel_are_kept_apart(cli, offset):
    counts = np.arange(12)[:, None, None] + np.full((12, 4, 64), 9000)
    data = np.frombuffer(made.hcc(counts, 0.02 * np.arange(12)), "u1").reshape(12, -1).copy()
    data[:, offset] = np.arange(12) % 3
    data.tofile("a.hcc")
    cli.refuses("ingest a.hcc o.zarr", "different filters", "--channel")
    found = irflux.open_recording("a.hcc", channel=2)
    np.testing.assert_array_equal(found, counts[1::3])
    np.testing.assert_allclose(found.time, 0.06 * np.arange(4), atol=1e-6)
    assert len(found.notices) == 1


@pytest.mark.parametrize(
    ("data", "phrase"),
    [
        (b"\xff\xd8\xff\xe3\0\4ab\xff\xda\0\2\xff\xd9", "DJI"),
        (b"BM" + bytes(12) + b"\x28" + bytes(99), "Testo"),
        (np.arange(0xA0A0, 0xA0FF, dtype="<u2").tobytes() * 9, "--frame-size"),
        (np.arange(0x1EA0, 0x1EFF, dtype="<u2").tobytes() * 9, "--frame-size"),
    ],
    ids=range(4),
)
def test_what_holds_no_temperatures_says_what_to_do(cli, data, phrase):
    Path("a").write_bytes(data)
    cli.refuses("ingest a o.zarr", phrase)
