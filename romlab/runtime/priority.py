"""Whether anyone is waiting for the cores, so that work done ahead can give way."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_waiting: set[object] = set()


@contextmanager
def urgent() -> Iterator[None]:
    """Someone waits for the enclosed work."""
    _waiting.add(token := object())
    try:
        yield
    finally:
        _waiting.discard(token)


def contended() -> bool:
    """Whether such work or a notebook's cell is running."""
    return bool(_waiting)


@cache
def follow_cells() -> None:
    if shell := "IPython" in sys.modules and sys.modules["IPython"].get_ipython():
        shell.events.register("pre_run_cell", lambda _: _waiting.add(shell))
        shell.events.register("post_run_cell", lambda _: _waiting.discard(shell))
