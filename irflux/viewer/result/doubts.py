"""A result's doubts and notices, with a way to each doubt's frames and pixels; and its quantities."""

import functools
from collections.abc import Callable

from bokeh.layouts import column, row
from bokeh.models import Button

from irflux.errors import printable
from irflux.results.field import Window
from irflux.results.fields import ResultFields
from irflux.results.marks import doubted_frame, doubted_pixels
from irflux.results.quantities import has_quantities, quantities_of
from irflux.results.quantities.table import Quantities
from irflux.results.quantities.text import number_rows
from irflux.runs.summary_text import table_text
from irflux.viewer.session import Session, text_box

_BUTTON = 110


class NoticeList:
    """`go_to` takes a frame and some pixels, either of which a doubt may not name."""

    def __init__(
        self, session: Session, result: ResultFields, go_to: Callable[[int | None, Window | None], None]
    ) -> None:
        self._texts, rows = [], []
        for notice in sorted(result.notices, key=lambda notice: not notice.doubt):
            colour = "#8a4500" if notice.doubt else "#555"
            text = text_box(
                text=printable(str(notice)), styles={"color": colour}, margin=(2, 5), name="notice"
            )
            places = doubted_frame(result, notice), doubted_pixels(result, notice)
            self._texts.append(text)
            rows.append(row(text))
            if notice.doubt and places != (None, None):
                rows[-1].children.append(button := Button(label="Show where", height=26, margin=2))
                button.on_click(functools.partial(go_to, *places))
        if has_quantities(result):
            numbers = text_box(name="numbers", styles={"font-family": "monospace"})
            rows += [button := Button(label="Work out the quantities", height=28), numbers]

            def done(found: Quantities) -> None:
                numbers.text = "\n".join(
                    [table_text(number_rows(found) or [("", "")]), *map(str, found.notices)]
                )

            button.on_click(
                lambda: session.start("numbers", lambda progress: quantities_of(result, (), progress), done)
            )
            self._texts.append(numbers)
        self.layout = column(*rows)

    def resize(self, width: float) -> None:
        for text in self._texts:
            text.width = round(width) - _BUTTON
