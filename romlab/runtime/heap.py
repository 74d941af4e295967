"""Give freed memory back to the system. glibc keeps it in each thread's heap, where hundreds of megabytes gather."""

import ctypes
import math
import sys

import psutil

_SLACK = 120_000_000
"""Freed bytes that may gather before a trim. Some should, since reused memory is quicker than new memory."""

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
"""glibc's `malloc_trim`, or None on a system without it."""


def trim() -> None:
    """Give back all the freed memory now. It takes some milliseconds."""
    if _TRIM:
        _TRIM(ctypes.c_size_t(0))


class Heap:
    """A watch on the process's memory, which gives the freed part back once much of it has gathered."""

    def __init__(self) -> None:
        self._least = math.inf

    def tidy(self, held: int) -> None:
        """Trim the heap if the process's memory, less the bytes known to be `held`, is `_SLACK` above its least."""
        rest = psutil.Process().memory_info().rss - held
        if _TRIM and rest > self._least + _SLACK:
            trim()
            self._least = psutil.Process().memory_info().rss - held
        self._least = min(self._least, rest)
