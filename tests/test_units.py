import pytest

from irflux import IrfluxError, units


@pytest.mark.parametrize(
    ("read", "text", "value"),
    [
        (units.length, "1mm", 1e-3),
        (units.length, "120um", 120e-6),
        (units.length, "120 µm", 120e-6),
        (units.length, "1.2e-4 metres", 120e-6),
        (units.length, ".5in", 12.7e-3),
        (units.duration, "20ms", 0.02),
        (units.temperature, "20 °C", 293.15),
        (units.temperature, "212F", 373.15),
    ],
)
def test_quantities_are_read_in_si(read, text, value):
    assert read(text) == value


@pytest.mark.parametrize("text", ["1", "mm", "-1mm", "0mm", "1px", "1,5mm", "1e999m", "nanm", 0.001])
def test_a_length_is_never_guessed(text):
    with pytest.raises(IrfluxError):
        units.length(text)


def test_milliwatts_are_not_taken_for_megawatts():
    assert units.find_unit("MW m-2").scale == 1e6
    assert units.find_unit("mW/m2") is None
