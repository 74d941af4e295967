"""Write files so that a failure leaves either the old file or the whole new one, and make their names printable."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


def printable(name: object) -> str:
    """A file's name as text, with escapes for bytes that are not UTF-8, which cannot be shown or saved."""
    return str(name).encode(errors="backslashreplace").decode()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path beside the file `path` to write to, and move it over that file when the block ends.

    The scratch file is flushed to the disk first. If the block raises, it is deleted and the old file is kept. Raises
    FileNotFoundError if the folder does not exist, and IsADirectoryError if `path` is a folder.
    """
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist. Make it first.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give the name of a file.")
    scratch = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
