"""Progress bars, on standard error. They show on a terminal or in Jupyter, and go away after."""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec
from typing import Any, TypeVar

Item = TypeVar("Item")
Report = Callable[[float], None]

# A step shows its bar once it has taken this many seconds, so quick ones do not flicker.
PATIENCE = 1.0

_shown = ContextVar("shown", default=True)
_display: ContextVar[Any] = ContextVar("display", default=None)


@contextmanager
def showing(show: bool) -> Iterator[None]:
    """Within this context, hide every bar unless `show`."""
    token = _shown.set(show and _shown.get())
    try:
        yield
    finally:
        _shown.reset(token)


@contextmanager
def step(description: str, total: float | None = None) -> Iterator[Report]:
    """A step that may be slow. Yields a function that takes how much of `total` is done."""
    with _bar(description, total, PATIENCE) as report:
        yield report


def track(items: Collection[Item], description: str) -> Iterator[Item]:
    """Go through the items as one `step`."""
    with step(description, len(items)) as report:
        for done, item in enumerate(items, 1):
            yield item
            report(done)


@contextmanager
def progress_bar(description: str, total: float | None, show: bool) -> Iterator[Report]:
    """A `step` that is known to be slow, and so shows its bar at once."""
    with showing(show), _bar(description, total, 0.0) as report:
        yield report


@contextmanager
def _bar(description: str, total: float | None, delay: float) -> Iterator[Report]:
    outer = _display.get()
    display = (outer or _new_display()) if _shown.get() else None
    if display is None:
        yield lambda done: None
        return
    task = display.add_task(description, total=total, visible=False)

    def appear() -> None:
        display.update(task, visible=True)
        display.start()

    timer = threading.Timer(delay, appear)
    timer.daemon = True
    _display.set(display)  # a step within this one adds its bar below
    try:
        timer.start()
        if not delay:
            timer.join()
        yield lambda done: display.update(task, completed=done)
    finally:
        timer.cancel()
        timer.join()
        if outer is None and display.live.is_started:
            display.stop()
        display.remove_task(task)
        _display.set(outer)


def _new_display() -> Any:
    from rich.console import Console

    console = Console(stderr=True)
    # Without its widgets, Rich warns in a notebook at each redraw and shows nothing.
    if not (find_spec("ipywidgets") if console.is_jupyter else console.is_terminal):
        return None
    from rich.progress import Progress

    return Progress(console=console, transient=True, redirect_stdout=False)
