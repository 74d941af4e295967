"""One pool of threads for the wave kernels and the linear algebra.

The kernels release the GIL and never enter Numba's own threading layer, whose fallback aborts the process when two
Python threads use it at once. BLAS is held to one thread while romlab computes: its idle threads spin, and would
take the cores from the pool. That needs a BLAS which threadpoolctl can find, such as OpenBLAS, MKL or BLIS. It cannot
find Apple's Accelerate, which therefore chooses its own number of threads, whatever the limits here say.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import copy_context
from functools import cache
from typing import TypeVar

import joblib
from threadpoolctl import LibController, ThreadpoolController

from romlab.runtime.progress import Cancelled, report, watched

Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def thread_count() -> int:
    """The number of threads to compute with: ROMLAB_THREADS if set, else the CPUs that this process may use.

    Those are the ones that the affinity mask and the container's quota allow. The number is read only once.
    """
    text = os.environ.get("ROMLAB_THREADS", "").strip()
    if not text:
        return int(joblib.cpu_count())
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"ROMLAB_THREADS is {text!r}. Set it to a whole number of at least 1, or unset it.")
    return int(text)


def background_allowed() -> bool:
    """Whether a background thread may update widgets: as ROMLAB_BACKGROUND says, or else anywhere but on Colab."""
    text = os.environ.get("ROMLAB_BACKGROUND", "").strip()
    if not text:
        return "google.colab" not in sys.modules  # Colab's kernel is itself a part of that package
    if text not in ("0", "1"):
        raise ValueError(f"ROMLAB_BACKGROUND is {text!r}. Set it to 0 or 1, or unset it.")
    return text == "1"


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """The thread pool of the process with this id. A forked child needs its own, since it inherits no threads."""
    return ThreadPoolExecutor(thread_count(), "romlab-pool", initializer=_BLAS.confine_thread)


def _has_limit_for_each_thread(library: LibController) -> bool:
    """Whether a BLAS library keeps a limit for each thread, and not one for the whole process.

    That depends on how the library was built, so it is tried out: another thread changes the limit, and this thread
    looks whether its own has changed too.
    """
    original = library.num_threads
    trial = 2 if original == 1 else 1

    def change() -> bool:
        library.set_num_threads(trial)
        return bool(library.num_threads == trial)

    try:
        with ThreadPoolExecutor(1) as other_thread:
            changed_there = other_thread.submit(change).result()
        return changed_there and library.num_threads == original
    finally:
        library.set_num_threads(original)


class _Blas:
    """Limits on the threads of BLAS, which may overlap in any order and on any threads.

    MKL and OpenMP builds have a limit for each thread. The others have one for the process, which follows the greatest
    of the open limits, and is restored when the last one ends.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._no_libraries: ThreadpoolController | None = None
        self._per_thread: list[LibController] = []
        self._shared: list[LibController] = []
        self._open: list[int] = []  # the limits in force, on any thread
        self._original: list[int] = []  # the shared libraries' limits before the first of those

    @contextmanager
    def limited(self, count: int) -> Iterator[None]:
        """Set BLAS to `count` threads during the enclosed work, which may be more than it had, and restore it after.

        A library with a limit for each thread is set for this thread alone. One with a limit for the whole process gets
        the greatest count of all the blocks that are open on any thread, so it may use more than `count`.
        """
        with self._lock:
            self._find_libraries()
            own = [library.num_threads for library in self._per_thread]
            if not self._open:
                self._original = [library.num_threads for library in self._shared]
            self._open.append(count)
        try:
            self._set([count] * len(own))
            yield
        finally:
            with self._lock:
                self._open.remove(count)
                self._set(own)

    def confine_thread(self) -> None:
        """Hold the calling thread to one BLAS thread for good, in the libraries that have a limit for each thread."""
        for library in self._per_thread:
            library.set_num_threads(1)

    def _find_libraries(self) -> None:
        """Sort the loaded BLAS libraries, once, into those with a limit for each thread and those with a shared one."""
        if self._no_libraries is None:
            found = ThreadpoolController().select(user_api="blas")
            no_libraries = found.select(user_api=[])
            for library in found.lib_controllers:
                with no_libraries.limit():  # gives up the control of OpenBLAS afterwards, as in `_set`
                    if _has_limit_for_each_thread(library):
                        self._per_thread.append(library)
                    else:
                        self._shared.append(library)
            self._no_libraries = no_libraries

    def _set(self, own: list[int]) -> None:
        """Set the calling thread's limits to `own`, one for each library in `_per_thread`, and update the shared ones.

        Those get the greatest limit in force, or their original limits if none is.
        """
        assert self._no_libraries is not None
        # Once a thread has set OpenBLAS's limit, threadpoolctl ignores all other threads until that thread leaves a
        # `limit` block. A block that limits no library therefore hands the control back, and changes nothing else.
        with self._lock, self._no_libraries.limit():
            shared = [max(self._open)] * len(self._shared) if self._open else self._original
            for library, count in zip(self._per_thread + self._shared, own + shared, strict=True):
                if library.num_threads != count:
                    library.set_num_threads(count)


_BLAS = _Blas()


def serial_blas() -> AbstractContextManager[None]:
    """Return a context in which BLAS is held to one thread, if it is a BLAS that threadpoolctl can find.

    A BLAS with one limit for the whole process keeps more threads while a `threaded_blas` block is open anywhere.
    """
    return _BLAS.limited(1)


def threaded_blas() -> AbstractContextManager[None]:
    """Return a context in which BLAS has `thread_count` threads, for a large LAPACK call that the pool cannot split.

    Make the call through NumPy. SciPy's wrappers hold the GIL, and a notebook's kernel would not answer meanwhile.
    """
    return _BLAS.limited(thread_count())


def parallel_map(function: Callable[[Item], Result], items: Sequence[Item], activity: str = "") -> list[Result]:
    """Apply a function to each item on romlab's pool of threads, and return the results in order.

    Progress is reported under the name `activity`, if one is given. A single item is done on the calling thread, with
    no such report. BLAS is held to one thread. The function must not use the pool itself.
    """
    with serial_blas():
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
            # After a failure, cancel the tasks that have not begun and wait for the others.
            wait([future for future in futures if not future.cancel()])


@contextmanager
def meanwhile(task: Callable[[], object]) -> Iterator[None]:
    """Run a task on a thread of its own during the enclosed work, then wait for it and raise any error that it had.

    If the enclosed work fails, the task is cancelled at its next report of progress.
    """
    outer = copy_context()
    abandoned = threading.Event()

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
    """Deal the items out like cards, into at most one list for each thread, so that each can reuse one buffer."""
    return [items[first :: thread_count()] for first in range(min(thread_count(), len(items)))]
