"""The card's benchmark runs. Its figures are not looked at."""

import runpy
from pathlib import Path

import pytest

BENCH = Path(__file__).parents[2] / "bench"


@pytest.fixture
def main(monkeypatch):
    monkeypatch.syspath_prepend(BENCH)
    return runpy.run_path(str(BENCH / "gpu.py"))["main"]


def test_it_gives_a_row_for_each_method_and_job(cupy, main, capsys):
    main(["--shape", "30", "8", "12", "--rounds", "1"])
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line.endswith("%")]
    assert [(row[0], len(row)) for row in rows[:3]] == [("1d", 7), ("spectral", 7), ("pixel", 7)]
    assert [row[0] for row in rows[3:]] == ["plain", "smoothed,", "open"]


def test_it_gives_no_figure_without_a_card(main, capsys):
    assert main([]) == 0
    assert capsys.readouterr().out.startswith("Nothing was measured.")
