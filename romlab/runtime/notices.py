"""Warnings that a dashboard can collect for one thread. `warnings.catch_warnings` would affect all threads."""

import contextlib
import inspect
import os
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


def tell(message: str) -> None:
    """Issue a UserWarning at the user's line that led here. Inside `collected`, add the message to its list instead."""
    collector = _collector.get()
    if collector is not None:
        collector.append(message)
        return
    package = f"{Path(__file__).parents[1]}{os.sep}"  # so that a user's folder romlab-notebooks does not match
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith((package, contextlib.__file__)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


@contextlib.contextmanager
def collected() -> Iterator[list[str]]:
    """Yield a list that gathers the messages which the enclosed work gives to `tell`, in place of warnings."""
    outer = _collector.get()
    notices: list[str] = []
    _collector.set(notices)
    try:
        yield notices
    finally:
        _collector.set(outer)
