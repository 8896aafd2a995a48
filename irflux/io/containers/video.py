"""AVI, MP4, MOV, Matroska and WMV, through OpenCV."""

import array
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from irflux.io import frames
from irflux.io.recording import ReadOptions, Recording
from irflux.notices import Notice

_LOSSLESS = {"ffv1", "hfyu", "ffvh", "mpng", "png", "y800", "y16", "grey", "dib", "raw", "rgba", "lags", ""}
_COLOUR_NOISE = 6  # levels by which a lossy codec can tint a grey video


def is_video(start: bytes) -> bool:
    return (
        (start[:4], start[8:12]) == (b"RIFF", b"AVI ")
        or start[4:8] in (b"ftyp", b"moov", b"mdat", b"wide")
        or start[:4] in (b"\x1a\x45\xdf\xa3", b"\x30\x26\xb2\x75")
    )


def open_video(path: Path, options: ReadOptions) -> Recording:
    with _opened(path) as (cv2, video):
        shape = int(video.get(cv2.CAP_PROP_FRAME_HEIGHT)), int(video.get(cv2.CAP_PROP_FRAME_WIDTH))
        claimed, fps = (
            max(int(video.get(cv2.CAP_PROP_FRAME_COUNT)), 0),
            frames.rate(video.get(cv2.CAP_PROP_FPS)),
        )
        frames.check_claim(*shape, claimed)
        codec = _letters(video.get(cv2.CAP_PROP_FOURCC))
        seconds = array.array("d")
        found, image = video.read()
        while found:  # only decoding them all tells how many frames there are
            seconds.append(video.get(cv2.CAP_PROP_POS_MSEC) / 1e3)
            found = video.grab()
    count, notices = len(seconds), []
    if count < max(claimed, 1):
        # The frame in which a file ends may decode, with part of it made up.
        count -= 1
        notices.append(frames.cut_off(count, claimed))
    lossy = codec.lower() not in _LOSSLESS
    if lossy:
        notices.append(
            Notice("lossy", f"The video's codec, {codec}, may be lossy, and flux amplifies what it loses.")
        )
    notices.append(
        Notice(
            "rate_uncertain", "A video's rate can be that of playback, not of recording. If it is, add `fps`."
        )
    )

    def read(start: int, stop: int) -> frames.Frames:
        with _opened(path) as (_, video):
            for _ in range(start):  # seeking is not exact in every codec
                video.grab()
            while (frame := video.read()[1]) is not None:
                rgb = frame[..., 2::-1] if frame.ndim == 3 else frame
                yield frames.one_channel(rgb, options.channel, _COLOUR_NOISE * lossy)

    blocks, stamps = frames.in_blocks(read, shape, image.dtype), frames.stamps(seconds[:count], 1e-3)
    return Recording(
        f"video ({codec or 'raw'})",
        (count, *shape),
        image.dtype,
        blocks,
        None,
        fps,
        stamps,
        notices=tuple(notices),
    )


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # its complaints would go straight to the terminal
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    import cv2

    video = cv2.VideoCapture(str(path.resolve()), cv2.CAP_FFMPEG)
    try:
        if not video.isOpened():
            raise frames.damaged("OpenCV cannot open the video")
        if (
            _letters(video.get(cv2.CAP_PROP_CODEC_PIXEL_FORMAT)) == "Y1"
        ):  # 16-bit grey, which BGR would cut to 8
            video.set(cv2.CAP_PROP_CONVERT_RGB, 0)
        yield cv2, video
    finally:
        video.release()


def _letters(code: float) -> str:
    return frames.text_field((int(code) % 2**32).to_bytes(4, "little"))
