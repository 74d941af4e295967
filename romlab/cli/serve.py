"""Start JupyterLab on the notebooks, or Voilà on the dashboards."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import platformdirs

from romlab.cli.app.budget import Budget

FIRST_NOTEBOOK = "01-tour.ipynb"

_OF_THE_EARLIER_COURSE = "05-ghosts.ipynb"
"""A notebook that only the course of 16 notebooks had under this name."""


def packaged_notebooks() -> Path:
    """The folder of the course's notebooks: inside the package in a wheel, and beside the package in a checkout."""
    package = Path(__file__).parents[1]
    return package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"


def copy_notebooks(folder: Path) -> None:
    """Copy the course's notebooks that `folder` lacks into it, and make the folder if need be.

    One that is there may hold a user's work, and is left alone. A notice is printed if the folder holds an earlier
    edition of the course, and OSError is raised if copying fails.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for notebook in packaged_notebooks().glob("*.ipynb"):
            if not os.path.lexists(target := folder / notebook.name):
                shutil.copyfile(notebook, target)
    except OSError as error:
        raise OSError(
            f"Cannot copy the notebooks to {folder} ({error.strerror}). Choose a folder with --dir."
        ) from None
    if (folder / _OF_THE_EARLIER_COURSE).exists():
        print(
            f"romlab: {folder} holds an earlier edition of the course, whose notebooks are kept and are numbered "
            "differently. For the present edition alone, choose a new folder with --dir.",
            file=sys.stderr,
        )


def lab(folder: Path, options: Sequence[str]) -> None:
    """Copy the course's notebooks into `folder`, and run JupyterLab there with the command-line `options`.

    It never returns: JupyterLab replaces this process on POSIX, and elsewhere SystemExit is raised when it ends.
    """
    copy_notebooks(folder)
    choose_cache_folder()
    as_root = ["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    start = [f"--ServerApp.root_dir={folder.resolve()}", f"--LabApp.default_url=/lab/tree/{FIRST_NOTEBOOK}"]
    _become(["jupyterlab", *start, *as_root, *options])


def app(host: str, gigabytes: float | None, visitors: int | None, options: Sequence[str]) -> None:
    """Serve the dashboards as a web page at the network address `host`, until interrupted.

    `gigabytes` and `visitors` limit the total memory and the visitors at a time, and None derives a limit from the
    available memory. `options` are command-line options for Voilà.
    """
    from romlab.cli.app.server import serve  # Voilà takes a moment to load

    budget = Budget.chosen(gigabytes, visitors)
    choose_cache_folder()
    os.environ["ROMLAB_FOLDER"] = str(Path.cwd())  # Voilà starts each kernel beside the notebook
    serve(budget, [f"--Voila.ip={host}", *options])


def choose_cache_folder() -> None:
    """Make ROMLAB_CACHE_DIR a full path, by default in the user's cache directory. An empty value stays empty."""
    folder = os.environ.get("ROMLAB_CACHE_DIR", platformdirs.user_cache_dir("romlab", appauthor=False)).strip()
    if folder:
        expanded = os.path.expanduser(folder)  # noqa: PTH111 (Path's raises for an unknown user)
        folder = str(Path(expanded).absolute())  # kernels start in other folders
    os.environ["ROMLAB_CACHE_DIR"] = folder


def _become(module_and_options: Sequence[str]) -> None:
    """Run `python -m` with a server's module and options, and never return.

    On POSIX the server replaces this process, so that Ctrl-C and other signals reach it directly. Elsewhere it runs as
    a child, and SystemExit is raised with its exit status.
    """
    command = [sys.executable, "-m", *module_and_options]
    if os.name == "posix":
        os.execv(sys.executable, command)
    raise SystemExit(_outlast(command))


def _outlast(command: Sequence[str]) -> int:
    """Run a server's `command` as a child process, ignoring Ctrl-C until it ends, and return its exit status.

    This is for Windows, where a process cannot be replaced. The console sends Ctrl-C to both processes. This one must
    let it pass, or it would kill the server in the middle of its shutdown. A handler does that, since the server could
    inherit SIG_IGN.
    """
    keys = [getattr(signal, name) for name in ("SIGINT", "SIGBREAK") if hasattr(signal, name)]
    handlers = {key: signal.signal(key, lambda *_: None) for key in keys}
    try:
        return subprocess.call(command)
    finally:
        for key, handler in handlers.items():
            signal.signal(key, handler)
