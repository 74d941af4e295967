"""Give freed memory back to the system. glibc keeps it in each thread's heap, where hundreds of megabytes gather."""

import ctypes
import math
import sys

import psutil

_SLACK = 120_000_000
"""Bytes that may gather. Some should, since memory that is used again is quicker than new memory."""

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def trim() -> None:
    """Give back all the freed memory now. It takes some milliseconds."""
    if _TRIM:
        _TRIM(ctypes.c_size_t(0))


class Heap:
    def __init__(self) -> None:
        self._least = math.inf

    def tidy(self, held: int) -> None:
        """Trim it if the process's memory, less the bytes known to be `held`, has grown much from its least."""
        rest = psutil.Process().memory_info().rss - held
        if _TRIM and rest > self._least + _SLACK:
            trim()
            self._least = psutil.Process().memory_info().rss - held
        self._least = min(self._least, rest)
