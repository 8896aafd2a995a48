"""Models that have a closed form. The axis of each is z, and lengths are in metres."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from irflux.notices import Notice


class Model(ABC):
    @property
    def size(self) -> float | None:
        """The longest side of the box around it, in metres, where the user has not stated that."""
        return None

    @abstractmethod
    def cast(self, origin: np.ndarray, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For unit rays, (n, 3): how far each goes before it first meets the model, and the normal there.

        Both are NaN for a ray that misses. The normal points out of the model.
        """

    def see(self, origin: np.ndarray, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[Notice]]:
        """`cast` for all of a camera's rays, and what had to be repaired."""
        return *self.cast(origin, rays), []


@dataclass(frozen=True)
class PlaneModel(Model):
    """z = 0. Its outside is the side that the camera is on."""

    def cast(self, origin: np.ndarray, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distance = _to_level(origin, rays, 0.0)
        return distance, distance[:, None] * 0 + [0, 0, math.copysign(1, origin[2])]


@dataclass(frozen=True)
class _Quadric(Model):
    """x² + y² + slope z² = radius², from z = low to high. Where those are finite, it is closed by discs."""

    slope: float
    radius: float
    low: float = -math.inf
    high: float = math.inf

    def cast(self, origin: np.ndarray, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scale = np.array([1, 1, self.slope])
        a, b, c = rays**2 @ scale, rays @ (scale * origin), origin**2 @ scale - self.radius**2
        hits = []
        with np.errstate(invalid="ignore", divide="ignore"):
            for sign in (-1, 1):
                distance = (-b + sign * np.sqrt(b**2 - a * c)) / a
                points = origin + distance[:, None] * rays
                hits.append(
                    (distance, (self.low <= points[:, 2]) & (points[:, 2] <= self.high), points * scale)
                )
            for level, outward in ((self.low, -1.0), (self.high, 1.0)):
                if math.isfinite(level):
                    distance = _to_level(origin, rays, level)
                    within = (origin + distance[:, None] * rays) ** 2 @ scale <= self.radius**2
                    hits.append((distance, within, np.broadcast_to([0, 0, outward], rays.shape)))
            distances = np.array(
                [np.where(valid & (distance > 0), distance, np.inf) for distance, valid, _ in hits]
            )
            first, each = distances.argmin(axis=0), np.arange(len(rays))
            nearest = np.where(np.isfinite(distances[first, each]), distances[first, each], np.nan)
            normals = np.array([normal for *_, normal in hits])[first, each] + 0 * nearest[:, None]
            return nearest, normals / np.linalg.norm(normals, axis=1, keepdims=True)


def sphere(radius: float) -> Model:
    """Around the origin."""
    return _Quadric(1.0, radius)


def cylinder(radius: float, length: float | None) -> Model:
    """From z = 0 to `length`, or endless."""
    return _Quadric(0.0, radius) if length is None else _Quadric(0.0, radius, 0.0, length)


def cone(half_angle: float, length: float | None) -> Model:
    """With its tip at the origin, and its base at z = `length`."""
    return _Quadric(-(math.tan(half_angle) ** 2), 0.0, 0.0, length or math.inf)


def _to_level(origin: np.ndarray, rays: np.ndarray, z: float) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        distance = (z - origin[2]) / rays[:, 2]
    return np.where((distance > 0) & (distance < np.inf), distance, np.nan)
