"""Keep what is not the model out of the result."""

import numpy as np

from irflux.backends.base import Array
from irflux.backends.placement import placed_like, to_host
from irflux.errors import IrfluxError


class Mask:
    """Fills the masked pixels with the model's mirror image, so that its edge acts as an insulated one.

    Args:
        outside: true for the pixels that are not the model.
    """

    def __init__(self, outside: np.ndarray) -> None:
        from scipy.ndimage import distance_transform_edt

        if outside.all():
            raise IrfluxError(
                "The mask covers every pixel. It must be zero on the model, and not zero elsewhere."
            )
        self.outside = outside
        places = np.array(np.nonzero(outside))
        nearest = distance_transform_edt(outside, return_distances=False, return_indices=True)[:, outside]
        inward = nearest - places
        # The mirror is half a pixel beyond the nearest pixel of the model.
        image = np.rint(nearest + inward - inward / np.linalg.norm(inward, axis=0)).astype(int)
        image = image.clip(0, np.array(outside.shape)[:, None] - 1)
        self._sources = tuple(np.where(outside[tuple(image)], nearest, image))
        self._places = tuple(places)

    def sources(self) -> np.ndarray:
        """For each pixel, by flat index, the one whose value `fill` leaves there."""
        index = np.arange(self.outside.size).reshape(1, *self.outside.shape)
        self.fill(index)
        return index.ravel()

    def fill(self, block: np.ndarray) -> None:
        block[:, *self._places] = block[:, *self._sources]

    def blanked(self, block: Array) -> Array:
        """With NaN under the mask. A block of NumPy's is changed in place."""
        host = to_host(block)
        if len(host) > 1 and not host.strides[0]:  # one frame that stands for many
            return np.broadcast_to(self.blanked(host[:1].copy()), host.shape)
        host[:, *self._places] = np.nan
        return placed_like(block, host)
