"""The dashboards in a visitor's kernel, within that visitor's share of the server."""

import io
import os
import tempfile
from pathlib import Path

from romlab.cli.app.exchange import Exchange
from romlab.dashboards.application import App
from romlab.dashboards.parts.base import Dashboard
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.recordings import Recordings
from romlab.experiment.cache import CACHE
from romlab.runtime import memory
from romlab.runtime.threads import thread_count

_SMALL_CACHE, _LARGE_CACHE = 40_000_000, 500_000_000
"""The bytes of results that a kernel keeps on a small scene, and on a large scene or a recording from a file."""

_LARGE_MODEL = 1500
"""The model's size, n time steps × m sensors, from which a scene is large: four such matrices fill the small cache."""

_STILL_DPI = 100
"""At this resolution, three panels are as wide as a laptop's window."""


def open_app(query: str) -> App:
    """Build the app for the `query` of a web address, wait up to about 10 seconds for its first picture, and return it.

    Under `romlab app`, this also keeps the kernel within its share of memory, sends its temporary files to the server's
    folder, and saves a preview PNG for later visitors of the same address.
    """
    exchange = Exchange.of_the_server()
    kernel_id = os.environ.get("VOILA_KERNEL_ID")
    if exchange and kernel_id:
        exchange.kernel_folder(kernel_id).mkdir(exist_ok=True)
        tempfile.tempdir = str(exchange.kernel_folder(kernel_id))
        memory.keep_within(exchange.room_file(kernel_id))
    may_work_ahead = os.environ.get("ROMLAB_AHEAD", "1")

    def before_work(board: Dashboard) -> None:
        fit_cache(board)
        # With more visitors than cores, preparing the sliders' next steps would delay what others have asked for.
        is_crowded = exchange and exchange.kernel_count() > thread_count()
        os.environ["ROMLAB_AHEAD"] = "0" if is_crowded else may_work_ahead

    app = App(Path(os.environ.get("ROMLAB_FOLDER", ".")), query, before_work)
    app.prepare_page()
    if exchange:
        leave_still(exchange, query, app)
    return app


def leave_still(exchange: Exchange, query: str, app: App) -> None:
    """Save a still, a PNG of the panels of `app`, for the server to show while the address with this `query` loads.

    Nothing is saved if the address has a still or may have none, if no panel has a picture yet, or if the app found an
    error in the address and so shows other settings.
    """
    file = exchange.still_file(query)
    if file is None or file.exists() or app.complaint.value:
        return
    with app.board.painting:
        sheet = app.board.sheet()  # as in an export, this leaves out the answers if they are hidden
    if sheet:
        buffer = io.BytesIO()
        sheet.savefig(buffer, format="png", dpi=_STILL_DPI)
        exchange.keep_still(file, buffer.getvalue())


def fit_cache(board: Dashboard) -> None:
    """Set the capacity of the kernel's cache of results to suit a dashboard, unless ROMLAB_CACHE_MB is set.

    It is 40 MB, or up to 500 MB for a large scene or a recording from a file, and results beyond it are dropped. One
    size would not do. A large cache fills up with results that a small scene can compute again in a moment, and a small
    one cannot hold the model of a large scene from one picture to the next.
    """
    if os.environ.get("ROMLAB_CACHE_MB", "").strip():
        return
    CACHE.capacity = _SMALL_CACHE
    if _is_large(board):
        # Half of the room is left for the work itself.
        CACHE.capacity = max(_SMALL_CACHE, min(_LARGE_CACHE, (CACHE.nbytes + memory.available_bytes()) // 2))
    CACHE.make_room(0)


def _is_large(board: Dashboard) -> bool:
    """Whether a dashboard shows a large scene or a recording from a file, and so needs the large cache."""
    if isinstance(board, Recordings):
        return isinstance(board.source.value, Path)
    return isinstance(board, ExperimentDashboard) and board.exp.n * board.exp.m >= _LARGE_MODEL
