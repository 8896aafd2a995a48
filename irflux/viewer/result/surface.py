"""The picture of a result's frame, on which a pixel is clicked and a line or a box is dragged."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import RadioButtonGroup, Slider

from irflux.results.field import Window
from irflux.results.fields import ResultFields
from irflux.results.probes import Line
from irflux.results.scale import Scale
from irflux.viewer.plots import Image, Outline, box, joined
from irflux.viewer.pointer import Point, Pointer
from irflux.viewer.result.turned import TurnedModel

_SLIDERS = 45  # dots


class SurfaceView:
    """Row 0 is at the top, as the camera has it. A curved model can also be turned in space."""

    def __init__(
        self,
        result: ResultFields,
        clicked: Callable[[int, int], None],
        line_drawn: Callable[[Line], None],
        box_drawn: Callable[[Window], None],
    ) -> None:
        self._grid = grid = result.grid
        self._points, self._line_drawn, self._box_drawn = result.model_points, line_drawn, box_drawn
        self.image = Image("frame", (grid.x.label, grid.y.label), downward=True)
        self.image.place(grid.x.edges, grid.y.edges)
        self._probes = {name: Outline(self.image.plot, name) for name in ("pixel", "line", "box")}
        pointer = Pointer(self.image.plot, lambda at: clicked(*self._pixel(at)), self._dragged)
        self.mode = RadioButtonGroup(labels=["Drag a line", "Drag a box"], active=0, align="end")
        self.mode.on_change("active", lambda attr, old, new: pointer.draws("box" if new else "line"))
        self.layout, self.switches = column(self.image.plot), list[Any]()
        self._frame: np.ndarray | None = None
        self._turned: TurnedModel | None = None
        self._model: Image | None = None
        if self._points is not None:
            self._add_model(clicked)

    def _add_model(self, clicked: Callable[[int, int], None]) -> None:
        self._model = model = Image("model", ("Across (mm)", "Up (mm)"), downward=True)
        self._angles = [
            Slider(title=title, name=title.lower(), start=-90, end=90, value=value, step=5, width=180)
            for title, value in (("Turn", -35), ("Tilt", 25))
        ]
        self._in_space = column(model.plot, row(*self._angles), visible=False)
        self.layout.children.append(self._in_space)
        self.switches = [view := RadioButtonGroup(labels=["Camera", "3-D"], active=0, align="end")]

        def switched(in_space: bool) -> None:
            self.image.plot.visible, self._in_space.visible = not in_space, in_space
            self._turn()

        def tapped(at: Point) -> None:
            if self._turned and (pixel := self._turned.pixel_at(*at)) >= 0:
                clicked(*divmod(pixel, self._grid.shape[2]))

        view.on_change("active", lambda attr, old, new: switched(bool(new)))
        for slider in self._angles:
            slider.on_change("value_throttled", lambda attr, old, new: self._turn())
        Pointer(model.plot, tapped, lambda *_: None).draws("")

    def resize(self, width: float, height: float) -> None:
        """To fit within that."""
        aspect = self._grid.aspect
        self.image.resize(min(width, height / aspect), min(width * aspect, height))
        if self._model:
            self._model.resize(width, height - _SLIDERS)
            self._turn()

    def colour(self, scale: Scale, title: str) -> None:
        for image in filter(None, (self.image, self._model)):
            image.colour(scale)
            image.plot.title.text = title

    def show(self, frame: np.ndarray) -> None:
        self._frame = frame
        self.image.show(frame)
        if self._model and self._turned and self._in_space.visible:
            self._model.show(self._turned.image(frame))

    def mark_pixel(self, row_: int, column_: int) -> None:
        self._probes["pixel"].show(points=[(*self._shown(row_, column_), "")])

    def mark_line(self, line: Line) -> None:
        self._probes["line"].show(joined([self._shown(*line.start), self._shown(*line.end)], closed=False))

    def mark_box(self, window: Window) -> None:
        (top, bottom), (left, right) = ((part.start - 0.5, part.stop - 0.5) for part in window)
        grid = self._grid
        self._probes["box"].show(box(*map(grid.x.shown, (left, right)), *map(grid.y.shown, (top, bottom))))

    def _turn(self) -> None:
        if self._model and self._points is not None and self._in_space.visible:
            plot, (turn, tilt) = self._model.plot, (slider.value for slider in self._angles)
            self._turned = turned = TurnedModel(
                self._points, turn, tilt, (plot.frame_width, plot.frame_height)
            )
            self._model.place(turned.across, turned.up)
            if self._frame is not None:
                self._model.show(turned.image(self._frame))

    def _shown(self, row_: float, column_: float) -> Point:
        return self._grid.x.shown(column_), self._grid.y.shown(row_)

    def _pixel(self, at: Point) -> tuple[int, int]:
        return self._grid.y.nearest(at[1]), self._grid.x.nearest(at[0])

    def _dragged(self, begin: Point, finish: Point) -> None:
        start, end = self._pixel(begin), self._pixel(finish)
        if self.mode.active:
            self._box_drawn(Window.between(start, end))
        elif start != end:
            self._line_drawn(Line(self._grid, start, end))
