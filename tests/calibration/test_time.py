from pathlib import Path

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

from irflux.jobs import videos
from irflux.video.onset import find_onset
from irflux.video.timing import even_grid
from tests import camera_files as made

EVEN = 0.02 * np.arange(60)
INGEST = "ingest a.ptw out.zarr --scale 0.04 --unit K"


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr(videos, "frames_per_block", lambda *_: 7)


def record(times, **options):
    """A film that warms from 300 K at 100 K/s."""
    counts = np.broadcast_to((7500 + 2500 * times).round()[:, None, None], (len(times), 3, 4))
    Path("a.ptw").write_bytes(made.ptw(counts, 36000 + times, **options))


def check_ramp(frames, step=0.02):
    result = xarray.open_zarr("out.zarr")
    assert result.sizes["time"] == frames
    np.testing.assert_allclose(np.diff(result.time), step, rtol=0.01)
    np.testing.assert_allclose(np.diff(result.time, 2), 0, atol=1e-12)
    np.testing.assert_allclose(result.temperature[:, 0, 0], 300 + 100 * result.time, atol=0.021)
    return result


def test_stamps_win_over_the_header_and_the_user_over_both(cli):
    record(EVEN, period=0.02 / 3)
    assert "header says 150 frames per second, but the time stamps give 50" in cli(INGEST).err
    check_ramp(60)
    assert (
        "says 50 frames per second, by its times; 150 was used" in cli(f"{INGEST} --overwrite --fps 150").err
    )
    assert float(xarray.open_zarr("out.zarr").time[3]) == pytest.approx(0.02)


@pytest.mark.parametrize("rate", ["", "--fps 50"])
def test_dropped_frames_are_filled_in_and_counted(cli, rate):
    times = np.delete(EVEN, [5, 20, 21, 22])
    record(times)
    assert "56 frames were resampled onto an even grid: 4 dropped frames." in cli(f"{INGEST} {rate}").err
    result = check_ramp(60)
    assert result.dropped_frames == 4
    np.testing.assert_allclose(result.source_time, times, atol=1e-9)


def test_jitter_is_resampled(cli):
    record(EVEN + np.r_[0, np.random.default_rng(0).uniform(-0.005, 0.005, 59)].round(4))
    assert "0 dropped frames, and jitter of up to 0." in cli(INGEST).err
    check_ramp(60)


def test_raw_counts_keep_their_own_times_for_later(cli):
    times = np.delete(EVEN, 5)
    record(times)
    assert "keep their own times" in cli("ingest a.ptw counts.zarr --raw").err
    np.testing.assert_allclose(xarray.open_zarr("counts.zarr").time, times, atol=1e-9)
    cli(INGEST.replace("a.ptw", "counts.zarr"))
    check_ramp(60)


def test_a_long_gap_is_refused_unless_it_is_left_out_or_allowed(cli):
    record(np.delete(EVEN, range(3, 13)))
    cli.refuses(INGEST, "a.ptw", "gap of 0.22 s, about 10 frames, before frame 3")
    cli(f"{INGEST} --start 0.26s")
    check_ramp(47)
    cli(f"{INGEST} --max-gap 10 --overwrite")
    check_ramp(60)


def test_time_that_runs_backward_is_refused(cli):
    record(np.r_[EVEN[:30], EVEN[20:50]])
    for flags in ("", "--fps 50", "--raw"):
        cli.refuses(f"{INGEST} {flags}", "backward at frame 30")
    assert "run backward" in cli("info a.ptw").out
    cli(f"{INGEST} --stop 30")
    check_ramp(30)
    assert "time 60" in cli(f"{INGEST} --ignore-stamps --overwrite").out


@given(st.floats(3, 900), st.floats(0, 1), st.integers(100, 3000))
def test_stamps_that_are_only_rounded_are_not_resampled(fps, phase, frames):
    grid = even_grid(np.floor(phase + 1e3 * np.arange(frames) / fps) / 1e3, 1e-3, None)
    assert grid.positions is None
    assert grid.step * fps == pytest.approx(1, abs=1.5e-3 * fps / frames)


@given(st.floats(3, 300), st.sets(st.integers(1, 498), max_size=20))
def test_dropped_frames_are_found_among_rounded_stamps(fps, dropped):
    numbers = np.delete(np.arange(500), sorted(dropped))
    grid = even_grid(np.round(numbers / fps, 3), 1e-3, None)
    assert (grid.dropped, grid.jitter) == (len(dropped), 0)


@pytest.mark.parametrize("start", [0, 3, 37, 150])
@pytest.mark.parametrize("rise", [2.0, -2.0])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_the_start_of_heating_is_found_under_a_small_spot(start, rise, noise):
    y, x = np.ogrid[:32, :48]
    heating = np.sqrt(np.maximum(np.arange(200) - start, 0))[:, None, None]
    video = 300 + rise * heating * np.exp(-((y - 20) ** 2 + (x - 9) ** 2) / 6)
    video += np.random.default_rng(start).normal(0, noise, video.shape)
    video[start // 2 + 1, 3, 3] = 0
    assert start - 1 <= find_onset(np.array_split(video, 9), np.zeros((32, 48), bool)) <= start


def test_start_auto_averages_the_frames_before_it_or_says_there_is_no_heating(cli, video):
    still = 293 + np.random.default_rng(0).normal(0, 0.02, (25, 9, 12))
    np.save("video.npy", np.r_[still, video])
    flux = "flux video.npy --unit K --fps 50 --material peek"
    assert "begin after frame 25" in cli(f"{flux} auto.zarr --start auto").err
    cli(f"{flux} given.zarr --start 25")
    assert xarray.open_zarr("auto.zarr").equals(xarray.open_zarr("given.zarr"))
    cli.refuses(f"{flux} none.zarr --start auto --stop 25", "No start of heating")
