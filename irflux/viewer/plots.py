"""The viewer's kinds of plot."""

from typing import Any

import numpy as np
from bokeh.models import (
    ColorBar,
    ColumnDataSource,
    DataRange1d,
    HoverTool,
    Legend,
    LinearColorMapper,
    Range1d,
    Span,
)
from bokeh.plotting import figure

from irflux.results.scale import NO_VALUE, Scale
from irflux.results.thinning import thinned

BLUE, ORANGE, MARK = "#0072b2", "#d55e00", "#e4007c"
_MOST_POINTS = 4000
_MOST_SIDE = 1400  # pixels of an image that are sent to the browser


def _plot(name: str, x_label: str, width: int, height: int, tools: str, **options: Any) -> Any:
    plot = figure(
        name=name,
        title=" ",
        x_axis_label=x_label,
        frame_width=width,
        frame_height=height,
        tools=tools,
        **options,
    )
    plot.toolbar.logo = None
    plot.axis.axis_label_text_font_style = plot.title.text_font_style = "normal"
    return plot


class Image:
    """With a colour bar. `across` and `up` are the outer edges of the first and the last column and row."""

    def __init__(
        self, name: str, labels: tuple[str, str], size: tuple[int, int], downward: bool = False
    ) -> None:
        self.plot = plot = _plot(
            name, labels[0], *size, "wheel_zoom,reset,save", x_range=Range1d(), y_range=Range1d()
        )
        plot.yaxis.axis_label, plot.grid.visible = labels[1], False
        self._downward = downward
        self._source = ColumnDataSource(
            {key: [] for key in ("image", "x", "y", "dw", "dh")}, name=f"{name}-data"
        )
        self._mapper = LinearColorMapper(
            palette=["white"], low=0, high=1, nan_color=NO_VALUE, name=f"{name}-colours"
        )
        # With the image's own mapper, each new frame would lay the bar out again.
        self._bar = ColorBar(
            color_mapper=self._mapper.clone(name=None),
            width=14,
            title_text_font_style="normal",
            name=f"{name}-bar",
        )
        self._factor = 1.0
        image = plot.image(source=self._source, color_mapper=self._mapper)
        plot.add_layout(self._bar, "right")
        plot.add_tools(HoverTool(renderers=[image], tooltips=[("value", "@image")], visible=False))

    def place(self, across: tuple[float, float], up: tuple[float, float]) -> None:
        self._across, self._up = across, up
        for axis, (start, end) in (
            (self.plot.x_range, across),
            (self.plot.y_range, up[:: -1 if self._downward else 1]),
        ):
            axis.update(start=start, end=end, reset_start=start, reset_end=end)

    def colour(self, scale: Scale) -> None:
        (low, high), self._factor = scale.limits, scale.factor
        for mapper in (self._mapper, self._bar.color_mapper):
            mapper.update(palette=scale.palette, low=low, high=high)
        self._bar.title = scale.label

    def show(self, values: np.ndarray) -> None:
        """(rows, columns), in SI units."""
        counts = [min(size, _MOST_SIDE) for size in values.shape]
        taken = [
            ((np.arange(n) + 0.5) * size / n).astype(int)
            for n, size in zip(counts, values.shape, strict=True)
        ]
        # Bokeh draws row 0 at the lowest coordinate, whichever way the axis runs on the screen.
        taken = [
            at if first < last else at[::-1]
            for at, (first, last) in zip(taken, (self._up, self._across), strict=True)
        ]
        self._source.data = {
            "image": [(values[np.ix_(*taken)] * self._factor).astype(np.float32)],
            "x": [min(self._across)],
            "y": [min(self._up)],
            "dw": [float(np.ptp(self._across))],
            "dh": [float(np.ptp(self._up))],
        }


class Curve:
    """A line, with a second one and a band where they are given."""

    def __init__(self, name: str, x_label: str, hint: str, y_range: Range1d | None = None) -> None:
        tools, y_range = "box_zoom,reset,save", y_range or DataRange1d(only_visible=True)
        self.plot = plot = _plot(name, x_label, 440, 200, tools, y_range=y_range, min_border_left=64)
        plot.title.text = hint
        self._main, self._other = (
            ColumnDataSource({"x": [], "y": []}, name=f"{name}-{n}") for n in ("data", "1d")
        )
        self._band = ColumnDataSource({"x": [], "y1": [], "y2": []}, name=f"{name}-band")
        band = plot.varea(x="x", y1="y1", y2="y2", source=self._band, color=BLUE, alpha=0.2)
        other = plot.line(source=self._other, color=ORANGE, line_width=1.2)
        main = plot.line(source=self._main, color=BLUE, line_width=1.2)
        items = [("result", [main]), ("1-D formula", [other]), ("± 2 standard uncertainties", [band])]
        self._legend = Legend(
            items=items, orientation="horizontal", visible=False, border_line_color=None, padding=0
        )
        plot.add_layout(self._legend, "below")

    def show(self, x: np.ndarray, y: np.ndarray, scale: Scale, half_band: np.ndarray | None = None) -> None:
        """It clears the second line."""
        at, kept = thinned(y * scale.factor, _MOST_POINTS)
        self._main.data, self._other.data = {"x": x[at], "y": kept}, {"x": [], "y": []}
        half = None if half_band is None else half_band[at] * scale.factor
        self._band.data = (
            {"x": [], "y1": [], "y2": []}
            if half is None
            else {"x": x[at], "y1": kept - half, "y2": kept + half}
        )
        self.plot.yaxis.axis_label = scale.label
        self._legend.items[1].visible = False
        self._legend.visible = self._legend.items[2].visible = half is not None

    def show_beside(self, x: np.ndarray, y: np.ndarray, scale: Scale) -> None:
        at, kept = thinned(y * scale.factor, _MOST_POINTS)
        self._other.data = {"x": x[at], "y": kept}
        self._legend.visible = self._legend.items[1].visible = True


def cursor(plot: Any) -> Span:
    """An upright line that marks the time. Moving it paints the plot again, even if that is empty."""
    plot.add_layout(span := Span(dimension="height", location=None, line_color=MARK, line_dash="dashed"))
    return span
