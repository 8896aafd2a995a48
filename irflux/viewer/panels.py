"""The panels for a pixel, a box and a line. Each reads its own data, and offers them as CSV."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.layouts import column
from bokeh.models import Button, Range1d

from irflux.progress import Progress
from irflux.results import probes
from irflux.results.field import Field, Window
from irflux.results.fields import ResultFields
from irflux.results.pictures import MAP_TIMES, map_title
from irflux.results.scale import Scale
from irflux.viewer.plots import Curve, Image
from irflux.viewer.session import Session, text_box

TIME = "Time (s)"


def _download_button(name: str, clicked: Callable[[], None]) -> Button:
    button = Button(label=f"Download the {name} as CSV", disabled=True, margin=(0, 5, 10, 64))
    button.on_click(clicked)
    return button


class HistoryPanel:
    """Of a pixel, or of the mean in a box."""

    def __init__(self, session: Session, result: ResultFields, name: str, hint: str) -> None:
        self._session, self._result, self._name = session, result, name
        self.curve = Curve(name, TIME, hint)
        self._button = _download_button(f"{name}'s history", self._download)
        self._remark = text_box(width=500, name=f"{name}-remark")
        self._columns: dict[str, np.ndarray] = {}
        self.layout = column(self.curve.plot, self._button, self._remark)

    def show(self, field: Field, scale: Scale, window: Window) -> None:
        result, grid, (row, column_) = self._result, self._result.grid, (part.start for part in window)
        is_pixel = self._name == "pixel"
        of_flux = is_pixel and field.name == "heat_flux"

        def work(progress: Progress) -> tuple[np.ndarray, np.ndarray | None]:
            std = probes.uncertainty(result, row, column_, progress) if of_flux else None
            return probes.history(field, window, progress), std

        def done(found: tuple[np.ndarray, np.ndarray | None]) -> None:
            values, std = found
            self._columns = {field.heading: values} | (
                {} if std is None else {"standard uncertainty (W/m2)": std}
            )
            self.curve.show(grid.times, values, scale, None if std is None else probes.COVERAGE * std)
            self.curve.plot.title.text = f"At {grid.place(row, column_)}" if is_pixel else _box_title(window)
            if of_flux and "edge_band_m" in result.attributes:
                self._remark.text = "Reading the 1-D flux…"
                self._session.start(
                    self._name,
                    lambda progress: result.one_d_history(row, column_, progress),
                    beside,
                    failed=ready,
                )
            else:
                ready("This run is itself 1-D." if of_flux and grid.rulers else "")

        def beside(one_d: np.ndarray) -> None:
            self._columns["heat_flux_1d (W/m2)"] = one_d
            self.curve.show_beside(grid.times, one_d, scale)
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
    """The profile in the frame that is shown, and the map of all the frames."""

    def __init__(self, session: Session, result: ResultFields, map_size: tuple[int, int]) -> None:
        self._session, self._grid = session, result.grid
        self._is_drawn = "y" in result.grid.dimensions
        label = f"Distance along the line ({self._grid.x.unit})" if self._is_drawn else self._grid.x.label
        self._curve = Curve("profile", label, "Drag a line for its profile", Range1d())
        self.map = Image("map", (TIME, label), map_size)
        self._buttons = [
            _download_button("profile", self._save_profile),
            _download_button("map", self._save_map),
        ]
        self._chosen: Any = None
        self._frame = 0
        self.profile_layout = column(self._curve.plot, self._buttons[0])
        self.map_layout = column(self.map.plot, self._buttons[1], visible=False)

    def choose(self, field: Field, scale: Scale, line: probes.Line) -> None:
        _, x, distance = line.coordinates * self._grid.x.factor
        places = distance if self._is_drawn else x
        self._chosen = field, scale, line, places
        self._buttons[1].disabled = True

        def done(values: np.ndarray) -> None:
            half = (places[1] - places[0]) / 2 if len(places) > 1 else 0.5
            self.map.place(self._grid.time_edges, (places[0] - half, places[-1] + half))
            self.map.colour(scale)
            self.map.show(values.T)
            self.map.plot.title.text = map_title(field.shape[0], scale, values)
            self.map_layout.visible, self._buttons[1].disabled = True, False

        if len(self._grid.times) > 1:
            self._session.start("map", lambda progress: line.map(field, MAP_TIMES, progress), done)

    def follow(self, number: int, frame: np.ndarray) -> None:
        """Show the profile of this frame of the chosen field."""
        if self._chosen:
            _, scale, line, places = self._chosen
            self._frame, self._buttons[0].disabled = number, False
            self._curve.show(places, values := line.sample(frame[None])[0], scale)
            low, high = scale.around(values)
            self._curve.plot.y_range.update(start=low, end=high, reset_start=low, reset_end=high)
            self._curve.plot.title.text = "Profile in this frame"

    def _save_profile(self) -> None:
        (field, _, line, _), frame = self._chosen, self._frame
        self._session.download("profile.csv", lambda path, _: line.write_profile(path, field, frame))

    def _save_map(self) -> None:
        field, _, line, _ = self._chosen
        self._session.download("map.csv", lambda path, progress: line.write_map(path, field, progress))
