"""Dashboards: pictures in Jupyter that follow their sliders. Each has a module, and is built from the `parts`."""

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
    """The dashboard of an experiment that has a name in `DASHBOARDS`. One that is open already is used again.

    `method` chooses the images: it is the name of an imaging method, a user's function, or a list of those.
    """
    kind = DASHBOARDS[checks.one_of("The dashboard", name, DASHBOARDS)]
    asked = asked_methods(method, is_simulated(exp))
    if asked and name == "waves":
        raise ValueError('The dashboard "waves" shows no image, so it takes no method. Try "explorer" or "methods".')
    return _opened((name, exp), asked, lambda: kind(exp, asked))


def open_recording(recording: Recording, method: Any = None) -> Dashboard:
    """The dashboard of a recording. `method` chooses its third image, as in `open_dashboard`."""
    asked = asked_methods(method, with_truth=False)
    return _opened(recording, asked, lambda: Recordings(recording, asked=asked))


def open_live(function: Callable[[Experiment], Any], exp: Experiment) -> Dashboard:
    """The dashboard that shows whatever ``function(exp)`` returns, under the experiment's sliders."""
    return _opened(("live", exp), (function,), lambda: Live(function, exp))


def _opened(key: Hashable, asked: tuple[own.MethodLike, ...], make: Callable[[], Dashboard]) -> Dashboard:
    """The dashboard that is open under a key with the `asked` methods, or else a new one from ``make()``.

    An open one that runs a user's functions starts its work again, since a helper of theirs may have been edited.
    """
    # A function need not be hashable, so its id stands for it.
    method_keys = tuple(id(method) if callable(method) else method for method in asked)
    was_open = is_open((key, method_keys))
    dashboard = shared((key, method_keys), make)
    if was_open and any(map(callable, asked)):
        dashboard.refresh()
    return dashboard


def inside() -> Dashboard:
    """Open a dashboard that shows the method step by step, in one dimension.

    Its panels are the medium, the trace, the mass matrix M, its factor R, the snapshots, the orthonormal snapshots and
    the images. Drag the layer to move them all. Point at an entry of M to see the two snapshots and the two data that
    make it.

    Returns
    -------
    Dashboard
        A widget, which a notebook shows if it ends a cell.
    """
    return shared("inside", Inside)


def layers() -> Dashboard:
    """Open a dashboard of the layered medium in the paper's appendix.

    The dashboard shows a wave that crosses one layer, and how far its snapshots are from sums of the empty medium's.

    Returns
    -------
    Dashboard
        A widget, which a notebook shows if it ends a cell.
    """
    return shared("layers", LayerTheory)


def modes() -> Dashboard:
    """Open a dashboard of the waveguide in the paper's appendix.

    The dashboard shows one mode's wave, and how well an array of a given length can tell the modes apart.

    Returns
    -------
    Dashboard
        A widget, which a notebook shows if it ends a cell.
    """
    return shared("modes", ModeTheory)


def app() -> widgets.Widget:
    """Open all the dashboards behind one row of buttons.

    Recordings are offered from the folder that the environment variable ``ROMLAB_FOLDER`` names, or else from the
    current one. Under Voilà, the page's address holds the tab and its state.

    Returns
    -------
    ipywidgets.Widget
        The app, which a notebook shows if it ends a cell.
    """
    folder = Path(os.environ.get("ROMLAB_FOLDER", "."))
    if not is_served():
        return App(folder, None)
    page = App(folder, os.environ.get("QUERY_STRING", ""))
    page.prepare_page()
    return page
