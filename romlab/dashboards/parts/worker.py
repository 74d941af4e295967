"""The background worker: the newest request wins."""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

from romlab.runtime.priority import urgent
from romlab.runtime.progress import Cancelled, watched

Job = Callable[[], Iterator[Callable[[bool], None]]]
"""Computes in stages. After each it yields a function that paints the result, told whether it is still the newest."""

_PATIENCE = 0.3
"""Seconds for which outdated work may go on to its first picture, so that a dragged slider shows something."""

_BREATH = 0.12
"""Seconds after the first picture, in which a browser on the same machine has the cores to draw it."""


class Listener(Protocol):
    def working(self, activity: str, fraction: float) -> None: ...
    def finished(self, seconds: float) -> None: ...
    def failed(self, error: BaseException) -> None: ...
    def cancelled(self) -> None: ...


@dataclass
class _Request:
    job: Job
    cancelled: bool = False


class Worker:
    """Runs one job at a time, on a thread that exists only while there is work."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._lock = threading.Lock()
        self._newest: _Request | None = None
        self._idle = threading.Event()
        self._idle.set()

    def submit(self, job: Job) -> None:
        with self._lock:
            self._newest = _Request(job)
            if self._idle.is_set():
                self._idle.clear()
                threading.Thread(target=self._serve, name="romlab-worker", daemon=True).start()

    def cancel(self) -> None:
        if request := self._newest:
            request.cancelled = True

    def wait(self, timeout: float | None = None) -> bool:
        """Block until there is no work. Returns False if the time ran out."""
        return self._idle.wait(timeout)

    def _serve(self) -> None:
        request = None
        while True:
            with self._lock:
                if self._newest is request or self._newest is None:
                    self._newest = None
                    self._idle.set()
                    return
                request = self._newest
            self._run(request)

    def _run(self, request: _Request) -> None:
        start, patience = time.perf_counter(), _PATIENCE

        def watch(activity: str, fraction: float) -> None:
            if request.cancelled or (request is not self._newest and time.perf_counter() - start > patience):
                raise Cancelled
            self._listener.working(activity, fraction)

        try:
            watch("Starting", 0)
            with urgent(), watched(watch):
                for paint in request.job():
                    if request.cancelled:
                        raise Cancelled
                    paint(request is self._newest)
                    if request is not self._newest:
                        return
                    if patience:
                        patience = 0
                        time.sleep(_BREATH)
            self._listener.finished(time.perf_counter() - start)
        except Cancelled:
            if request is self._newest:
                self._listener.cancelled()
        except BaseException as error:  # even a user's sys.exit() is shown, and the next request starts afresh
            if request is self._newest:
                self._listener.failed(error)
