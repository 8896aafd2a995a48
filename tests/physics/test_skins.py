import numpy as np
import pytest
from scipy.integrate import solve_ivp

from irflux import IrfluxError, Material, ThinSkin, heat_flux, surface_temperature
from tests.oracles import worst

SIGMA = 5.670374419e-8
STEEL = Material(k=17, rho=7900, c=460)
X = 1e-3 * (np.arange(40) + 0.5)
FLUX = 3e4 * np.exp(-(((X - 0.02) / 5e-3) ** 2)) * (np.arange(21) > 0)[:, None]


def foil(skin, initial, fps):
    """By the method of lines, on a grid that is five times as fine."""
    x, solid = 2e-4 * (np.arange(200) + 0.5), skin.material
    around = initial if skin.surroundings is None else skin.surroundings

    def rate(t, kelvin):
        k, c = (
            np.interp(kelvin, list(p), list(p.values())) if solid.varies else p + 0 * x
            for p in (solid.k, solid.c)
        )
        along = np.pad(-(k[1:] + k[:-1]) / 2 * np.diff(kelvin) / 2e-4, 1)
        lost = skin.back_h * (kelvin - around) + (skin.emissivity + skin.back_emissivity) * SIGMA * (
            kelvin**4 - around**4
        )
        gained = 3e4 * np.exp(-(((x - 0.02) / 5e-3) ** 2)) + skin.heating - lost
        return (gained / skin.thickness - np.diff(along) / 2e-4) / (solid.rho * c)

    times = np.arange(21) / fps
    options = {"rtol": 1e-8, "atol": 1e-7, "lband": 1, "uband": 1}
    return solve_ivp(rate, (0, times[-1]), initial + 0 * x, "LSODA", times, **options).y.T[:, 2::5]


SKINS = {
    "calorimeter": ThinSkin(STEEL, 2e-4),
    "cooled": ThinSkin(STEEL, 2e-5, back_h=300),
    "warm at first": ThinSkin(STEEL, 1e-4, back_h=30, surroundings=280),
    "radiating": ThinSkin(STEEL, 5e-5, emissivity=0.9, back_emissivity=0.3),
    "heated foil": ThinSkin(STEEL, 5e-5, back_h=8, emissivity=0.95, surroundings=290, heating=4e3),
    "tables": ThinSkin(Material({273: 14, 1273: 28}, 7900, {273: 450, 1273: 650}), 1e-4, back_h=20),
}


@pytest.mark.parametrize("fps", [2, 400])
@pytest.mark.parametrize("name", SKINS)
def test_a_spot_on_a_skin_against_the_method_of_lines(name, fps, backend):
    kelvin = foil(SKINS[name], 320.0, fps)
    assert worst(heat_flux(kelvin, SKINS[name], fps, 1e-3, backend=backend), FLUX) < 3e-3
    assert (
        worst(
            surface_temperature(FLUX, SKINS[name], fps, 1e-3, initial=320, backend=backend) - 320,
            kelvin - 320,
        )
        < 3e-3
    )


def test_a_steady_heated_foil_has_the_textbook_balance():
    wave = 2 * np.pi / 0.04
    kelvin = 330 + 10 * np.cos(wave * X)
    skin = ThinSkin(STEEL, 5e-5, back_h=5, emissivity=0.9, surroundings=295, heating=2e3)
    spread = 17 * 5e-5 * wave**2 * (kelvin - 330)
    expected = -2e3 + 5 * (kelvin - 295) + 0.9 * SIGMA * (kelvin**4 - 295.0**4) + spread
    assert worst(heat_flux(np.array([kelvin] * 3), skin, 1, 1e-3)[1:], expected) < 1e-5


@pytest.mark.parametrize("scheme", ["impulse", "cook-felderman"])
def test_a_calorimeter_gives_its_slope(scheme):
    kelvin = 300 + np.random.default_rng(0).normal(size=500).cumsum()
    expected = np.r_[0, np.diff(kelvin)] * 100 * 7900 * 460 * 2e-4
    assert worst(heat_flux(kelvin, SKINS["calorimeter"], 100, scheme=scheme), expected) < 1e-5


def test_what_is_not_covered_is_refused_by_name():
    with pytest.raises(IrfluxError, match="spectral method does not cover radiation"):
        heat_flux(300 + FLUX, SKINS["radiating"], 5, 1e-3, method="spectral")
    with pytest.raises(IrfluxError, match="linear scheme does not cover a thin skin"):
        heat_flux(300 + FLUX, SKINS["cooled"], 5, scheme="linear")
    with pytest.raises(IrfluxError, match="temperature of its surroundings"):
        ThinSkin(STEEL, 1e-4, back_h=5, heating=1e3)
