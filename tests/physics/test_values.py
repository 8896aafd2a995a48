"""Every wall is a frozen value."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

from irflux import Box, Curved, Cylinder, Layer, Material, Sphere, ThinSkin, Wall, heat_flux

WALLS = {
    "material": lambda n: Material(k={273: 0.2, 500: 0.2 * n}, rho=1300, c=1100),
    "wall": lambda n: Wall([Layer("peek", 1e-3)], back_temperature=n * np.arange(293.0, 298)),
    "skin": lambda n: ThinSkin("steel", 1e-4, back_h=n),
    "curved": lambda n: Curved("peek", [0.01, 0.01 * n], "sphere"),
    "sphere": lambda n: Sphere("macor", 2e-3, "hypersonic" if n == 1 else "incompressible"),
    "cylinder": lambda n: Cylinder("macor", 2e-3, "hypersonic", point=0.1 * n),
    "disc": lambda n: Cylinder("macor", 2e-3, "front", length=n * 1e-3),
    "box": lambda n: Box("steel", (4e-3, 4e-3, n * 1e-3), "front"),
}


@pytest.mark.parametrize("kind", WALLS)
def test_it_compares_hashes_pickles_and_cannot_be_changed(kind):
    wall, kelvin = WALLS[kind](1), 293 + np.arange(10.0).reshape(5, 2)
    unpickled = pickle.loads(pickle.dumps(wall))
    assert len({wall, WALLS[kind](1), copy.deepcopy(wall), unpickled}) == 1
    assert wall != WALLS[kind](2)
    np.testing.assert_array_equal(heat_flux(kelvin, unpickled, 50), heat_flux(kelvin, wall, 50))
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(wall, dataclasses.fields(wall)[0].name, None)


def test_a_map_of_radii_is_its_own_and_read_only():
    radii = np.ones(3)
    wall = pickle.loads(pickle.dumps(Curved("peek", radii, "sphere")))
    radii[0] = 2
    with pytest.raises(ValueError, match="read-only"):
        wall.radius[0] = 2
    assert wall == Curved("peek", np.ones(3), "sphere")
