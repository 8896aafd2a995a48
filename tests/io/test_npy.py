import numpy as np
import pytest

from irflux import IrfluxError
from irflux.io.containers import stored
from irflux.io.recording import ReadOptions
from irflux.io.sources import open_recording


def read(path, start=0, **options):
    recording = open_recording(path, ReadOptions(**options))
    return np.concatenate(list(recording.blocks(start, recording.shape[0], 7)))


@pytest.mark.parametrize("axes", ["tyx", "yxt", "xyt", "txy", "ytx"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<f8", ">f4", "u2"])
def test_any_layout_reads_as_t_y_x(video, tmp_path, axes, order, dtype, monkeypatch):
    monkeypatch.setattr(stored, "_BYTES_MAPPED", 2000)
    frames = video.astype(dtype)
    np.save(tmp_path / "a.npy", np.asarray(np.einsum(f"tyx->{axes}", frames), order=order))
    np.testing.assert_array_equal(read(tmp_path / "a.npy", 3, axes=axes), frames[3:])


@pytest.mark.parametrize(
    ("kept", "message"), [(0, "empty"), (3, "cut off"), (40, "cut off"), (128, "cut off"), (-1, "cut off")]
)
def test_a_cut_off_file_is_refused(video, tmp_path, kept, message):
    path = tmp_path / "video.npy"
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(IrfluxError, match=rf"video\.npy: .*{message}"):
        read(path)


def test_arrays_saved_one_after_another_are_refused(video, tmp_path):
    path = tmp_path / "video.npy"
    path.write_bytes(2 * path.read_bytes())
    with pytest.raises(IrfluxError, match="one after another"):
        read(path)


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"a": 1}, None]))
    with pytest.raises(IrfluxError, match="type object"):
        read(tmp_path / "a.npy")
