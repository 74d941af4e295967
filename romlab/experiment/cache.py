"""The cache of stages, shared by all the experiments of a process and bounded in bytes."""

import os
import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

_SMALL = 2_000_000
_OVERHEAD = 2_000
"""Charged for each entry, for its key and its Python objects."""


def size_of(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(size_of, value))
    return _OVERHEAD + getattr(value, "nbytes", 0)


class Cache:
    """Drops what was used least recently.

    A tenth of the capacity is kept for small values. Else a few large factors would push out all the images, which
    cost the most to make again for each byte they take.
    """

    def __init__(self, capacity: int) -> None:
        self._small, self._large = _Shelf(capacity // 10), _Shelf(capacity - capacity // 10)
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        return self._small.used + self._large.used

    def get(self, key: Hashable) -> Any:
        """The value, or None."""
        with self._lock:
            for shelf in (self._small, self._large):
                if key in shelf.entries:
                    shelf.entries.move_to_end(key)
                    return shelf.entries[key][0]
        return None

    def put(self, key: Hashable, value: Any) -> None:
        size = size_of(value)
        shelf = self._small if size < _SMALL else self._large
        with self._lock:
            if size <= shelf.capacity and key not in shelf.entries:
                shelf.make_room(size)
                shelf.entries[key] = value, size
                shelf.used += size

    def make_room(self, size: int) -> None:
        """Drop now what a large value would push out, so that the two are never in memory together."""
        with self._lock:
            self._large.make_room(size)

    def clear(self) -> None:
        with self._lock:
            for shelf in (self._small, self._large):
                shelf.make_room(shelf.capacity)


class _Shelf:
    def __init__(self, capacity: int) -> None:
        self.capacity, self.used = capacity, 0
        self.entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()

    def make_room(self, size: int) -> None:
        while self.entries and self.used + size > self.capacity:
            self.used -= self.entries.popitem(last=False)[1][1]


def _capacity() -> int:
    text = os.environ.get("ROMLAB_CACHE_MB", "").strip() or "500"
    if not text.isdecimal():
        raise ValueError(f"ROMLAB_CACHE_MB is {text!r}. Set it to a whole number of megabytes, or unset it.")
    return int(text) * 1_000_000


CACHE = Cache(_capacity())
