"""A progress bar on standard error, for work that turns out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

#: Work that ends within this many seconds shows nothing, and does not pay for importing Rich.
DELAY = 0.5

#: Whether a bar is open. Work inside other work shows none of its own.
_open: ContextVar[bool] = ContextVar("open", default=False)


def _watched() -> bool:
    if "ipykernel" in sys.modules:
        return True
    try:
        return bool(sys.stderr.isatty())
    except (AttributeError, ValueError):  # there is no standard error, or it is closed
        return False


class _Bar:
    def __init__(self, label: str, total: float | None) -> None:
        self._label, self._total, self._done = label, total, 0.0
        self._due = time.monotonic() + DELAY
        self._display: Any = None

    def advance(self, amount: float = 1) -> None:
        self._done += amount
        if self._display is None and time.monotonic() >= self._due:
            from rich.console import Console
            from rich.progress import Progress

            self._display = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._task = self._display.add_task(self._label, total=self._total, completed=self._done)
            self._display.start()
        if self._display is not None:
            self._display.update(self._task, completed=self._done)

    def close(self) -> None:
        if self._display is not None:
            self._display.stop()


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Yield `advance(amount=1)`. The bar shows only on a terminal or in Jupyter, and is erased at the end."""
    if _open.get() or not _watched():
        yield lambda amount=1: None
        return
    bar, token = _Bar(label, total), _open.set(True)
    try:
        yield bar.advance
    finally:
        _open.reset(token)
        bar.close()
