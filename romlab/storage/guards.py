"""The checks and errors that all readers share. Nothing is unpickled, and sizes are checked before loading."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from romlab.runtime.memory import require
from romlab.storage.files import PathLike

SIZE_LIMIT = 2_000_000_000
"""The most bytes that a file may hold, on the disk or unpacked. It is a round choice, which keeps a damaged or a
wrongly chosen file from filling the memory. The user can raise it with ``max_bytes``."""

COPIES = 3
"""The copies of a file's contents that memory must have room for, since they are converted and rearranged after they
are read. It is a rough allowance."""

_LONGEST_DETAIL = 200
"""The most characters of a library's error that a message quotes, since that error may hold a part of the file."""


class FormatError(ValueError):
    """A file that cannot be read as what it should be."""


@dataclass(frozen=True)
class Unread:
    """A stand-in for a variable that gives no array, so that the file's other variables can still be read.

    `what` says what the variable is, in words for a message: "an object".
    """

    what: str


FUNCTION = Unread("a function")
"""What a reader gives for a variable that holds a function."""


def existing(path: PathLike, limit: float = SIZE_LIMIT) -> Path:
    """A file's path with ~ expanded, after checking that the file exists and holds from 1 to `limit` bytes.

    Raises FileNotFoundError if it is missing and `FormatError` if it is empty. A finite `limit` is checked by
    `check_size`, which also checks the free memory.
    """
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file}. Check the path.")
    if not file.stat().st_size:
        raise FormatError(f"{file.name} is empty. Copy or save it again.")
    if limit < math.inf:
        check_size(file, file.stat().st_size, limit)
    return file


def check_size(file: Path, size: float, limit: float) -> None:
    """Raise `FormatError` if `size`, the bytes to be read from a file, is over `limit`.

    Raise `TooLargeError`, a MemoryError, if the free memory cannot hold `COPIES` times that size.
    """
    if size > limit:
        raise FormatError(
            f"{file.name} holds {size / 1e6:,.1f} MB, over the size limit of {limit / 1e6:,.1f} MB. "
            "Save a part of it, or raise the limit with max_bytes."
        )
    require(COPIES * size, f"Reading {file.name}", "Save a part of it.")


@contextmanager
def reading(file: Path, kind: str) -> Iterator[None]:
    """Turn any error in the `with` block into a `FormatError` that names the file, bar MemoryError and PermissionError.

    `kind` says what the file should be, in words for the message: "a MATLAB file".
    """
    try:
        yield
    except (FormatError, MemoryError, PermissionError):
        raise
    except Exception as error:
        detail = f"{type(error).__name__}: {error}"[:_LONGEST_DETAIL]
        raise FormatError(
            f"{file.name} is truncated, damaged or not {kind} ({detail}). Copy or save it again."
        ) from error
