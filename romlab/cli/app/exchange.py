"""The temporary folder in which the app's server and its kernels leave things for each other.

It holds a folder for each kernel, and the stills. A still is a plain picture of the state that an address opens on.
The first kernel to open an address draws it, and the server shows it to each visitor of that address while their page
loads. Stills end with the server, so none can come from other code.
"""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from romlab.dashboards.parts import address

VARIABLE = "ROMLAB_APP_EXCHANGE"
"""The environment variable through which kernels learn of the folder."""

_MOST_STILLS = 200
"""The most stills that are kept; beyond it the oldest is deleted. Each has 100 to 300 kB, so all take up to 60 MB."""


@dataclass(frozen=True)
class Exchange:
    """The temporary folder `path` that the app's server shares with its kernels, and the paths of the things in it."""

    path: Path

    @classmethod
    def of_the_server(cls) -> "Exchange | None":
        """The shared folder of the app's server that started this process, or None if no such server did."""
        return cls(Path(os.environ[VARIABLE])) if VARIABLE in os.environ else None

    def kernel_folder(self, kernel_id: str) -> Path:
        """Where a kernel keeps its uploads. The server removes it, so that a killed kernel leaves nothing behind."""
        return self.path / kernel_id

    def kernel_count(self) -> int:
        """The number of kernels that the server has now."""
        return sum(path.is_dir() for path in self.path.iterdir())

    def room_file(self, kernel_id: str) -> Path:
        """The file that holds the number of bytes that a kernel may still take."""
        return self.kernel_folder(kernel_id) / "room"

    def still_file(self, query: str) -> Path | None:
        """The path of the still, or preview PNG, for the `query` of a web address. The file may not exist yet.

        It is None for a page of the course, and for a recording from a file, which may change.
        """
        items = address.read(query)
        if items.keys() & {"notebook", "file"}:
            return None
        return self.path / f"{hashlib.sha256(repr(sorted(items.items())).encode()).hexdigest()}.png"

    def keep_still(self, file: Path, png: bytes) -> None:
        """Write a still, or preview PNG, to `file`, and delete the oldest stills beyond 200.

        An OSError is ignored, since visitors then only see their first picture later.
        """
        with suppress(OSError):
            replace(file, png)
            for old in sorted(self.path.glob("*.png"), key=lambda still: still.stat().st_mtime)[:-_MOST_STILLS]:
                old.unlink()


def replace(file: Path, content: bytes) -> None:
    """Write a file so that another process never reads half of it."""
    draft = file.with_suffix(f".{os.getpid()}")
    draft.write_bytes(content)
    draft.replace(file)
