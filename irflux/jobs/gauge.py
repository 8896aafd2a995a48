"""The `gauge` job: columns of a text file to a CSV file of heat flux, and a plot."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from irflux.analysis.posed import FluxConversion, PosedVideo, blocks_of
from irflux.analysis.uncertainty.error_bars import ErrorBars
from irflux.engine.choice import choose_backend
from irflux.engine.coverage import check_uneven
from irflux.engine.methods.uneven import checked_times, uneven_flux
from irflux.engine.problem import Problem, pose
from irflux.engine.values import HEAT_FLUX, OVERFLOW
from irflux.errors import IrfluxError, error_context
from irflux.io import sheets
from irflux.io.recording import Recording
from irflux.io.text.channels import Channels, read_channels
from irflux.jobs.maps import read_map
from irflux.jobs.plots import PICTURES, plot_histories
from irflux.jobs.signals import Signals, back_history, read_signals
from irflux.jobs.wall import build_wall
from irflux.runs.noise import NoiseControl, control_noise
from irflux.settings.commands import GaugeSettings
from irflux.video.onset import find_onset
from irflux.video.timeline import Timeline
from irflux.video.timing import GapError

_FEW_VALUES = 20_000  # NumPy has filtered this many before Numba has loaded


@dataclass(frozen=True)
class GaugeOutcome:
    """`flux` is (samples, channels)."""

    files: list[Path]
    problem: Problem
    names: list[str]
    times: np.ndarray
    flux: np.ndarray
    noise: NoiseControl | None
    is_rate: bool
    notices: list[str]


def gauge(source: Path, out: Path, settings: GaugeSettings) -> GaugeOutcome:
    picture = settings.plot or out.with_suffix(".png")
    for path, suffixes in ((out, [".csv"]), (picture, PICTURES)):
        sheets.check_new_file(path, suffixes, settings.overwrite, [source, settings.back_temperature])
    with error_context(source):
        channels, back = _read(source, settings)
        timeline = _timeline(channels, settings)
        assert timeline.axis
        times, values = _on_the_grid(timeline, channels.values)
        start = timeline.frames.start
        signals = read_signals(
            channels.headings, np.vstack([channels.values[:start], values]), start, settings
        )
        back = None if back is None else _on_the_grid(timeline, back[:, None])[1][:, 0]
        wall = build_wall(
            settings, timeline.axis, len(times), lambda path: read_map(path, values.shape[1:]), back
        )
        problem = pose(
            values.shape, values.dtype, wall, fps=timeline.fps, method=settings.method, scheme=settings.scheme
        )
        (flux, *std), noise, doubts = _convert(
            problem, signals, start, times if timeline.uneven else None, settings
        )

        if not np.abs(flux).max() <= HEAT_FLUX.high:
            raise IrfluxError(OVERFLOW)

    names = [heading.label for heading in channels.headings]
    shown, columns = signals.shown[start:], {"flux (W/m2)": flux}
    columns |= {"flux std (W/m2)": std[0]} if std else {}
    columns |= {signals.label: shown} if signals.from_voltage else {}
    headings = ["time (s)", *(f"{name} {label}" for label in columns for name in names)]
    with sheets.new_file(out) as sheet, sheets.new_file(picture) as drawing:
        sheets.write_series(sheet, headings, times, np.hstack(list(columns.values())))
        plot_histories(drawing, times, names, {signals.label: shown, "heat flux (W/m²)": flux})
    notices = [*channels.notices, *timeline.notices, *problem.doubts(), *doubts]
    return GaugeOutcome([out, picture], problem, names, times, flux, noise, signals.is_rate, notices)


def _read(source: Path, settings: GaugeSettings) -> tuple[Channels, np.ndarray | None]:
    channels = read_channels(
        source,
        settings.read_options,
        names=settings.channels,
        last=settings.back_channel,
        time_column=settings.time_column,
        time_unit=settings.time_unit,
        has_rate=settings.fps is not None,
    )
    if len(channels.values) < 2:
        raise IrfluxError(
            "There is one row of numbers. Give a row for each sample, from the initial state on."
        )
    if settings.back_channel is None:
        return channels, None
    *fronts, back = channels.headings
    if not fronts or settings.back_temperature:
        raise IrfluxError("--back-channel needs another channel for the front, and no --back-temperature.")
    return (
        replace(channels, headings=fronts, values=channels.values[:, :-1]),
        back_history(back, channels.values[:, -1], settings),
    )


def _timeline(channels: Channels, settings: GaugeSettings) -> Timeline:
    """Cook-Felderman's scheme takes uneven times as they are. For the others they are resampled."""
    values, stamps = channels.values, channels.stamps
    recording = Recording("text", values.shape, values.dtype, lambda *_: iter([values]), stamps=stamps)

    def find_start(stop: int) -> int:
        return find_onset([values[:stop]], np.zeros(values.shape[1:], bool))

    try:
        return Timeline(recording, settings, find_start, resample=settings.scheme != "cook-felderman")
    except GapError as error:
        raise IrfluxError(f"{error} With --scheme cook-felderman, any spacing will do.") from error


def _on_the_grid(timeline: Timeline, recorded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The times and the values of the run."""
    axis, positions, values = (
        timeline.axis,
        timeline.positions,
        recorded[timeline.frames.start : timeline.frames.stop],
    )
    assert axis
    if positions is None:
        return axis.first + axis.step * np.arange(len(values)), values
    if timeline.uneven:
        assert timeline.stamps is not None
        return timeline.stamps, values
    grid = np.arange(round(positions[-1]) + 1)
    return axis.first + axis.step * grid, np.stack([np.interp(grid, positions, v) for v in values.T], axis=1)


def _convert(
    problem: Problem, signals: Signals, before: int, uneven: np.ndarray | None, settings: GaugeSettings
) -> tuple[list[np.ndarray], NoiseControl | None, list[str]]:
    """The flux, and its standard deviation if asked. The first `before` samples come before the start."""
    if problem.needs_initial and not signals.absolute:
        raise IrfluxError("This wall's flux depends on its temperature. Add --initial, such as 20C.")
    values = signals.values[before:]
    if uneven is not None:
        check_uneven(problem, smoothed=bool(settings.smooth or settings.noise or settings.future_steps > 1))
        if signals.is_rate:
            raise IrfluxError("A heating rate does not cover uneven times. Use the impulse scheme.")
        return [uneven_flux(problem, checked_times(uneven, len(uneven)), values, signals.initial)], None, []
    # A few channels cannot fill a card.
    small = "numpy" if values.size < _FEW_VALUES and problem.method != "fem" else "cpu"
    choice = choose_backend(
        small if settings.backend == "auto" else settings.backend, settings.threads, settings.device
    )
    record = PosedVideo(
        problem, blocks_of(values), choice.another, signals.initial, max(before, 1), signals.is_rate
    )
    control = control_noise(record, settings, blocks_of(signals.values[:before]), on_surface=False)
    flux = FluxConversion(record, control.smoothing)
    results = flux.push(values)
    if settings.noise is not None and control.noise is not None:
        results.append(ErrorBars(record, control.smoothing, control.noise).std(0, len(values)))
    return results, control, flux.conversion.doubts()
