import itertools
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from nptdms import ChannelObject, TdmsWriter

import irflux
from irflux import IrfluxError
from irflux.io.loggers.channels import read_channels
from irflux.io.recording import ReadOptions
from tests import logger_files as made
from tests.logger_files import CELSIUS, TIMES

pytestmark = pytest.mark.usefixtures("cli")

FLUX = irflux.heat_flux(CELSIUS[:, None] + 273.15, "macor", 100, method="1d")[:, 0]


def run(text, encoding="utf-8", **keys):
    if text is not None:
        Path("in").write_text(text, encoding)
    return irflux.run_gauge("in", material="macor", **keys)


def check(result, names=("Nose", "Flare"), times=TIMES):
    assert tuple(result.data.channel.values) == names
    np.testing.assert_allclose(result.data.time, times, atol=1e-9)
    np.testing.assert_allclose(result.data.heat_flux, FLUX[: len(times), : len(names)], atol=2)
    return [notice.code for notice in result.notices]


@pytest.mark.parametrize(
    ("x_columns", "segments", "restarts"), [*itertools.product(["No", "One", "Multi"], [1, 4], [False, True])]
)
def test_lvm_runs_with_no_keys(x_columns, segments, restarts):
    assert check(run(made.lvm(x_columns, segments, restarts))) == []


@pytest.mark.parametrize("spelling", [{"decimal": ","}, {"separator": ","}])
def test_lvm_says_how_it_is_spelled(spelling):
    check(run(made.lvm(**spelling), "cp1252"))


@pytest.mark.parametrize("restarts", [False, True])
def test_a_pause_between_segments_is_not_closed_up(restarts):
    with pytest.raises(IrfluxError, match=r"gap of 2\.01 s"):
        run(made.lvm(segments=2, restarts=restarts, pause=2.0))


def test_lvm_that_is_cut_off_or_has_no_real_rate():
    assert check(run(made.lvm()[:-4]), times=TIMES[:-1]) == ["cut_off"]
    single = made.lvm().replace("\t40\t40", "\t1\t1").replace("\t0.01\t0.01", "\t1.0\t1.0")
    with pytest.raises(IrfluxError, match="`fps`"):
        run(single)
    check(run(single, fps=100))


def test_labviews_own_files(shared_data):
    found = read_channels(shared_data / "gauges/short.lvm", ReadOptions(), names=["Excitation", "Response"])
    assert found.values[[0, 1], [0, 1]].tolist() == [0.914018, 1.208403]
    np.testing.assert_allclose(found.stamps.times, 3.90625e-5 * np.arange(10))
    found = read_channels(shared_data / "gauges/with_comments.lvm", ReadOptions(), quantity="temperature")
    assert (found.headings[0].name, found.values[1].tolist(), found.stamps.times[1]) == (
        "Temperatura",
        [5.310735],
        0.328878,
    )


def test_toa5_and_a_scanner_give_only_their_temperatures():
    for text, left_out in [
        (made.TOA5, "RECORD (RN), BattV (Volts), Nose_Std"),
        (made.SCANNER, "Scan, Alarm 101"),
    ]:
        assert check(result := run(text, "utf-16")) == ["left_out"]
        assert left_out in result.notices[0].text
    check(run(made.SCANNER, channels="101"), names=("Nose",))


@pytest.mark.parametrize("name", made.SCOPES)
@pytest.mark.parametrize("spelling", [{}, {ord(","): ";", ord("."): ","}], ids=["point", "comma"])
def test_a_scope_needs_only_the_films_sensitivity(name, spelling):
    names = {"k": ("1", "2"), "i": ("Channel 1", "Channel 2")}.get(name[0], ("CH1", "CH2"))
    assert check(run(made.SCOPES[name].translate(spelling), sensitivity=1e-3), names, made.EARLY) == []


def test_a_spectrum_and_a_file_of_pressures_are_refused():
    with pytest.raises(IrfluxError, match="'Hz', and not a time"):
        run(made.SCOPES["tektronix"].replace("Units,s", "Units,Hz"), sensitivity=1e-3)
    with pytest.raises(IrfluxError, match=r"No column is a gauge's channel: P \(kPa\)"):
        run("t (s),P (kPa)\n" + made.rows("{},{}", TIMES, CELSIUS[:, 0]), unit="K")


def tdms(parts=1, timed=False, **more):
    waveform = {} if timed else {"wf_increment": 0.01, "wf_start_offset": 0.0, "wf_samples": 10}
    with TdmsWriter("in") as writer:
        for part in np.split(np.arange(40), parts):
            channels = [
                ChannelObject("Run", name, CELSIUS[part, n], {"unit_string": "deg C", **waveform})
                for n, name in enumerate(["Nose", "Flare"])
            ]
            if timed:
                dates = np.datetime64("2026-01-05T10:00", "us") + 10_000 * part
                channels.append(ChannelObject("Run", "Stamp", dates))
            writer.write_segment([*channels, *more.values()])


@pytest.mark.parametrize("timed", [False, True])
def test_tdms_runs_with_no_keys(timed):
    tdms(
        4,
        timed,
        other=ChannelObject(
            "Slow",
            "P0",
            np.ones(3),
            {"unit_string": "bar", "wf_increment": 2.0} if not timed else {"unit_string": "bar"},
        ),
    )
    result = run(None)
    np.testing.assert_allclose(result.data.time, TIMES, atol=2e-6)
    np.testing.assert_allclose(result.data.heat_flux, FLUX, atol=2)
    assert "P0 (bar)" in result.notices[0].text


def test_tdms_with_two_clocks_cut_off_or_with_no_library(monkeypatch, capfd):
    tdms(other=ChannelObject("Slow", "Back", CELSIUS[:, 0], {"unit_string": "C", "wf_increment": 2.0}))
    with pytest.raises(IrfluxError, match="not sampled at the same times"):
        run(None)
    check(run(None, channels="Run/Nose,Flare"))
    tdms(4)
    Path("in").write_bytes(Path("in").read_bytes()[:-16])
    assert check(run(None), times=TIMES[:38]) == ["cut_off"]
    assert not capfd.readouterr().err
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(IrfluxError, match="extra tdms"):
        run(None)


def test_a_workbook_with_a_sheet_of_notes():
    book = openpyxl.Workbook()
    book.active.append(["Run", 12])
    sheet = book.create_sheet("Data")
    for row in [["time (s)", "Nose (C)", "Flare (C)"], *np.c_[TIMES, CELSIUS].tolist()]:
        sheet.append(row)
    book.save("in")
    assert check(result := run(None)) == ["left_out"]
    assert "'Data'" in result.notices[0].text
