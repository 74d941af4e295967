"""The worker that computes a dashboard's pictures: the newest request wins."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

from romlab.dashboards.parts import foreground
from romlab.runtime.priority import urgent
from romlab.runtime.progress import Cancelled, watched
from romlab.runtime.threads import background_allowed

Job = Callable[[], Iterator[Callable[[bool], None]]]
"""Work in stages. After each it yields a function that paints the result, told whether the job is still the newest."""

_PATIENCE = 0.3
"""Seconds for which outdated work may go on to its first picture, so that a dragged slider shows something."""

_BREATH = 0.12
"""Seconds after the first picture, in which a browser on the same machine has the cores to draw it."""

_NO_THREAD = (
    "The system refused to start a thread for this work. Shut down other kernels, and then move a control to try again."
)
_NO_STATUS = (
    "A romlab dashboard could not update its status line, and its pictures may be out of date. If this kernel cannot "
    "update widgets from a thread, set the environment variable ROMLAB_BACKGROUND=0 and open the dashboard again."
)

_log = logging.getLogger(__name__)


class Listener(Protocol):
    """The interface to which a `Worker` reports its progress and each job's outcome, such as a status line."""

    def working(self, activity: str, fraction: float) -> None:
        """Take a report of progress: what is being done, and the fraction that is complete, from 0 to 1."""

    def finished(self, seconds: float) -> None:
        """Take the news that a job has run to its end, and how many seconds it took."""

    def failed(self, error: BaseException) -> None:
        """Take the error that has ended a job, or has kept it from starting."""

    def cancelled(self) -> None:
        """Take the news that the newest job was cancelled or interrupted before its end."""


@dataclass
class _Request:
    """One submission of a job, and whether it has been cancelled."""

    job: Job
    cancelled: bool = False


class Worker:
    """Runs one job at a time, on a thread that exists only while there is work. A newer job replaces an older one.

    Where no such thread is allowed, as on Colab, the kernel's own thread runs the job when the present cell or message
    ends (see the module `foreground`), or in `wait` if that is called first.
    """

    def __init__(self, listener: Listener) -> None:
        """Make an idle worker, which will report each job's progress and outcome to the `listener`."""
        self._listener = listener
        self._in_background = background_allowed()
        self._lock = threading.Lock()
        self._serving = threading.Lock()  # held by whoever does the work in the foreground
        self._newest: _Request | None = None
        self._idle = threading.Event()
        self._idle.set()

    def submit(self, job: Job) -> None:
        """Schedule a job, and return at once. An older job is dropped if it is waiting, and soon stopped if running."""
        with self._lock:
            self._newest = _Request(job)
            was_idle = self._idle.is_set()
            self._idle.clear()
        if not self._in_background:
            foreground.postpone(self._serve_here)
        elif was_idle:
            self._start_thread()

    def cancel(self) -> None:
        """Ask the newest job to stop at its next report of progress or its next picture."""
        request = self._newest
        if request:
            request.cancelled = True

    def wait(self, timeout: float | None = None) -> bool:
        """Block until there is no work. Returns False if the time ran out.

        With no background thread, this call does the work itself, and does all of it whatever the timeout.
        """
        if not self._in_background:
            self._serve_here()
        return self._idle.wait(timeout)

    def _start_thread(self) -> None:
        """Start the thread that runs the jobs. If the system has none to give, drop the job and report an OSError."""
        try:
            threading.Thread(target=self._serve, name="romlab-worker", daemon=True).start()
        except RuntimeError:
            self._give_up()
            self._listener.failed(OSError(_NO_THREAD))

    def _serve_here(self) -> None:
        """Run the pending jobs on the calling thread, unless they are being run already.

        A KeyboardInterrupt drops the job, reports it as cancelled, and is raised again.
        """
        while not self._idle.is_set() and self._serving.acquire(blocking=False):
            try:
                self._serve()
            except KeyboardInterrupt:
                self._give_up()
                self._listener.cancelled()
                raise
            finally:
                self._serving.release()

    def _give_up(self) -> None:
        """Drop the newest request, and become idle."""
        with self._lock:
            self._newest = None
            self._idle.set()

    def _serve(self) -> None:
        """Run the newest request, and again whenever a newer one has come meanwhile. Then become idle."""
        request = None
        while True:
            with self._lock:
                if self._newest is request or self._newest is None:
                    self._newest = None
                    self._idle.set()
                    return
                request = self._newest
            try:
                self._run(request)
            except BaseException as error:  # the listener itself has failed
                if self._is_interrupt(error):
                    raise
                with suppress(BaseException):
                    self._listener.failed(error)
                with suppress(Exception):  # a notebook's stderr can be as broken as its widgets
                    _log.exception(_NO_STATUS)

    def _is_interrupt(self, error: BaseException) -> bool:
        """Whether `error` is the user's interrupt of the kernel. On a background thread it never is."""
        return isinstance(error, KeyboardInterrupt) and not self._in_background

    def _run(self, request: _Request) -> None:
        """Run one job, paint each stage, and report to the listener that it finished, failed or was cancelled.

        If a newer request comes, the job stops after its next picture or, unless it is quick, at a report of progress.
        Nothing is reported then. Only the user's interrupt is raised.
        """
        start = time.perf_counter()
        patience = _PATIENCE  # 0 once the first picture is painted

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
            if self._is_interrupt(error):
                raise
            if request is self._newest:
                self._listener.failed(error)
