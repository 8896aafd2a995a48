"""What the lines above a frame say, in the exports of ResearchIR, Altair, IRBIS and Optris."""

import re
from dataclasses import dataclass, field

from irflux.errors import IrfluxError
from irflux.io.frames import rate
from irflux.units import UNITS, Unit, find_unit

_PAIR = re.compile(r"""[\s"]*([A-Za-z][\w .]*?)["\s]*[=:\t;,][=:\t;,\s"]*(.*?)[\t;,\s"]*""")
_SIZE = re.compile(r"""[\s"]*(\d{1,9})["\s]*[,;\sx]["\s]*(\d{1,9})[",;\s]*""")
_TIME = re.compile(r"(?:(\d{1,3}):)?(\d{1,2}):(\d\d):(\d\d)(?:[.,](\d+))?")
_LONGEST_LINE = 500


@dataclass
class Header:
    """Attributes:
    seconds: the time of each frame that has one, rounded to `resolution`.
    """

    unit: Unit | None = None
    fps: float | None = None
    width: int | None = None
    height: int | None = None
    frames: int | None = None
    seconds: list[float] = field(default_factory=list)
    resolution: float = 1.0

    def read(self, line: str) -> None:
        """Take in one line, if it says anything known."""
        if len(line) > _LONGEST_LINE:
            return
        if size := _SIZE.fullmatch(line):  # Optris: a bare "width,height"
            self.width, self.height = map(int, size.groups())
        if not (pair := _PAIR.fullmatch(line)) or not pair[2]:
            return
        key, value = re.sub(r"[\s_.]", "", pair[1].lower()), pair[2]
        if key in ("unit", "units", "tempunit"):
            self.unit = _unit(value)
        elif key == "framerate" and re.fullmatch(r"\d+([.,]\d+)?(e[-+]?\d+)?", value, re.IGNORECASE):
            self.fps = rate(float(value.replace(",", ".")))
        elif key == "format" and (size := _SIZE.fullmatch(value)):
            self.width, self.height = map(int, size.groups())
        elif key in ("imagewidth", "imageheight", "totalframes") and value.isdecimal():
            setattr(self, key.removeprefix("image").removeprefix("total"), int(value))
        elif key in ("time", "rectime") and (time := _TIME.fullmatch(value)):
            day, hour, minute, second = (int(part or 0) for part in time.groups()[:4])
            self.seconds.append(((day * 24 + hour) * 60 + minute) * 60 + second + float(f"0.{time[5] or 0}"))
            self.resolution = min(self.resolution, 10.0 ** -len(time[5] or ""))


def _unit(text: str) -> Unit:
    """Such as "Counts", "DL", "Temperature (C)" or "°C"."""
    inner = re.search(r"[(\[](.*)[)\]]", text)
    name = re.sub(r"^[^A-Za-z]*|^(Â°|º)", "", inner[1] if inner else text)
    if unit := find_unit(name):
        return unit
    if re.match(r"dl$|counts|raw|radiance|object signal", text, re.IGNORECASE):
        return UNITS["counts"]
    raise IrfluxError(
        f"The file's unit, {text[:40]!r}, is not one that irflux knows. Export temperature or counts."
    )
