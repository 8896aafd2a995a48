"""Measure how far a vibrating model has moved in each frame, to a fraction of a pixel."""

import numpy as np

from irflux.errors import IrfluxError

MOST_SHIFT = 8  # pixels

_FINEST, _COARSEST = 1.0, 3.0  # pixels. Finer detail is noise, and coarser is the heating, which changes
_LEAST_CORRELATION = 0.6
_SMALLEST_PATCH = 12


class Registration:
    """Matches a patch of the reference frame, which should hold markers or edges, in other frames.

    Args:
        region: the patch. It is kept `MOST_SHIFT` pixels from the frame's edges.

    Attributes:
        largest: the largest shift so far.
    """

    carried = ("largest",)

    def __init__(self, reference: np.ndarray, region: tuple[slice, ...]) -> None:
        self.largest = 0.0
        spans = [range(size)[part] for size, part in zip(reference.shape, region, strict=True)]
        (top, bottom), (left, right) = (
            (max(span.start, MOST_SHIFT), min(span.stop, size - MOST_SHIFT))
            for span, size in zip(spans, reference.shape, strict=True)
        )
        if min(bottom - top, right - left) < _SMALLEST_PATCH:
            raise IrfluxError(
                f"The region to register is too small. Give {_SMALLEST_PATCH} pixels a side or more, "
                f"at least {MOST_SHIFT} from the frame's edges."
            )
        self._window = np.s_[top - MOST_SHIFT : bottom + MOST_SHIFT, left - MOST_SHIFT : right + MOST_SHIFT]
        self._patch = self._detail(reference)[MOST_SHIFT:-MOST_SHIFT, MOST_SHIFT:-MOST_SHIFT].copy()

    def shifts(self, block: np.ndarray, first_frame: int) -> np.ndarray:
        """(t, 2), along y and x."""
        found = np.array([self._shift(frame, first_frame + n) for n, frame in enumerate(block)])
        self.largest = max(self.largest, float(np.hypot(*found.T).max()))
        return found

    def _shift(self, frame: np.ndarray, number: int) -> np.ndarray:
        import cv2

        detail = self._detail(frame)
        *_, (x, y) = cv2.minMaxLoc(cv2.matchTemplate(detail, self._patch, cv2.TM_CCOEFF_NORMED))
        warp = np.array([[1, 0, x], [0, 1, y]], np.float32)
        stop = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 1e-7
        try:
            match, found = cv2.findTransformECC(
                self._patch, detail, warp, cv2.MOTION_TRANSLATION, stop, None, 1
            )
        except cv2.error:
            match, found = 0.0, warp
        shift = found[::-1, 2].astype(np.float64) - MOST_SHIFT
        if not (match >= _LEAST_CORRELATION and np.abs(shift).max() < MOST_SHIFT):
            raise IrfluxError(
                f"Frame {number} cannot be registered: it is unlike the first, or has moved "
                f"{MOST_SHIFT} pixels or more. Give `register` a region with markers or edges that the "
                "heating does not hide."
            )
        return shift

    def _detail(self, frame: np.ndarray) -> np.ndarray:
        import cv2

        window = frame[self._window].astype(np.float64)
        window = np.where(np.isfinite(window), window, np.nanmedian(window))
        image = (window - window.mean()).astype(np.float32)
        # Dead pixels stay put, and would hold the match back.
        median = cv2.medianBlur(image, 3)
        image = np.where(np.abs(image - median) > 2 * np.ptp(median), median, image)
        return cv2.GaussianBlur(image, (0, 0), _FINEST) - cv2.GaussianBlur(image, (0, 0), _COARSEST)


def shifted(image: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The image, moved by that much along y and x, in float64.

    The interpolation is a quintic through six pixels. A coarser one would blur by an amount that flickers
    with the shift, and `cv2.remap` rounds positions to 1/32 of a pixel.
    """
    import cv2

    whole = np.floor(-shift).astype(int)
    nodes = np.arange(-2, 4)
    along_y, along_x = (
        np.array(
            [
                np.prod([(place - other) / (node - other) for other in nodes if other != node])
                for node in nodes
            ]
        )
        for place in -shift - whole
    )
    margin = MOST_SHIFT + 3
    padded = np.pad(image.astype(np.float64), margin, "symmetric")
    moved = cv2.sepFilter2D(padded, cv2.CV_64F, along_x, along_y, anchor=(2, 2))
    top, left = margin + whole
    return moved[top : top + image.shape[0], left : left + image.shape[1]]
