"""The tab that sets a run up, runs it, and saves its run file."""

import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Button, Checkbox, Div, Select, TextInput

from irflux.engine.problem import METHODS
from irflux.errors import IrfluxError
from irflux.io.urls import locate
from irflux.jobs.flux import flux
from irflux.jobs.request import Request
from irflux.physics.materials import NOMINAL
from irflux.progress import Progress
from irflux.settings.commands import FluxSettings
from irflux.settings.run_file import load_settings, run_file_text
from irflux.settings.values import recorded
from irflux.viewer.picker import Picker
from irflux.viewer.session import Session

_PROPERTIES = {"k": "k, W/m/K", "rho": "rho, kg/m³", "c": "c, J/kg/K"}
_OWN = "other"
# Each key's title, and an example.
_TEXTS = {
    "fps": ("Frame rate (fps)", "50"),
    "pixel_size": ("Pixel size (pixel_size)", "1mm"),
    "start": ("Start of heating (start)", "2.4s, 120 or auto"),
    "stop": ("Stop (stop)", "10s or 500"),
    "offset": ("Add to rises (offset)", "293"),
    "noise": ("Noise, K (noise)", "0.05 or auto"),
    "smooth": ("Smoothing (smooth)", "40ms,1mm or auto"),
    "uncertainty": ("Of the wall (uncertainty)", "k=5%,c=3%"),
}
_WIDTH = 170


class _Layer:
    """A built-in material fills the properties in, and they can then be changed."""

    def __init__(self, name: str, unset: str, thickness: str) -> None:
        options = [("", unset), *((key, key) for key in (*NOMINAL, _OWN))]
        self._material = Select(title=name.capitalize(), name=name, options=options, value="", width=_WIDTH)
        self._thickness = _input(f"{name}-thickness", "Thickness", thickness)
        self._properties = {key: _input(f"{name}-{key}", title, "") for key, title in _PROPERTIES.items()}
        self._material.on_change("value", lambda attr, old, new: self._fill(new))
        self.layout = row(self._material, self._thickness, *self._properties.values())
        self._fill("")

    def _fill(self, name: str) -> None:
        self._thickness.disabled = not name
        for key, box in self._properties.items():
            box.update(value=f"{getattr(NOMINAL[name], key):g}" if name in NOMINAL else "", disabled=not name)

    def tables(self) -> list[dict[str, Any]]:
        """As a run file has it, or none."""
        table: dict[str, Any] = {key: _property(box.value) for key, box in self._properties.items()}
        if thickness := self._thickness.value.strip():
            table["thickness"] = thickness
        return [table] if self._material.value else []


class RunForm:
    """`finished` takes the path of the new store."""

    def __init__(self, session: Session, finished: Callable[[str], None]) -> None:
        self._session, self._finished = session, finished
        self._source = Picker("Source: a file, a folder of frames, or a pattern such as run_*.csv", "source")
        self._config = Picker("Run file with further settings, such as a calibration (optional)", "config")
        self._out = TextInput(title="Save the result as", name="out", value="flux.zarr", width=460)
        self._coating, self._base = (
            _Layer("coating", "none", "120um"),
            _Layer("base", "choose", "a half space"),
        )
        self._inputs: dict[str, Any] = {key: _input(key, *texts) for key, texts in _TEXTS.items()}
        for key, unset, names in (("unit", "the file's own", "KCF"), ("method", "automatic", METHODS)):
            options, title = [("", unset), *((name, name) for name in names)], f"{key.capitalize()} ({key})"
            self._inputs[key] = Select(title=title, name=key, options=options, value="", width=_WIDTH)
        self._parts = Checkbox(label="Also store the 1-D flux and the lateral term", active=True)
        self._overwrite = Checkbox(label="Replace an earlier result (overwrite)", name="overwrite")
        run, save = Button(label="Run", button_type="primary", width=120), Button(label="Save the run file")
        run.on_click(self._run)
        save.on_click(self._save)

        def inputs(*keys: str) -> Any:
            return row(*(self._inputs[key] for key in keys))

        self.layout = column(
            _heading("Recording", "Leave empty what the file states."),
            self._source.layout,
            inputs("unit", "fps", "pixel_size", "offset"),
            inputs("start", "stop"),
            _heading("Wall", "For k or c against temperature, give pairs, as in 20C 0.16; 90C 0.13."),
            self._coating.layout,
            self._base.layout,
            _heading("Run", ""),
            inputs("method", "noise", "smooth", "uncertainty"),
            self._config.layout,
            self._out,
            row(self._parts, self._overwrite),
            row(run, save),
        )

    def _request(self) -> Request[FluxSettings] | None:
        self._session.say("")
        flags: dict[str, Any] = {key: box.value.strip() or None for key, box in self._inputs.items()}
        flags |= {"parts": self._parts.active, "overwrite": self._overwrite.active}
        source, config, out = (box.value.strip() for box in (self._source.text, self._config.text, self._out))
        try:
            if not source or not out:
                raise IrfluxError("Give a source, and a name for the result.")
            if not self._base.tables() and (self._coating.tables() or not config):
                raise IrfluxError("The wall has no base. Choose one.")
            flags["layer"] = self._coating.tables() + self._base.tables() or None
            settings = load_settings(FluxSettings, Path(config).expanduser() if config else None, flags)
            return Request("flux", locate(source), locate(out), settings)
        except IrfluxError as error:
            self._session.say(str(error))
            return None

    def _run(self) -> None:
        if self._session.is_busy("run"):
            self._session.say("A run is under way. Wait for it, or stop it.")
        elif request := self._request():
            out = self._out.value.strip()

            def work(progress: Progress) -> None:
                progress(0, 1)
                flux(request.watched_by(progress))

            self._session.start("run", work, lambda _: self._finished(out), "Running")

    def _save(self) -> None:
        if request := self._request():
            places = (str(place.resolve()) for place in (request.source, request.out) if place)
            command = shlex.join(["irflux", "flux", *places, "--config", "run.toml"])
            text = run_file_text(recorded(request.settings), [command])
            self._session.download_text("run.toml", text)


def _input(name: str, title: str, example: str) -> TextInput:
    hint = f"e.g. {example}" if example[:1].isdigit() or "=" in example else example
    return TextInput(title=title, name=name, placeholder=hint, width=_WIDTH)


def _heading(title: str, hint: str) -> Div:
    return Div(text=f"<b>{title}</b> &nbsp; {hint}", margin=(14, 5, 0, 5))


def _property(text: str) -> str | list[list[str]]:
    """A number, or a table as "20C 0.16; 90C 0.13"."""
    if ";" not in text:
        return text.strip()
    return [re.split(r"[\s:]+(?=\S+$)", pair.strip()) for pair in text.split(";") if pair.strip()]
