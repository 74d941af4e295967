"""The app: all the dashboards on one page, whose web address holds the tab in view and its state."""

from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from romlab.dashboards.catalogue import DASHBOARDS, FIRST_NOISE, STUDIES
from romlab.dashboards.choices import Choices
from romlab.dashboards.inside_line import Inside
from romlab.dashboards.layer_theory import LayerTheory
from romlab.dashboards.mode_theory import ModeTheory
from romlab.dashboards.parts import address, controls
from romlab.dashboards.parts.base import Dashboard
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.parts.hosted import Hosted, hosted
from romlab.dashboards.recordings import Recordings
from romlab.dashboards.welcome import welcome
from romlab.experiment.core import Experiment
from romlab.experiment.presets import scene_of
from romlab.measured.recording import Recording
from romlab.scene import checks

TABS: dict[str, type[Dashboard]] = DASHBOARDS | {
    "recordings": Recordings,
    "inside": Inside,
    "layers": LayerTheory,
    "modes": ModeTheory,
}
_HOSTED = {tab: hosted(kind) for tab, kind in TABS.items()}

_PICTURE_SECONDS = 10.0
"""How long a page waits for its first picture. After that, a progress bar and Cancel are of more use than a wait."""

_REST_SECONDS = 0.5
"""How long a page then waits for the other pictures, since those from a cache come at once."""


def _scene(tab: str) -> str:
    """The name of the preset on which a tab opens."""
    return "ghost" if tab in ("ghost", "methods", "multiples") else "classroom"


def _usual_experiment(tab: str) -> Experiment:
    """The experiment on which a tab opens, unless the address gives another."""
    return Experiment.preset(_scene(tab), noise_level=FIRST_NOISE if tab == "noise" else 0.0)


class App(widgets.VBox):
    """A row of buttons that choose a tab, above that tab's dashboard, `board`.

    Only the tab in view is open. Each has an experiment of its own, so that one lesson cannot spoil the next.

    Parameters
    ----------
    folder
        The folder whose recordings are offered.
    query
        The query of the page's address, such as "tab=tau", or None where the app is not served as a page.
    before_work
        Called with the dashboard in view, whenever that is about to compute.
    """

    def __init__(self, folder: Path, query: str | None, before_work: Callable[[Dashboard], None] | None = None) -> None:
        self._folder = folder
        self._addressed = query is not None
        self._before_work = before_work
        self._experiments = {tab: _usual_experiment(tab) for tab in DASHBOARDS}
        self._own_scene: dict[str, Any] | None = None  # the traits of the user's own scene, which all tabs share
        self._starts: dict[str, dict[str, Any]] = {}  # the traits with which each tab first opened
        self.welcome = welcome(served=self._addressed)
        self.complaint = controls.words()
        controls.display(self.complaint, False)
        self._open_address(query or "")
        self.menu = widgets.ToggleButtons(
            options=[(STUDIES.get(tab, tab.title()), tab) for tab in TABS],
            value=self._tab,
            tooltips=[kind.question for kind in TABS.values()],
            tooltip="Choose a lesson",
            style={"button_width": "auto"},
            _dom_classes=["romlab-menu"],
        )
        super().__init__([self.menu, self.welcome, self.complaint, self.board], _dom_classes=["romlab-app"])
        self.menu.observe(self._switch_tab, "value")
        self.board.start(self._changed)

    def prepare_page(self) -> None:
        """Wait up to about 10 seconds for the first picture, and hold later ones until the page has been drawn."""
        self.board.wait_for_picture(_PICTURE_SECONDS)
        self.board.wait(_REST_SECONDS)
        self.board.pause_until_shown()

    def _open_address(self, query: str) -> None:
        """Open the tab and the settings that a web address's `query`, such as "tab=tau&m=9", names.

        If any part is bad, show a notice of why, and open the tab with its usual settings. An unknown tab opens
        "ghost".
        """
        items = address.read(query)
        tab = "ghost"
        self._hiding = address.hides_answers(items)
        try:
            tab = checks.one_of("tab", items.get("tab", tab), TABS)
            address.check_length(query)
            self._open_with(tab, items)
        except ValueError as error:
            self.complaint.value = f'<b role="alert">The address was not used. {escape(str(error))}</b>'
            controls.display(self.complaint, True)
            if tab in DASHBOARDS:
                self._experiments[tab] = _usual_experiment(tab)
                self._starts.pop(tab, None)
            self._open(tab)

    def _open_with(self, tab: str, items: dict[str, str]) -> None:
        """Open a tab with the experiment's parameters and the options in `items`, a web address's texts by name.

        A bad name or value raises a `ValueError`, and leaves no dashboard open.
        """
        if tab in DASHBOARDS and items.keys() & {"scene", *Experiment.class_trait_names()}:
            self._experiments[tab] = address.experiment(items, _scene(tab))
        self._open(tab)
        try:
            address.check_names(items, self._choices.names(), self._experiments.get(tab))
            self._choices.take(items)
        except ValueError:
            self.board.close()
            raise

    def _changed(self) -> None:
        """Update the web address and call `before_work`. The dashboard calls this when it is about to compute."""
        self._write_address()
        if self._before_work:
            self._before_work(self.board)

    def _write_address(self) -> None:
        """Write the tab in view and its settings into the browser's address, if the app is served as a page."""
        if self._addressed:
            exp = self._experiments.get(self._tab)
            choices = self._choices.items()
            self.board.page.address = address.write(self._tab, exp, _scene(self._tab), self._hiding, choices)

    def _open(self, tab: str) -> None:
        """Make a tab's dashboard as `board`, with "Hide answers" as it was last set. It is not yet started."""
        controls.display(self.welcome, tab == "ghost")  # the other tabs need the room for two rows of pictures
        self.board = self._make(tab)
        self._tab = tab
        self.board.hide_switch.value = self._hiding
        self.board.hide_switch.observe(self._follow_switch, "value")
        self._choices = Choices(self.board)
        self._choices.follow_cursors(self._write_address)
        self.board.on_reset = self._choices.return_to_places

    def _follow_switch(self, change: Any) -> None:
        """Remember the switch "Hide answers", for the address and for the tabs that are opened later."""
        self._hiding = change.new
        self._write_address()

    def _make(self, tab: str) -> Hosted:
        """Return a new dashboard for a tab, which has not yet started to compute.

        If it shows an experiment, its Reset goes back to how the tab first opened, and its menu of scenes offers the
        scene that the user has made in any tab.
        """
        kind = _HOSTED[tab]
        if tab not in DASHBOARDS:
            return kind(Recording.simulated(), self._folder) if tab == "recordings" else kind()
        board = kind(self._experiments[tab])
        assert isinstance(board, ExperimentDashboard)
        board.opened_with = self._starts.setdefault(tab, board.opened_with)
        board.own_scene = self._own_scene or board.own_scene
        return board

    def _switch_tab(self, change: Any) -> None:
        """Show the tab that the menu has changed to, and close the old one. A scene of the user's own is kept."""
        old = self.board
        old.worker.cancel()
        if isinstance(old, ExperimentDashboard) and not scene_of(old.exp.medium):
            self._own_scene = old.exp.trait_values()
        self._open(change.new)
        self.board.start(self._changed)
        controls.display(self.complaint, False)
        self.children = (self.menu, self.welcome, self.complaint, self.board)
        old.close()
