"""A curved model as it looks from any direction, as the pixel that each dot of an image shows."""

import numpy as np

from irflux.results.model_pictures import facing
from irflux.results.thinning import bin_starts
from irflux.surfaces.chart import quadrilaterals

_MOST_CELLS = 40_000
_SHIFT = 4  # bits of a dot's fraction


class TurnedModel:
    """The angles are in degrees, from the view that faces the surface.

    Attributes:
        across, up: the image's outer edges, in mm.
        pixels: (rows, columns), each dot's flat index in a frame, or -1. Row 0 is at the top.
    """

    def __init__(self, points: np.ndarray, turn: float, tilt: float, size: tuple[int, int]) -> None:
        import cv2

        step = int(np.sqrt(np.isfinite(points[..., 0]).sum() / _MOST_CELLS)) + 1
        kept = np.ix_(*(bin_starts(n, -(-n // step)) for n in points.shape[:2]))
        cells = (
            np.arange(points[..., 0].size)
            .reshape(points.shape[:2])[kept]
            .ravel()[quadrilaterals(points[kept])]
        )
        flat = 1e3 * (points - np.nanmean(points, axis=(0, 1))).reshape(-1, 3)
        right, up, front = facing(flat[cells])
        turn, tilt = np.radians([turn, tilt])
        right, front = (
            right * np.cos(turn) - front * np.sin(turn),
            front * np.cos(turn) + right * np.sin(turn),
        )
        up, front = up * np.cos(tilt) - front * np.sin(tilt), front * np.cos(tilt) + up * np.sin(tilt)
        seen, (width, height) = flat @ np.array([right, -up]).T, size
        low, high = np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)
        pitch, (x, y) = 1.05 * ((high - low) / size).max(), (low + high) / 2
        self.across, self.up = (
            (x - pitch * width / 2, x + pitch * width / 2),
            (pitch * height / 2 - y, -pitch * height / 2 - y),
        )
        self._dots = (seen - [self.across[0], -self.up[0]]) / pitch - 0.5
        self.pixels = np.full((height, width), -1, np.int32)
        cells = cells[np.argsort(flat[cells].mean(axis=1) @ front)]
        for cell, corners in zip(
            cells[:, 0].tolist(), (self._dots[cells] * 2**_SHIFT).astype(np.int32), strict=True
        ):
            cv2.fillConvexPoly(self.pixels, corners, cell, shift=_SHIFT)

    def image(self, frame: np.ndarray) -> np.ndarray:
        """The frame's extremes get a dot, even where pixels are smaller than dots."""
        image = np.where(self.pixels >= 0, frame.ravel()[self.pixels], np.nan)
        for pixel in (np.nanargmin(frame), np.nanargmax(frame)) if np.isfinite(frame).any() else ():
            image[tuple(np.rint(self._dots[pixel])[::-1].astype(int))] = frame.flat[pixel]
        return image

    def pixel_at(self, x: float, y: float) -> int:
        shares = ((at - first) / (last - first) for at, (first, last) in ((y, self.up), (x, self.across)))
        return int(
            self.pixels[
                tuple(
                    min(max(int(share * n), 0), n - 1)
                    for share, n in zip(shares, self.pixels.shape, strict=True)
                )
            ]
        )
