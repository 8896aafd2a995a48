"""All that may stand where a wall does."""

from irflux.errors import IrfluxError
from irflux.physics.bodies.base import Body
from irflux.physics.curved import Curved
from irflux.physics.materials import Material
from irflux.physics.skins import ThinSkin
from irflux.physics.walls import Layer, Wall

Substrate = Wall | ThinSkin | Body  # each has `layers` and an `impedance`
WallLike = Substrate | Curved | Material | str


def as_substrate(wall: WallLike) -> Substrate:
    """A material stands for a half space. So does a `Curved` wall, whose correction is made apart."""
    if isinstance(wall, Wall | ThinSkin | Body):
        return wall
    if isinstance(wall, Curved | Material | str):
        return Wall([Layer(wall.material if isinstance(wall, Curved) else wall)])
    raise IrfluxError(f"The wall is {wall!r}. Give a Wall, a body, a Material or a built-in material's name.")


def nonlinear_part(wall: Substrate) -> str | None:
    """What keeps the wall from being a filter, if anything does."""
    if any(layer.material.varies for layer in wall.layers):
        return "properties that vary with temperature"
    if isinstance(wall, ThinSkin) and wall.radiates:
        return "radiation"
    if isinstance(wall, Wall) and wall.back_temperature is not None:
        return "a measured back temperature"
    return None
