"""Knobs: the settings that a page's sliders can change on a `Twin`, the unseen copy of a dashboard.

A setting is a control that is linked to the experiment's traits, another control, or a trait with no control.
"""

import difflib
import math
import numbers
import reprlib
from typing import Any

import ipywidgets as widgets
import numpy as np

from romlab.dashboards.lesson.twin import Twin, disconnected
from romlab.dashboards.parts import answers, controls
from romlab.dashboards.parts.base import _descendants
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.recordings import Recordings
from romlab.experiment import own
from romlab.experiment.giving import nearest_possible
from romlab.scene import checks

_OPEN_ENDED = ("aperture", "m", "tau", "noise_level", "bandwidth", "duration")
"""The sliders that show a trait as it is. The experiment judges their values, which may lie beyond the ends."""

_NOT_OFFERED = ("scene", "scale", "measurement", "given")
"""The names that a page cannot vary, because each would change what the other sliders mean."""

_CLOSE = 1e-3
"""The relative difference within which a knob has the value that was asked. A plate's strength is rounded that much."""


def is_number(value: Any) -> bool:
    """Whether a value is a real number, and so suits a slider rather than a menu. True and False do not count."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def same(first: Any, second: Any) -> bool:
    """Whether two values of a setting are equal: within 0.1% for numbers, but exactly if both are integers."""
    are_whole = isinstance(first, numbers.Integral) and isinstance(second, numbers.Integral)
    if is_number(first) and is_number(second) and not are_whole:
        return math.isclose(first, second, rel_tol=_CLOSE, abs_tol=1e-12)
    return bool(first == second)


class Knob:
    """A setting that a page's slider can change on a `Twin`, the unseen copy of a dashboard.

    This class stands for a trait of the experiment that has no control. Subclasses stand for the controls.
    """

    turn = 0
    """Knobs are set in the order of their turns, since a later one may start from what an earlier one has set.

    Plain traits and options have turn 0, the aperture's control 1, and the other linked controls 2.
    """

    factor = 1.0
    """From the knob's values to the numbers that its control shows, which may be in physical units."""

    is_open_ended = False
    """Whether a step may lie beyond the ends of the slider."""

    def __init__(self, twin: Twin, name: str, widget: Any = None) -> None:
        """Stand for the setting `name` on a dashboard's unseen copy, `twin`, and note its value now as `present`.

        `widget` is the setting's control, or None for a trait that has no control.
        """
        self.twin, self.name, self.widget = twin, name, widget
        self.label = widget.description if widget else name
        self.present = self.read()

    def read(self) -> Any:
        """The value that this trait has now in the experiment of the dashboard's unseen copy."""
        return getattr(self.twin.exp, self.name)

    def changes(self, value: Any) -> dict[str, Any]:
        """The changes of the experiment's traits, by name, that give this setting a value. They are not applied."""
        return {self.name: value}

    def options(self, value: Any) -> dict[str, Any]:
        """The values, by name, that controls with no trait must take for this setting to have a value: here none."""
        return {}

    @property
    def is_answer(self) -> bool:
        """Whether "Hide answers" hides the control or its box. Of the traits with no control, it hides "medium"."""
        if not self.widget:
            return self.name == "medium"
        return any(answers.ANSWER in getattr(box, "_dom_classes", ()) for box in _holders(self.twin, self.widget))

    @property
    def is_slider(self) -> bool:
        """Whether the knob's control is a slider, of whole numbers or of decimals."""
        return isinstance(self.widget, widgets.IntSlider | widgets.FloatSlider)

    @property
    def menu(self) -> list[tuple[str, Any]]:
        """The pairs (label, value) that this setting's menu or checkbox offers. Other settings give an empty list."""
        if isinstance(self.widget, widgets.Checkbox):
            return [("no", False), ("yes", True)]
        if isinstance(self.widget, widgets.Dropdown):
            return [each if isinstance(each, tuple) else (each, each) for each in self.widget.options]
        return []

    def checked(self, value: Any) -> Any:
        """Convert a step given to `to_html` to a value of this setting's control, or raise a `ValueError`.

        A menu's entry may be given by its label. If the setting has no control, the value is returned unchecked.
        """
        if isinstance(self.widget, widgets.Checkbox):
            return checks.flag(self.name, value)
        if self.menu:
            for label, entry in self.menu:
                if value is entry or (isinstance(value, str) and value in (label, entry)):
                    return entry
            listed = ", ".join(repr(entry if isinstance(entry, str | bool) else label) for label, entry in self.menu)
            advice = " A function must first be given to the dashboard, as method=[...]." if callable(value) else ""
            shown = own.name_of(value) if callable(value) else reprlib.repr(value)
            raise ValueError(f"{self.name} must be one of {listed}, not {shown}.{advice}")
        if isinstance(self.widget, widgets.Text):
            return str(value)
        return self._checked_number(value) if self.is_slider else value

    def _checked_number(self, value: Any) -> float:
        """Return a step given to `to_html` as a number for this setting's slider, or raise a `ValueError`.

        The number must lie between the slider's ends, unless `is_open_ended` is true.
        """
        is_whole = isinstance(self.widget, widgets.IntSlider)
        number = checks.whole(self.name, value, least=0) if is_whole else checks.finite(self.name, value)
        low, high = self.widget.min / self.factor, self.widget.max / self.factor
        if not (self.is_open_ended or low - 1e-9 <= number <= high + 1e-9):
            raise ValueError(f"{self.name} must lie between its slider's ends, {low:g} and {high:g}, not {number:g}.")
        return number

    def spread(self, count: int) -> list[Any]:
        """Return default values for a page: all of a menu's entries, or about `count` of a slider's from end to end.

        A slider's present value comes first. A setting with no menu, checkbox or slider raises a `ValueError`.
        """
        if self.menu:
            return [entry for _, entry in self.menu]
        if not self.is_slider:
            raise ValueError(f"{self.name} has no default steps. Give them, as in sliders={{{self.name!r}: [...]}}.")
        low, step = self.widget.min, self.widget.step
        last = math.floor((self.widget.max - low) / step + 1e-6)
        places = np.unique(np.linspace(0, last, count).round())
        values = ((low + step * places) / self.factor).round(7).tolist()
        nearest = int(np.argmin(abs(np.subtract(values, self.present))))
        if 0 < nearest < len(values) - 1 or same(values[nearest], self.present):
            del values[nearest]  # the present value takes its place, but not that of another end
        return [self.present, *values]

    def readout(self, value: Any) -> str:
        """Return the text that a page shows for a value of this setting.

        A menu or a checkbox gives the entry's label, and a slider its own format, in physical units if it shows those.
        Otherwise None and "" give "default", a number, string or bool is written out, and any other object gives "".
        """
        if self.menu:
            return next(label for label, entry in self.menu if entry is value or entry == value)
        if self.is_slider:
            pattern = self.widget.readout_format
            if pattern == ".3r":  # the browser's name for three digits with no exponent
                return f"{float(f'{value * self.factor:.3g}'):g}"
            return format(value * self.factor if self.factor != 1 else value, pattern)
        if value is None or value == "":
            return "default"
        if is_number(value):
            return f"{value:.10g}"
        return str(value) if isinstance(value, str | bool) else ""


class Linked(Knob):
    """A control that is tied to the experiment's traits. Setting it changes them just as the live control does."""

    def __init__(self, twin: Twin, name: str, widget: Any) -> None:
        """Stand for `widget`, a control that is tied to the traits of `twin`, a dashboard's unseen copy."""
        self._binding = twin.dashboard.links.bindings[widget]
        self.factor = self._binding.factor()
        self.is_open_ended = name in _OPEN_ENDED
        self.turn = 1 if name == "aperture" else 2  # the aperture may change m
        super().__init__(twin, name, widget)

    def read(self) -> Any:
        """The control's value as read from the copied experiment, before any conversion to physical units."""
        return self._binding.read(self.twin.exp)

    def changes(self, value: Any) -> dict[str, Any]:
        """The changes of traits that moving the control to a value makes, or the nearest that given data allow.

        Raises `ValueError` for an aperture or a time step that is not positive.
        """
        assert self.twin.exp
        if self.name in ("aperture", "tau"):  # rounding to a possible value would hide the mistake
            checks.positive(self.name, value)
        return nearest_possible(self.twin.exp.trait_values(), self._binding.write(value))


class Free(Knob):
    """A control that is tied to no trait of the experiment, such as the menu of methods or a film's slider."""

    def read(self) -> Any:
        """The value that the control has now."""
        return controls.value_of(self.widget)

    def changes(self, value: Any) -> dict[str, Any]:
        """An empty dictionary, since this control changes no trait."""
        return {}

    def options(self, value: Any) -> dict[str, Any]:
        """The dictionary ``{name: value}``, since only this knob's own control has to change."""
        return {self.name: value}


class Tuning(Free):
    """A recording's slider of speed, in m/s. It works by filling the box of the speed, or that of the layers."""

    is_open_ended = True

    def __init__(self, twin: Twin, name: str, widget: Any) -> None:
        """Stand for the speed slider `widget` of `twin`, an unseen copy of a `Recordings` dashboard.

        The slider's opening speed is noted, and so are the texts in the boxes "speed" and "layers".
        """
        self._first_texts = self._boxes(twin)
        self._first_speed = controls.value_of(widget)
        super().__init__(twin, name, widget)

    @staticmethod
    def _boxes(twin: Twin) -> dict[str, str]:
        """The texts in the boxes "speed" and "layers", which the speed slider fills, in a dashboard's unseen copy."""
        return {name: twin.dashboard.boxes[name].value for name in ("speed", "layers")}

    def read(self) -> Any:
        """The speed in m/s: the last number in the text box "layers", or in the box "speed" if there are no layers.

        While both boxes still have their opening texts, it is the slider's opening value.
        """
        boxes = self._boxes(self.twin)
        if boxes == self._first_texts:
            return self._first_speed
        last_word = (boxes["layers"] or boxes["speed"]).replace(",", ".").replace(";", " ").split()[-1]
        return float(last_word)

    def options(self, value: Any) -> dict[str, Any]:
        """Set the dashboard's unseen copy to a speed in m/s, and return the texts that this writes into its boxes.

        They are keyed by "speed" or "layers", and a box that still has its opening text is left out.
        """
        self.twin.dashboard.tune(checks.positive(self.name, value))
        return {name: text for name, text in self._boxes(self.twin).items() if text != self._first_texts[name]}


def set_knobs(twin: Twin, values: dict[Knob, Any]) -> None:
    """Give `twin`, a dashboard's unseen copy, the original's settings, except for the `values` of some knobs.

    Raises a `ValueError` if the experiment cannot have those values together. No picture is computed.
    """
    twin.rewind()
    pending: dict[str, Any] = {}
    options: dict[str, Any] = {}
    refusal = None
    for knob in sorted(values, key=lambda knob: knob.turn):
        if values[knob] == knob.read() and not pending:  # setting it anew might round it
            continue
        options |= knob.options(values[knob])
        pending |= knob.changes(values[knob])
        if twin.exp:
            try:
                twin.exp.update(**pending)
            except ValueError as error:  # a later knob may make it possible, as fewer sensors do a shorter array
                refusal = error
            else:
                pending, refusal = {}, None
    if refusal:
        raise refusal
    twin.set_controls(options)


def knobs_of(twin: Twin) -> dict[str, Knob]:
    """Make a `Knob` for each setting that a page can vary on `twin`, a dashboard's unseen copy, keyed by name.

    Where a control of the dashboard and a trait of its experiment have the same name, the control is taken.
    """
    dashboard = twin.dashboard
    found: dict[str, Knob] = {}
    if isinstance(dashboard, ExperimentDashboard):
        for widget in list(dashboard.links.bindings):
            names = [each.removeprefix("romlab-") for each in widget._dom_classes if each != answers.ANSWER]
            names = [name for name in names if name not in ("live", *_NOT_OFFERED)]
            if names and not _is_left_out(twin, widget):
                found[names[0]] = Linked(twin, names[0], widget)
    for name, widget in twin.controls.items():
        if not _is_left_out(twin, widget):
            found[name] = Free(twin, name, widget)
    if isinstance(dashboard, Recordings):
        found["speed"] = Tuning(twin, "speed", dashboard.speed)
        del found["source"]
    elif isinstance(dashboard, ExperimentDashboard):
        found |= _other_traits(twin, found)
    return found


def knob_named(name: Any, knobs: dict[str, Knob]) -> Knob:
    """The setting in `knobs` that has this name, or this label on the screen. Raises a `ValueError` if none has."""
    known = {knob.label: knob for knob in knobs.values()} | knobs
    if isinstance(name, str) and name in known:
        return known[name]
    close = difflib.get_close_matches(str(name), knobs, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"A page of this dashboard can have no slider {name!r}.{hint} It can have {', '.join(knobs)}.")


def _other_traits(twin: Twin, taken: dict[str, Knob]) -> dict[str, Knob]:
    """Make a `Knob`, by name, for each trait of the copied experiment that is neither `taken` nor in `_NOT_OFFERED`.

    The common traits, such as "tau", get the control that other dashboards have for them, which is closed with `twin`.
    """
    links = twin.dashboard.links
    makers = {
        "aperture": links.aperture,
        "m": links.m,
        "tau": links.tau,
        "noise_level": links.noise,
        "bandwidth": links.bandwidth,
        "noise_scale": links.noise_scale,
        "denoise": links.denoise,
        "regularisation": links.regularisation,
    }
    found: dict[str, Knob] = {}
    for name in twin.traits:
        if name in taken or name in _NOT_OFFERED:
            continue
        with disconnected():
            found[name] = Linked(twin, name, twin.close_later(makers[name]())) if name in makers else Knob(twin, name)
    return found


def _holders(twin: Twin, widget: Any) -> list[Any]:
    """A list of `widget` and the boxes that have it as a direct child, in `twin`, a dashboard's unseen copy."""
    boxes = [box for box in _descendants(twin.dashboard) if widget in getattr(box, "children", ())]
    return [widget, *boxes]


def _is_left_out(twin: Twin, widget: Any) -> bool:
    """Whether a control is out of view in `twin`, a dashboard's unseen copy.

    It is either hidden itself, or lies in a box that is hidden because measured or given data have no true medium.
    """
    of_the_truth = getattr(twin.dashboard, "_of_the_truth", [])
    left_out = [box for box in of_the_truth if box.layout.display == "none"]
    return widget.layout.display == "none" or any(widget in getattr(box, "children", ()) for box in left_out)
