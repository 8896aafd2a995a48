"""What a wall's curvature does through its depth, to first order.

With H the mean curvature, L minus the Laplacian along the surface and L2 the same weighted by the curvature
in each direction, the flux is q = Y(s, L) T + H P(s, L) T + L2 Q(s, L) T. Y is the flat wall's admittance,
and

    P = -2 ∫ z (k u'² + (ρc s + k_lateral κ²) u²) dz        Q = 2 ∫ z k_lateral u² dz

where u(z) is the flat wall's profile through its depth. By parts, P = Σ k (u² at the bottom - u² at the
top) over the layers; the term of the back cancels with the change in its area. A half space has P = -k.
"""

import numpy as np

from irflux.physics.walls import Wall

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_THIN = 1.0  # |γ L| below which the closed form of the integral loses digits


def curvature_terms(wall: Wall, s: np.ndarray, kappa: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P, in W/m/K, and Q, in W m/K. `s` and `kappa` broadcast against each other."""
    admittances = wall.admittances(s, kappa)
    top = 1 / (1 + admittances[0] / wall.surface_h) if wall.surface_h else np.ones_like(admittances[0])
    p, q, depth = np.zeros_like(top), np.zeros_like(top), 0.0
    for layer, behind in zip(wall.layers, admittances[1:], strict=True):
        solid, thickness = layer.material, layer.thickness
        gamma = np.sqrt((s + solid.lateral_diffusivity * kappa**2) / solid.diffusivity)
        if thickness is None:
            bottom, moment = np.zeros_like(top), top**2 * (depth + 1 / (2 * gamma)) / (2 * gamma)
        else:
            own, fade = solid.conductivity * gamma, np.exp(-gamma * thickness)
            held = np.isinf(behind).all()
            bottom = (
                0 * top
                if held
                else 2 * top * fade / (1 + fade**2 - behind / own * np.expm1(-2 * gamma * thickness))
            )
            moment = _moment(top, bottom, gamma * thickness, depth / thickness) * thickness**2
            depth += thickness
        p += solid.conductivity * (bottom**2 - top**2)
        q += 2 * solid.lateral_diffusivity * solid.heat_capacity * moment
        top = bottom
    return p, q


def _moment(top: np.ndarray, bottom: np.ndarray, x: np.ndarray, start: float) -> np.ndarray:
    """∫ (start + ζ) u² dζ from 0 to 1, for u = a exp(-x ζ) + b exp(-x (1 - ζ)) with these end values."""
    fade, rest = np.exp(-x), -np.expm1(-2 * x)
    a, b = (top - bottom * fade) / rest, (bottom - top * fade) / rest
    plain = rest / (2 * x)
    weighted = (plain - fade**2) / (2 * x)
    closed = (
        a**2 * (start * plain + weighted)
        + b**2 * ((start + 1) * plain - weighted)
        + a * b * fade * (2 * start + 1)
    )
    thin = np.abs(x) < _THIN
    small, places = np.where(thin, x, 1)[..., None], (_NODES + 1) / 2
    u = (
        top[..., None] * np.sinh(small * (1 - places)) + bottom[..., None] * np.sinh(small * places)
    ) / np.sinh(small)
    return np.where(thin, u**2 @ ((start + places) * _WEIGHTS / 2), closed)
