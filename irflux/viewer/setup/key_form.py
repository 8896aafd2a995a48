"""A box for each key, made from its declaration."""

import re
from collections.abc import Iterable
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import AutocompleteInput, Select, TextAreaInput, TextInput

from irflux.errors import IrfluxError
from irflux.settings.commands import ALL_SETTINGS
from irflux.settings.headings import HEADINGS, heading_of
from irflux.settings.keys import keys_of
from irflux.viewer.session import Session, text_box
from irflux.viewer.setup.draft import DraftKeys, as_text, from_text

WIDTH = 400
_DECLARED = {
    name: (key, heading_of(kind, name)) for kind in ALL_SETTINGS[::-1] for name, key in keys_of(kind).items()
}
_SWITCH = {"": None, "yes": True, "no": False}


class KeyBoxes:
    """The boxes of some keys, each beside its help. They follow the draft, whatever changes it."""

    def __init__(
        self,
        session: Session,
        draft: DraftKeys,
        names: Iterable[str] = (),
        prefix: str = "key",
        kind: Any = None,
    ) -> None:
        """Where commands differ in a key's help, it is that of the settings `kind`."""
        self._keys = {name: key for name, (key, _) in _DECLARED.items()} | dict(keys_of(kind) if kind else {})
        self._session, self._draft, self._prefix = session, draft, prefix
        self._boxes: dict[str, Any] = {}
        self._filling = False
        self.layout = column()
        draft.listeners.append(self._fill)
        self.show(names)

    def show(self, names: Iterable[str]) -> None:
        if (names := list(names)) != list(self._boxes):
            self._boxes = {name: self._box(name) for name in names}
            self._fill(set(names))
            self.layout.children = [self._with_help(name, box) for name, box in self._boxes.items()]

    def _box(self, name: str) -> Any:
        key, options = _DECLARED[name][0], {"title": name, "name": f"{self._prefix}-{name}", "margin": (2, 5)}
        if key.metavar is None or (re.fullmatch(r"[a-z\d]+(\|[a-z\d]+)+", key.metavar) and name != "edges"):
            choices = key.metavar.split("|") if key.metavar else ["yes", "no"]
            box = Select(options=["", *choices], value="", width=150, **options)
        elif key.flag and not key.repeated:
            box = TextInput(placeholder=key.metavar, width=150, **options)
        else:
            hint = (
                f"{key.metavar}, or a list in [ ]" if key.flag else "A table in { }, or a list of them in [ ]"
            )
            box = TextAreaInput(placeholder=hint, width=WIDTH - 40, rows=3, max_length=1 << 20, **options)
        box.on_change("value", lambda attr, old, new: self._typed(name, new))
        return box

    def _with_help(self, name: str, box: Any) -> Any:
        is_wide, style = isinstance(box, TextAreaInput), {"color": "#666", "font-size": "11px"}
        text = self._keys[name].help.replace("`", "")
        help_ = text_box(
            text=text, width=WIDTH - (40 if is_wide else 195), styles=style, align="end", margin=(0, 5, 3, 5)
        )
        return column(box, help_) if is_wide else row(box, help_)

    def _typed(self, name: str, text: str) -> None:
        if self._filling:
            return
        try:
            self._draft.update({name: from_text(text) if _DECLARED[name][0].metavar else _SWITCH[text]})
        except IrfluxError as error:
            self._session.say(f"`{name}`: {error}")

    def _fill(self, changed: set[str]) -> None:
        self._filling = True
        for name in changed & self._boxes.keys():
            value = self._draft.values.get(name)
            self._boxes[name].value = (
                ("yes" if value else "no") if isinstance(value, bool) else as_text(value)
            )
        self._filling = False


def all_keys(session: Session, draft: DraftKeys) -> Any:
    """Every key that is declared, by its heading, and a search for one."""
    boxes = KeyBoxes(session, draft, prefix="any")
    headings = Select(title="Group", name="group", options=list(HEADINGS), value="", width=200)
    search = AutocompleteInput(
        title="Find a key",
        name="find",
        completions=sorted(_DECLARED),
        search_strategy="includes",
        min_characters=1,
        restrict=False,
        width=160,
    )

    def show(heading: str, first: str = "") -> None:
        listed = (name for kind in ALL_SETTINGS for name in keys_of(kind) if _DECLARED[name][1] == heading)
        boxes.show(sorted(dict.fromkeys(listed), key=lambda name: name != first))

    def found(name: str) -> None:
        if name in _DECLARED:
            headings.value = _DECLARED[name][1]
            show(headings.value, name)

    headings.on_change("value", lambda attr, old, new: show(new))
    search.on_change("value", lambda attr, old, new: found(new))
    headings.value = _DECLARED["method"][1]
    return column(row(headings, search), boxes.layout)
