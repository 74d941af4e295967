"""Progress reports and cancellation, without a callback in every signature.

Long loops call `report`. Whoever wants to follow them, or stop them, wraps the work in `watched`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, float], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


class Cancelled(BaseException):
    """Raised by a watcher to abandon the work. Like KeyboardInterrupt, it passes `except Exception`."""


@contextmanager
def watched(watcher: Watcher | None) -> Iterator[None]:
    """Send the reports of the enclosed work to ``watcher(activity, fraction)``, which may raise `Cancelled`."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def is_watched() -> bool:
    """Whether the current work runs inside `watched`, so that its reports reach a watcher."""
    return _watcher.get() is not None


def report(activity: str, fraction: float = 0.0) -> None:
    """Tell any watcher what `fraction` of an activity is done, from 0 to 1. The watcher may raise `Cancelled` here."""
    watcher = _watcher.get()
    if watcher:
        watcher(activity, fraction)


@contextmanager
def part(activity: str, index: int, count: int) -> Iterator[None]:
    """Report the enclosed work as the part `index`, counted from 0, of `count` equal parts of an activity."""
    report(activity, index / count)
    outer = _watcher.get()

    def report_as_part(_: str, fraction: float) -> None:
        assert outer
        outer(activity, (index + fraction) / count)

    with watched(report_as_part if outer else None):
        yield
