from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

import irflux
from irflux import IrfluxError
from tests.io.test_containers import read

pytestmark = pytest.mark.usefixtures("cli")

NOISE = np.random.default_rng(0).integers(0, 65536, (12, 16, 34))
RAMP = np.broadcast_to(40 + 4 * np.arange(40)[:, None, None], (40, 32, 48)).astype("u1")


def encode(name, codec, form, frames, numbers=None, rate=50, **options):
    with av.open(name, "w") as file:
        stream = file.add_stream(codec, rate=rate, options=options)
        stream.width, stream.height, stream.pix_fmt = frames[0].width, frames[0].height, form
        for number, frame in zip(numbers or range(len(frames)), frames, strict=True):
            frame.pts, frame.time_base = number, Fraction(1, rate)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())


def grey(images):
    return [av.VideoFrame.from_ndarray(np.ascontiguousarray(image), format="gray") for image in images]


def laid_out(form, image):
    """The bytes of a grey frame, written by hand."""
    frame = av.VideoFrame(*image.shape[::-1], form)
    bits, is_rgb = frame.format.components[0].bits, frame.format.is_rgb
    dtype = np.dtype(f"{'>' if form.endswith('be') else '<'}u{-(-bits // 8)}")
    for number, plane in enumerate(frame.planes):
        rows = np.full((plane.height, plane.line_size // dtype.itemsize), 1 << bits - 1, dtype)
        if form == "yuyv422":
            rows[:, : 2 * image.shape[1] : 2] = image
        elif is_rgb or number == 0:
            repeats = len(frame.format.components) if len(frame.planes) == 1 else 1
            rows[:, : repeats * image.shape[1]] = np.repeat(image, repeats, axis=1)
        plane.update(rows.tobytes())
    return frame


@pytest.mark.parametrize(
    ("name", "codec", "form"),
    [
        ("a.avi", "png", "gray16be"),
        ("a.mov", "png", "rgb48be"),
        ("a.avi", "png", "ya16be"),
        ("a.avi", "rawvideo", "gray"),
        ("a.avi", "rawvideo", "bgr24"),
        ("a.avi", "rawvideo", "yuyv422"),
        ("a.nut", "rawvideo", "nv12"),
        ("a.nut", "rawvideo", "gray16le"),
        *(("a.mkv", "ffv1", form) for form in ("gray10le", "gray12le", "gray16le", "gbrp14le", "bgr0")),
        *(("a.mkv", "ffv1", form) for form in ("yuv420p", "yuv420p10le", "yuv444p16le")),
    ],
)
def test_every_bit_is_kept(name, codec, form):
    bits = av.VideoFormat(form).components[0].bits
    values = NOISE >> 16 - bits
    frames = [laid_out("bgra" if form == "bgr0" else form, image) for image in values]
    encode(name, codec, form, frames)
    recording, found, codes = read(name)
    np.testing.assert_array_equal(found, values)
    assert (recording.fps, codes) == (50, ["rate_uncertain"])


def test_rows_that_are_stored_from_the_bottom_up():
    values = NOISE >> 8
    encode("a.avi", "rawvideo", "bgr24", [laid_out("bgr24", image) for image in values])
    data = Path("a.avi").read_bytes()
    top_down = np.array([34, -16], "<i4").tobytes()
    assert top_down in data
    Path("a.avi").write_bytes(data.replace(top_down, np.array([34, 16], "<i4").tobytes()))
    np.testing.assert_array_equal(read("a.avi")[1], values[:, ::-1])


@pytest.mark.parametrize("name", ["a.mkv", "a.avi", "a.mov", "a.nut"])
@pytest.mark.parametrize("rate", [30, 1000])
def test_a_dropped_frame_is_told_by_the_stamps(name, rate):
    numbers = [n for n in range(40) if n != 10]
    encode(name, "png" if name == "a.mov" else "ffv1", "gray", grey(RAMP[numbers]), numbers, rate)
    found = irflux.open_recording(name, unit="counts")
    np.testing.assert_array_equal(found, RAMP)
    np.testing.assert_allclose(found.time, np.arange(40) / rate)
    assert not any("cut off" in text for text in found.notices)


@pytest.mark.parametrize("name", ["a.avi", "a.mp4", "a.mkv"])
def test_frames_that_are_stored_out_of_order(name):
    encode(name, "libx264", "yuv420p", grey(RAMP), crf="10", bf="3", b_strategy="0")
    found = irflux.open_recording(name, unit="counts")
    np.testing.assert_allclose(found.values.astype(int), RAMP, atol=2)
    np.testing.assert_allclose(found.time, np.arange(40) / 50)
    assert read(name)[2] == ["lossy", "rescaled", "rate_uncertain"]


def test_colour_needs_a_channel_and_keeps_its_bits():
    colours = np.stack([NOISE, NOISE // 2, NOISE // 3], -1).astype("u2")
    encode("a.avi", "png", "rgb48be", [av.VideoFrame.from_ndarray(image, "rgb48le") for image in colours])
    with pytest.raises(IrfluxError, match="colour"):
        read("a.avi")
    for number, channel in enumerate(("red", "green", "blue")):
        np.testing.assert_array_equal(read("a.avi", channel=channel)[1], colours[..., number])
