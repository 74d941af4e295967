"""Close the dashboards that no notebook cell shows any longer.

Nothing tells a widget that its cell has been run again, so it would live on, observing its experiment and computing
for nobody. Here each dashboard is held by the cells that opened it, and is closed when all have been run anew.
"""

import os
from collections.abc import Callable, Hashable

from IPython import get_ipython

from romlab.dashboards.parts.base import Dashboard

_open: dict[Hashable, tuple[Dashboard, dict[str, str]]] = {}
"""Each open dashboard by key, with the cells that hold it. Each cell maps to the id of the run that opened it."""


def shared(key: Hashable, make: Callable[[], Dashboard]) -> Dashboard:
    """Return the dashboard that is open under `key`, or else a new one from `make`, and note that this cell shows it.

    Other dashboards that only an earlier run of the present notebook cell showed are closed. Under Voilà, the call
    blocks until the pictures are finished.
    """
    cell, run = _current_cell()
    for other, (dashboard, holders) in list(_open.items()):
        if other != key and holders.get(cell, run) != run:
            del holders[cell]
        if not holders or dashboard.comm is None:
            dashboard.close()
            del _open[other]
    if key not in _open:
        _open[key] = make(), {}
    dashboard, holders = _open[key]
    holders[cell] = run
    return displayable(dashboard)


def is_open(key: Hashable) -> bool:
    """Whether a dashboard was opened under a key, and has not been closed."""
    return key in _open and _open[key][0].comm is not None


def is_served() -> bool:
    """Whether this kernel was started by Voilà."""
    return os.environ.get("SERVER_SOFTWARE", "").startswith("voila")


def displayable(dashboard: Dashboard) -> Dashboard:
    """Return a dashboard, under Voilà only once its first pictures are finished.

    Voilà loses the updates that are sent while its page loads.
    """
    if is_served():
        dashboard.wait()
    return dashboard


def _current_cell() -> tuple[str, str]:
    """The id of the notebook cell being run, or else its code, and the id of this run. Both are "" outside a kernel."""
    kernel = getattr(get_ipython(), "kernel", None)
    request = kernel.get_parent() if kernel else {}
    cell = request.get("metadata", {}).get("cellId") or request.get("content", {}).get("code", "")
    run = request.get("header", {}).get("msg_id", "") if cell else ""
    return cell, run
