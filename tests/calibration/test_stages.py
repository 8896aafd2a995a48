"""Counts that were made from known temperatures come back as those."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray

from irflux import heat_flux
from tests import camera_files as made
from tests.oracles import worst

RANDOM = np.random.default_rng(0)
KELVIN = 300 + np.sqrt(np.arange(20))[:, None, None] * RANDOM.uniform(5, 12, (6, 8))
TIMES = 0.02 * np.arange(20)
HALF_A_COUNT = 0.007  # K


def ingested(cli, counts, run_file, flags=""):
    np.save("counts.npy", counts)
    Path("run.toml").write_text(f"fps = 50\n{run_file}")
    cli(f"ingest counts.npy out.zarr --config run.toml --overwrite {flags}")
    return xarray.open_zarr("out.zarr").temperature.values


def seen(emissivity=0.95, reflected=293.15, air=293.15, tau=1.0, window=1.0, glass=293.15):
    """What reaches the camera, followed from the surface outward."""
    signal = emissivity * made.blackbody_counts(KELVIN) + (1 - emissivity) * made.blackbody_counts(reflected)
    signal = tau * signal + (1 - tau) * made.blackbody_counts(air)
    return window * signal + (1 - window) * made.blackbody_counts(glass)


def test_a_seq_goes_straight_to_flux_or_by_way_of_its_counts(cli):
    Path("a.seq").write_bytes(made.seq(seen().round(), TIMES))
    assert "Notice" not in cli("flux a.seq q.zarr --material peek --pixel-size 1mm --start 0").err
    direct = xarray.open_zarr("q.zarr").heat_flux.values
    assert worst(direct, heat_flux(KELVIN, "peek", 50, 1e-3)) < 2e-3
    cli("ingest a.seq counts.zarr --raw")
    np.testing.assert_array_equal(
        xarray.open_zarr("counts.zarr").counts, seen().round().astype("u2"), strict=True
    )
    cli("flux counts.zarr later.zarr --material peek --pixel-size 1mm")
    assert worst(xarray.open_zarr("later.zarr").heat_flux.values, direct) < 1e-6


def test_the_scene_in_the_file_can_be_changed(cli):
    emissivity = RANDOM.uniform(0.7, 0.98, (6, 8))
    np.savetxt("emissivity.csv", emissivity, delimiter=",")
    # At 10 C and 80%, the air holds 7.4 g/m³ of water, and 4 m of it passes this much.
    root = np.sqrt(0.8 * np.exp(1.5587 + 0.6939 - 0.027816 + 0.00068455))
    tau = 1.9 * np.exp(-2 * (0.006569 - 0.002276 * root)) - 0.9 * np.exp(-2 * (0.01262 - 0.00667 * root))
    Path("a.seq").write_bytes(made.seq(seen(emissivity, 350, 283.15, tau, 0.8, 310).round(), TIMES))
    cli(
        "ingest a.seq out.zarr --emissivity emissivity.csv --reflected 350K --air 10C --humidity 0.8 "
        "--distance 4m --window-transmission 0.8 --window-temperature 310K --roi 1:,2:"
    )
    np.testing.assert_allclose(xarray.open_zarr("out.zarr").temperature, KELVIN[:, 1:, 2:], atol=HALF_A_COUNT)


@pytest.mark.parametrize("by_way_of_counts", [False, True])
def test_a_calibration_that_changes_in_mid_recording_is_followed(cli, by_way_of_counts):
    data = made.seq(seen().round()[:9], TIMES[:9]) + made.seq(
        seen(0.8).round()[9:], TIMES[9:], emissivity=0.8
    )
    Path("a.seq").write_bytes(data)
    cli("ingest a.seq counts.zarr --raw --start 3")
    cli("ingest counts.zarr out.zarr" if by_way_of_counts else "ingest a.seq out.zarr --start 3")
    np.testing.assert_allclose(xarray.open_zarr("out.zarr").temperature, KELVIN[3:], atol=HALF_A_COUNT)


def test_scale_and_offset(cli):
    counts = (KELVIN - 273.15 + 100) / 0.1
    assert worst(ingested(cli, counts, "", "--scale 0.1 --offset -100 --unit C"), KELVIN) < 1e-12
    stage = '[[calibration]]\nkind = "linear"\nscale = 0.1\noffset = -100\nunit = "C"'
    assert worst(ingested(cli, counts, stage), KELVIN) < 1e-12


def test_polynomial(cli):
    counts = np.sqrt((KELVIN - 280) / 2e-6)
    stage = '[[calibration]]\nkind = "polynomial"\ncoefficients = [280, 0, 2e-6]\nunit = "K"'
    assert worst(ingested(cli, counts, stage), KELVIN) < 1e-12


def test_a_table_from_a_file_beside_the_run_file(cli):
    Path("set-up").mkdir()
    celsius = np.arange(20.0, 90.0, 0.5)
    lines = (f"{made.blackbody_counts(c + 273.15):.3f};{c}\n".replace(".", ",") for c in celsius)
    Path("set-up/curve.csv").write_text("Signal;T (°C)\n" + "".join(lines), encoding="cp1252")
    Path("set-up/run.toml").write_text(
        'fps = 50\n[[calibration]]\nkind = "table"\nfile = "curve.csv"\nunit = "C"'
    )
    np.save("counts.npy", made.blackbody_counts(KELVIN))
    cli("ingest counts.npy out.zarr --config set-up/run.toml")
    np.testing.assert_allclose(xarray.open_zarr("out.zarr").temperature, KELVIN, atol=1e-3)
    np.save("counts.npy", made.blackbody_counts(KELVIN + 30))
    cli.refuses("ingest counts.npy hot.zarr --config set-up/run.toml", "outside the calibration")


def test_two_point_correction_then_a_planck_fit(cli):
    gain, offset = RANDOM.uniform(0.8, 1.2, (6, 8)), RANDOM.uniform(-300, 300, (6, 8))
    cold, hot, *references = (
        gain * made.blackbody_counts(t) + offset for t in (290, 360, 295, 320, 340, 365)
    )
    np.save("cold.npy", cold)
    np.save("hot.npy", [hot - 1, hot + 1])
    corrected = [
        np.median(cold) + ((r - cold) / (hot - cold))[0, 0] * np.median(hot - cold) for r in references
    ]
    points = json.dumps(list(zip(corrected, (295, 320, 340, 365), strict=True)))
    run_file = f"""
        emissivity = 0.9
        reflected = "20C"
        [[calibration]]
        kind = "two-point"
        cold = "cold.npy"
        hot = "hot.npy"
        [[calibration]]
        kind = "planck"
        points = {points}
        unit = "K"
    """
    np.testing.assert_allclose(ingested(cli, gain * seen(0.9) + offset, run_file), KELVIN, atol=1e-4)


@pytest.mark.parametrize("reference", ["", 'reference = "off.npy"'])
def test_paint_is_freed_of_its_lighting(cli, reference):
    intensity = 100 + RANDOM.uniform(500, 4000, (6, 8)) * (1 - (KELVIN - 300) / 120)
    np.save("off.npy", intensity[0])
    run_file = f"""
        [[calibration]]
        kind = "tsp"
        dark = 100
        {reference}
        [[calibration]]
        kind = "polynomial"
        coefficients = [420, -120]
        unit = "K"
    """
    assert worst(ingested(cli, intensity, run_file), KELVIN) < 1e-12


@pytest.mark.parametrize(
    ("run_file", "message"),
    [
        ("", "counts, not temperatures"),
        ('unit = "K"', "states its unit as counts"),
        ("scale = 0.04", "--unit"),
        ('calibration = ["tsp"]', "counts, not temperatures"),
        ('calibration = ["flir"]', "no FLIR calibration"),
        ('calibration = ["plank"]', "Did you mean 'planck'"),
        ('calibration = [{kind = "linear", scale = 0.04}]', "linear: unit: This is missing"),
        ('calibration = [{kind = "linear", scal = 0.04, unit = "K"}]', "Did you mean 'scale'"),
        (
            'calibration = [{kind = "linear", unit = "K"}, {kind = "linear", unit = "K"}]',
            "follows one that gives",
        ),
        ('calibration = [{kind = "table", points = [[1, 5], [2, 7], [3, 6]], unit = "C"}]', "turns back"),
        ('calibration = [{kind = "table", file = "absent.csv", unit = "C"}]', "absent.csv"),
        ('calibration = [{kind = "planck", points = [[3, 5], [2, 7], [1, 9]], unit = "C"}]', "Planck's law"),
        (
            'calibration = [{kind = "planck", points = [[1e4, 9], [2e4, 60], [3e4, 94]], unit = "C"}]',
            "--emissivity",
        ),
        ('scale = 0.04\nunit = "K"\nemissivity = 0.9', "--emissivity has no effect"),
        ("emissivity = 95", "up to 1"),
        ('emissivity = "0,9"', "decimal point"),
    ],
)
def test_counts_never_reach_the_engine_without_a_sound_calibration(cli, run_file, message):
    Path("a.ptw").write_bytes(made.ptw(KELVIN * 25, TIMES))
    Path("run.toml").write_text(run_file)
    cli.refuses("flux a.ptw out.zarr --material peek --config run.toml", message)
