"""The cache of stages, shared by all the experiments of a process and bounded in bytes."""

import os
import threading
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

_OVERHEAD = 2_000
"""Charged for each entry, for its key and its Python objects."""


def size_of(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(size_of, value))
    return _OVERHEAD + getattr(value, "nbytes", 0)


@dataclass(slots=True)
class _Entry:
    value: Any
    size: int
    credit: float = 0.0


class Cache:
    """Drops what is both large and long unused, by the GreedyDual-Size rule.

    Each use gives an entry a credit above the rising water level, the more the smaller it is, and the entry with the
    least goes first. Under plain recency a few large factors would push out the images and the recordings, which cost
    the most to make again for each byte they take.
    """

    def __init__(self, capacity: int) -> None:
        self.capacity, self.nbytes = capacity, 0
        self._entries: dict[Hashable, _Entry] = {}
        self._level = 0.0
        self._lock = threading.RLock()

    def get(self, key: Hashable) -> Any:
        """The value, or None."""
        with self._lock:
            if (entry := self._entries.pop(key, None)) is None:
                return None
            entry.credit = self._level + entry.size**-0.5
            self._entries[key] = entry  # last, so that recency breaks ties
            return entry.value

    def put(self, key: Hashable, value: Any) -> None:
        size = size_of(value)
        with self._lock:
            if size <= self.capacity and key not in self._entries:
                self.make_room(size)
                self._entries[key] = _Entry(value, size)
                self.nbytes += size
                self.get(key)

    def make_room(self, size: int) -> None:
        """Drop now what a value would push out, so that the two are never in memory together."""
        with self._lock:
            while self._entries and self.nbytes + size > self.capacity:
                key, entry = min(self._entries.items(), key=lambda item: item[1].credit)
                self._level, self.nbytes = entry.credit, self.nbytes - entry.size
                del self._entries[key]

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self.nbytes = 0


def _capacity() -> int:
    text = os.environ.get("ROMLAB_CACHE_MB", "").strip() or "500"
    if not text.isdecimal():
        raise ValueError(f"ROMLAB_CACHE_MB is {text!r}. Set it to a whole number of megabytes, or unset it.")
    return int(text) * 1_000_000


CACHE = Cache(_capacity())
