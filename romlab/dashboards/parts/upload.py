"""A button that uploads a large file in pieces, since Jupyter drops a message of over 10 MB."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from romlab.dashboards.parts.page import script

LIMIT = 250_000_000
"""The largest upload, in bytes. A larger recording would not be imaged within Binder's memory."""


class Upload(anywidget.AnyWidget):
    """A button that keeps the latest upload in a temporary folder.

    The whole file's path goes to `receive`, or an error to `complain`. `suffixes` are the endings that the browser
    offers, and `what` names the kind of file in the tooltip.
    """

    _esm = script("upload.js")
    accept = traitlets.Unicode().tag(sync=True)
    hint = traitlets.Unicode().tag(sync=True)

    def __init__(
        self, suffixes: Sequence[str], receive: Callable[[Path], None], complain: Callable[[Exception], None], what: str
    ) -> None:
        super().__init__(accept=",".join(suffixes), hint=f"Open {what} from this computer, of up to {LIMIT / 1e6:g} MB")
        self._receive = receive
        self._complain = complain
        self._folders: list[tempfile.TemporaryDirectory[str]] = []
        self.on_msg(self._received)

    def _received(self, _: Any, content: dict[str, Any], buffers: Sequence[bytes]) -> None:
        """Store a piece that the browser has sent, and answer with the next piece's offset, or with None to end."""
        try:
            following = self._store(content, buffers)
        except (ValueError, OSError) as error:
            following = None
            self._complain(error)
        self.send({"next": following})

    def _store(self, content: dict[str, Any], buffers: Sequence[bytes]) -> int | None:
        """Append a piece of an upload to its file, and return the next piece's offset in bytes, or None after the last.

        `buffers` holds the bytes, and `content` the file's "name" and "size" and the piece's "offset". The complete
        file's path goes to `receive`. Raises ValueError if it is too large, and OSError if a piece is unreadable or
        lost.
        """
        name = Path(content["name"].replace("\\", "/")).name
        if content.get("unreadable"):
            raise OSError(f"The browser could not read {name}. Check that it is a file, and upload it again.")
        size = content["size"]
        if size > LIMIT:
            raise ValueError(
                f"{name} has {size / 1e6:,.0f} MB, and an upload may have {LIMIT / 1e6:g} MB. "
                "Put it in the working folder and press Rescan, or upload a part of it."
            )
        if not content["offset"]:
            self._keep([*self._folders[:1], tempfile.TemporaryDirectory(prefix="romlab-")])
        path = Path(self._folders[-1].name, name) if self._folders else None
        if not path or content["offset"] != (path.stat().st_size if path.is_file() else 0):
            raise OSError(f"A piece of {name} was lost on the way. Upload it again.")
        with path.open("ab") as file:
            file.writelines(buffers)
        stored = path.stat().st_size
        if stored < size:
            return stored
        self._receive(path)
        self._keep(self._folders[-1:])
        return None

    def _keep(self, folders: list[tempfile.TemporaryDirectory[str]]) -> None:
        """Keep only these temporary folders, and delete the others."""
        for folder in set(self._folders) - set(folders):
            folder.cleanup()
        self._folders = folders

    def close(self) -> None:
        """Delete the uploaded files with their temporary folders, and close the button."""
        self._keep([])
        super().close()
