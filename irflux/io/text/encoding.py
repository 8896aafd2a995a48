"""Open text in whatever encoding it was saved."""

import codecs
import re
from pathlib import Path
from typing import TextIO

_MARKS = (  # UTF-32's marks begin like UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE_BYTES = 1 << 16


def open_text(path: Path) -> TextIO:
    """Open UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends.

    Bytes that do not decode become U+FFFD. In a title that does no harm, and in a number it is refused.
    """
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES)
    return path.open(encoding=_encoding(sample), errors="replace")


def is_text(start: bytes) -> bool:
    """Whether a file that begins so is text, in any of those encodings."""
    text = start.decode(encoding := _encoding(start), errors="replace")
    is_noise = (
        encoding == "cp1252" and 3 * len(re.findall("[ -~\t\r\n]", text)) < 2 * len(text) and "\n" not in text
    )
    return not is_noise and not re.search("[\0-\x08\x0e-\x19\x1c-\x1f]", text)


def _encoding(sample: bytes) -> str:
    for mark, name in _MARKS:
        if sample.startswith(mark):
            return name
    for parity, name in enumerate(("utf-16-be", "utf-16-le")):
        if sample[parity::2].count(0) > len(sample) // 3:
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
