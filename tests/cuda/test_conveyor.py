"""The back end's own Python, end to end. Tests that take `cupy` run on a card too."""

import numpy as np
import pytest

from irflux import FluxStream, IrfluxError, heat_flux, heat_flux_parts, surface_temperature
from irflux.backends import get_backend
from irflux.engine import conversion
from tests.cuda import stand_in as fake
from tests.oracles import worst

METHODS = ["1d", "spectral", "pixel"]


@pytest.fixture
def long_video():
    return (300 + np.random.default_rng(0).normal(size=(203, 18, 21)).cumsum(axis=0)).astype("f4")


@pytest.fixture
def short_blocks(monkeypatch):
    monkeypatch.setattr(conversion, "frames_per_block", lambda *_: 16)


@pytest.fixture
def machine(stand_in, video):
    """The stand-in, once its card has been checked."""
    heat_flux(video, "peek", 50, backend="cuda")
    stand_in.log.clear()
    return stand_in


def flux(frames, method="spectral", backend="cuda", checks=False, **options):
    return heat_flux(frames, "peek", 50, 1e-3, method=method, backend=backend, checks=checks, **options)


@pytest.mark.parametrize("backend_name", ["auto", "cuda", "cpu"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("function", [heat_flux, heat_flux_parts, surface_temperature])
def test_a_cupy_array_in_gives_a_cupy_array_out(cupy, short_blocks, video, function, method, backend_name):
    found = function(cupy.asarray(video), "peek", 50, 1e-3, method=method, backend=backend_name)
    expected = function(video, "peek", 50, 1e-3, method=method, backend="numpy")
    for ours, theirs in zip(*((r if isinstance(r, tuple) else (r,)) for r in (found, expected)), strict=True):
        assert isinstance(ours, cupy.ndarray)
        np.testing.assert_allclose(ours.get(), theirs, rtol=1e-11, atol=1e-7)


@pytest.mark.parametrize("pixels", [np.s_[::2, 1::3], np.s_[:, 0], np.s_[2, 3]])
@pytest.mark.parametrize("dtype", ["f4", "u2", "i4"])
def test_cupy_arrays_may_be_strided_or_whole_numbers(cupy, short_blocks, video, pixels, dtype):
    frames, part = video.astype(dtype), (slice(None), *pixels)
    found = flux(cupy.asarray(frames)[part]).get()
    assert found.dtype == "f4"
    assert worst(found, flux(frames[part], backend="numpy")) < 1e-5


def test_the_callers_stream_is_waited_for_and_may_use_the_result(cupy, video):
    with cupy.cuda.Stream(non_blocking=True):
        stream = FluxStream("peek", 50, 1e-3, frame_shape=(9, 12), dtype="f8", initial=cupy.asarray(video[0]))
        found = [stream.push(cupy.asarray(block)).get() for block in np.split(video, 4)]
    assert worst(np.concatenate(found), flux(video, backend="numpy")) < 1e-6


def test_a_stream_takes_host_and_device_frames_of_any_type_in_turn(cupy, video):
    frames = video.astype("f4")
    stream = FluxStream("peek", 50, 1e-3, frame_shape=(9, 12), max_frames=40, backend="cuda")
    found = [stream.push(frames[:9]), stream.push(cupy.asarray(frames[9:20])).get()]
    with pytest.raises(IrfluxError, match="frame 20, y 0, x 0 is -"):
        stream.push(cupy.asarray(-frames[20]))
    found += [stream.push(cupy.asarray(frames[20])).get()[None], stream.push(frames[21:].astype("f8"))]
    assert worst(np.concatenate(found), flux(frames, backend="numpy")) < 1e-5


def test_a_nan_on_the_card_is_refused_by_its_place(cupy, short_blocks, video):
    video[37, 2, 7] = np.nan
    with pytest.raises(IrfluxError, match="frame 37, y 2, x 7 is NaN"):
        flux(cupy.asarray(video))


@pytest.mark.parametrize("method", METHODS)
def test_a_block_goes_up_once_and_down_once_on_three_streams(machine, short_blocks, long_video, method):
    flux(long_video, method)
    assert machine.count("upload") == machine.count("download") == 13
    assert machine.count("read") == 1  # the flag for bad values
    streams = [
        {s for kind, s in machine.log if kind in kinds} for kinds in ("upload", "kernel fft", "download")
    ]
    assert [len(used) for used in streams] == [1, 1, 1]
    assert len(set.union(*streams)) == 3
    # The host never waits for a block until the two after it are on their way.
    order = "".join(kind[0] for kind, _ in machine.log if kind in ("upload", "wait"))
    assert order.strip("w").startswith("uuu" + "wu" * 10)


def test_frames_on_the_card_stay_there(machine, short_blocks, long_video):
    flux(fake.asarray(long_video), "pixel")
    assert machine.count("upload") == machine.count("download") == 0
    assert machine.count("read") == 2  # the first frame, and the flag for bad values


def test_the_checks_read_only_a_few_small_arrays(machine, short_blocks, long_video):
    flux(fake.asarray(long_video), "pixel", checks=True)
    assert machine.count("upload") == machine.count("download") == 0
    assert machine.count("read") <= 25  # the averages, the probes, the extremes and single frames


def test_buffers_and_plans_are_made_once(machine, short_blocks, long_video):
    stream = FluxStream("peek", 50, 1e-3, frame_shape=(18, 21), method="pixel", checks=False, backend="cuda")
    stream.push(long_video[:20])
    assert machine.count("plan") == 4  # there and back, for whole blocks and for the rest
    made = machine.count("allocation"), len(machine.pinned)
    for first in range(20, 200, 20):
        stream.push(long_video[first : first + 20])
    assert (machine.count("allocation"), len(machine.pinned)) == made


def test_nothing_stays_on_the_card_after_a_call(machine, long_video):
    flux(long_video, "pixel")
    assert machine.used == 0


@pytest.mark.parametrize("limit", ["capacity", "pool_limit"])
def test_the_block_size_follows_the_free_memory(machine, long_video, limit):
    blocks = []
    for megabytes in (100, 4, 1):
        setattr(machine, limit, megabytes << 20)
        machine.log.clear()
        assert worst(flux(long_video), flux(long_video, backend="numpy")) < 1e-5
        blocks.append(machine.count("upload"))
    assert 1 == blocks[0] < blocks[1] < blocks[2]


@pytest.mark.parametrize("method", METHODS)
def test_running_out_of_memory_means_a_smaller_block_or_a_clear_message(machine, long_video, method):
    expected, outcomes = flux(long_video, method, "numpy"), []
    machine.reported_free = 1 << 33  # as when another program takes the memory in the meantime
    for machine.capacity in np.geomspace(1e3, 2e7, 40):
        try:
            assert worst(flux(long_video, method), expected) < 1e-5
            outcomes.append(True)
        except IrfluxError as error:
            assert "out of memory" in str(error)
            outcomes.append(False)
    assert outcomes == sorted(outcomes)
    assert 5 < outcomes.count(False) < 25


def test_a_last_block_with_no_memory_for_its_own_plan_uses_the_long_one(machine, short_blocks, long_video):
    stream = FluxStream("peek", 50, 1e-3, frame_shape=(18, 21), max_frames=203, checks=False, backend="cuda")
    found = [stream.push(long_video[:16])]
    machine.capacity = machine.used
    found.append(stream.push(long_video[16:]))
    assert machine.count("plan") == 2
    assert worst(np.concatenate(found), flux(long_video, backend="numpy")) < 1e-5


def test_a_device_can_be_chosen_and_an_array_chooses_its_own(machine, video):
    def cards_used():
        return {stream.card for kind, stream in machine.log if kind == "kernel"}

    expected = flux(video, backend="numpy")
    assert worst(flux(video, device=1), expected) < 1e-12
    assert cards_used() == {1}
    with fake.Device(1):
        frames = fake.asarray(video)
    found = flux(frames)
    assert found.device.id == 1
    assert FluxStream("peek", 50, frame_shape=(9, 12), device=1).push(frames).device.id == 1
    assert cards_used() == {1}
    with pytest.raises(IrfluxError, match="on device 1, but device 0"):
        flux(frames, device=0)
    with pytest.raises(IrfluxError, match=r"no device 2\. Choose from: 0, 1"):
        flux(video, device=2)
    with pytest.raises(IrfluxError, match="device is -1"):
        flux(video, device=-1)


def test_a_strided_array_never_reaches_a_kernel(machine):

    cuda = get_backend("cuda")
    strided = cuda.array(np.ones((4, 2, 2)), np.dtype("f4"))[::2]
    with pytest.raises(ValueError, match="strided"):
        cuda.add(strided, strided, 1.0, strided)
