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
    """Open the dashboard `name`, a key of `DASHBOARDS`, on an experiment. One that is open already is used again.

    `method` chooses the images: it is the name of an imaging method, a user's function, or a list of those. An unknown
    name raises a `ValueError`, and so does any method for the dashboard "waves", which shows no image.
    """
    kind = DASHBOARDS[checks.one_of("The dashboard", name, DASHBOARDS)]
    asked = asked_methods(method, is_simulated(exp))
    if asked and name == "waves":
        raise ValueError('The dashboard "waves" shows no image, so it takes no method. Try "explorer" or "methods".')
    return _opened((name, exp), asked, lambda: kind(exp, asked))


def open_recording(recording: Recording, method: Any = None) -> Dashboard:
    """Open the dashboard of a recording, or return the one that is open already.

    `method` chooses its third image: it is the name of an imaging method, a user's function, or a list of those.
    """
    asked = asked_methods(method, with_truth=False)
    return _opened(recording, asked, lambda: Recordings(recording, asked=asked))


def open_live(function: Callable[[Experiment], Any], exp: Experiment) -> Dashboard:
    """The dashboard that shows whatever ``function(exp)`` returns, under the experiment's sliders."""
    return _opened(("live", exp), (function,), lambda: Live(function, exp))


def _opened(key: Hashable, asked: tuple[own.MethodLike, ...], make: Callable[[], Dashboard]) -> Dashboard:
    """Return the dashboard that is open under `key` with the imaging methods `asked`, or else one from ``make()``.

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
    """Open a dashboard that shows the method step by step, with one sensor above one layer.

    Eight panels lead from the medium to its images. The first row has the medium, the trace that the sensor records,
    the mass matrix M, and its Cholesky factor R. The second has the snapshots, which are the wave inside the medium at
    the sample times, the same snapshots made orthonormal, the ROM image, and the image by migration.

    Drag the layer to change all the panels. Each entry of M is the inner product of two snapshots, and also the mean of
    two samples of the trace: point at an entry to see all four. Lengths are in wavelengths, and times in periods.

    Returns
    -------
    Dashboard
        A widget, which a notebook shows when it is a cell's last value. A second call gives the same dashboard, for as
        long as that is open.

    Examples
    --------
    >>> from romlab import dashboards
    >>> dashboard = dashboards.inside()
    >>> dashboard.wait()
    True
    >>> print(dashboard.finding.value)  # the sentence above the panels
    Snapshot ... Between the depths 5.5 and 7.1 there is no reflector: migration...
    >>> dashboard.close()
    """
    return shared("inside", Inside)


def layers() -> Dashboard:
    """Open a dashboard that shows why the method works in a layered medium, as in the paper's appendix.

    The method assumes that each snapshot of the wave is nearly a weighted sum of the snapshots in the empty medium,
    which has no layer. One panel shows a wave that crosses a layer. The other shows the relative error of the best such
    sum, against the time step τ in periods. Sliders set the layer's depth and thickness in wavelengths, its impedance,
    the wave's angle, and the pulse's bandwidth. `romlab.theory.Layers` does the computing.

    Returns
    -------
    Dashboard
        A widget, which a notebook shows when it is a cell's last value. A second call gives the same dashboard, for as
        long as that is open.

    Examples
    --------
    >>> from romlab import dashboards
    >>> dashboard = dashboards.layers()
    >>> dashboard.wait()
    True
    >>> print(dashboard.finding.value)  # the sentence above the panels
    The true waves differ from sums of ... Layer by layer they are exact at τ = 0.15, ...
    >>> dashboard.close()
    """
    return shared("layers", LayerTheory)


def modes() -> Dashboard:
    """Open a dashboard that shows why the method works between two walls, as in the paper's appendix.

    Between walls, a wave is a sum of modes: patterns across the waveguide that each travel at their own speed. An array
    that is shorter than the guide's width mixes the modes. The panels show one mode's wave, the matrix Q by which the
    array mixes them, and Q's condition number against the array's length. Sliders set the width in wavelengths, the
    mode, and the array's length as a share of the width. `romlab.theory.Waveguide` does the computing.

    Returns
    -------
    Dashboard
        A widget, which a notebook shows when it is a cell's last value. A second call gives the same dashboard, for as
        long as that is open.

    Examples
    --------
    >>> from romlab import dashboards
    >>> dashboard = dashboards.modes()
    >>> dashboard.wait()
    True
    >>> print(dashboard.finding.value)  # the sentence above the panels
    The guide carries 12 modes. An array across 80% of it tells them apart: ...
    >>> dashboard.close()
    """
    return shared("modes", ModeTheory)


def app() -> widgets.Widget:
    """Open all the dashboards in one widget, with a row of buttons that chooses the one in view.

    This is the page that the command ``romlab app`` serves. Each dashboard, or *tab*, has an experiment of its own. The
    tab Recordings offers the files in the folder that the environment variable ``ROMLAB_FOLDER`` names, or else in the
    current folder. When Voilà serves the notebook, the page's address holds the tab and its settings.

    Returns
    -------
    ipywidgets.Widget
        The app, which a notebook shows when it is a cell's last value. Its attribute ``menu`` is the row of buttons,
        and ``board`` is the `Dashboard` in view.

    Examples
    --------
    >>> from romlab import dashboards
    >>> app = dashboards.app()
    >>> app.board.question
    'Which of these reflectors is really there?'
    >>> app.menu.value = "modes"  # as a click on that button does
    >>> app.board.question
    'Why does it work between walls?'
    >>> app.board.close()
    """
    folder = Path(os.environ.get("ROMLAB_FOLDER", "."))
    if not is_served():
        return App(folder, None)
    page = App(folder, os.environ.get("QUERY_STRING", ""))
    page.prepare_page()
    return page
