"""What the commands print. Users' text is printed as it is, never as markup."""

import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, ProgressColumn

from irflux.cli import analysis
from irflux.cli.analysis import Row
from irflux.cli.walls import model_rows
from irflux.engine.problem import Problem
from irflux.io.recording import Axis, Recording, dimensions
from irflux.io.urls import Location
from irflux.jobs.outcome import Extreme, Outcome
from irflux.units import show_flux, show_length
from irflux.video.timing import even_grid

if TYPE_CHECKING:
    from irflux.demo import DemoResult
    from irflux.jobs import request


@contextmanager
def progress_bar(label: str, hidden: bool, unit: str = "frames") -> Iterator["request.Progress"]:
    """A bar on standard error, where that is a terminal."""
    console = Console(stderr=True)
    if hidden or not console.is_terminal:
        yield lambda done, total: None
        return
    columns: tuple[ProgressColumn | str, ...] = (
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        unit,
    )
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def show_notices(notices: Iterable[str]) -> None:
    sys.stdout.flush()
    for notice in notices:
        print(f"Notice: {notice}", file=sys.stderr)


def show_outcome(outcome: Outcome, out: Location) -> None:
    selection, problem = outcome.selection, outcome.problem
    rows = [
        ("Wrote", f"{out} ({', '.join(outcome.variables)})"),
        *_grid(selection.shape, selection.view.axes, _time(selection.shape[0], selection.timeline.axis)),
    ]
    if outcome.resumed_at:
        rows.append(("Resumed", f"after {outcome.resumed_at:,} frames"))
    if selection.calibration.names:
        rows.append(("Calibration", ", ".join(selection.calibration.names)))
    if selection.mask:
        rows.append(
            ("Mask", f"{selection.mask.outside.mean():.1%} of the pixels are not the model, and are NaN")
        )
    if problem and (choice := outcome.choice):
        backend = choice.backend.name + (f" ({choice.remark})" if choice.remark else "")
        rows += [
            *model_rows(problem),
            ("Back end", backend),
            ("Edge band", _band(problem)),
        ]
    low, high = outcome.lowest, outcome.highest
    if outcome.noise and problem:
        unit = "K/s" if selection.quantity == "heating_rate" else "K"
        rows += analysis.noise_rows(outcome.noise, unit, on_surface=problem.grid != (1, 1))
    if outcome.maps:
        rows += analysis.map_rows(outcome.maps)
    elif outcome.variables[0] == "heat_flux":
        peak, other = (high, low) if high.value >= -low.value else (low, high)
        rows.append(("Peak flux", f"{show_flux(peak.value)} {_place(outcome, peak)}"))
        rows.append(
            ("Lowest" if peak is high else "Highest", f"{show_flux(other.value)} {_place(outcome, other)}")
        )
    else:
        unit = "counts" if outcome.variables[0] == "counts" else "K"
        rows.append(("Range", f"{low.value:.6g} to {high.value:.6g} {unit}"))
    rows += analysis.budget_rows(outcome.budget.shares() if outcome.budget else {})
    show_table(rows + analysis.check_rows(outcome.findings))


def show_recording(recording: Recording, source: Location) -> None:
    unit = recording.unit
    rows = [
        ("File", str(source)),
        ("Format", recording.format),
        (
            "Values",
            f"{unit.quantity} in {unit.name}".removesuffix(" in counts") if unit else "unit not stated",
        ),
        ("Type", recording.dtype.name),
        *_grid(recording.shape, recording.coordinates, _recorded_time(recording)),
        *((key.capitalize(), str(value)) for key, value in recording.camera.details.items()),
    ]
    if recording.camera.flir:
        c = recording.camera.flir[0][1]
        scene = "emissivity {emissivity:.3g}, reflected {reflected:.5g} K, distance {distance:.3g} m".format(
            **c
        )
        rows.append(
            ("Calibration", f"FLIR's own; {scene}, window transmission {c['window_transmission']:.3g}")
        )
    for key, value in recording.provenance.items():
        if key == "settings" and isinstance(value, Mapping):
            rows += [
                ("" if i else key, f"{name} = {json.dumps(v)}") for i, (name, v) in enumerate(value.items())
            ]
        else:
            rows.append((key, json.dumps(value)))
    show_table(rows)
    show_notices([*recording.notices, *filter(None, [recording.open_question])])


def show_demo(result: "DemoResult") -> None:
    print("Mach 6 turbulent wedge on PEEK (Buttsworth and Buttsworth 2024, section 6)\n")
    show_outcome(result.outcome, result.store)
    print(f"\nError in % of the true peak, {show_flux(result.true_peak)}, outside the edge band:\n")
    print(f"{'':10}{'without noise':>15}{f'with {result.noise:g} K of noise':>38}")
    print(f"{'method':10}{'worst pixel':>15}{'peak, last 4 s':>20}{'rms, each frame':>18}")
    for method, errors in result.errors.items():
        print(f"{method:10}{errors.worst_clean:15.2%}{errors.peak_noisy:+20.2%}{errors.rms_noisy:18.2%}")
    print()
    show_table([("Figure", str(result.figure)), ("Repeat it", result.command)])
    show_notices(result.outcome.notices)


def show_table(rows: list[Row]) -> None:
    width = max(len(label) for label, _ in rows) + 2
    for label, text in rows:
        print(f"{label:{width}}{text}")


def _time(frames: int, axis: Axis | None) -> str:
    if axis is None:
        return "frame rate not stated"
    return f"{axis.first:.6g} to {axis.at(frames - 1):.6g} s, {1 / axis.step:.6g} frames/s"


def _recorded_time(recording: Recording) -> str:
    frames, stamps, fps = recording.shape[0], recording.stamps, recording.fps
    if stamps is None or frames < 2:
        return _time(frames, Axis(0.0, 1 / fps, "s") if fps else None)
    times = stamps.times
    if times[-1] <= times[0] or (times[1:] < times[:-1]).any():
        return "the time stamps run backward"
    grid = even_grid(times, stamps.resolution, fps and 1 / fps)
    text = f"{times[0]:.6g} to {times[-1]:.6g} s, {1 / grid.step:.6g} frames/s by the time stamps"
    if fps and not math.isclose(grid.step * fps, 1, rel_tol=1e-3):
        text += f", but {fps:.6g} by the header"
    return text if grid.positions is None else f"{text}; {grid.faults}"


def _grid(shape: tuple[int, ...], coordinates: Mapping[str, Axis], time: str) -> list[Row]:
    names = dimensions(shape)
    rows = [
        ("Shape", ", ".join(f"{name} {size}" for name, size in zip(names, shape, strict=True))),
        ("Time", time),
    ]
    if names[1:]:
        metric = {name: axis for name, axis in coordinates.items() if axis.unit == "m"}
        sizes = ", ".join(f"d{name} {show_length(abs(axis.step))}" for name, axis in metric.items())
        rows.append(("Pixel size", sizes or "not stated"))
    return rows


def _band(problem: Problem) -> str:
    if not problem.lateral:
        return "none, as each pixel stands alone"
    spans = [(math.ceil(problem.edge_band / pitch), pixels) for pixels, pitch in problem.axes if pixels > 1]
    widths = " by ".join(dict.fromkeys(str(width) for width, _ in spans))
    whole = ", the whole frame" if any(2 * width >= pixels for width, pixels in spans) else ""
    return (
        f"{show_length(problem.edge_band)} ({widths} px{whole}), doubtful where heat crosses the frame's edge"
    )


def _place(outcome: Outcome, extreme: Extreme) -> str:
    """Where a value lies, by the source's own frame and pixel numbers."""
    selection = outcome.selection
    names = ("frame", *dimensions(selection.shape)[1:])
    timeline = selection.timeline
    assert timeline.axis
    frame = (
        extreme.index[0]
        if timeline.positions is None
        else abs(timeline.positions - extreme.index[0]).argmin()
    )
    indices = zip(
        names, (timeline.frames.start, *selection.view.corner), (frame, *extreme.index[1:]), strict=True
    )
    where = ", ".join(f"{name} {first + index}" for name, first, index in indices)
    return f"at {timeline.axis.at(extreme.index[0]):.6g} s ({where})"
