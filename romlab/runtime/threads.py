"""One pool of threads for the wave kernels and the linear algebra.

The kernels release the GIL and never enter Numba's own threading layer, whose fallback aborts the process when two
Python threads use it at once. BLAS is held to one thread while romlab computes: its idle threads spin, and would
take the cores from the pool.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import cache
from typing import TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from romlab.runtime.progress import Cancelled, report, watched

Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def thread_count() -> int:
    """ROMLAB_THREADS if it is set, else the CPUs that the affinity mask and the container's quota allow."""
    text = os.environ.get("ROMLAB_THREADS", "").strip()
    if not text:
        return int(joblib.cpu_count())
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"ROMLAB_THREADS is {text!r}. Set it to a whole number of at least 1, or unset it.")
    return int(text)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Keyed by the process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(thread_count(), thread_name_prefix="romlab-pool")


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    """Holds BLAS to one thread from the first entry to the last exit, whichever threads make them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._restore = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._restore.enter_context(_blas().limit(limits=1))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._restore.close()


serial_blas = _SerialBlas()


@contextmanager
def threaded_blas() -> Iterator[None]:
    """Give the cores to BLAS, for one large LAPACK call that the pool cannot share out.

    Make the call through NumPy. SciPy's wrappers hold the GIL, and a notebook's kernel would not answer meanwhile.
    """
    with serial_blas, _blas().limit(limits=thread_count()):
        yield


def parallel_map(function: Callable[[Item], Result], items: Sequence[Item], activity: str = "") -> list[Result]:
    """Apply a function to the items on the pool, reporting any activity. The function must not use the pool itself."""
    with serial_blas:
        if len(items) == 1:
            return [function(items[0])]
        futures = [_pool(os.getpid()).submit(function, item) for item in items]
        try:
            results: list[Result] = []
            for future in futures:
                if activity:
                    report(activity, len(results) / len(futures))
                results.append(future.result())
            return results
        finally:
            wait([future for future in futures if not future.cancel()])


@contextmanager
def meanwhile(task: Callable[[], object]) -> Iterator[None]:
    """Run a task on a thread of its own during the enclosed work. If that work fails, the task is cancelled."""
    outer, abandoned = copy_context(), threading.Event()

    def watch(activity: str, fraction: float) -> None:
        if abandoned.is_set():
            raise Cancelled
        outer.run(report, activity, fraction)

    with ThreadPoolExecutor(1, thread_name_prefix="romlab-meanwhile") as helper:
        future = helper.submit(watched(watch)(task))
        try:
            yield
            future.result()
        finally:
            abandoned.set()


def spans(length: int, size: int) -> list[slice]:
    """Cut ``range(length)`` into consecutive slices of at most the given size."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def lanes(items: Sequence[Item]) -> list[Sequence[Item]]:
    """Deal the items out to the threads, for work that needs a buffer of its own on each."""
    return [items[first :: thread_count()] for first in range(min(thread_count(), len(items)))]
