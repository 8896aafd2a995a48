"""The usual mishaps are put right. Errors are over the peak flux."""

from pathlib import Path

import numpy as np
import pytest
import scipy.fft
import xarray
from scipy.ndimage import affine_transform

import irflux
from irflux import IrfluxError, IrfluxWarning, Layer, Wall
from tests.mishaps.scenes import CODES, rise, spot
from tests.mishaps.test_noticing import CLEAN, FLUX, KEYS, TIMES, noisy

pytestmark = pytest.mark.filterwarnings("ignore::irflux.errors.IrfluxWarning")


def run(kelvin, **keys):
    result = irflux.run_flux(kelvin, **KEYS | keys)
    return result.data.heat_flux.values, [
        notice.code for notice in result.notices if notice.doubt and notice.code in CODES
    ]


def error(found, flux=FLUX):
    return np.nanmax(np.abs(found[1:] - flux)) / np.max(flux)


def timed(kelvin, times):
    dims = ("time", "y", "x")[: kelvin.ndim]
    return xarray.DataArray(kelvin, {"time": ("time", times, {"units": "s"})}, dims, attrs={"units": "K"})


@pytest.mark.parametrize(
    "trend",
    [
        lambda t: 2 * t * (1 + spot((24, 28), 3, 20, 8)),
        lambda t: 9 * spot((24, 28), 11, 13, 5) / np.sqrt(t + 1.5),
        lambda t: 6 * spot((24, 28), 11, 13, 5) * np.exp(-t / 0.8),
    ],
)
def test_a_drift_is_removed(trend):
    kelvin = CLEAN + trend(TIMES[:, None, None])
    assert error(run(kelvin)[0]) > 0.05
    found, doubts = run(kelvin, baseline="drift", start="auto")
    assert error(found) < 0.002
    assert doubts == []
    with pytest.raises(IrfluxError, match="5 or more frames before"):
        run(kelvin, baseline="drift", start=2)


def steady(flux, thickness, back_h):
    """A slab of PEEK, mode by mode."""
    kappa = np.hypot(
        *np.meshgrid(*(np.pi * np.arange(n) / n / 1e-3 for n in flux.shape), indexing="ij")
    ).clip(1e-4)
    own, tanh = 0.27 * kappa, np.tanh(kappa * thickness)
    return scipy.fft.idctn(scipy.fft.dctn(flux) * (own / back_h + tanh) / (own * (1 + own * tanh / back_h)))


@pytest.mark.parametrize(("thickness", "back_h"), [(3e-3, 200), (5e-4, 20), (1e-2, np.inf)])
def test_a_steady_start_has_its_flux_added(thickness, back_h):
    kelvin = 290 + steady(FLUX / 20, thickness, back_h) + (CLEAN[20:24] - 295)[:, ::-1] / 10
    keys = {"thickness": thickness, "back_h": back_h, "start": 0, "baseline": "steady", "ambient": 290}
    result = irflux.run_flux(kelvin, parts=True, **KEYS | keys)
    data = result.data
    assert error(data.heat_flux.values, FLUX / 20 + FLUX[::-1] / 10) < 0.001
    np.testing.assert_allclose(data.heat_flux_1d - data.heat_flux_md, data.heat_flux, atol=1e-6)
    assert not {notice.code for notice in result.notices} & CODES


def test_a_wall_with_no_steady_state_is_refused():
    for keys, phrase in [
        ({}, "no steady state"),
        ({"thickness": "3mm"}, "no steady state"),
        ({"ambient": None}, "Add `ambient`"),
    ]:
        with pytest.raises(IrfluxError, match=phrase):
            run(CLEAN, **{"baseline": "steady", "ambient": 290} | keys)


@pytest.mark.parametrize("missing", [0.013, 0.31, 20])
def test_a_record_that_begins_late(missing):
    times = missing + np.arange(60) / 50
    late = {"initial": 295, "start": None, "fps": None, "heated_from": "0s"}
    found, doubts = run(timed(295 + rise(times, FLUX), times), **late)
    assert error(found) < 1e-4
    assert doubts == []
    stops = 295 + rise(times, FLUX) - rise(times - times[30], FLUX)
    assert np.abs(run(timed(stops, times), **late)[0][31:]).max() < 1e-4 * FLUX.max()
    with pytest.raises(IrfluxError, match="is not before the run's first frame"):
        run(timed(stops, times), **late | {"heated_from": "30s"})


def test_h_and_gauges_from_a_late_record():
    from scipy.special import erfcx

    times = 0.2 + np.arange(200) / 50
    kelvin = 450 - 155 * erfcx(20 * np.sqrt(times / (0.27 * 1300 * 1100)))
    late = {"material": "peek", "initial": 295, "heated_from": 0.0}
    assert float(irflux.run_htc(timed(kelvin, times), gas_temperature=450, **late).data.h) == pytest.approx(
        20, rel=0.002
    )
    result = irflux.run_gauge(timed(295 + rise(times, np.full((1, 1), 5e4))[:, 0, 0], times), **late)
    np.testing.assert_allclose(result.data.heat_flux, 5e4, rtol=1e-5)
    assert "taken as steady" in result.notices[0].text


@pytest.mark.parametrize(
    "times",
    [
        np.r_[np.arange(50) / 50, 1 + np.arange(30) / 500, 1.06 + np.arange(20) / 50],
        np.r_[np.arange(30) / 30.3, 0.99 + np.arange(150) / 500],
        np.r_[np.arange(8) / 8, 1 + np.arange(300) / 500, 2, 2.4, 2.8, 3.2],
    ],
)
def test_a_frame_rate_that_changes_keeps_its_fast_stretch(times):
    pulse = 20 * FLUX[::-1]
    kelvin = 295 + rise(times, FLUX) + rise(times - 1.01, pulse) - rise(times - 1.016, pulse)
    data = irflux.run_flux(timed(kelvin, times), material="peek", pixel_size="1mm").data
    during = (data.time.values > 1.011) & (data.time.values < 1.017)
    assert during.sum() == 3
    assert np.abs(data.heat_flux[during] - FLUX - pulse).max() < 0.002 * pulse.max()
    assert np.abs(data.heat_flux[2:450] - FLUX).max() < 0.03 * FLUX.max()
    gauge = irflux.run_gauge(timed(kelvin[:, 12, 13], times), material="peek").data.heat_flux
    assert gauge.max() == pytest.approx((FLUX + pulse)[12, 13], rel=0.005)
    at_their_times = irflux.heat_flux(kelvin, "peek", pixel_size=1e-3, times=times)
    assert (
        np.abs(at_their_times[(times > 1.011) & (times < 1.017)] - FLUX - pulse).max() < 0.002 * pulse.max()
    )


@pytest.mark.parametrize(("name", "unit"), [("{:g}.txt", "--time-unit s"), ("run2_t{:g}s.txt", "")])
def test_times_from_the_names_or_from_a_file(cli, name, unit):
    times = np.array([0, 0.25, 0.5, 1.5, 2, 10])
    Path("frames").mkdir()
    for time, frame in zip(times, 295 + rise(times, np.full((3, 4), 500.0)), strict=True):
        np.savetxt(Path("frames", name.format(time)), frame)
    np.save("in.npy", 295 + rise(times, np.full((3, 4), 500.0)))
    Path("times.csv").write_text(
        "frame;time (ms)\n" + "".join(f"{n};{1e3 * t:g}\n" for n, t in enumerate(times))
    )
    for source in (f"frames --times names {unit}", "in.npy --times times.csv"):
        cli(f"flux {source} out.zarr --unit K --material peek --overwrite")
        np.testing.assert_allclose(xarray.open_zarr("out.zarr").heat_flux[1:], 500, rtol=1e-4)
    cli.refuses("flux in.npy o.zarr --unit K --material peek --times names", "needs a folder")
    np.savetxt("times.csv", times[1:])
    cli.refuses("flux in.npy o.zarr --unit K --material peek --times times.csv", "times.csv", "--time-unit")
    cli.refuses("flux in.npy o.zarr --unit K --material peek --times times.csv --time-unit s", "has 5 times")


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize("held", [np.r_[50], np.r_[45:60], np.r_[40:44, 70:78]])
def test_repeated_frames_count_as_dropped(held, noise):
    kelvin = noisy(CLEAN, noise)
    dropped = timed(np.delete(kelvin, held, axis=0), np.delete(TIMES, held))
    for frame in held:
        kelvin[frame] = kelvin[frame - 1]
    found, doubts = run(kelvin)
    assert doubts == ["repeated_frames"]
    np.testing.assert_allclose(found, run(dropped, fps=None, max_gap=20)[0], atol=1e-3)
    assert run(kelvin, max_gap=20)[1] == []
    assert error(run(kelvin, keep_repeats=True)[0]) > 0.05
    with pytest.warns(IrfluxWarning, match="count as dropped"):
        np.testing.assert_allclose(
            irflux.heat_flux(kelvin[20:], "peek", 50, 1e-3), run(kelvin[20:], start=0)[0]
        )


def test_every_frame_twice_and_a_temperature_that_really_stands_still():
    assert error(run(np.repeat(noisy(CLEAN, 0.003)[::2], 2, axis=0))[0][8:-2]) < 0.03
    held = 295 + np.r_[0:10, [10] * 10, 11:20][:, None, None] * FLUX / 1e4
    np.testing.assert_array_equal(
        irflux.heat_flux(held, "peek", 50), irflux.heat_flux(held, "peek", 50, checks=False)
    )


@pytest.mark.parametrize("pattern", [0, 0.3])
def test_jumps_are_taken_out_on_request(pattern):
    offsets = np.random.default_rng(1).normal(1.5, pattern, FLUX.shape)
    kelvin = CLEAN + (TIMES > 0.5)[:, None, None] * offsets - 0.7 * (TIMES > 1)[:, None, None]
    assert run(kelvin)[1] == ["frame_jump"]
    found, doubts = run(kelvin, remove_jumps=True)
    assert error(found) < 0.002
    assert doubts == []


def moving(marks, path, heating=3e3):
    heating = np.broadcast_to(heating, marks.shape)
    frames = []
    for kelvin, (down, along, degrees) in zip(
        293 - 2 * marks + rise(np.arange(len(path)) / 50, heating), path, strict=True
    ):
        cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        matrix = np.array([[cosine, sine], [-sine, cosine]])
        frames.append(
            affine_transform(
                kelvin, matrix, 47.5 - matrix @ [47.5 + down, 47.5 + along], order=5, mode="nearest"
            )
        )
    return np.array(frames)


def dots(places):
    return sum(spot((96, 96), *place, 2) for place in places)


SCATTERED = dots([(15, 20), (18, 70), (45, 12), (40, 80), (75, 25), (80, 60), (62, 78), (35, 38)])
REGISTERED = {"register": "all", "start": 0}


@pytest.mark.parametrize("move", [(0, 0, 1), (14, -9, 0), (3, 20, -5)])
def test_registration_follows_turns_and_large_shifts_under_a_hot_spot(move):
    heating = 3e3 + 4e4 * spot((96, 96), 50, 48, 4)
    found, doubts = run(moving(SCATTERED, np.outer(np.arange(16) > 7, move), heating), **REGISTERED)
    assert error(found, heating) < 0.01
    assert doubts == []
    assert np.isnan(found[-1]).mean() == pytest.approx((abs(move[0]) + abs(move[1])) / 96, abs=0.06)


def test_registration_is_not_fooled_by_a_grid_and_says_when_it_is_lost():
    jump = np.outer(np.arange(6) > 2, (0, 12, 0))
    grid = dots([(row, column) for row in range(12, 90, 18) for column in range(12, 90, 18)])
    assert error(run(moving(grid, jump), **REGISTERED)[0], 3e3) < 0.01
    y, x = np.indices((96, 96))
    endless = [np.exp(-(((y % 18 - 9) ** 2 + ((x - by) % 18 - 9) ** 2) / 8)) for by in jump[:, 1]]
    with pytest.raises(IrfluxError, match=r"Frame 3 .* several moves fit"):
        run(293 - 2 * np.array(endless), **REGISTERED)
    with pytest.raises(IrfluxError, match=r"Frame 3 .* the model is lost"):
        run(moving(SCATTERED, 6 * jump), **REGISTERED)


def test_pixels_that_are_always_nan_are_the_mask():
    outside = np.indices((24, 28))[1] > 22
    kelvin = np.where(outside, np.nan, CLEAN)
    for repair in (None, True):
        np.testing.assert_allclose(run(kelvin, repair=repair)[0], run(CLEAN, mask=outside)[0], atol=1e-6)
    with pytest.warns(IrfluxWarning, match="120 pixels are NaN in every frame"):
        assert (np.isnan(irflux.heat_flux(kelvin[20:], "peek", 50, 1e-3)) == outside).all()
    kelvin[30, 3, 25] = 300
    with pytest.raises(IrfluxError, match="is NaN"):
        run(kelvin)


@pytest.mark.parametrize(
    ("cell", "first"), [("NaN", 0), ("", 0), ("OPEN", 0), ("-9999", 0), ("9.9e37", 30), ("", 40)]
)
def test_a_dead_gauge_is_left_out(cli, cell, first):
    rows = (
        f"{t:.2f},{cell if n >= first else 295},{kelvin}"
        for n, (t, kelvin) in enumerate(zip(TIMES, CLEAN[:, 0, 0], strict=True))
    )
    Path("in.csv").write_text("\n".join(["time (s),Flare (K),Nose (K)", *rows, ""]))
    done = cli("gauge in.csv out.csv --material peek")
    assert "left out: Flare" in done.err
    assert ("Nose: 5 kW/m2" in done.out, "Flare" in done.out) == (True, False)


@pytest.mark.parametrize(
    "keys",
    [
        {"ambient": 290},
        {"initial": 290},
        {"seed": 3},
        {"invert_mask": True},
        {"mask_edges": "open"},
        {"edges": "open", "method": "1d"},
        {"real_thickness": "5mm", "thickness": "5mm"},
        {"ignore_stamps": True},
        {"remove_jumps": True},
        {"time_unit": "s"},
        {"decimal": "comma"},
    ],
)
def test_a_key_with_no_effect_gets_a_notice(keys):
    said = [
        notice.text
        for notice in irflux.run_flux(CLEAN[:40], **KEYS | keys).notices
        if notice.code == "unused_key"
    ]
    assert [text.split("`")[1] for text in said] == [next(iter(keys))]


def test_a_steady_start_on_a_layered_cylinder_agrees_with_its_resistance():
    z, angle = np.meshgrid(np.arange(10) * 2e-3, np.arange(12) * 0.05, indexing="ij")
    normals = np.stack([np.cos(angle), np.sin(angle), 0 * z], axis=-1)
    surface, wall = (
        irflux.Surface(0.04 * normals + z[..., None] * [0, 0, 1], normals),
        Wall([Layer("peek", 2e-3)], 300),
    )
    keys = {"unit": "K", "fps": 5, "surface": surface, "wall": wall, "baseline": "steady", "ambient": 290}
    resistance = 0.04 * np.log(40 / 38) / 0.27 + 40 / 38 / 300
    np.testing.assert_allclose(
        irflux.run_flux(np.full((4, 10, 12), 300.0), **keys).data.heat_flux, 10 / resistance, rtol=0.003
    )


def test_a_logger_that_stalls_is_told_from_one_that_rounds():
    def gauge(kelvin):
        result = irflux.run_gauge(kelvin, unit="K", fps=50, material="peek")
        return result.data.heat_flux.values, [notice.code for notice in result.notices if notice.doubt]

    stalled = CLEAN[20:, 0, :2].copy()
    stalled[30:36] = stalled[29]
    found, doubts = gauge(stalled)
    assert (error(found, FLUX[0, :2]) < 0.02, doubts) == (True, ["repeated_frames"])
    assert gauge(np.round(noisy(295 + np.sqrt(np.arange(200_000) / 500), 0.1), 1))[1] == []


def test_a_long_gap_is_still_refused_where_the_rate_changes():
    times = np.r_[np.arange(30) / 50, 5 + np.arange(30) / 500]
    with pytest.raises(IrfluxError, match="There is a gap"):
        irflux.run_flux(timed(295 + np.sqrt(times), times), material="peek")


@pytest.mark.parametrize("fit", ["flux", "history"])
def test_h_after_a_drift_a_jump_and_a_change_of_rate(fit):
    from scipy.special import erfcx

    times = np.r_[np.arange(-40, 100) / 50, 2 + np.arange(100) / 200]
    kelvin = 450 - 155 * erfcx(60 * np.sqrt(times.clip(0) / (0.27 * 1300 * 1100))) + 0.8 * times
    frames = noisy(kelvin[:, None, None] + np.zeros((20, 20)))
    keys = {"material": "peek", "gas_temperature": 450, "start": 40, "baseline": "drift", "fit": fit}
    data = irflux.run_htc(timed(frames, times), **keys).data
    assert float(data.h.mean()) == pytest.approx(60, rel=0.005)
    data = irflux.run_htc(
        timed(frames + (times > 1)[:, None, None], times)[:140], remove_jumps=True, **keys
    ).data
    assert float(data.h.mean()) == pytest.approx(60, rel=0.005)
    assert float(data.h.std()) == pytest.approx(float(data.h_std.mean()), rel=0.2)


def test_registration_of_a_small_frame_whose_markers_are_near_its_edge():
    marks = sum(spot((20, 20), row, column, 1) for row in (3, 16) for column in (3, 15))
    heating = 3e3 + 6e3 * spot((20, 20), 10, 10, 2.5)
    kelvin = 295 - 4 * marks + rise(np.arange(20) / 50, heating)
    kelvin[8:] = np.roll(kelvin[8:], 1, axis=2)
    assert error(run(kelvin, start=0)[0], heating) > 0.5
    assert error(run(kelvin, **REGISTERED)[0][..., :-2], heating[:, :-2]) < 0.05
