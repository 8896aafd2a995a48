import time

import numpy as np
import pytest

from tests import fuzz


@pytest.mark.parametrize("name", fuzz.PARSERS)
def test_damaged_files_are_read_or_refused(name, tmp_path):
    outcomes = fuzz.fuzz(name, 50, tmp_path)
    assert len(outcomes) == 50 and not all(outcomes)


def spin(_):
    while time.process_time():
        pass


@pytest.mark.parametrize(
    ("read", "fault"),
    [
        (lambda _: [][0], IndexError),
        (lambda _: np.empty(fuzz.MOST_BYTES, "u2"), AssertionError),
        (spin, fuzz.Hung),
    ],
)
def test_a_traceback_an_outsized_array_and_a_hang_are_caught(read, fault, monkeypatch):
    monkeypatch.setattr(fuzz, "MOST_SECONDS", 0.2)
    with pytest.raises(fault):
        fuzz.survives(read, None)
