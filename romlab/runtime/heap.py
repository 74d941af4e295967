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
    """Give the process's freed memory back to the system, which takes milliseconds. Without glibc, do nothing."""
    if _TRIM:
        _TRIM(ctypes.c_size_t(0))


class Heap:
    """A watch on the process's memory, which gives the freed part back once much of it has gathered."""

    def __init__(self) -> None:
        self._least = math.inf

    def tidy(self, held: int) -> None:
        """Give freed memory back to the system if over `_SLACK` bytes of it seem to have gathered.

        The measure is the process's resident memory less the `held` bytes that are known to be in use. It is compared
        with its least value since the last trim.
        """
        rest = psutil.Process().memory_info().rss - held
        if _TRIM and rest > self._least + _SLACK:
            trim()
            self._least = psutil.Process().memory_info().rss - held
        self._least = min(self._least, rest)
