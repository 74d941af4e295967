"""Which results processes share through the folder ROMLAB_CACHE_DIR, and under what names.

A result's name is a digest of the code that computes it and of every value that it depends on. Only results of plain
simulations have one. Nothing that was made from a recording, from given data, from a map of speeds or from a user's
function is written to the folder, where other people might read it.
"""

import hashlib
import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, is_dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.runtime.folder import SharedFolder
from romlab.waves.scheme import Scheme

Result = NDArray | float

_USUAL_MEGABYTES = 300
"""The folder's default size. It holds about 1500 images of the paper's scene."""

_LARGEST_RESULT = 8_000_000
"""Bytes beyond which a result is not shared, since it would push out dozens of images."""

_COMPUTING_PACKAGES = ("denoising", "experiment", "imaging", "rom", "runtime", "scene", "waves")
_COMPUTING_LIBRARIES = ("numba", "numpy", "scipy")


class _Code:
    """The source of the packages that compute results, as it was when they were imported."""

    def __init__(self) -> None:
        root = Path(__file__).parents[1]
        self._files = [file for package in _COMPUTING_PACKAGES for file in sorted((root / package).glob("*.py"))]
        self._dates = self._present_dates()

    def _present_dates(self) -> list[int]:
        """The times at which the files were last changed, or an empty list if one cannot be read."""
        try:
            return [file.stat().st_mtime_ns for file in self._files]
        except OSError:
            return []

    def is_known(self) -> bool:
        """Whether the files are surely the code that runs. After an edit or an upgrade, they may not be."""
        return bool(self._dates) and self._dates == self._present_dates()

    @cached_property
    def digest(self) -> str:
        """A hash of the source files and of the versions of the libraries that compute."""
        sources = b"".join(file.read_bytes() for file in self._files)
        versions = " ".join(map(version, _COMPUTING_LIBRARIES))
        return hashlib.sha256(sources + versions.encode()).hexdigest()


_CODE = _Code()


@dataclass(frozen=True)
class SharedResult:
    """The place of one result in the shared folder."""

    folder: SharedFolder
    name: str

    def read(self) -> Result | None:
        """The result, an array or a float, if some process has left it in the folder, and else None."""
        array = self.folder.get(self.name)
        return array if array is None or array.ndim else float(array)

    def compute_once(self, compute: Callable[[], Result]) -> Result:
        """Return the result from the folder, after waiting for any process that is computing it, or else compute it.

        A computed result is left in the folder for other processes, unless it exceeds `_LARGEST_RESULT` bytes.
        """
        with self.folder.claimed(self.name):
            result = self.read()
            if result is None:
                result = compute()
                if np.asarray(result).nbytes <= _LARGEST_RESULT:
                    self.folder.put(self.name, np.asarray(result))
            return result


def shared_result(key: Hashable) -> SharedResult | None:
    """The place in the shared folder for the result with some cache key, or None if it is not to be shared.

    That is so if ROMLAB_CACHE_DIR is not set, if romlab's source has changed since its import, or if the key holds
    something private, such as a recording or a user's function.
    """
    path = os.environ.get("ROMLAB_CACHE_DIR", "").strip()
    if not path or not _CODE.is_known():
        return None
    try:
        description = _key_as_text(key)
    except _PrivateError:
        return None
    name = hashlib.sha256(f"{_CODE.digest} {description}".encode()).hexdigest()
    return SharedResult(_folder(path, _capacity()), name)


@cache
def _folder(path: str, capacity: int) -> SharedFolder:
    """The one `SharedFolder` of this process for a path and a capacity in bytes."""
    return SharedFolder(Path(os.path.expanduser(path)).absolute(), capacity)  # noqa: PTH111 (Path's raises for ~nobody)


def _capacity() -> int:
    """The shared folder's size in bytes, from the environment variable ROMLAB_CACHE_DIR_MB, or else 300 MB."""
    text = os.environ.get("ROMLAB_CACHE_DIR_MB", "").strip() or str(_USUAL_MEGABYTES)
    if not text.isdecimal():
        raise ValueError(f"ROMLAB_CACHE_DIR_MB is {text!r}. Set it to a whole number of megabytes, or unset it.")
    return int(text) * 1_000_000


class _PrivateError(Exception):
    """A key holds something of the user's own."""


def _key_as_text(value: Any) -> str:
    """Return a cache key as text that is the same in every process.

    Raises `_PrivateError` unless the key holds only numbers, text and romlab's own values. An array counts as private,
    and so does a recording's `Scheme`.
    """
    if value is None or isinstance(value, int | str | range):
        return repr(value)
    if isinstance(value, float):
        return value.hex()
    if isinstance(value, tuple):
        return f"({', '.join(map(_key_as_text, value))})"
    if isinstance(value, type | FunctionType) and _is_romlabs(value):
        return f"{value.__module__}.{value.__qualname__}"
    is_of_a_recording = isinstance(value, Scheme) and value.exact  # simulations have a mesh
    if is_dataclass(value) and not isinstance(value, type) and not is_of_a_recording:
        return _key_as_text((type(value), *(getattr(value, part.name) for part in fields(value))))
    raise _PrivateError


def _is_romlabs(definition: type | FunctionType) -> bool:
    """Whether a class or a function is defined at the top of one of the modules that `_Code` covers."""
    package, *modules = (definition.__module__ or "").split(".")
    is_covered = package == "romlab" and bool(modules) and modules[0] in _COMPUTING_PACKAGES
    return is_covered and "<" not in definition.__qualname__  # as in <lambda> and <locals>
