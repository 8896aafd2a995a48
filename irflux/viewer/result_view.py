"""The tab that shows a result: which field, which frame and which probes, and the panels that follow them."""

import functools
from typing import Any

import numpy as np
from bokeh import events
from bokeh.layouts import column, row
from bokeh.models import Button, NumericInput, Select, Spinner, TextInput

from irflux import units
from irflux.errors import printable
from irflux.progress import Progress
from irflux.results.field import LABELS, Field, Window
from irflux.results.fields import ResultFields
from irflux.results.probes import Line
from irflux.results.scale import Scale, scale_of
from irflux.viewer.image_view import ImageView
from irflux.viewer.panels import HistoryPanel, LinePanel
from irflux.viewer.player import Player
from irflux.viewer.plots import cursor
from irflux.viewer.session import Session, text_box

_KEYS = ("field", "frame", "pixel", "box", "map")


class ResultView:
    """A store of lines has its map of time and position in place of the surface, and a gauge has neither."""

    def __init__(self, session: Session, result: ResultFields) -> None:
        self._session, self._result, grid = session, result, result.grid
        is_image, timed = "y" in grid.dimensions, len(grid.times) > 1
        self._field = result.main
        self._scale: Scale | None = None
        self._frame: tuple[int, np.ndarray] | None = None
        self._slab = functools.lru_cache(maxsize=3)(_read_slab)
        self._pixel = None if grid.rulers else (0, 0)
        self._box: Window | None = None
        self._line = Line.along_x(grid) if grid.rulers and not is_image else None

        self._player = Player(grid, self._want_frame)
        self._surface = (
            ImageView(grid, self._choose_pixel, self._choose_line, self._choose_box) if is_image else None
        )
        self._pixel_panel = HistoryPanel(session, result, "pixel", "Click a pixel for its history")
        self._box_panel = HistoryPanel(session, result, "box", "Drag a box for its mean")
        self._line_panel = lines = LinePanel(session, result, (440, 200) if is_image else (900, 320))
        plots = self._pixel_panel.curve.plot, self._box_panel.curve.plot, lines.map.plot
        self._cursors = [cursor(plot) for plot in plots]
        lines.map.plot.on_event(events.Tap, self._clicked_on_map)

        first = [*[self._pixel_panel.layout] * timed, *[lines.profile_layout] * bool(grid.rulers)]
        warnings = "\n".join(map(printable, result.warnings))
        self.layout = column(
            text_box(text=warnings, name="warnings", max_width=1050, styles={"color": "#8a4500"}),
            self._controls(timed),
            self._surface.image.plot if self._surface else lines.map_layout,
            *[self._player.layout] * bool(grid.rulers),
            row(*first),
            *([row(self._box_panel.layout, lines.map_layout)] if is_image and timed else []),
        )
        self._want_field()

    def close(self) -> None:
        self._session.stop(*_KEYS)

    def _controls(self, timed: bool) -> Any:
        result, grid = self._result, self._result.grid
        options = [(name, LABELS[name]) for name in result.names]
        self._select = Select(title="Show", name="field", options=options, value=result.main.name, width=200)
        self._select.on_change("value", lambda attr, old, new: self._want_field())
        gas = result.gas_temperature
        self._gas = TextInput(
            title="Gas, for h", name="gas", placeholder="e.g. 450K", width=100, visible=False
        )
        self._gas.value = f"{gas:.10g}K" if isinstance(gas, float) else ""
        self._gas.on_change("value", lambda attr, old, new: self._want_field())
        self._limits = [NumericInput(mode="float", name=name, width=120) for name in ("low", "high")]
        self._indices = {
            ruler.name: Spinner(
                title=title, name=title.lower(), low=0, high=len(ruler.values) - 1, mode="int", width=75
            )
            for ruler in grid.rulers
            for title in ["Row" if ruler.name == "y" else "Column"]
            if timed
        }
        for box in self._limits:
            box.on_change("value", lambda attr, old, new: self._typed_limits())
        for box in self._indices.values():
            box.on_change("value", lambda attr, old, new: self._typed_pixel())
        self._filling = False  # boxes, which then are not the user's doing
        save = Button(label="Save its run file", align="end")
        save.on_click(lambda: self._session.download_text("run.toml", result.run_file))
        mode = [self._surface.mode] if self._surface and timed else []
        return row(
            self._select, self._gas, *self._limits * bool(grid.rulers), *self._indices.values(), *mode, save
        )

    def _want_field(self) -> None:
        name, result, typed = self._select.value, self._result, self._gas.value.strip()
        self._gas.visible = name == "h" and name not in result.stored

        def work(progress: Progress) -> tuple[Field, Scale]:
            if name == "h" and typed:
                result.gas_temperature = units.temperature(typed)
            field = result.field(name, progress)
            return field, scale_of(field)

        self._session.say("")
        self._session.start(
            "field", work, lambda found: self._show_field(*found), "Working out the lateral term"
        )

    def _show_field(self, field: Field, scale: Scale) -> None:
        self._session.stop("frame")
        self._field, self._scale, self._frame = field, scale, None
        self._fill(self._limits, [float(f"{end:.5g}") for end in scale.limits])
        for box, word in zip(self._limits, ("From", "To"), strict=True):
            box.title = f"{word} ({scale.unit})".removesuffix(" ()")
        if self._pixel:
            self._choose_pixel(*self._pixel)
        if self._box:
            self._choose_box(self._box)
        if self._line:
            self._choose_line(self._line)
        self._want_frame()

    def _want_frame(self) -> None:
        field, scale, number = self._field, self._scale, self._player.frame
        if scale is None:
            return

        def work(_: Progress) -> tuple[Field, Scale, int, np.ndarray]:
            return field, scale, number, self._slab(field, number // field.slab)[number % field.slab]

        self._session.start("frame", work, lambda found: self._show_frame(*found))

    def _show_frame(self, field: Field, scale: Scale, number: int, values: np.ndarray) -> None:
        if scale is not self._scale:
            return
        extremes, is_map = scale.extremes(values), field.shape[0] == 1
        if self._surface:
            if self._frame is None:
                self._surface.image.colour(scale)
                self._surface.image.plot.title.text = field.label + f": {extremes}" * is_map
            self._surface.image.show(values)
        self._frame = number, values
        self._line_panel.follow(number, values)
        self._move_cursors()
        self._player.arrived(number, extremes)

    def _move_cursors(self) -> None:
        for span, probe in zip(self._cursors, (self._pixel, self._box, self._line), strict=True):
            if probe and self._frame:
                span.location = float(self._result.grid.times[self._frame[0]])

    def _choose_pixel(self, row_: int, column_: int) -> None:
        if self._scale and self._result.grid.timed:
            self._pixel = row_, column_
            self._fill(list(self._indices.values()), self._pixel[2 - len(self._indices) :])
            if self._surface:
                self._surface.mark_pixel(row_, column_)
            self._pixel_panel.show(self._field, self._scale, Window.at(row_, column_))
            self._move_cursors()

    def _choose_box(self, window: Window) -> None:
        if self._scale:
            self._box = window
            self._box_panel.show(self._field, self._scale, window)
            self._move_cursors()

    def _choose_line(self, line: Line) -> None:
        if self._scale:
            self._line = line
            self._line_panel.choose(self._field, self._scale, line)
            self._move_cursors()
            if self._frame:
                self._line_panel.follow(*self._frame)

    def _clicked_on_map(self, event: Any) -> None:
        self._player.go_to(event.x)
        if not self._surface:
            self._choose_pixel(0, self._result.grid.x.nearest(event.y))

    def _typed_pixel(self) -> None:
        typed = [box.value for box in self._indices.values()]
        if not self._filling and None not in typed:
            at = np.clip([0, *typed][-2:], 0, np.subtract(self._result.grid.shape[1:], 1))
            self._choose_pixel(int(at[0]), int(at[1]))

    def _typed_limits(self) -> None:
        low, high = (box.value for box in self._limits)
        if self._filling or self._scale is None or None in (low, high):
            return
        self._session.say("" if low < high else "The colour range is empty. Give a start below its end.")
        if low < high:
            factor = self._scale.factor
            self._show_field(self._field, scale_of(self._field, (low / factor, high / factor)))

    def _fill(self, boxes: list[Any], values: Any) -> None:
        self._filling = True
        for box, value in zip(boxes, values, strict=True):
            box.value = value
        self._filling = False


def _read_slab(field: Field, number: int) -> np.ndarray:
    return field.read(number * field.slab, min((number + 1) * field.slab, field.shape[0]), field.whole)
