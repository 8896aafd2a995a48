"""From a decoded video frame to one number for each pixel, with every bit that it has."""

from typing import Any

import numpy as np

from irflux.errors import IrfluxError
from irflux.io import frames

STUDIO_RANGE = (16, 235)  # of 8-bit video, from black to white

_COLOUR_NOISE = 6  # levels of 255 by which a lossy codec can tint a grey video
_STRETCHED = np.rint(np.interp(np.arange(256), STUDIO_RANGE, (0, 255))).astype(np.uint8)
_PLANAR_DEPTHS = (8, 9, 10, 12, 14, 16)


def is_luma(frame: Any) -> bool:
    """Whether its format has a brightness and two differences of colour."""
    return not (frame.format.is_rgb or frame.format.has_palette) and len(frame.format.components) > 2


def depth(frame: Any) -> int:
    return max(8, *(component.bits for component in frame.format.components))


def values_of(frame: Any, channel: str | None, lossy: bool, stretches: bool = False) -> np.ndarray:
    """A grey video gives its stored values. One in colour needs `channel`.

    Args:
        stretches: take the brightness from `STUDIO_RANGE` to 0 to 255, as players do.
    """
    form, bits = frame.format, depth(frame)
    if form.name.startswith("bayer"):
        raise IrfluxError(
            "The frames are a colour camera's mosaic. Export the channel that holds the signal."
        )
    tolerance = (_COLOUR_NOISE << min(bits - 8, 8)) * lossy
    if form.name.startswith(("gray", "ya")):
        return _plane(frame, 0, len(form.components))
    if len(form.components) < 3 and not form.has_palette:
        return _plane(frame.reformat(format="gray"), 0)
    if is_luma(frame):
        planar = frame if form.name.startswith("yuv") and form.is_planar else _as(frame, "yuv444p", bits)
        tint = max(np.abs(_plane(planar, n).astype(np.int32) - (1 << bits - 1)).max() for n in (1, 2))
        if tint <= max(tolerance // 2, 1):
            return _STRETCHED[_plane(planar, 0)] if stretches else _plane(planar, 0)
        if not channel:
            raise frames.in_colour()
    planar = frame if form.name.startswith("gbr") else _as(frame, "gbrp", bits)
    colours = np.stack([_plane(planar, component.plane) for component in planar.format.components[:3]], -1)
    return frames.one_channel(colours, channel, tolerance)


def _as(frame: Any, family: str, bits: int) -> Any:
    if bits not in _PLANAR_DEPTHS:
        raise IrfluxError(
            f"Its pixel format, {frame.format.name}, cannot be read exactly. Export 16-bit grey."
        )
    return frame.reformat(format=family if bits == 8 else f"{family}{bits}le")


def _plane(frame: Any, number: int, interleaved: int = 1) -> np.ndarray:
    form, plane, bits = frame.format, frame.planes[number], depth(frame)
    kind = "f" if f"f{bits}" in form.name else "u"
    dtype = np.dtype(f"{'>' if form.is_big_endian else '<'}{kind}{-(-bits // 8)}")
    if plane.line_size < 0:  # stored from the bottom up
        return _plane(frame.reformat(format=_twin(form.name, bits)), number, interleaved)
    strides = plane.line_size, dtype.itemsize * interleaved
    return np.ndarray((plane.height, plane.width), dtype, plane, 0, strides).astype(dtype.newbyteorder("="))


def _twin(name: str, bits: int) -> str:
    """Another format with the same values in its first plane, so that a conversion makes a copy."""
    return name[:-2] + {"le": "be", "be": "le"}[name[-2:]] if bits > 8 else "gbrp"
