"""The manual's examples run, and its tables agree with the code."""

import re
from pathlib import Path

import numpy as np
import xarray

from irflux.physics.materials import NOMINAL
from irflux.pipeline.settings import ALL_KEYS
from tests.camera_files import blackbody_counts
from tests.oracles import worst

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(name, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL))


def test_the_readmes_command_and_code_give_the_same_flux(cli, video):
    cli(re.search(r"^irflux (flux .*)", blocks("README.md", "sh"), re.MULTILINE)[1])
    exec(blocks("README.md", "python"), names := {})
    assert worst(names["stored"].values, names["q"]) < 1e-12


def test_the_python_page():
    exec(blocks("docs/python.md", "python"), names := {})
    assert worst(names["q"], names["applied"]) < 1e-9
    assert worst(names["flux"], names["applied"][-1]) < 1e-4


def test_the_run_file_page(cli, video):
    Path("run.toml").write_text(blocks("docs/run-file.md", "toml"))
    assert "120 um of k 0.15" in cli("flux video.npy out.zarr --config run.toml").out


def test_every_key_is_described():
    manual = "".join(map(page, (ROOT / "docs").glob("*.md")))
    assert [key for key in ALL_KEYS if f"`{key}`" not in manual] == []


def test_the_calibration_page(cli):
    stages, geometry = re.findall(r"```toml\n(.*?)```", page("docs/calibration.md"), re.DOTALL)
    np.save("counts.npy", np.full((3, 8, 12), blackbody_counts(293.15)))
    Path("stages.toml").write_text(stages)
    Path("geometry.toml").write_text(geometry)
    cli("ingest counts.npy kelvin.zarr --config stages.toml --fps 50")
    cli("ingest kelvin.zarr flat.zarr --config geometry.toml")
    flat = xarray.open_zarr("flat.zarr").temperature.values
    assert flat.shape == (3, 5, 9)
    assert np.abs(flat - 293.15).max() < 0.01


def test_the_fem_page(cli, video):
    Path("run.toml").write_text(blocks("docs/fem.md", "toml"))
    assert "k 42.64 to 94.85" in cli("flux video.npy out.zarr --config run.toml --unit K --fps 50").out


def test_the_gauges_page(cli):
    body, lifetimes = re.findall(r"```toml\n(.*?)```", page("docs/gauges.md"), re.DOTALL)
    gauge, phosphor = re.findall(r"^irflux (.*)", blocks("docs/gauges.md", "sh"), re.MULTILINE)
    t = np.arange(200) / 1e4
    np.savetxt("run.csv", np.c_[t, 20 + np.sqrt(np.maximum(t - 0.005, 0))], header="t/s a/C")
    np.savetxt("decays.csv", np.c_[t, np.exp(-t / 2.4e-3)], header="t/s a/V")
    Path("body.toml").write_text(body)
    Path("phosphor.toml").write_text(lifetimes)
    assert "a: 1.511 kW/m2" in cli(gauge).out
    assert "sphere of macor" in cli("gauge run.csv tip.csv --config body.toml").out
    assert "temperature (K) 300 " in cli(phosphor).out


def test_the_pages_on_noise_and_h(cli, video):
    lines = re.findall(
        r"^irflux (.*)", blocks("docs/noise.md", "sh") + blocks("docs/htc.md", "sh"), re.MULTILINE
    )
    flux, plan, htc = (cli(line).out for line in lines)
    assert ("heat_flux_std" in flux, "67.0%" in plan, "W/m2/K" in htc) == (True, True, True)
    Path("run.toml").write_text(blocks("docs/run-file.md", "toml") + blocks("docs/noise.md", "toml"))
    assert "from thickness of layer 1" in cli("flux video.npy budget.zarr --config run.toml").out


def test_the_materials_page():
    for name, solid in NOMINAL.items():
        assert f"| `{name}` | {solid.k:g} | {solid.rho:g} | {solid.c:g} |" in page("docs/materials.md")
