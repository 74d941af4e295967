"""All the dashboards on one page."""

from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from romlab.dashboards.catalogue import DASHBOARDS, FIRST_NOISE, STUDIES
from romlab.dashboards.inside_line import Inside
from romlab.dashboards.layer_theory import LayerTheory
from romlab.dashboards.mode_theory import ModeTheory
from romlab.dashboards.parts import address, controls
from romlab.dashboards.parts.base import Dashboard
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.parts.lifetime import displayable
from romlab.dashboards.recordings import Recordings
from romlab.dashboards.welcome import welcome
from romlab.experiment.core import Experiment
from romlab.experiment.presets import scene_of
from romlab.measured.recording import Recording
from romlab.scene import checks

_TABS: dict[str, type[Dashboard]] = DASHBOARDS | {
    "recordings": Recordings,
    "inside": Inside,
    "layers": LayerTheory,
    "modes": ModeTheory,
}


_SHOWING = ("0", "false", "no")
"""The values of the address's `hide` that show the answers. Any other hides them, so that a slip gives none away."""


def _scene(tab: str) -> str:
    return "ghost" if tab in ("ghost", "methods", "multiples") else "classroom"


class App(widgets.VBox):
    """Only the tab in view is open. Each has an experiment of its own, so that one lesson cannot spoil the next.

    Recordings are offered from a folder. The query is that of the page's address, or None where there is no such page.
    """

    def __init__(self, folder: Path, query: str | None) -> None:
        self._folder, self._addressed = folder, query is not None
        self._experiments = {tab: Experiment.preset(_scene(tab)) for tab in DASHBOARDS}
        self._experiments["noise"].noise_level = FIRST_NOISE
        self._own_scene: dict[str, Any] | None = None
        self._hiding = False
        self.welcome, self.complaint = welcome(served=self._addressed), controls.words()
        controls.display(self.complaint, False)
        first = self._read(query or "")
        self._starts = {tab: exp.trait_values() for tab, exp in self._experiments.items()}
        self.menu = widgets.ToggleButtons(
            options=[(STUDIES.get(tab, tab.title()), tab) for tab in _TABS],
            value=first,
            tooltips=[kind.question for kind in _TABS.values()],
            tooltip="Choose a lesson",
            style={"button_width": "auto"},
            _dom_classes=["romlab-menu"],
        )
        self.board = self._open(first)
        self._write()
        super().__init__([self.menu, self.welcome, self.complaint, displayable(self.board)])
        self.menu.observe(self._turn, "value")
        for exp in self._experiments.values():
            exp.observe(self._write)

    def _read(self, query: str) -> str:
        """Take up the address, or none of its traits if one is bad. Returns its tab."""
        tab = "ghost"
        try:
            items = address.read(query)
            self._hiding = items.pop("hide", "0").lower() not in _SHOWING
            tab = checks.one_of("tab", items.get("tab", tab), _TABS)
            if tab in self._experiments and items.keys() - {"tab"}:
                self._experiments[tab] = address.experiment(items, _scene(tab))
        except ValueError as error:
            self.complaint.value = f'<b role="alert">The address was not used. {escape(str(error))}</b>'
            controls.display(self.complaint, True)
        return tab

    def _write(self, _: Any = None) -> None:
        if self._addressed:
            tab = self.menu.value
            self.board.page.address = address.write(tab, self._experiments.get(tab), _scene(tab), self._hiding)

    def _open(self, tab: str) -> Dashboard:
        """A tab's dashboard, with its answers already hidden if they should be, before the page shows it."""
        controls.display(self.welcome, tab == "ghost")  # the other tabs need the room for two rows of pictures
        board = self._make(tab)
        board.hide_switch.value = self._hiding
        board.hide_switch.observe(self._follow_switch, "value")
        return board

    def _follow_switch(self, change: Any) -> None:
        self._hiding = change.new
        self._write()

    def _make(self, tab: str) -> Dashboard:
        if tab not in DASHBOARDS:
            return Recordings(Recording.simulated(), self._folder) if tab == "recordings" else _TABS[tab]()
        board = DASHBOARDS[tab](self._experiments[tab])
        board.opened_with, board.own_scene = self._starts[tab], self._own_scene or board.own_scene
        return board

    def _turn(self, change: Any) -> None:
        old = self.board
        old.worker.cancel()
        if isinstance(old, ExperimentDashboard) and not scene_of(old.exp.medium):
            self._own_scene = old.exp.trait_values()
        self.board = self._open(change.new)
        self._write()
        controls.display(self.complaint, False)
        self.children = (self.menu, self.welcome, self.complaint, self.board)
        old.close()
