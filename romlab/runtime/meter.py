"""A progress bar that appears when work takes long, unless something else, such as a dashboard, watches that work."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from romlab.runtime import priority
from romlab.runtime.progress import is_watched, watched
from romlab.runtime.threads import background_allowed

PATIENCE = 1.5
"""Seconds until the bar appears. It is a round choice, which keeps a bar from flashing up for quick work."""

_TICK = 0.3
"""Seconds between the bar's updates. It is a round choice between a lively bar and few messages to the browser."""

_LEAST_SECONDS = 0.3
"""How long an activity must be watched before its pace is used to tell the time left. A shorter sample is erratic."""

_LEAST_PROGRESS = 0.02
"""The share of an activity that must be seen done before its pace is used, for the same reason."""

_RESTART = 0.3
"""A fall in the share done that means a new piece of work. Two threads on like work differ by less."""


class Estimate:
    """A watcher for `progress.watched` that keeps the latest report of progress.

    As text it is the activity, with the time left at the pace so far once that pace is known.
    """

    def __init__(self) -> None:
        self.activity, self.fraction = "Working", 0.0
        self._start = time.perf_counter(), 0.0  # the time and the fraction from which the pace is measured

    def __call__(self, activity: str, fraction: float) -> None:
        """Take a report: what is being done, and the fraction that is complete, from 0 to 1.

        A new activity, or a large fall in the fraction, starts the measurement of the pace again.
        """
        if activity != self.activity or fraction < self.fraction - _RESTART:
            self._start = time.perf_counter(), fraction
        self.activity, self.fraction = activity, fraction

    def __str__(self) -> str:
        start_time, start_fraction = self._start
        taken = time.perf_counter() - start_time
        done = self.fraction - start_fraction
        if done < _LEAST_PROGRESS or taken < _LEAST_SECONDS:
            return self.activity
        return f"{self.activity}, about {max(taken * (1 - self.fraction) / done, 1):.0f} s left"


def _bar() -> Any:
    """A new tqdm bar for the notebook or the terminal, or None where the output is a file or a pipe."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        from tqdm.notebook import tqdm
    elif sys.stderr and sys.stderr.isatty():
        from tqdm import tqdm
    else:
        return None
    return tqdm(total=100, leave=False, bar_format="{percentage:3.0f}%|{bar}| {desc}")


def _update(bar: Any, estimate: Estimate) -> None:
    """Show an estimate's share done and its text on a tqdm bar."""
    bar.n = round(100 * estimate.fraction)
    bar.set_description_str(str(estimate))


def _close(bar: Any) -> None:
    """Remove a tqdm bar from the screen."""
    bar.n = bar.total  # a notebook keeps an unfinished bar
    bar.close()


@contextmanager
def metered() -> Iterator[None]:
    """Show a progress bar if the enclosed work takes over `PATIENCE` seconds, and mark the work as `priority.urgent`.

    It does neither if the work's progress is reported to a watcher already, such as a dashboard.
    """
    if is_watched():
        yield
        return
    with _shown_by_a_thread() if background_allowed() else _shown_at_reports():
        yield


@contextmanager
def _shown_at_reports() -> Iterator[None]:
    """Show a bar for slow enclosed work, which the work's own thread moves whenever it reports progress.

    This serves where no background thread may update a widget. The work is marked as `priority.urgent`.
    """
    estimate, own_thread = Estimate(), threading.current_thread()
    next_update = time.perf_counter() + PATIENCE
    bar = None

    def watch(activity: str, fraction: float) -> None:
        nonlocal bar, next_update
        estimate(activity, fraction)
        if threading.current_thread() is not own_thread or time.perf_counter() < next_update:
            return
        next_update = time.perf_counter() + _TICK
        if bar is None:
            bar = _bar()
        if bar is not None:
            _update(bar, estimate)

    try:
        with priority.urgent(), watched(watch):
            yield
    finally:
        if bar is not None:
            _close(bar)


@contextmanager
def _shown_by_a_thread() -> Iterator[None]:
    """Show a bar for slow enclosed work, which a background thread updates even while the work reports no progress.

    The work is marked as `priority.urgent`.
    """
    estimate, ended = Estimate(), threading.Event()

    def show() -> None:
        if ended.wait(PATIENCE):
            return
        bar = _bar()
        if bar is None:
            return
        while not ended.is_set():
            _update(bar, estimate)
            ended.wait(_TICK)
        _close(bar)

    thread = threading.Thread(target=show, name="romlab-meter", daemon=True)
    thread.start()
    try:
        with priority.urgent(), watched(estimate):
            yield
    finally:
        ended.set()
        thread.join()


@contextmanager
def unmetered() -> Iterator[None]:
    """Keep `metered` from showing a bar during the enclosed work, which has its own, and mark the work as urgent."""
    watching = nullcontext() if is_watched() else watched(Estimate())
    with watching, priority.urgent():
        yield
