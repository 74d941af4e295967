"""A folder in which processes leave arrays for one another. Whatever goes wrong with it costs only time.

The folder holds one SQLite database. SQLite lets many processes write at once, undoes the work of one that is killed
while writing, and can be read in a read-only folder. Arrays are stored in NumPy's own format and never as pickles, so
reading one runs no code. Each has a checksum, so a damaged one is computed again.
"""

import hashlib
import io
import logging
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import NDArray

from romlab.runtime.progress import report

_TABLES = """
PRAGMA auto_vacuum = FULL;
CREATE TABLE IF NOT EXISTS results (name TEXT PRIMARY KEY, used REAL, size INTEGER, checksum TEXT, content BLOB);
CREATE TABLE IF NOT EXISTS claims (name TEXT PRIMARY KEY, process INTEGER, since REAL);
"""

_BUSY_SECONDS = 0.5
"""How long to wait for the database while another process writes. A write takes milliseconds."""

_CLAIM_SECONDS = 20.0
"""How long to wait for a result that another process is computing.

That process may have been suspended, so the wait must end. The time is a round choice, well above that of an image.
"""

_POLL_SECONDS = 0.05
"""How long to sleep between looks at another process's claim. It is too short for a user to notice."""

_ROW_BYTES = 4096
"""What an array takes in the database beyond its own size: at most one page."""

_SIGNS_OF_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
"""SQLite's codes for a broken database, for a file that is none, and for tables other than ours."""


class SharedFolder:
    """Arrays by name, in a folder that takes about `capacity` bytes at most. The least recently used go first."""

    def __init__(self, path: Path, capacity: int) -> None:
        """Use the database in the folder `path`. Nothing is opened or created yet."""
        self._file, self._capacity = path / "results.sqlite", capacity
        self._has_complained = False

    def get(self, name: str) -> NDArray | None:
        """The array of some name, or None if the folder has no sound copy of it."""
        array = None
        with self._tolerantly(), self._opened() as database:
            row = database.execute("SELECT checksum, content FROM results WHERE name = ?", (name,)).fetchone()
            if row and isinstance(row[1], bytes) and row[0] == _checksum(name, row[1]):
                array = np.lib.format.read_array(io.BytesIO(row[1]), allow_pickle=False)
                database.execute("UPDATE results SET used = ? WHERE name = ?", (time.time(), name))
        return array

    def put(self, name: str, array: NDArray) -> None:
        """Store an array under a name, and drop the least recently used ones to make room for it.

        Nothing is stored, and nothing raised, if the array exceeds the capacity or the folder fails.
        """
        buffer = io.BytesIO()
        np.lib.format.write_array(buffer, array, allow_pickle=False)
        content = buffer.getvalue()
        size = len(content) + _ROW_BYTES
        if size > self._capacity:
            return
        with self._tolerantly(), self._opened() as database:
            database.execute(
                "DELETE FROM results WHERE name IN (SELECT name FROM "
                "(SELECT name, sum(size) OVER (ORDER BY used DESC) AS total FROM results) WHERE total > ?)",
                (self._capacity - size,),
            )
            row = name, time.time(), size, _checksum(name, content), content
            database.execute("REPLACE INTO results VALUES (?, ?, ?, ?, ?)", row)

    @contextmanager
    def claimed(self, name: str) -> Iterator[None]:
        """Wait while another process computes the array of some name, and make others wait during the enclosed work.

        So students who open one page of the app together compute each picture once. A wait ends after `_CLAIM_SECONDS`
        at most. Look for the array again inside the block, since the other process may have stored it.
        """
        deadline = time.monotonic() + _CLAIM_SECONDS
        while not self._try_to_claim(name) and time.monotonic() < deadline:
            report("Waiting for another process, which is computing the same result")
            time.sleep(_POLL_SECONDS)
        try:
            yield
        finally:
            with self._tolerantly(), self._opened() as database:
                database.execute("DELETE FROM claims WHERE name = ? AND process = ?", (name, os.getpid()))

    def _try_to_claim(self, name: str) -> bool:
        """Record that this process is computing the array of some name, and return whether it may go ahead.

        It returns False only if another live process has a recent claim on the name, and so True if the database fails.
        """
        with self._tolerantly(), self._opened() as database:
            database.execute("DELETE FROM claims WHERE abs(since - ?) > ?", (time.time(), _CLAIM_SECONDS))
            row = database.execute("SELECT process FROM claims WHERE name = ?", (name,)).fetchone()
            if row and row[0] != os.getpid() and psutil.pid_exists(row[0]):
                return False
            database.execute("REPLACE INTO claims VALUES (?, ?, ?)", (name, os.getpid(), time.time()))
        return True

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        """Open the database for one transaction, on a connection that no other thread or forked process can share."""
        self._file.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(self._file, timeout=_BUSY_SECONDS)) as database:
            database.execute("PRAGMA synchronous = OFF")  # a power cut may then cost the results, which is no loss
            if database.execute("SELECT count(*) FROM sqlite_master WHERE type = 'table'").fetchone()[0] < 2:
                database.executescript(_TABLES)
            with database:
                yield database

    @contextmanager
    def _tolerantly(self) -> Iterator[None]:
        """Swallow an error of the folder, which ends the enclosed work. A damaged database is deleted, to be made anew.

        The first failure is logged, unless the database is merely busy or read-only.
        """
        try:
            yield
        except (sqlite3.Error, OSError, ValueError, TypeError, OverflowError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # the upper bits only give details
            if code in _SIGNS_OF_DAMAGE:
                with suppress(OSError):
                    self._file.unlink()
            if code not in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_READONLY):  # both are usual in a shared folder
                self._complain(error)

    def _complain(self, error: Exception) -> None:
        """Log an error if it is the first. It is no Python warning, since a program might turn those into errors."""
        if not self._has_complained:
            self._has_complained = True
            logging.getLogger("romlab").warning(
                f"romlab could not use its shared results in {self._file.parent} ({error}), and computes them anew. "
                "If this comes back, set ROMLAB_CACHE_DIR to a writable folder with free space, or unset it."
            )


def _checksum(name: str, content: bytes) -> str:
    """The checksum of an array's bytes. It covers the name too, so that a damaged index cannot swap two arrays."""
    return hashlib.sha256(name.encode() + content).hexdigest()
