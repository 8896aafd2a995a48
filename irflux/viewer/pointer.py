"""Clicks and drags on a picture. The browser itself draws the shape while it is dragged."""

from collections.abc import Callable
from typing import Any

from bokeh import events
from bokeh.models import ColumnDataSource, CustomJS

from irflux.viewer.plots import MARK

Point = tuple[float, float]  # x and y, as the axes show them
_FOLLOW = """
if (cb_obj.event_name == "panstart") outline._from = [cb_obj.x, cb_obj.y]
const [x, y] = outline._from, none = {x: [], y: []}
const shapes = {
    box: {x: [x, cb_obj.x, cb_obj.x, x, x], y: [y, y, cb_obj.y, cb_obj.y, y]},
    line: {x: [x, cb_obj.x], y: [y, cb_obj.y]},
}
outline.setv({data: cb_obj.event_name == "panend" ? none : shapes[outline.tags[0]] ?? none}, {sync: false})
"""


class Pointer:
    def __init__(
        self, plot: Any, clicked: Callable[[Point], None], dragged: Callable[[Point, Point], None]
    ) -> None:
        self._outline = ColumnDataSource({"x": [], "y": []}, tags=["line"])
        self._from: Point = (0.0, 0.0)
        for colour, width in (("white", 3.5), (MARK, 1.5)):
            plot.line(source=self._outline, line_color=colour, line_width=width)
        follow = CustomJS(args={"outline": self._outline}, code=_FOLLOW)
        for kind in (events.PanStart, events.Pan, events.PanEnd):
            plot.js_on_event(kind, follow)

        def tapped(event: Any) -> None:
            places = (plot.x_range, event.x), (plot.y_range, event.y)
            if all(min(r.start, r.end) <= at <= max(r.start, r.end) for r, at in places):
                clicked((event.x, event.y))

        plot.on_event(events.PanStart, self._pressed)
        plot.on_event(events.PanEnd, lambda event: dragged(self._from, (event.x, event.y)))
        plot.on_event(events.Tap, tapped)

    def draws(self, shape: str) -> None:
        """A "box", a "line", or else nothing."""
        self._outline.tags = [shape]

    def _pressed(self, event: Any) -> None:
        self._from = event.x, event.y
