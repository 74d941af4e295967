"""Warnings that a dashboard can take over. `warnings.catch_warnings` would affect all threads."""

import contextlib
import inspect
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


def tell(message: str) -> None:
    """Warn, at the line of the user's code that led here."""
    if (collector := _collector.get()) is not None:
        collector.append(message)
        return
    frame, level, package = inspect.currentframe(), 1, str(Path(__file__).parents[1])
    while frame and frame.f_code.co_filename.startswith((package, contextlib.__file__)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


@contextlib.contextmanager
def collected() -> Iterator[list[str]]:
    """Gather what the enclosed work tells, in place of warning."""
    outer, notices = _collector.get(), list[str]()
    _collector.set(notices)
    try:
        yield notices
    finally:
        _collector.set(outer)
