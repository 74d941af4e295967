"""Work that a dashboard may soon be asked for, done while nothing else is. Its results wait in the cache."""

import logging
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress

from romlab.runtime import priority
from romlab.runtime.notices import collected
from romlab.runtime.progress import Cancelled, watched
from romlab.runtime.threads import background_allowed

_PAUSE = 0.15
"""Seconds to wait before the first task, in which the browser draws and the user may move the slider again."""

_log = logging.getLogger(__name__)


class Ahead:
    """Runs tasks in advance on a background thread, and drops them if requested work or a cell needs the cores.

    The thread does a few tasks and ends, so a dashboard that is left alone uses no time.
    """

    def __init__(self) -> None:
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None
        self._in_background = background_allowed()
        priority.follow_cells()

    def start(self, tasks: Sequence[Callable[[], object]]) -> None:
        """Stop any earlier tasks and start these, unless background threads are not allowed or ROMLAB_AHEAD is 0."""
        self.stop()
        if not tasks or not self._in_background or os.environ.get("ROMLAB_AHEAD", "").strip() == "0":
            return
        self._stopped = threading.Event()
        thread = threading.Thread(target=_work, args=(tasks, self._stopped), name="romlab-ahead", daemon=True)
        try:
            thread.start()
        except RuntimeError:
            _log.warning("The system refused romlab a thread to work ahead, so the next move may take longer.")
        else:
            self._thread = thread

    def stop(self) -> None:
        """Ask the tasks to stop at their next report of progress, without waiting for that."""
        self._stopped.set()

    def wait(self) -> None:
        """Block until the latest tasks have ended."""
        if self._thread:
            self._thread.join()


def _work(tasks: Sequence[Callable[[], object]], stopped: threading.Event) -> None:
    """Run the tasks in turn after a pause, until they are done, `stopped` is set, or other work needs the cores.

    A task that raises ValueError or MemoryError is skipped. Any other error is logged, and ends the run.
    """

    def watch(*_: object) -> None:
        if stopped.is_set() or priority.contended():
            raise Cancelled

    stopped.wait(_PAUSE)
    with suppress(Cancelled), watched(watch), collected():
        for task in tasks:
            watch()
            try:
                task()
            except (ValueError, MemoryError):
                continue  # the error is shown if the user does choose that setting
            except Exception:
                _log.exception("romlab could not prepare a slider's next step. The pictures on show are not affected.")
                return
