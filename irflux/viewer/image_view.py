"""The picture of a frame, on which a pixel is clicked and a line or a box is dragged."""

from collections.abc import Callable
from typing import Any

from bokeh import events
from bokeh.models import ColumnDataSource, CustomJS, RadioButtonGroup

from irflux.results.field import Window
from irflux.results.grid import Grid
from irflux.results.probes import Line
from irflux.viewer.plots import MARK, Image

Pixel = tuple[int, int]

_MOST_WIDTH, _MOST_HEIGHT = 900, 480
_FOLLOW = """
if (cb_obj.event_name == "panstart") outline._from = [cb_obj.x, cb_obj.y]
const [x, y] = outline._from
const box = {x: [x, cb_obj.x, cb_obj.x, x, x], y: [y, y, cb_obj.y, cb_obj.y, y]}
const shape = mode.active ? box : {x: [x, cb_obj.x], y: [y, cb_obj.y]}
outline.setv({data: cb_obj.event_name == "panend" ? {x: [], y: []} : shape}, {sync: false})
"""


class ImageView:
    """Row 0 is at the top, as the camera has it."""

    def __init__(
        self,
        grid: Grid,
        clicked: Callable[[int, int], None],
        line_drawn: Callable[[Line], None],
        box_drawn: Callable[[Window], None],
    ) -> None:
        self._grid, self._line_drawn, self._box_drawn = grid, line_drawn, box_drawn
        width = min(_MOST_WIDTH, _MOST_HEIGHT / grid.aspect)
        size = round(width), round(width * grid.aspect)
        self.image = Image("frame", (grid.x.label, grid.y.label), size, downward=True)
        self.image.place(grid.x.edges, grid.y.edges)
        self.mode = RadioButtonGroup(labels=["Drag a line", "Drag a box"], active=0, align="end")
        self._marks = {
            name: ColumnDataSource({"x": [], "y": []}) for name in ("pixel", "line", "box", "outline")
        }
        self._from: Pixel = (0, 0)
        plot = self.image.plot
        for colour, line_width in (("white", 3.5), (MARK, 1.5)):
            style = {"line_color": colour, "line_width": line_width}
            plot.scatter(source=self._marks["pixel"], size=11, fill_color=None, **style)
            for name in ("line", "box", "outline"):
                plot.line(source=self._marks[name], **style)
        follow = CustomJS(args={"outline": self._marks["outline"], "mode": self.mode}, code=_FOLLOW)
        for event in (events.PanStart, events.Pan, events.PanEnd):
            plot.js_on_event(event, follow)
        plot.on_event(events.PanStart, self._pressed)
        plot.on_event(events.PanEnd, self._released)
        plot.on_event(events.Tap, lambda event: clicked(*self._pixel(event)) if self._is_on(event) else None)

    def mark_pixel(self, row: int, column: int) -> None:
        self._mark("pixel", [row], [column])

    def _pixel(self, event: Any) -> Pixel:
        return self._grid.y.nearest(event.y), self._grid.x.nearest(event.x)

    def _is_on(self, event: Any) -> bool:
        return all(
            min(r.edges) <= at <= max(r.edges) for r, at in ((self._grid.x, event.x), (self._grid.y, event.y))
        )

    def _mark(self, name: str, rows: list[float], columns: list[float]) -> None:
        grid = self._grid
        self._marks[name].data = {"x": list(map(grid.x.shown, columns)), "y": list(map(grid.y.shown, rows))}

    def _pressed(self, event: Any) -> None:
        self._from = self._pixel(event)

    def _released(self, event: Any) -> None:
        start, end = self._from, self._pixel(event)
        if self.mode.active:
            window = Window.between(start, end)
            (top, bottom), (left, right) = ((part.start - 0.5, part.stop - 0.5) for part in window)
            self._mark("box", [top, top, bottom, bottom, top], [left, right, right, left, left])
            self._box_drawn(window)
        elif start != end:
            self._mark("line", [start[0], end[0]], [start[1], end[1]])
            self._line_drawn(Line(self._grid, start, end))
