"""The settings of each command. A field here is a key of the run file and a flag of the same name."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, model_validator

from irflux.backends import BACKENDS
from irflux.engine.problem import METHODS, SCHEMES
from irflux.errors import IrfluxError
from irflux.io.recording import ReadOptions
from irflux.physics.walls import Layer, Wall
from irflux.pipeline import fields


class SourceSettings(BaseModel):
    """How to read a file: the settings of `info`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    axes: fields.Axes | None = None
    variable: str | None = None
    rows_are_frames: bool = False
    skip_rows: fields.Count | None = None
    decimal: Annotated[str, fields.choice("decimal sign", "point", "comma")] | None = None

    @property
    def read_options(self) -> ReadOptions:
        sign = {"point": ".", "comma": ",", None: None}[self.decimal]
        return ReadOptions(self.axes, self.variable, self.rows_are_frames, self.skip_rows, sign)


class IngestSettings(SourceSettings):
    """What the values mean, which of them to take, and how to write."""

    unit: fields.ValueUnit | None = None
    fps: fields.Positive | None = None
    pixel_size: fields.PixelSize | None = None
    start: fields.Moment | None = None
    stop: fields.Moment | None = None
    roi: fields.Region | None = None
    overwrite: bool = False
    quiet: bool = False

    def record(self, **resolved: Any) -> dict[str, Any]:
        """The run file that repeats a run, with the `resolved` settings in place of what was left open."""
        return self.model_copy(update=resolved).model_dump(
            exclude_none=True, exclude={"overwrite", "quiet", "threads", "device"}
        )


class WallSettings(IngestSettings):
    """The wall and the method, which both directions share."""

    material: fields.MaterialField | None = None
    thickness: fields.Length | None = None
    layer: fields.Layers | None = None
    back_h: fields.BackH = 0.0
    surface_h: fields.Positive | None = None
    method: Annotated[str, fields.choice("method", *METHODS)] | None = None
    scheme: Annotated[str, fields.choice("scheme", *SCHEMES)] = "impulse"
    backend: Annotated[str, fields.choice("back end", *BACKENDS)] = "auto"
    threads: fields.Threads | None = None
    device: fields.Count | None = None

    @property
    def wall(self) -> Wall:
        if self.layer is None:
            if self.material is None:
                raise IrfluxError("No wall is given. Add --material, such as --material peek, or --layer.")
            return Wall([Layer(self.material, self.thickness)], self.back_h, self.surface_h)
        if self.material or self.thickness:
            raise IrfluxError(
                "The wall is given both by layers and by a material or thickness. Give only layers, "
                "with the base as the last."
            )
        return Wall(self.layer, self.back_h, self.surface_h)

    @model_validator(mode="after")
    def _has_a_wall(self) -> Self:
        _ = self.wall
        return self


class FluxSettings(WallSettings):
    parts: bool = False


class SimulateSettings(WallSettings):
    initial: fields.Kelvin = 293.0
    noise: fields.NotNegative = 0.0
    seed: fields.Count = 0


ALL_KEYS = tuple({**FluxSettings.model_fields, **SimulateSettings.model_fields})
