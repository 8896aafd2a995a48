"""Every binary format: whole, cut off and corrupted."""

import io
import shutil
import struct
import tracemalloc
from pathlib import Path

import cv2
import h5py
import imagecodecs
import numpy as np
import pytest
import scipy.io
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from irflux import IrfluxError
from irflux.io.recording import ReadOptions
from irflux.io.sources import open_recording
from tests import camera_files as made

FRAMES = (
    9000 + 40 * np.arange(12)[:, None, None] + np.random.default_rng(0).integers(0, 99, (12, 10, 32))
).astype("u2")
TIMES = 0.02 * np.arange(12)
YXT = np.moveaxis(FRAMES, 0, -1)
SHUFFLED = np.random.default_rng(0).permutation(12)
PER_FRAME = {f"Frame{n}": FRAMES[n] for n in range(12)} | {
    f"Frame{n}_DateTime": np.array([[2024.0, 5, 1, 10, 30, 7, 20 * n]]) for n in range(12)
}


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def hdf5(file, arrays, matlab=False, **options):
    with h5py.File(file, "w", userblock_size=512 * matlab) as opened:
        for name, array in arrays.items():
            opened.create_dataset(name, data=array.T if matlab else array, **options)
    if matlab:
        file.seek(0)
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def pages(file, **options):
    with tifffile.TiffWriter(file) as writer:
        for frame in FRAMES:
            writer.write(frame, metadata=None, **options)


def interleaved(count):
    names = [name for n in range(count) for name in (f"Frame{n}", f"Frame{n}_DateTime")]
    return {name: PER_FRAME[name] for name in names}


# The bytes, the options, whether it has time stamps, and whether a cut-off file keeps its first frames.
FORMATS = {
    "seq": (made.seq(FRAMES, TIMES), {}, True, True),
    "big-endian seq": (made.seq(FRAMES, TIMES, order=">", inner=">"), {}, True, True),
    "mixed seq": (made.seq(FRAMES, TIMES, order=">"), {}, True, True),
    "png seq": (made.seq(FRAMES, TIMES, coding="png"), {}, True, True),
    "swapped png seq": (made.seq(FRAMES, TIMES, coding="swapped png"), {}, True, True),
    "csq": (made.seq(FRAMES, TIMES, coding="jpeg-ls"), {}, True, True),
    "ptw": (made.ptw(FRAMES, 86399.9 + TIMES), {}, True, True),
    "lock-in ptw": (made.ptw(FRAMES, TIMES, extra_row=True), {}, True, True),
    "hcc": (made.hcc(FRAMES, TIMES), {}, True, True),
    "sfmov": (made.sfmov(FRAMES), {}, False, True),
    "sfmov of counts": (made.sfmov(FRAMES, "Int16", ">u2"), {}, False, True),
    "irb": (made.irb(FRAMES, TIMES), {}, True, True),
    "linked irb": (made.irb(FRAMES, TIMES, linked=True), {}, True, True),
    "compressed irb": (made.irb(FRAMES, TIMES, compression=1), {}, True, True),
    "tiff": (saved(tifffile.imwrite, FRAMES), {}, False, True),
    "big-endian bigtiff": (saved(tifffile.imwrite, FRAMES, bigtiff=True, byteorder=">"), {}, False, True),
    "imagej tiff": (saved(tifffile.imwrite, FRAMES, imagej=True, truncate=True), {}, False, True),
    "lzw tiff": (saved(pages, compression="lzw"), {}, False, True),
    "hdf5": (saved(hdf5, {"run/ir": FRAMES, "run/gain": FRAMES[0]}, compression="gzip"), {}, False, False),
    "hdf5 of frames": (saved(hdf5, {f"ir/{n}": FRAMES[n] for n in SHUFFLED}), {}, False, False),
    "mat 5": (saved(scipy.io.savemat, {"T": YXT, "note": "a", "x": [1, 2]}), {"axes": "yxt"}, False, False),
    "mat 7": (
        saved(scipy.io.savemat, {"T": FRAMES.astype("f4")}, do_compression=True),
        {"axes": "tyx"},
        False,
        False,
    ),
    "mat 7 of frames": (saved(scipy.io.savemat, interleaved(12), do_compression=True), {}, True, True),
    "mat 7.3": (saved(hdf5, {"T": YXT}, matlab=True), {"axes": "yxt"}, False, False),
    "mat 7.3 of frames": (saved(hdf5, PER_FRAME, matlab=True), {}, True, False),
    "npy": (saved(np.save, FRAMES), {}, False, False),
    "npz": (saved(np.savez_compressed, ir=np.asfortranarray(FRAMES), t=TIMES), {}, False, False),
    "raw": (
        b"head" + b"".join(b"##" + frame.astype(">u2").tobytes() for frame in FRAMES),
        {"frame_size": (10, 32), "dtype": "uint16be", "header_bytes": 4, "frame_header_bytes": 2},
        False,
        True,
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(data, start=0, name="recording.dat", **options):
        (tmp_path / name).write_bytes(data)
        recording = open_recording(tmp_path / name, ReadOptions(**options))
        blocks = list(recording.blocks(start, recording.shape[0], 5))
        return recording, np.concatenate(blocks) if blocks else np.empty(recording.shape)

    return read


def expected(name):
    return made.irb_kelvin(FRAMES) if "irb" in name else FRAMES


@pytest.mark.parametrize("name", FORMATS)
def test_a_whole_file_is_told_by_its_content(read, name):
    data, options, timed, _ = FORMATS[name]
    recording, frames = read(data, 3, **options)
    np.testing.assert_allclose(frames, expected(name)[3:], rtol=1e-7)
    assert not any("cut off" in notice.text for notice in recording.notices)
    assert (recording.stamps is not None) == timed
    if timed:
        np.testing.assert_allclose(recording.stamps.times, TIMES, atol=2e-6)


@pytest.mark.parametrize("name", [name for name in FORMATS if FORMATS[name][3]])
def test_a_cut_off_recording_yields_its_whole_frames_with_a_notice(read, name):
    data, options, *_ = FORMATS[name]
    recording, frames = read(data[: len(data) * 5 // 8], **options)
    assert 6 <= len(frames) <= 10  # a TIFF can have all its directories at the end
    np.testing.assert_allclose(frames, expected(name)[: len(frames)], rtol=1e-7)
    assert any("cut off" in notice.text for notice in recording.notices)


@pytest.mark.parametrize("name", FORMATS)
@given(share=st.floats(0, 1))
def test_a_file_cut_anywhere_gives_true_frames_or_a_clear_error(read, name, share, capfd):
    data, options, *_ = FORMATS[name]
    try:
        _, frames = read(data[: int(share**2 * len(data))], **options)
    except IrfluxError as error:
        assert "recording.dat" in str(error)
    else:
        np.testing.assert_allclose(frames, expected(name)[: len(frames)], rtol=1e-7)
    assert not capfd.readouterr().err


# HDF5's own library is not ours to test, and can crash on a corrupted file.
@pytest.mark.parametrize("name", [name for name in FORMATS if "hdf5" not in name and "7.3" not in name])
@settings(max_examples=25)
@given(faults=st.lists(st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=4)), min_size=1, max_size=5))
def test_a_corrupted_file_never_gives_a_traceback(cli, name, faults):
    data, options, *_ = FORMATS[name]
    spoiled = bytearray(data)
    for share, junk in faults:
        at = int(share**4 * (len(data) - 4))  # mostly in the headers
        spoiled[at : at + len(junk)] = junk
    Path("recording.dat").write_bytes(spoiled)
    flags = " ".join(
        f"--{key.replace('_', '-')} {value}" for key, value in options.items() if key != "frame_size"
    )
    flags += " --frame-size 32x10" * (name == "raw") + " --unit counts" * (
        "seq" not in name and "irb" not in name
    )
    run = cli.run(f"ingest recording.dat out.zarr --fps 50 {flags}")
    assert Path("out.zarr").exists() == (run.status == 0)
    assert run.status == 0 or (run.err.startswith("Error: recording.dat: ") and len(run.err) < 400)
    assert cli.run(f"info recording.dat {flags.removesuffix(' --unit counts')}").status in (0, 1)
    shutil.rmtree("out.zarr", ignore_errors=True)


def patched(data, offset, code, *values):
    changed = bytearray(data)
    struct.pack_into(code, changed, offset, *values)
    return bytes(changed)


@pytest.mark.parametrize(
    "data",
    [
        patched(FORMATS["seq"][0], 160 + 1200 + 2, "<HH", 65535, 65535),
        patched(FORMATS["seq"][0], 28, "<I", 2**31),
        patched(FORMATS["ptw"][0], 377, "<HH", 65535, 65535),
        patched(FORMATS["ptw"][0], 27, "<I", 2**32 - 1),
        patched(FORMATS["hcc"][0], 32, "<HH", 65535, 65535),
        patched(FORMATS["irb"][0], 29, "<I", 2**31),
        FORMATS["sfmov"][0].replace(b"XPIXLS 32", b"XPIXLS 3200000000"),
        patched(imagecodecs.png_encode(FRAMES[0]), 16, ">II", 10**5, 10**5),
        b"Format\t99999\t99999\n" + b"1.5\t2.5\t3.5\t4.5\n" * 4,
    ],
    ids=range(9),
)
def test_an_absurd_size_is_refused_before_anything_is_allocated(read, data):
    tracemalloc.start()
    try:
        with pytest.raises(IrfluxError, match="claims"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


def test_pixels_that_spell_the_signature_do_not_start_a_frame(read):
    frames = FRAMES.copy()
    frames[:, 4, :16] = np.frombuffer(made.fff(FRAMES[0])[:32], "<u2")
    np.testing.assert_array_equal(read(made.seq(frames, TIMES))[1], frames)


def test_a_csq_is_called_lossy_and_may_lack_its_last_padding(read):
    recording, frames = read(FORMATS["csq"][0][:-4])
    assert len(frames) == 12
    assert ["lossy" in notice.text for notice in recording.notices] == [True]


def test_a_radiometric_jpeg_is_joined_from_its_pieces(read):
    np.testing.assert_array_equal(read(made.radiometric_jpeg(made.fff(FRAMES[0])))[1], FRAMES[:1])


def test_hcc_temperatures_are_scaled_and_their_marks_are_not(read):
    frames = FRAMES.copy()
    frames[:, 2, 3] = 65534
    recording, found = read(made.hcc(frames, TIMES, mode=2, offset=200, exponent=-6))
    assert recording.unit.name == "K"
    np.testing.assert_array_equal(found, np.where(frames == 65534, np.nan, 200 + frames / 64))


def test_sfmov_takes_its_timing_from_the_files_beside_it(read, tmp_path):
    (tmp_path / "first.inc").write_text("EuRaw Raw\r\nFRate_0 100.0\r\n")
    (tmp_path / "run.pod").write_text(
        "Frame\tTime\n" + "".join(f"{n}\t045:23:59:{t:09.6f}\n" for n, t in enumerate(TIMES))
    )
    recording, _ = read(FORMATS["sfmov"][0], name="run.sfmov")
    assert (recording.unit.name, recording.fps) == ("counts", 100)
    np.testing.assert_allclose(recording.stamps.times, TIMES, atol=1e-8)


def ravi():
    frame = np.zeros((11, 32), "<u2")
    frame[0, 4:6] = 32, 10
    form = b"strf" + struct.pack("<IIiiHH4s", 40, 40, 32, 11, 1, 16, b"YUY2") + bytes(20)
    return b"RIFF\0\0\0\0AVI " + form + b"movi00db" + struct.pack("<I", frame.nbytes) + frame.tobytes()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"FLIR ATS-US File" + bytes(99), "ATS.*export SEQ"),
        (ravi(), "RAVI.*export"),
        (made.irb(FRAMES, TIMES, compression=2), "compression 2.*export ASCII"),
        (made.hcc(FRAMES, TIMES, major=11), "version 11.7"),
        (b"AFF\0" + bytes(99), "AFF"),
        (b"[Connect DataFile][1.1]\nDate:\t1\n", "not images"),
        (cv2.imencode(".jpg", FRAMES[0].astype("u1"))[1].tobytes(), "no FLIR radiometric data"),
        (imagecodecs.png_encode(np.arange(300, dtype="u1").reshape(10, 10, 3)), "`channel="),
        (saved(tifffile.imwrite, FRAMES.reshape(6, 2, 1, 10, 32), imagej=True), "besides time"),
        (saved(np.savez, a=FRAMES, b=FRAMES), "a, b. Name one with `variable`"),
        (saved(np.savez, a=np.array([{}, None])), "no plain array"),
        (bytes(range(256)), "no format that irflux knows"),
    ],
    ids=range(12),
)
def test_what_cannot_be_read_says_what_to_do(read, data, message):
    with pytest.raises(IrfluxError, match=message):
        read(data)


def test_a_mat_files_axes_are_never_guessed(cli):
    Path("a.mat").write_bytes(FORMATS["mat 5"][0])
    assert "--axes yxt" in cli("info a.mat").err
    cli.refuses("ingest a.mat out.zarr --unit counts --fps 5", "(10, 32, 12)", "--axes")


def video_bytes(path, codec, frames):
    deep = [cv2.VIDEOWRITER_PROP_DEPTH, cv2.CV_16U] * (frames.dtype == "u2")
    options = [cv2.VIDEOWRITER_PROP_IS_COLOR, int(frames.ndim == 4), *deep]
    writer = cv2.VideoWriter(str(path), cv2.CAP_FFMPEG, cv2.VideoWriter.fourcc(*codec), 25, (32, 10), options)
    for frame in frames:
        writer.write(frame)
    writer.release()
    return path.read_bytes()


@pytest.mark.parametrize("suffix", ["avi", "mkv"])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_lossless_video_keeps_every_bit(read, tmp_path, suffix, dtype):
    frames = FRAMES.astype(dtype)
    data = video_bytes(tmp_path / f"v.{suffix}", "FFV1", frames)
    recording, found = read(data, 3)
    np.testing.assert_array_equal(found, frames[3:], strict=True)
    assert recording.fps == 25
    assert not any("lossy" in notice.text for notice in recording.notices)
    recording, found = read(data[: len(data) - 1500])
    np.testing.assert_array_equal(found, frames[: len(found)])
    assert any("cut off" in notice.text for notice in recording.notices)


def test_ordinary_video_is_called_lossy_and_colour_needs_a_channel(read, tmp_path):
    blue_green_red = np.broadcast_to(np.array([20, 90, 200], "u1"), (12, 10, 32, 3)).copy()
    data = video_bytes(tmp_path / "v.mp4", "mp4v", blue_green_red)
    with pytest.raises(IrfluxError, match="colour"):
        read(data)
    recording, found = read(data, channel="red")
    assert len(found) == 12
    assert abs(found.mean() - 200) < 5
    assert "lossy" in recording.notices[0].text
