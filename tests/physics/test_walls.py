import math

import pytest

from irflux import IrfluxError, Layer, Material, Wall
from irflux.physics.walls import lateral_reach


@pytest.mark.parametrize(
    "name",
    [
        "Mylar",
        "PVC",
        "nylon 6",
        "Macor",
        "fused silica",
        "Kapton",
        "PMMA",
        "aluminium",
        "aluminum",
        "Al 6061",
        "steel",
        "stainless_steel",
        "graphite",
    ],
)
def test_built_in_materials_are_found_however_they_are_spelled(name):
    assert 5e-8 < Layer(name).material.diffusivity < 2e-4


def test_peek_is_the_papers():
    assert Layer("PEEK").material == Material(k=0.27, rho=1300, c=1100)


@pytest.mark.parametrize("name", ["k", "rho", "c", "k_lateral"])
@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf, "1", True])
def test_a_property_must_be_a_positive_number(name, value):
    with pytest.raises(IrfluxError, match=f"^{name} is"):
        Material(**{"k": 1, "rho": 1, "c": 1, name: value})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Layer("peak"), "Did you mean 'peek'"),
        (lambda: Layer("peek", -1e-3), "thickness"),
        (lambda: Wall([]), "list of layers"),
        (lambda: Wall(["peek"]), "list of layers"),
        (lambda: Wall([Layer("peek"), Layer("steel")]), "Layer 1 has no thickness"),
        (lambda: Wall([Layer("peek")], back_h=5), "no back"),
        (lambda: Wall([Layer("peek", 1e-3)], back_h=-5), "back_h"),
        (lambda: Wall([Layer("peek")], surface_h=0), "surface_h"),
    ],
)
def test_an_impossible_wall_is_refused(build, message):
    with pytest.raises(IrfluxError, match=message):
        build()


def test_the_edge_band_follows_the_fastest_layer_that_heat_reaches():
    def reach(thickness):
        return lateral_reach([Layer("peek", thickness), Layer("al6061")], 1.0)

    assert reach(20e-3) == pytest.approx(2 * math.sqrt(0.27 / 1300 / 1100))
    assert reach(50e-6) == pytest.approx(2 * math.sqrt(167 / 2700 / 896))
