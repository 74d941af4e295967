"""The warm process from which kernels are copied. Importing this module there does the work that each would repeat."""

import gc
import os
from pathlib import Path

import ipykernel.kernelapp  # noqa: F401 (every copy becomes a kernel)
import ipywidgets as widgets

from romlab.cli.app import kernel_process, reader, visit  # noqa: F401 (every copy imports these)
from romlab.cli.app.exchange import Exchange
from romlab.dashboards.application import App
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.runtime import heap


def _warm_up(exchange: Exchange) -> None:
    """Open and close the app's first tab, so that kernels forked from this process have its code and results ready.

    It saves two preview PNGs in `exchange`, with the answers shown and hidden. It also turns the shared cache off in
    this process, and freezes the garbage collector's objects.
    """
    # Pictures from the shared folder would leave the compiled code unloaded. Each kernel gets the variable back.
    os.environ["ROMLAB_CACHE_DIR"] = ""
    for query in ("", "hide=1"):
        app = App(Path(), query, visit.fit_cache)
        assert isinstance(app.board, ExperimentDashboard)
        app.board.wait()
        app.board.ahead.wait()  # each kernel would prepare the sliders' next steps, and no thread may work at a fork
        visit.leave_still(exchange, query, app)
        app.board.close()
    widgets.Widget.close_all()
    gc.collect()
    heap.trim()
    gc.freeze()  # the collector would write to every object, and so each kernel would need its own copy of them


if _exchange := Exchange.of_the_server():
    _warm_up(_exchange)
