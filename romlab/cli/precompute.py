"""`romlab precompute`: fill the shared cache with the results that the app's and the course's dashboards open on."""

import html
import os
import re
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from romlab.cli.serve import choose_cache_folder
from romlab.dashboards.application import TABS, App
from romlab.dashboards.catalogue import DASHBOARDS, FIRST_NOISE, STUDIES
from romlab.dashboards.parts.base import Dashboard
from romlab.experiment.core import Experiment

_OF_THE_COURSE = [("halfspace", "explorer")]
"""The scenes and dashboards that the course's notebooks open, besides those that are tabs of the app."""


def lessons() -> dict[str, Callable[[], Dashboard]]:
    """A function that opens each dashboard to precompute, by a name for printing. The most visited come first.

    They are the app's tabs, and some dashboards on the paper's presets.
    """
    found: dict[str, Callable[[], Dashboard]] = {f"the app's tab {tab}": partial(_tab, tab) for tab in TABS}
    for scene, name in [*_OF_THE_COURSE, *(("waveguide", name) for name in (*STUDIES, "methods"))]:
        found[f"{name} on {scene}"] = partial(_dashboard, scene, name)
    # Choosing a scene in the study of noise sets the noise to 0, and a lesson then turns it up.
    found["noise on waveguide, with noise"] = partial(_dashboard, "waveguide", "noise", noise_level=FIRST_NOISE)
    return found


def _tab(tab: str) -> Dashboard:
    """Open the dashboard of one of the app's tabs, as a visitor first sees it, and return it."""
    return App(Path(), f"tab={tab}").board


def _dashboard(scene: str, name: str, **traits: float) -> Dashboard:
    """Open the dashboard `name` on the preset `scene`, with the experiment's parameters changed as `traits` says."""
    return DASHBOARDS[name](Experiment.preset(scene, **traits))


def precompute() -> None:
    """Fill the shared cache on disk: open each dashboard of `lessons`, wait for its pictures, and print the time.

    One that fails does not stop the others, and a ValueError at the end names them all. It also sets the environment
    variables ROMLAB_CACHE_DIR and ROMLAB_AHEAD.
    """
    choose_cache_folder()
    folder = _writable_folder()
    os.environ["ROMLAB_AHEAD"] = "0"  # the next lesson has a better use for the cores
    print(f"Filling {folder}", flush=True)
    failures = []
    for name, open_lesson in lessons().items():
        start = time.perf_counter()
        board = open_lesson()
        board.wait()
        if board.status.state == "ready":
            print(f"{name}: {time.perf_counter() - start:.1f} s", flush=True)
        else:
            failures.append(f"{name}: {_plain(board.status.message.value)}")
        board.close()
    if failures:
        raise ValueError(
            "\n".join(["These states failed, so visitors will compute them. The rest are cached.", *failures])
        )


def _writable_folder() -> Path:
    """Return the shared cache's folder, ROMLAB_CACHE_DIR, after making it if need be and checking that it is writable.

    Raises ValueError if the variable is empty, and OSError if writing fails. The cache itself would only go on without
    it.
    """
    name = os.environ["ROMLAB_CACHE_DIR"]
    if not name:
        raise ValueError("ROMLAB_CACHE_DIR is empty, which turns the shared cache off. Name a folder, or unset it.")
    folder = Path(name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        for file in filter(Path.is_file, folder.glob("*.sqlite")):
            file.open("ab").close()
    except OSError as error:
        raise OSError(
            f"Cannot write to {folder} ({error.strerror}). Run this as the folder's owner, or set ROMLAB_CACHE_DIR to "
            "another folder."
        ) from None
    return folder


def _plain(markup: str) -> str:
    """The words of a status line, without its HTML."""
    return html.unescape(re.sub(r"<[^>]*>", "", markup))
