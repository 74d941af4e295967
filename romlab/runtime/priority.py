"""Keep track of whether anyone is waiting for the cores, so that work done ahead of need can give way."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_waiting: set[object] = set()
"""One token for each piece of running work that someone waits for."""


@contextmanager
def urgent() -> Iterator[None]:
    """Mark the enclosed work as work that someone waits for, so that `contended` is true while it runs."""
    token = object()
    _waiting.add(token)
    try:
        yield
    finally:
        _waiting.discard(token)


def contended() -> bool:
    """Whether `urgent` work is running, or a notebook's cell once `follow_cells` has been called."""
    return bool(_waiting)


@cache
def follow_cells() -> None:
    """Count every running cell of IPython as urgent work from now on. Further calls do nothing."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell:
        shell.events.register("pre_run_cell", lambda _: _waiting.add(shell))
        shell.events.register("post_run_cell", lambda _: _waiting.discard(shell))
