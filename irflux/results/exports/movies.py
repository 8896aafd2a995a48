"""MP4, GIF and PNG, with axes and a colour bar."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from irflux.errors import IrfluxError, brief
from irflux.notices import Notice
from irflux.results.exports.extract import Extract
from irflux.results.field import Field, Window
from irflux.results.pictures import MAP_TIMES, FramePicture, map_picture
from irflux.results.probes import Line
from irflux.results.scale import Scale, scale_of

_USUAL_RATE = 25.0  # frames per second
_USUAL_GIF_FRAMES, _MOST_GIF_FRAMES = 200, 1000  # a GIF is held in memory
_MOST_GIF_RATE = 50.0
_MP4_CODECS = ("libx264", "libopenh264", "libvpx-vp9")
_BT601 = 6


def write_png(extract: Extract, path: Path) -> None:
    """One frame; or, for a line, its map of time and position."""
    field, scale = _field_and_scale(extract)
    if "y" not in extract.grid.dimensions and len(extract.frames) > 1:
        frames, window, grid = extract.frames, extract.window, extract.grid

        def read(start: int, stop: int, _: Window) -> np.ndarray:
            return np.concatenate(list(field.blocks(window, frames[start:stop])))

        values = Line.along_x(grid).map(Field(field.name, grid.shape, read), MAP_TIMES, extract.progress)
        map_picture(grid, scale, values).savefig(path)
        return
    extract.one_frame()
    ((number, (frame,)),) = extract.each_frame()
    FramePicture(extract.grid, scale).show(frame, extract.result.grid.moment(number)).savefig(path, dpi=150)


def write_mp4(extract: Extract, path: Path) -> None:
    """H.264 with its index first, which is what browsers play."""
    import av

    codec = next((name for name in _MP4_CODECS if name in av.codecs_available), "mpeg4")
    rate = Fraction(extract.settings.play_fps or _USUAL_RATE).limit_denominator(10_000)
    pictures = _pictures(extract)
    first = next(pictures)
    try:
        with av.open(
            f"file:{path.resolve()}", "w", format="mp4", options={"movflags": "+faststart"}
        ) as movie:
            stream: Any = movie.add_stream(codec, rate=rate, options={"crf": "16", "preset": "veryfast"})
            stream.height, stream.width, stream.pix_fmt = *first.shape[:2], "yuv420p"
            stream.codec_context.colorspace = _BT601  # which the conversion from RGB uses
            for picture in itertools.chain([first], pictures):
                movie.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="rgb24")))
            movie.mux(stream.encode())
    except av.error.FFmpegError as error:
        if isinstance(error, OSError):
            raise
        raise IrfluxError(
            f"The video cannot be encoded ({brief(error)}). Check `play_fps`, or export a GIF."
        ) from error


def write_gif(extract: Extract, path: Path) -> None:
    from PIL import Image

    if extract.settings.frames is None and (step := math.ceil(len(extract.frames) / _USUAL_GIF_FRAMES)) > 1:
        extract.frames = extract.frames[::step]
        extract.notices.append(
            Notice("frames_thinned", f"One frame in {step} was taken. `frames` chooses others.")
        )
    rate = extract.settings.play_fps or _USUAL_RATE
    if len(extract.frames) > _MOST_GIF_FRAMES or rate > _MOST_GIF_RATE:
        raise IrfluxError(
            f"A GIF takes up to {_MOST_GIF_FRAMES:,} frames, at up to {_MOST_GIF_RATE:g} a second. Export an "
            'MP4, or fewer, as in `frames="::10"`.'
        )
    images: list[Image.Image] = []
    palette = None
    for picture in map(Image.fromarray, _pictures(extract)):
        palette = palette or picture.quantize(method=Image.Quantize.MAXCOVERAGE)  # the bar has every colour
        images.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))
    images[0].save(
        path, save_all=True, append_images=images[1:], duration=1000 / rate, loop=0, optimize=False
    )


def _field_and_scale(extract: Extract) -> tuple[Field, Scale]:
    if not extract.grid.rulers:
        raise IrfluxError("A single gauge has no frames to draw. Export a CSV, or use irflux report.")
    field = extract.one_field()
    return field, scale_of(field, extract.settings.limits)


def _pictures(extract: Extract) -> Iterator[np.ndarray]:
    if len(extract.frames) < 2:
        raise IrfluxError("A video needs two frames or more. Export a PNG.")
    picture = FramePicture(extract.grid, _field_and_scale(extract)[1])
    for number, (frame,) in extract.each_frame():
        yield picture.rendered(frame, extract.result.grid.moment(number))
