"""Live views, built from one set of parts: `panels`, `controls`, `links`, the `worker` and the `status` line."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as widgets

from romlab.dashboards.base import Dashboard
from romlab.dashboards.driven import ExperimentDashboard
from romlab.dashboards.editor import Editor
from romlab.dashboards.explorer import Explorer
from romlab.dashboards.lifetime import displayable, shared
from romlab.dashboards.methods import Methods
from romlab.dashboards.recordings import Recordings
from romlab.dashboards.studies import ApertureStudy, NoiseStudy, SensorStudy, TauStudy
from romlab.dashboards.theory import LayerTheory, ModeTheory
from romlab.dashboards.waves import Waves
from romlab.experiment.core import Experiment
from romlab.measured.recording import Recording
from romlab.model import checks

__all__ = ["app", "layers", "modes"]

DASHBOARDS: dict[str, type[ExperimentDashboard]] = {
    "explorer": Explorer,
    "aperture": ApertureStudy,
    "tau": TauStudy,
    "m": SensorStudy,
    "noise": NoiseStudy,
    "methods": Methods,
    "waves": Waves,
    "editor": Editor,
}


def open_dashboard(name: str, exp: Experiment) -> Dashboard:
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
    """All the dashboards behind one row of buttons, sharing one experiment. Only the one in view is open."""
    exp = Experiment.preset("classroom")
    pages: dict[str, Callable[[], Dashboard]] = {name: partial(kind, exp) for name, kind in DASHBOARDS.items()}
    pages |= {"layers": LayerTheory, "modes": ModeTheory, "recordings": lambda: Recordings(Recording.simulated())}
    labels = {"tau": "τ", "m": "Sensors"}
    menu = widgets.ToggleButtons(
        options=[(labels.get(name, name.title()), name) for name in pages], style={"button_width": "auto"}
    )
    page = widgets.VBox([menu, displayable(pages[menu.value]())], layout={"max_width": "1100px", "margin": "0 auto"})

    def turn(change: Any) -> None:
        old = page.children[1]
        old.worker.cancel()
        page.children = (menu, pages[change.new]())
        old.close()

    menu.observe(turn, "value")
    return page
