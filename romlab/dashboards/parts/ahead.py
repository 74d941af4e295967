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
"""Seconds in which the browser draws, and a hand may move on."""

_log = logging.getLogger(__name__)


class Ahead:
    """It does a few tasks and ends, so a dashboard that is left alone uses no time."""

    def __init__(self) -> None:
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None
        self._in_background = background_allowed()
        priority.follow_cells()

    def start(self, tasks: Sequence[Callable[[], object]]) -> None:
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
        self._stopped.set()

    def wait(self) -> None:
        if self._thread:
            self._thread.join()


def _work(tasks: Sequence[Callable[[], object]], stopped: threading.Event) -> None:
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
                continue  # told if the user does go there
            except Exception:
                _log.exception("romlab could not prepare a slider's next step. The pictures on show are not affected.")
                return
