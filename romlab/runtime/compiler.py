"""Compile kernels with Numba, and keep the compiled code on disk wherever a folder can be written."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba

from romlab.runtime.notices import tell


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator like `numba.njit(**options)`, whose function releases the GIL and is cached on disk.

    If no folder can be written, it warns once, and each process compiles the function anew.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(nogil=True, cache=True, **options)(function)
        except RuntimeError:  # Numba found no folder to write to
            _tell_once()
            return numba.njit(nogil=True, **options)(function)

    return decorate


@cache
def _tell_once() -> None:
    """Warn, once in a process, that the compiled code cannot be kept."""
    tell(
        "romlab cannot keep its compiled code, since neither its own folder nor the home folder is writable. The "
        "first image of each process will be slower, by about 10 s. Set NUMBA_CACHE_DIR to a writable folder."
    )
