"""Live views, one in a module, built from the `parts`."""

import os
from pathlib import Path

import ipywidgets as widgets

from romlab.dashboards.application import App
from romlab.dashboards.catalogue import DASHBOARDS
from romlab.dashboards.layer_theory import LayerTheory
from romlab.dashboards.mode_theory import ModeTheory
from romlab.dashboards.parts.base import Dashboard
from romlab.dashboards.parts.lifetime import shared
from romlab.dashboards.recordings import Recordings
from romlab.experiment.core import Experiment
from romlab.measured.recording import Recording
from romlab.scene import checks

__all__ = ["app", "layers", "modes"]


def open_dashboard(name: str, exp: Experiment, method: object = None) -> Dashboard:
    kind = DASHBOARDS[checks.one_of("The dashboard", name, DASHBOARDS)]
    return shared((name, exp), lambda: kind(exp))


def open_recording(recording: Recording) -> Dashboard:
    return shared(recording, lambda: Recordings(recording))


def layers() -> Dashboard:
    """The layered medium of the paper's appendix."""
    return shared("layers", LayerTheory)


def modes() -> Dashboard:
    """The waveguide of the paper's appendix."""
    return shared("modes", ModeTheory)


def app() -> widgets.Widget:
    """All the dashboards behind one row of buttons. Under Voilà, the page's address holds the tab and its traits."""
    served = os.environ.get("SERVER_SOFTWARE", "").startswith("voila")
    return App(Path(os.environ.get("ROMLAB_FOLDER", ".")), os.environ.get("QUERY_STRING", "") if served else None)
