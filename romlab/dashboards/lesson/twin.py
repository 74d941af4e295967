"""An unseen copy of a dashboard, which can be moved through many states while the original stays as it is."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import comm

from romlab.dashboards.editor import Editor
from romlab.dashboards.explorer import Explorer
from romlab.dashboards.live import Live
from romlab.dashboards.parts import exports
from romlab.dashboards.parts.base import Dashboard, _descendants
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.parts.panels import Panel
from romlab.dashboards.recordings import Recordings
from romlab.figures.views import Picture
from romlab.runtime.notices import collected
from romlab.runtime.progress import report

_POINTER_CLASSES = {"romlab-clickable", "romlab-draggable", "romlab-pointable"}

_POLL = 0.1
"""Seconds between the reports of progress while the original finishes its work, so that an interrupt acts at once."""

_disconnecting = threading.RLock()


class _NoConnection(comm.DummyComm):
    """Takes the place of a widget's channel to the browser."""

    kernel = None  # ipywidgets then does not even encode the widget's changes


@contextmanager
def disconnected() -> Iterator[None]:
    """Give the widgets that this thread makes no connection to the browser.

    In a notebook, every picture of every state would else be sent there, although nothing displays it.
    """
    thread = threading.current_thread()
    with _disconnecting:
        usual = comm.create_comm

        def create(*args: Any, **kwargs: Any) -> Any:
            make = _NoConnection if threading.current_thread() is thread else usual
            return make(*args, **kwargs)

        comm.create_comm = create
        try:
            yield
        finally:
            comm.create_comm = usual


def in_view(dashboard: Dashboard) -> Dashboard:
    """The dashboard that the user sees, which is the study if one has been opened from a recording."""
    return dashboard.study if isinstance(dashboard, Recordings) and dashboard.study else dashboard


def wait_for(dashboard: Dashboard) -> None:
    """Wait until a dashboard has finished its work, in short steps that an interrupt can end."""
    while not dashboard.wait(_POLL):
        report("Waiting for the dashboard")


class Twin:
    """An unseen copy of the dashboard `original`, on which a page's pictures are computed while the original stays.

    The copy is the attribute `dashboard`. It has the original's traits and options, on an experiment of its own.
    """

    def __init__(self, original: Dashboard) -> None:
        if isinstance(original, Recordings):
            wait_for(original)  # the slider of speed has no ends until the recording has been read
        self.opens_hiding = original.hide_switch.value
        with disconnected():
            self.dashboard = _like(original)
        self.exp = self.dashboard.exp if isinstance(self.dashboard, ExperimentDashboard) else None
        self.traits = self.exp.trait_values() if self.exp else {}
        self._borrowed: list[Any] = []

        originals = _free_controls(original)
        self.controls = _free_controls(self.dashboard)
        """The controls that are not tied to traits, by name."""
        self._values = {name: originals[name].value for name in self.controls}
        self.rewind()

    def close_later(self, widget: Any) -> Any:
        """Have a widget that is not part of the copied dashboard closed by `close`, and return the widget."""
        self._borrowed.append(widget)
        return widget

    def rewind(self) -> None:
        """Put the copy's experiment and controls back to the values that the original dashboard had."""
        if self.exp:
            self.exp.update(**self.traits)
        self.set_controls({})

    def set_controls(self, chosen: dict[str, Any]) -> None:
        """Set the `controls` that `chosen` names to its values, and all the others to the original's values."""
        with disconnected():
            for name, value in (self._values | chosen).items():
                self.controls[name].value = value

    def paint(self) -> None:
        """Compute the copy's pictures for its present settings, with no coarse preview, and show them in its panels.

        The work is done on this thread. Instructions for the pointer are taken out of the titles and labels.
        """
        dashboard = self.dashboard
        for panel in dashboard.panels:
            if not panel.frozen:
                panel.view = None  # so that no picture of another state can be taken for this one's
        dashboard.finding.show("")
        updates: dict[Any, Any] = {}
        with collected() as dashboard.notices:
            for views in dashboard.compute(dashboard.state()):
                updates |= views
        for target, view in updates.items():
            if _may_have_hints(target, view):
                updates[target] = exports.without_hints(view)
        with disconnected():
            dashboard.paint(updates)
        dashboard.status.finished(0)  # this shows the note on the state

    def close(self) -> None:
        """Release every widget, which ipywidgets would else keep alive."""
        self.dashboard.close()
        for root in self._borrowed:
            for widget in _descendants(root):
                widget.close()


def _may_have_hints(target: Any, view: Any) -> bool:
    """Whether `view` may hold instructions for the pointer, such as to click, which a page must leave out.

    It may if its `target` is a panel that heeds the pointer, unless its title is the name of a user's method.
    """
    if not (isinstance(target, Panel) and _POINTER_CLASSES.intersection(target._dom_classes)):
        return False
    return not (isinstance(view, Picture) and view.title == view.field.attrs.get("method"))


def _free_controls(dashboard: Dashboard) -> dict[str, Any]:
    """A dashboard's controls that no trait of the experiment is tied to, by name.

    The sliders in `Dashboard.cursors` come last, since another control may move their ends.
    """
    return {name: widget for name, (widget, _) in dashboard._options.items()} | dashboard.cursors()


def _like(original: Dashboard) -> Any:
    """An unseen dashboard of the original's class, with its experiment, point, pinned image and recording.

    The values of the controls that are not tied to traits are left for `Twin.set_controls`.
    """
    arguments: tuple[Any, ...] = ()
    if isinstance(original, Live):
        arguments = original.function, original.exp.copy()
    elif isinstance(original, ExperimentDashboard):
        arguments = original.exp.copy(), original.asked
    elif isinstance(original, Recordings):
        arguments = original._first, original._folder, original._asked
    twin: Any = type(original).__new__(type(original))
    twin.is_twin = True  # before __init__, which would start the first work
    twin.__init__(*arguments)

    if isinstance(original, ExperimentDashboard):
        twin.opened_with, twin._point = original.opened_with, original._point
        if "method" in twin._options:  # the menu depends on the data that the original opened with
            twin._options["method"][0].options = original._options["method"][0].options
        twin.links.pull()
        twin.refresh()
    if isinstance(original, Explorer):
        twin.pin_like(original)
    if isinstance(original, Recordings):
        twin.take_recording_of(original)
    if isinstance(original, Editor):
        twin._choose(original._chosen)
    return twin
