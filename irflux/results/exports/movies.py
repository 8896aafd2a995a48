"""MP4, GIF and PNG, with axes and a colour bar."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from irflux.errors import IrfluxError
from irflux.notices import Notice
from irflux.results.exports.extract import Extract
from irflux.results.field import Field, Window
from irflux.results.pictures import MAP_TIMES, FramePicture, map_picture
from irflux.results.probes import Line
from irflux.results.scale import Scale, scale_of

_USUAL_RATE = 25.0  # frames per second
_USUAL_GIF_FRAMES, _MOST_GIF_FRAMES = 200, 1000  # a GIF is held in memory
_MOST_GIF_RATE = 50.0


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
    import cv2

    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    path.touch()  # OpenCV does not say why it cannot write
    rate, writer = extract.settings.play_fps or _USUAL_RATE, None
    try:
        for picture in _pictures(extract):
            size = picture.shape[1::-1]
            writer = writer or cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), rate, size)
            writer.write(picture[..., ::-1])
    finally:
        if writer:
            writer.release()
    written = cv2.VideoCapture(str(path))
    count = written.get(cv2.CAP_PROP_FRAME_COUNT)
    written.release()
    if count != len(extract.frames):
        raise IrfluxError("OpenCV could not write the whole video. Check the free space, or export a GIF.")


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
