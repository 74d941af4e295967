"""The cache of the stages' results (see `graph`). All the experiments of a process share it, up to a size in bytes."""

import os
import threading
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.runtime.heap import Heap

_OVERHEAD = 2_000
"""The bytes that are charged to each entry for its key and its Python objects.

It is a round allowance. Without it, entries that are single numbers could gather without limit.
"""

_LARGE = 20_000_000
"""The bytes from which an entry counts as large. It is a round size above images, and under a big scene's matrices."""

_MOST_LARGE = 7
"""How many large entries are kept: the matrices for two settings of an experiment's traits, and one more.

Older ones are seldom needed, since their images are kept. And memory that is used again is quicker than new memory.
"""


_USUAL_MEGABYTES = 500
"""The cache's default size. It is a round choice: more keeps more results, but adds to the process's peak memory."""


def size_of(value: Any) -> int:
    """The bytes that are charged for a value: its `nbytes` and an overhead, summed over the parts of a tuple."""
    if isinstance(value, tuple):
        return sum(map(size_of, value))
    return _OVERHEAD + getattr(value, "nbytes", 0)


def _arrays_in(key: Any) -> Iterator[NDArray]:
    """Yield the arrays that a cache key keeps alive, such as a speed map's. For a view, yield its whole base."""
    if isinstance(key, np.ndarray):
        yield key.base if isinstance(key.base, np.ndarray) else key
        return
    if isinstance(key, tuple):
        parts = key
    elif is_dataclass(key) and not isinstance(key, type):
        parts = tuple(getattr(key, field.name) for field in fields(key))
    else:
        return
    for part in parts:
        if not isinstance(part, float):
            yield from _arrays_in(part)


@dataclass(slots=True)
class _Entry:
    """A cached value with its `size` in bytes, and the `credit` that decides when it is dropped."""

    key: Hashable
    value: Any
    size: int
    arrays: dict[int, int]  # the size of each of the key's arrays, by its identity
    credit: float = 0.0

    @property
    def weight(self) -> int:
        """The bytes that the entry keeps alive: those of its value and of its key's arrays."""
        return self.size + sum(self.arrays.values())


class Cache:
    """Values by key, in at most `capacity` bytes. What is both large and long unused goes first (GreedyDual-Size).

    Each use gives an entry a credit above a water level, the more the smaller the entry is. The entry with the least
    credit goes first, and the level rises to that credit. Under plain recency a few large factors would push out the
    images and the recordings, which cost the most to make again for each byte they take. An array in the keys is
    charged once, however many keys hold it.
    """

    def __init__(self, capacity: int) -> None:
        self.capacity, self.nbytes = capacity, 0
        self._entries: dict[Hashable, _Entry] = {}
        self._holders: Counter[int] = Counter()  # how many keys hold each array, by its identity
        self._level = 0.0
        self._heap = Heap()
        self._lock = threading.RLock()

    def get(self, key: Hashable) -> Any:
        """The value of a key, or None if it is not cached. A look-up renews the entry, so it is kept longer."""
        with self._lock:
            entry = self._entries.pop(key, None)
            if entry is None:
                return None
            entry.credit = self._level + entry.weight**-0.5
            # Put it back last, so that recency breaks ties. Keep its own key, since an equal one may hold other arrays
            # than those that were charged.
            self._entries[entry.key] = entry
            return entry.value

    def put(self, key: Hashable, value: Any) -> None:
        """Keep a value and drop others to make room, unless its key is cached already or it exceeds the capacity.

        A large value also drops all but the `_MOST_LARGE` last used large ones, and may give freed memory back to the
        system.
        """
        arrays = {id(array): array.nbytes for array in _arrays_in(key)}
        entry = _Entry(key, value, _OVERHEAD if id(value) in arrays else size_of(value), arrays)
        with self._lock:
            if entry.weight <= self.capacity and key not in self._entries:
                self.nbytes += entry.size + sum(size for array, size in arrays.items() if not self._holders[array])
                self._holders.update(arrays.keys())
                self.make_room(0)
                self._entries[key] = entry
                self.get(key)  # gives the entry its first credit
                if entry.size >= _LARGE:
                    large = [other for other in self._entries.values() if other.size >= _LARGE]
                    for old in large[:-_MOST_LARGE]:
                        self._drop(old)
                    self._heap.tidy(self.nbytes)

    def make_room(self, size: int) -> None:
        """Drop now what a value of `size` bytes would push out, so that the two are never in memory together."""
        with self._lock:
            while self._entries and self.nbytes + size > self.capacity:
                entry = min(self._entries.values(), key=lambda entry: entry.credit)
                self._drop(entry)
                self._level = entry.credit

    def _drop(self, entry: _Entry) -> None:
        """Remove an entry, and stop charging for its value and for the arrays that no other key holds."""
        del self._entries[entry.key]
        self._holders -= Counter(entry.arrays.keys())
        self.nbytes -= entry.size + sum(held for array, held in entry.arrays.items() if not self._holders[array])

    def clear(self) -> None:
        """Drop all the entries."""
        with self._lock:
            self._entries.clear()
            self._holders.clear()
            self.nbytes = 0


def _capacity() -> int:
    """The cache's size in bytes, from the environment variable ROMLAB_CACHE_MB, or 500 MB if that is not set."""
    text = os.environ.get("ROMLAB_CACHE_MB", "").strip() or str(_USUAL_MEGABYTES)
    if not text.isdecimal():
        raise ValueError(f"ROMLAB_CACHE_MB is {text!r}. Set it to a whole number of megabytes, or unset it.")
    return int(text) * 1_000_000


CACHE = Cache(_capacity())
