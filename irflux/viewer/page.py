"""The page: a tab that shows a result, and one that makes one."""

from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Button, TabPanel, Tabs

from irflux.io.urls import locate
from irflux.results.fields import ResultFields
from irflux.settings.commands import ViewSettings
from irflux.viewer.picker import Picker
from irflux.viewer.result_view import ResultView
from irflux.viewer.run_form import RunForm
from irflux.viewer.session import Session


class Page:
    def __init__(self, session: Session, first: ResultFields | None, settings: ViewSettings) -> None:
        self._session, self._settings = session, settings
        self._view: ResultView | None = None
        self._picker = picker = Picker("Result", "store", str(first.path) if first else "")
        button = Button(label="Open", align="end")
        button.on_click(lambda: self._open(picker.text.value))
        self._shown = column()
        self._tabs = Tabs(
            tabs=[
                TabPanel(title="Result", child=column(row(picker.layout, button), self._shown)),
                TabPanel(title="Run", child=RunForm(session, self._open).layout),
            ],
            active=int(first is None),
        )
        session.document.title = "irflux"
        session.document.add_root(column(session.bar, self._tabs, margin=(0, 12)))
        if first:
            self._show(first)

    def _open(self, text: str) -> None:
        def work(_: Any) -> ResultFields:
            return ResultFields(locate(text), gas_temperature=self._settings.gas_temperature)

        self._picker.text.value = text
        self._session.say("")
        self._session.start("open", work, self._show)

    def _show(self, result: ResultFields) -> None:
        if self._view:
            self._view.close()
        self._view = ResultView(self._session, result)
        self._shown.children = [self._view.layout]
        self._tabs.active = 0
