"""The settings of each command. A field here is a key of the run file and a flag of the same name."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from irflux.analysis.fits.htc.fit import FITS
from irflux.backends import BACKENDS
from irflux.engine.problem import METHODS, SCHEMES
from irflux.errors import IrfluxError
from irflux.io.containers.raw import RAW_TYPES
from irflux.io.frames import CHANNELS
from irflux.io.recording import ReadOptions
from irflux.physics.walls import Layer, Wall
from irflux.settings import body_tables, fields, noise_fields, tables, wall_fields
from irflux.units import SECONDS

_NO_EFFECT = ("overwrite", "quiet", "threads", "device", "resume", "checkpoint_every")


class SourceSettings(BaseModel):
    """How to read a file: the settings of `info`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    axes: fields.Axes | None = None
    variable: str | None = None
    channel: Annotated[str, fields.choice("channel", *CHANNELS)] | None = None
    rows_are_frames: bool = False
    skip_rows: fields.Count | None = None
    decimal: Annotated[str, fields.choice("decimal sign", "point", "comma")] | None = None
    frame_size: fields.FrameSize | None = None
    dtype: Annotated[str, fields.choice("type", *RAW_TYPES)] | None = None
    header_bytes: fields.Count | None = None
    frame_header_bytes: fields.Count | None = None

    @field_validator("*", mode="before")
    @classmethod
    def _from_its_own_folder(cls, value: object, info: ValidationInfo) -> object:
        if info.context:
            info.context["folder"] = info.context["folders"].get(info.field_name, Path())
        return value

    @property
    def read_options(self) -> ReadOptions:
        given = {
            key: value for key in SourceSettings.model_fields if (value := getattr(self, key)) is not None
        }
        given["decimal"] = {"point": ".", "comma": ",", None: None}[self.decimal]
        return ReadOptions(**given)


class SelectionSettings(SourceSettings):
    """What the values mean, which of them to take, and how to write."""

    unit: fields.ValueUnit | None = None
    fps: fields.Positive | None = None
    pixel_size: fields.PixelSize | None = None
    start: fields.Start | None = None
    stop: fields.Moment | None = None
    roi: fields.Region | None = None
    max_gap: fields.Count = 5
    ignore_stamps: bool = False
    overwrite: bool = False
    quiet: bool = False

    def record(self, for_fingerprint: bool = False, **resolved: Any) -> dict[str, Any]:
        """The run file that repeats a run, with the `resolved` settings in place of what was left open.

        For a fingerprint, defaults are left out, so that a new setting makes no earlier result stale.
        """
        known = {key: value for key, value in resolved.items() if value is not None}
        return self.model_copy(update=known).model_dump(
            exclude_none=True,
            exclude_defaults=for_fingerprint,
            exclude={*_NO_EFFECT, *["backend"] * for_fingerprint},
            by_alias=True,
        )


class StreamSettings(SelectionSettings):
    """Of the jobs that write frames as they go."""

    resume: bool = False
    checkpoint_every: fields.Duration | None = None


class CameraSettings(SelectionSettings):
    """From what a camera recorded to the temperature of the model's surface."""

    may_keep_counts: ClassVar[bool] = False

    emissivity: fields.Emissivity | None = None
    reflected: fields.Kelvin | None = None
    distance: fields.Distance | None = None
    air: fields.Kelvin | None = None
    humidity: fields.Fraction | None = None
    window_transmission: fields.Transmission | None = None
    window_temperature: fields.Kelvin | None = None
    scale: fields.NotZero | None = None
    offset: fields.Finite | None = None
    calibration: tables.Stages | None = None
    saturation: fields.Positive | None = None
    repair: bool | None = None
    mask: fields.File | None = None
    register_on: Annotated[fields.Patch | None, Field(alias="register")] = None  # classes have a `register`
    lens: tables.Lens | None = None
    homography: tables.Homography | None = None


class IngestSettings(CameraSettings, StreamSettings):
    may_keep_counts = True

    raw: bool = False


class WallSettings(SelectionSettings):
    """The wall and the method, which both directions share."""

    material: wall_fields.MaterialField | None = None
    thickness: fields.Length | None = None
    layer: wall_fields.Layers | None = None
    back_h: fields.BackH = 0.0
    surface_h: fields.Positive | None = None
    back_temperature: fields.File | None = None
    body: body_tables.Body | None = None
    method: Annotated[str, fields.choice("method", *METHODS)] | None = None
    scheme: Annotated[str, fields.choice("scheme", *SCHEMES)] = "impulse"
    backend: Annotated[str, fields.choice("back end", *BACKENDS)] = "auto"
    threads: fields.UpTo1024 | None = None
    device: fields.Count | None = None

    @property
    def wall(self) -> Wall:
        """The flat wall, before any body or back temperature."""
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
        flat = self.wall
        if self.body:
            self.body.check(flat)
        return self


class NoiseSettings(SourceSettings):
    noise: noise_fields.Noise | None = None
    smooth: noise_fields.Smooth | None = None
    future_steps: fields.UpTo1024 = 1


class HtcSettings(WallSettings, CameraSettings):
    gas_temperature: fields.KelvinOrFile | None = None
    fit: Annotated[str, fields.choice("fit", *FITS)] = "flux"
    fit_start: fields.Moment | None = None
    fit_stop: fields.Moment | None = None
    gas_density: fields.Positive | None = None
    gas_velocity: fields.Positive | None = None
    gas_cp: fields.Positive | None = None
    gas_conductivity: fields.Positive | None = None
    reference_length: fields.Length | None = None

    @model_validator(mode="after")
    def _has_whole_groups(self) -> Self:
        groups = {
            "Stanton": ("gas_density", "gas_velocity", "gas_cp"),
            "Nusselt": ("gas_conductivity", "reference_length"),
        }
        for name, keys in groups.items():
            missing = [f"--{key.replace('_', '-')}" for key in keys if getattr(self, key) is None]
            if 0 < len(missing) < len(keys):
                raise IrfluxError(f"The {name} number needs more. Add {' and '.join(missing)}.")
        return self


class PlanSettings(WallSettings):
    duration: fields.Duration
    wavelength: fields.Length | None = None
    spot_width: fields.Length | None = None

    @model_validator(mode="after")
    def _has_one_feature(self) -> Self:
        if (self.wavelength is None) == (self.spot_width is None):
            raise IrfluxError("The feature's size is needed. Give either --wavelength or --spot-width.")
        if self.body:
            raise IrfluxError("A plan does not cover a body. Give a flat wall.")
        return self


class FluxSettings(WallSettings, CameraSettings, NoiseSettings, StreamSettings):
    uncertainty: noise_fields.Uncertainty | None = None
    monte_carlo: fields.Runs | None = None
    seed: fields.Count = 0
    real_thickness: fields.Length | None = None
    parts: bool = False
    initial: fields.Kelvin | None = None


class SimulateSettings(WallSettings, StreamSettings):
    initial: fields.Kelvin = 293.0
    noise: fields.NotNegative = 0.0
    seed: fields.Count = 0


class ColumnSettings(SourceSettings):
    """Which columns of a text file to read."""

    channels: fields.Names | None = None
    time_column: fields.Name | None = None
    time_unit: Annotated[str, fields.choice("unit of time", *SECONDS)] | None = None


class GaugeSettings(WallSettings, ColumnSettings, NoiseSettings):
    initial: fields.Kelvin | None = None
    back_channel: fields.Name | None = None
    sensitivity: fields.PerChannel | None = None
    tcr: fields.PerChannel | None = None
    film_voltage: fields.PerChannel | None = None
    gain: fields.PerChannel | None = None
    plot: fields.File | None = None


class PhosphorSettings(ColumnSettings):
    lifetimes: wall_fields.Lifetimes | None = None
    constant_lifetime: bool = False
    overwrite: bool = False
    quiet: bool = False


class FarmSettings(SourceSettings):
    """Those of `batch` that are not about one video."""

    out: fields.Place
    workers: fields.UpTo1024 | None = None
    scheduler: fields.Name | None = None
    retries: fields.Retries = 2
    dry_run: bool = False
    summary: fields.Place | None = None
    quiet: bool = False

    @model_validator(mode="after")
    def _has_one_cluster(self) -> Self:
        if self.workers and self.scheduler:
            raise IrfluxError("Both --workers and --scheduler are given. Give one of them.")
        return self


class ResultSettings(SourceSettings):
    """Of the commands that look at a store."""

    recording: fields.Place | None = None
    gas_temperature: fields.KelvinOrFile | None = None
    overwrite: bool = False
    quiet: bool = False


class ViewSettings(ResultSettings):
    port: fields.Port | None = None
    no_browser: bool = False


class ReportSettings(ResultSettings):
    pixel: fields.Pixels | None = None


class ExportSettings(ResultSettings):
    """Its keys differ from a run's, as they count the store's frames and pixels and not the recording's."""

    field: fields.Names | None = None
    frames: fields.Frames | None = None
    crop: fields.Region | None = None
    limits: fields.Limits | None = None
    play_fps: fields.PlayRate | None = None


def keys_of(kind: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in kind.model_fields.items()]


_COMMANDS = (
    FluxSettings,
    IngestSettings,
    SimulateSettings,
    HtcSettings,
    PlanSettings,
    GaugeSettings,
    PhosphorSettings,
    FarmSettings,
    ViewSettings,
    ReportSettings,
    ExportSettings,
)
ALL_KEYS = tuple(dict.fromkeys(key for kind in _COMMANDS for key in keys_of(kind)))
SCENE_KEYS = (
    "emissivity",
    "reflected",
    "distance",
    "air",
    "humidity",
    "window_transmission",
    "window_temperature",
)
