"""Draw a field with Matplotlib, for the report and the exports."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from irflux.results.grid import Grid
from irflux.results.scale import NO_VALUE, Scale

MAP_TIMES = 1000
_DPI = 100


def new_figure(width: float, height: float) -> Figure:
    """In inches, rounded to the multiples of 16 dots that video codecs want."""
    size = [(16 * round(_DPI * inches / 16) + 0.01) / _DPI for inches in (width, height)]
    figure = Figure((size[0], size[1]), dpi=_DPI, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


class FramePicture:
    """One frame after another, as an image with row 0 at the top, or else as a profile."""

    def __init__(self, grid: Grid, scale: Scale, width: float = 9.6) -> None:
        self._scale, self._is_image = scale, "y" in grid.dimensions
        inner = min(width - 2, 6.5 / grid.aspect)
        self.figure = new_figure(
            *((inner + 2, max(inner * grid.aspect + 1, 2.6)) if self._is_image else (width, width / 2.4))
        )
        self._axes = axes = self.figure.subplots()
        axes.set_xlabel(grid.x.label)
        axes.ticklabel_format(useOffset=False)
        self._title = axes.set_title(" ", loc="left", fontsize=11)
        self._background: Any = None
        self._drawn_range: tuple[float, float] | None = None
        if self._is_image:
            axes.set_ylabel(grid.y.label)
            blank = np.zeros(grid.shape[1:])
            self._artist = _image(axes, blank, (*grid.x.edges, *grid.y.edges[::-1]), scale, "upper")
            axes.set_box_aspect(grid.aspect)
        else:
            (self._artist,) = axes.plot(grid.x.factor * grid.x.values, np.zeros(grid.shape[2]))
            axes.set_ylabel(scale.label)
            axes.grid(alpha=0.3)

    def show(self, frame: np.ndarray, title: str) -> Figure:
        values = frame * self._scale.factor
        if self._is_image:
            self._artist.set_data(values)
        else:
            self._artist.set_ydata(values[0])
            self._axes.set_ylim(self._scale.around(frame))
        self._title.set_text(title)
        return self.figure

    def mark(self, x: float, y: float, label: str) -> None:
        self._axes.plot(x, y, "o", markerfacecolor="none", color="#e4007c", markersize=9)
        self._axes.annotate(label, (x, y), (7, 5), textcoords="offset points", color="#e4007c", weight="bold")

    def rendered(self, frame: np.ndarray, title: str) -> np.ndarray:
        """(y, x, RGB). The axes and the colour bar are drawn again only if they change."""
        canvas: Any = self.show(frame, title).canvas
        if self._drawn_range != self._axes.get_ylim():
            self.figure.draw_without_rendering()
            self.figure.set_layout_engine("none")
            self._artist.set_visible(False)
            self._title.set_text(" ")
            canvas.draw()
            self._background, self._drawn_range = (
                canvas.copy_from_bbox(self.figure.bbox),
                self._axes.get_ylim(),
            )
            self._artist.set_visible(True)
            self._title.set_text(title)
        canvas.restore_region(self._background)
        for artist in (self._artist, self._title, *self._axes.spines.values()):
            self._axes.draw_artist(artist)
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def map_picture(grid: Grid, scale: Scale, values: np.ndarray) -> Figure:
    """Of a line's (times, x)."""
    figure = new_figure(9.6, 5)
    axes = figure.subplots()
    _image(axes, values.T * scale.factor, (*grid.time_edges, *grid.x.edges), scale, "lower")
    axes.set_title(map_title(len(grid.times), scale, values), loc="left", fontsize=11)
    axes.set(xlabel="Time (s)", ylabel=grid.x.label)
    return figure


def map_title(frames: int, scale: Scale, values: np.ndarray) -> str:
    means = f", in means of {frames / len(values):.3g} frames" * (frames > len(values))
    return f"Time and position{means}: {scale.extremes(values)}"


def _image(axes: Any, values: np.ndarray, extent: tuple[float, ...], scale: Scale, origin: str) -> Any:
    colours, (low, high) = ListedColormap(scale.palette).with_extremes(bad=NO_VALUE), scale.limits
    image = axes.imshow(
        values,
        colours,
        vmin=low,
        vmax=high,
        extent=extent,
        origin=origin,
        aspect="auto",
        interpolation="nearest",
    )
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.025, 1)), extend="both")
    bar.formatter.set_useOffset(False)
    bar.set_label(scale.label.replace(" (", "\n("))
    return image
