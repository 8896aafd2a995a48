"""What irflux 0.1 wrote still opens, and is still up to date."""

import shutil
from pathlib import Path

import pytest
import xarray

import irflux
from irflux.jobs.request import Request
from irflux.settings.commands import FluxSettings
from irflux.settings.run_file import load_settings
from tests.farm.conftest import threads_only  # noqa: F401
from tests.oracles import worst
from tests.released import LATE, write_inputs
from tests.stores import contents

STORES = Path(__file__).parent / "io/format-1"


@pytest.fixture(autouse=True)
def inputs(cli):
    write_inputs()


@pytest.mark.parametrize("store", sorted(STORES.iterdir()), ids=lambda path: path.stem)
def test_each_store_opens_as_a_result(store):
    result = irflux.open_result(store)
    xarray.testing.assert_identical(result.data, xarray.open_zarr(store))
    assert "Shape" in repr(result) and "--" not in repr(result)


RELEASED_CODES = {"frame_rate_too_low", "late_start", "fine_detail", "large_rise", "no_gpu"}


def test_an_old_stores_doubts_and_numbers_are_those_of_a_new_run(cli):
    cli(f"flux early.npy new.zarr {LATE}")
    old, new = irflux.open_result(STORES / "doubted.zarr"), irflux.open_result("new.zarr")
    assert list(old.notices) == [notice for notice in new.notices if notice.code in RELEASED_CODES]
    assert {"frame_rate_too_low", "late_start"} <= {notice.code for notice in old.notices if notice.doubt}
    assert worst(new.data.heat_flux.values, old.data.heat_flux.values) < 1e-5
    assert new.data.fingerprint == old.data.fingerprint


@pytest.mark.usefixtures("threads_only")
def test_a_finished_batch_is_skipped_and_keeps_its_doubts(cli):
    shutil.copytree(STORES / "doubted.zarr", "results/early.zarr")
    run = cli.run(f"batch early.npy --out results {LATE} --strict")
    assert (run.status, "1 skipped" in run.out, "late_start" in run.out) == (3, True, True)
    assert contents("results/early.zarr") == contents(STORES / "doubted.zarr")


def test_the_fingerprint_of_many_settings_is_unchanged(monkeypatch):
    def fingerprint(**flags):
        settings = load_settings(
            FluxSettings, Path("rich.toml"), {"strict": True, "backend": "numpy", **flags}
        )
        return Request("flux", Path("early.npy"), Path("out.zarr"), settings).fingerprint

    assert fingerprint()["files"] == ["6f8d91c64053ae69f682d5e650ea30a7", "80b93ff852a1c0742e77411da426c099"]
    monkeypatch.setattr("irflux.jobs.request.file_digests", lambda _: [])
    elsewhere = fingerprint(mask="/data/mask.npy", back_temperature="/data/back.csv")
    assert elsewhere["settings"] == "a65f0cd40b589517360af92e1cd5b4b2"
