"""Keep what is not the model out of the result."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from irflux.errors import IrfluxError


class Mask:
    """Fills the masked pixels with the model's mirror image, so that its edge acts as an insulated one.

    Args:
        outside: true for the pixels that are not the model.
    """

    def __init__(self, outside: np.ndarray) -> None:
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

    def fill(self, block: np.ndarray) -> None:
        block[:, *self._places] = block[:, *self._sources]

    def blank(self, block: np.ndarray) -> None:
        block[:, *self._places] = np.nan
