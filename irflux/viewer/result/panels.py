"""The panels for a pixel, a box and a line. Each reads its own data, and offers them as CSV."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import Button, Range1d, Spinner

from irflux.progress import Progress
from irflux.results import probes
from irflux.results.field import Field, Window
from irflux.results.fields import ResultFields
from irflux.results.scale import Scale
from irflux.viewer.plots import TIME, Curve
from irflux.viewer.session import Session, text_box
from irflux.viewer.time_map import TimeMap


def _download_button(name: str, clicked: Callable[[], None]) -> Button:
    button = Button(label=f"Download the {name} as CSV", disabled=True, height=24, margin=(0, 5, 6, 60))
    button.on_click(clicked)
    return button


class HistoryPanel:
    """Of a pixel, or of the mean in a box."""

    def __init__(self, session: Session, result: ResultFields, name: str, hint: str) -> None:
        self._session, self._result, self._name = session, result, name
        self.curve = Curve(name, TIME, hint)
        self._button = _download_button(f"{name}'s history", self._download)
        self._remark = text_box(max_width=280, name=f"{name}-remark", margin=(2, 5))
        self._columns: dict[str, np.ndarray] = {}
        self.layout = column(self.curve.plot, row(self._button, self._remark))

    def show(self, field: Field, scale: Scale, window: Window) -> None:
        result, grid, (row_, column_) = self._result, self._result.grid, (part.start for part in window)
        is_pixel = self._name == "pixel"
        of_flux = is_pixel and field.name == "heat_flux"

        def work(progress: Progress) -> tuple[np.ndarray, np.ndarray | None]:
            std = probes.uncertainty(result, row_, column_, progress) if of_flux else None
            return probes.history(field, window, progress), std

        def done(found: tuple[np.ndarray, np.ndarray | None]) -> None:
            values, std = found
            self._columns = {field.heading: values} | (
                {} if std is None else {"standard uncertainty (W/m2)": std}
            )
            self.curve.show(grid.times, values, scale, None if std is None else probes.COVERAGE * std)
            self.curve.plot.title.text = f"At {grid.place(row_, column_)}" if is_pixel else _box_title(window)
            if of_flux and "edge_band_m" in result.attributes:
                self._remark.text = "Reading the 1-D flux…"
                self._session.start(
                    self._name,
                    lambda progress: result.one_d_history(row_, column_, progress),
                    beside,
                    failed=ready,
                )
            else:
                ready("This run is itself 1-D." if of_flux and grid.rulers else "")

        def beside(one_d: np.ndarray) -> None:
            self._columns["heat_flux_1d (W/m2)"] = one_d
            self.curve.show_beside(one_d, scale)
            ready("")

        def ready(remark: str) -> None:
            self._remark.text, self._button.disabled = remark, False

        self._button.disabled = True
        self._session.start(self._name, work, done)

    def _download(self) -> None:
        times, columns = self._result.grid.times, self._columns
        self._session.download(
            f"{self._name}.csv", lambda path, _: probes.write_histories(path, times, columns)
        )


def _box_title(window: Window) -> str:
    rows, columns = (f"{part.start} to {part.stop - 1}" for part in window)
    return f"Mean of rows {rows}, columns {columns}"


class LinePanel:
    """The profile in the frame that is shown, and the map of all the frames. `typed` takes a typed line."""

    def __init__(self, session: Session, result: ResultFields, typed: Callable[[probes.Line], None]) -> None:
        self._session, self._grid, self._typed = session, (grid := result.grid), typed
        self._is_drawn = "y" in grid.dimensions
        label = f"Distance along the line ({grid.x.unit})" if self._is_drawn else grid.x.label
        self.curve = Curve("profile", label, "Drag a line, or type its ends, for its profile", Range1d())
        self.map = TimeMap(session, grid, "map", label.replace(" along the line", ""))
        self._buttons = [
            _download_button("profile", self._save_profile),
            _download_button("map", self._save_map),
        ]
        self._ends = [
            Spinner(
                placeholder=f"{end} {axis}",
                name=f"{end}-{axis}",
                low=0,
                high=size - 1,
                mode="int",
                width=105,
                margin=2,
            )
            for end in ("from", "to")
            for axis, size in zip(("row", "column"), grid.shape[1:], strict=True)
        ]
        for box in self._ends:
            box.on_change("value", lambda attr, old, new: self._typed_ends())
        self._chosen: Any = None
        self._frame, self._filling = 0, False
        ends = row(*self._ends, visible=self._is_drawn, margin=(0, 0, 2, 58))
        self.profile_layout = column(self.curve.plot, ends, self._buttons[0])
        self.map_layout = column(self.map.image.plot, self._buttons[1], visible=False)

    def choose(self, field: Field, scale: Scale, line: probes.Line) -> None:
        _, x, distance = line.coordinates * self._grid.x.factor
        places = distance if self._is_drawn else x
        self._chosen, self._filling = (field, scale, line, places), True
        for box, value in zip(self._ends, (*line.start, *line.end), strict=True):
            box.value = value
        self._filling = False
        if len(self._grid.times) > 1:
            self.map.show(field, scale, line, places)
            self.map_layout.visible, self._buttons[1].disabled = True, False

    def follow(self, number: int, frame: np.ndarray, std: np.ndarray | None) -> None:
        """Show the profile of this frame of the chosen field, and of its standard uncertainty."""
        if self._chosen:
            _, scale, line, places = self._chosen
            self._frame, self._buttons[0].disabled = number, False
            values, half = (
                line.sample(frame[None])[0],
                None if std is None else probes.COVERAGE * line.sample(std[None])[0],
            )
            self.curve.show(places, values, scale, half)
            low, high = scale.around(values if half is None else np.r_[values - half, values + half])
            self.curve.plot.y_range.update(start=low, end=high, reset_start=low, reset_end=high)
            self.curve.plot.title.text = "Profile in this frame"

    def _typed_ends(self) -> None:
        if not self._filling and None not in (typed := [box.value for box in self._ends]):
            start, end = np.clip(np.reshape(typed, (2, 2)), 0, np.subtract(self._grid.shape[1:], 1)).tolist()
            if start != end:
                self._typed(probes.Line(self._grid, tuple(start), tuple(end)))

    def _save_profile(self) -> None:
        (field, _, line, _), frame = self._chosen, self._frame
        self._session.download("profile.csv", lambda path, _: line.write_profile(path, field, frame))

    def _save_map(self) -> None:
        field, _, line, _ = self._chosen
        self._session.download("map.csv", lambda path, progress: line.write_map(path, field, progress))
