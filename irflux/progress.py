"""A progress bar, in a terminal or in a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

Progress = Callable[[int, int], None]  # takes the number done, and the number in all

_NOTEBOOK_INTERVAL = 0.25  # s between updates, and before the first, so that quick work leaves no bar


_activity = [""]


def activity() -> str:
    """Slow work that counts no frames, if any is under way."""
    return _activity[0]


def set_activity(text: str) -> None:
    _activity[0] = text


def no_progress(done: int, total: int) -> None:
    """A `Progress` that shows nothing."""


@contextmanager
def progress_bar(label: str, hidden: bool, unit: str = "frames") -> Iterator[Progress]:
    """Where standard error is neither a terminal nor a notebook, nothing is shown."""
    if hidden:
        yield no_progress
    elif _in_a_notebook():
        yield _NotebookBar(label, unit)
    else:
        with _terminal_bar(label, unit) as progress:
            yield progress


def _in_a_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _terminal_bar(label: str, unit: str) -> Iterator[Progress]:
    from rich import console, progress

    terminal = console.Console(stderr=True)
    if not terminal.is_terminal:
        yield no_progress
        return

    class Activity(progress.ProgressColumn):
        def render(self, task: progress.Task) -> str:
            return activity() or (
                "" if task.total is None else f"{task.completed:,.0f} of {task.total:,.0f} {unit}"
            )

    columns = (*progress.Progress.get_default_columns(), progress.TimeElapsedColumn(), Activity())
    with progress.Progress(*columns, console=terminal, transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class _NotebookBar:
    """Plain HTML, which needs no widgets. It is placed at once, as other threads may have no cell."""

    def __init__(self, label: str, unit: str) -> None:
        self._label, self._unit = label, unit
        self._updated, self._shown = time.monotonic(), False
        self._handle: Any = sys.modules["IPython"].display.display(
            {"text/plain": ""}, raw=True, display_id=True
        )

    def __call__(self, done: int, total: int) -> None:
        if time.monotonic() - self._updated < _NOTEBOOK_INTERVAL and not (self._shown and done == total):
            return
        self._updated, self._shown = time.monotonic(), True
        count = f"{done:,} of {total:,} {self._unit}"
        bar = f'{self._label} <progress value="{done}" max="{total}"></progress> {count}'
        self._handle.update({"text/html": bar, "text/plain": f"{self._label}: {count}"}, raw=True)
