"""What a dashboard shows beyond its experiment's traits, as items of a web address: options, a point and a file."""

from collections.abc import Callable
from typing import Any

import ipywidgets as widgets

from romlab.dashboards.parts import address, controls
from romlab.dashboards.parts.base import Dashboard
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.recordings import Recordings
from romlab.dashboards.waves import Waves
from romlab.scene import checks

_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
"""The words by which an address may switch an option on or off."""


class Choices:
    """Reads and sets the options, cursors and point of a newly made dashboard, as items of a web address.

    An address names only the choices that differ from what the dashboard opens with. A *cursor* is a slider that
    chooses among results that are already computed.
    """

    def __init__(self, board: Dashboard) -> None:
        self._board = board
        self._options = {name: widget for name, (widget, _) in board._options.items()}
        if isinstance(board, Recordings):
            self._options["file"] = self._options.pop("source")
        self._cursors = board.cursors()
        self._controls = self._options | self._cursors
        self._usual = {name: controls.value_of(widget) for name, widget in self._controls.items()}
        self._point: tuple[float, float] | None = None
        self._places: dict[str, Any] = {}  # the values that the address gave to the cursors

    def names(self) -> list[str]:
        """The names of the controls that a web address may set, and "point" if the dashboard shows an experiment."""
        point = ["point"] if isinstance(self._board, ExperimentDashboard) else []
        return [*self._controls, *point]

    def follow_cursors(self, action: Callable[[], None]) -> None:
        """Have `action` called whenever a cursor moves: a slider that only chooses among results already computed.

        Such a move causes no `refresh` of the dashboard.
        """
        for slider in self._cursors.values():
            slider.observe(lambda _: action(), "value")

    def take(self, items: dict[str, str]) -> None:
        """Set the controls and the point from `items`, a web address's texts by name. Reset then goes back to them.

        A value that a control does not offer raises a `ValueError`, and the dashboard should then be discarded.
        """
        for name, widget in self._options.items():
            if name in items:
                widget.value = self._parsed(name, items[name])
        self._places = {name: self._parsed(name, items[name]) for name in self._cursors if name in items}
        if "point" in items and "point" in self.names():
            self._point = checks.pair("point", address.value_from("point", items["point"]))
        self._board._options = {name: (widget, widget.value) for name, (widget, _) in self._board._options.items()}
        self.return_to_places()

    def return_to_places(self) -> None:
        """Put the chosen point, and the sliders in `Dashboard.cursors`, back where the web address had them.

        A dashboard's own Reset does not know those places.
        """
        for name, value in self._places.items():
            self._cursors[name].value = value
        if self._point and isinstance(self._board, ExperimentDashboard):
            self._board.choose(self._point)

    def items(self) -> dict[str, str]:
        """Return the choices that differ from the dashboard's defaults, as texts by name for a web address.

        The dictionary is empty while an uploaded recording is in view, since nobody else has that file.
        """
        board, usual = self._board, self._usual
        if isinstance(board, Recordings) and board._uploaded and board.source.value == board._uploaded:
            return {}  # nobody else has that file, and the options were chosen for it
        if isinstance(board, Waves):  # its usual frame follows the number of snapshots
            usual = usual | {"snapshot": board.exp.n // 2}
        items = {}
        for name, widget in self._controls.items():
            value = controls.value_of(widget)
            if value != usual[name] and value is not None:  # a menu has None while its entries are replaced
                items[name] = widget.label if name == "file" else address.text_of(value)
        if isinstance(board, ExperimentDashboard) and board._point:
            items["point"] = address.text_of(board._point)
        return items

    def _parsed(self, name: str, text: str) -> Any:
        """Convert a web address's `text` to a value of the control `name`. Raise a `ValueError` if it has none such."""
        widget = self._controls[name]
        if name == "file":
            files = dict(widget.options)  # the text is only looked up, and never used as a path
            if text not in files:
                raise ValueError(f"The tab Recordings offers no file {text!r}. Choose one from its menu.")
            return files[text]
        if isinstance(widget.value, bool):
            return _TRUTHS[checks.one_of(name, text.lower(), _TRUTHS)]
        if isinstance(widget, widgets.Dropdown):
            return checks.one_of(name, text, [value for _, value in widget.options])
        if isinstance(widget, widgets.Text):
            return text
        number = controls.parse(name, text, int if isinstance(widget, widgets.IntSlider) else float)
        if not round(widget.min, 10) <= number <= round(widget.max, 10):
            raise ValueError(f"{name} must lie between {widget.min:g} and {widget.max:g}, not {text}.")
        return number
