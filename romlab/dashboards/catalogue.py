"""The dashboards of an experiment, by name."""

from romlab.dashboards.aperture import ApertureStudy
from romlab.dashboards.editor import Editor
from romlab.dashboards.explorer import Explorer
from romlab.dashboards.ghost import Ghost
from romlab.dashboards.methods import Methods
from romlab.dashboards.multiples import Multiples
from romlab.dashboards.noise import NoiseStudy
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.sensors import SensorStudy
from romlab.dashboards.tau import TauStudy
from romlab.dashboards.waves import Waves

DASHBOARDS: dict[str, type[ExperimentDashboard]] = {
    "ghost": Ghost,
    "explorer": Explorer,
    "aperture": ApertureStudy,
    "tau": TauStudy,
    "m": SensorStudy,
    "noise": NoiseStudy,
    "methods": Methods,
    "multiples": Multiples,
    "waves": Waves,
    "editor": Editor,
}

STUDIES = {"aperture": "Aperture", "tau": "Time step", "m": "Sensors", "noise": "Noise"}
"""The paper's four studies among the dashboards, and the label of each one's button."""

FIRST_NOISE = 0.1
"""The noise level at which the app, or a recording's dashboard, opens the study of noise. At 0 it would show none."""
