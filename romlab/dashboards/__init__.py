"""Live views, one in a module, built from the `parts`."""

import os
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from romlab.dashboards.application import App
from romlab.dashboards.catalogue import DASHBOARDS
from romlab.dashboards.inside_line import Inside
from romlab.dashboards.layer_theory import LayerTheory
from romlab.dashboards.live import Live
from romlab.dashboards.mode_theory import ModeTheory
from romlab.dashboards.parts.base import Dashboard
from romlab.dashboards.parts.lifetime import is_open, is_served, shared
from romlab.dashboards.parts.menus import asked_methods
from romlab.dashboards.recordings import Recordings
from romlab.experiment import own
from romlab.experiment.core import Experiment
from romlab.experiment.settings import is_simulated
from romlab.measured.recording import Recording
from romlab.scene import checks

__all__ = ["app", "inside", "layers", "modes"]


def open_dashboard(name: str, exp: Experiment, method: Any = None) -> Dashboard:
    kind = DASHBOARDS[checks.one_of("The dashboard", name, DASHBOARDS)]
    asked = asked_methods(method, is_simulated(exp))
    if asked and name == "waves":
        raise ValueError('The dashboard "waves" shows no image, so it takes no method. Try "explorer" or "methods".')
    return _opened((name, exp), asked, lambda: kind(exp, asked))


def open_recording(recording: Recording, method: Any = None) -> Dashboard:
    asked = asked_methods(method, with_truth=False)
    return _opened(recording, asked, lambda: Recordings(recording, asked=asked))


def open_live(function: Callable[[Experiment], Any], exp: Experiment) -> Dashboard:
    return _opened(("live", exp), (function,), lambda: Live(function, exp))


def _opened(key: Hashable, asked: tuple[own.MethodLike, ...], make: Callable[[], Dashboard]) -> Dashboard:
    """The open dashboard of a key and some methods, or a new one.

    One that runs a user's functions starts its work again, since a helper of theirs may have been edited.
    """
    known = tuple(id(method) if callable(method) else method for method in asked)  # a function need not be hashable
    was_open = is_open((key, known))
    dashboard = shared((key, known), make)
    if was_open and any(map(callable, asked)):
        dashboard.refresh()
    return dashboard


def inside() -> Dashboard:
    """The method step by step in one dimension: medium, trace, M, R, snapshots, orthonormal snapshots and image.

    Drag the layer to move them all. Point at an entry of M to see the two snapshots and the two data that make it.
    """
    return shared("inside", Inside)


def layers() -> Dashboard:
    """The layered medium of the paper's appendix."""
    return shared("layers", LayerTheory)


def modes() -> Dashboard:
    """The waveguide of the paper's appendix."""
    return shared("modes", ModeTheory)


def app() -> widgets.Widget:
    """All the dashboards behind one row of buttons. Under Voilà, the page's address holds the tab and its state."""
    folder = Path(os.environ.get("ROMLAB_FOLDER", "."))
    if not is_served():
        return App(folder, None)
    page = App(folder, os.environ.get("QUERY_STRING", ""))
    page.prepare_page()
    return page
