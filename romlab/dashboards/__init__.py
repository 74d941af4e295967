"""Live views, built from one set of parts: `panels`, `controls`, the `worker` and the `status` line."""

from romlab.dashboards.base import Dashboard
from romlab.dashboards.driven import ExperimentDashboard
from romlab.dashboards.explorer import Explorer
from romlab.dashboards.lifetime import shared
from romlab.experiment.core import Experiment
from romlab.model import checks

DASHBOARDS: dict[str, type[ExperimentDashboard]] = {"explorer": Explorer}


def open_dashboard(name: str, exp: Experiment) -> Dashboard:
    kind = DASHBOARDS[checks.one_of("The dashboard", name, DASHBOARDS)]
    return shared((name, exp), lambda: kind(exp))
