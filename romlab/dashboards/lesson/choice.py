"""The sliders of a page and the values that they step through, from the argument `sliders` of `to_html`."""

import reprlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from romlab.dashboards.lesson.knobs import Knob, is_number, knob_named, knobs_of, same, set_knobs
from romlab.dashboards.lesson.twin import Twin
from romlab.dashboards.parts.study import Study
from romlab.runtime.notices import tell

_USUAL_STEPS = 7
"""The number of default steps of a slider that the teacher has only named. Three such sliders make 343 states."""

_MOST_LISTED = 5
"""The number of moved steps that a warning names, so that it stays short. It only counts the others."""

_MOST_STEPS = 1000
"""No slider is so many pixels wide, so no pointer could reach more steps."""

_EXAMPLE = 'such as sliders={"tau": [0.2, 0.3, 0.5]} or sliders=["tau", "m"]'


@dataclass(frozen=True, eq=False)
class Step:
    """One position of a page's slider: the value `asked` for, and the `value` that the dashboard rounds it to."""

    asked: Any
    value: Any


@dataclass
class Slider:
    """A dashboard's setting, the `knob`, with the `steps` that a page offers for it.

    The page shows it as a slider, a checkbox or a menu, as suits the values.
    """

    knob: Knob
    steps: list[Step]

    @property
    def is_numeric(self) -> bool:
        """Whether the values of all the steps are numbers. True and False do not count as numbers."""
        return all(is_number(step.value) for step in self.steps)

    @property
    def opening(self) -> int:
        """The index of the step that is nearest to the dashboard's present value.

        Unless all the values are numbers, it is the index of the equal step, or 0 if there is none.
        """
        values, present = [step.value for step in self.steps], self.knob.present
        if self.is_numeric and is_number(present):
            return int(np.argmin(abs(np.subtract(values, present))))
        return values.index(present) if present in values else 0

    @property
    def readouts(self) -> list[str]:
        """The text that the page shows for each step. If two numbers would read alike, all get more digits.

        A value that has no text, such as a medium, is named by its position, as in "medium 2".
        """
        texts = [self.knob.readout(step.value) for step in self.steps]
        if self.is_numeric and len(set(texts)) < len(texts):
            return [f"{step.value * self.knob.factor:.8g}" for step in self.steps]
        return [text or f"{self.knob.name} {number}" for number, text in enumerate(texts, start=1)]


def chosen_sliders(twin: Twin, argument: Any) -> list[Slider]:
    """Make the sliders that `argument`, the `sliders` of `to_html`, asks for.

    It is a name, a list of names, or a dictionary of steps by name. Each step is tried on `twin`, the dashboard's
    unseen copy. An unknown or repeated name, or an impossible step, raises a `ValueError`.
    """
    if isinstance(argument, str):
        argument = [argument]
    if not isinstance(argument, Iterable):
        raise ValueError(f"sliders must be a dictionary or a list of names, {_EXAMPLE}, not {reprlib.repr(argument)}.")
    asked = argument.items() if isinstance(argument, Mapping) else [(name, None) for name in argument]
    knobs = knobs_of(twin)
    sliders: list[Slider] = []
    for name, values in asked:
        knob = knob_named(name, knobs)
        if any(slider.knob is knob for slider in sliders):
            raise ValueError(f"sliders names {knob.name} twice. Give all its steps in one list.")
        sliders.append(with_default_steps(knob) if values is None else _with_steps(knob, values))
    return sliders


def with_default_steps(knob: Knob, count: int | None = None) -> Slider:
    """Make a slider for a setting, `knob`, with about `count` steps from end to end (7 for None), or a menu's entries.

    The present value is among them, and any that raises a `ValueError` is left out. The slider of the trait that a
    `Study` varies ignores `count`, and gets the values of the study's curve, so that each step stands on one of its
    dots.
    """
    knob.twin.rewind()
    dashboard = knob.twin.dashboard
    if isinstance(dashboard, Study) and knob.name == dashboard.trait:
        values = [knob.present, *dashboard.sweep_options(dashboard.best(dashboard.state().exp))[knob.name]]
    else:
        values = knob.spread(count or _USUAL_STEPS)
    steps = []
    for value in values:
        with suppress(ValueError):
            steps.append(_tried(knob, value))
    return _slider(knob, steps)


def _with_steps(knob: Knob, values: Any) -> Slider:
    """Make a slider for a setting, `knob`, whose steps are the `values` that the caller of `to_html` has listed.

    A bad list or an impossible step raises a `ValueError`. Steps that the dashboard rounds give a warning.
    """
    if isinstance(values, str | Mapping) or not np.iterable(values):
        raise ValueError(f"{knob.name} needs a list of steps, or None for default ones, not {reprlib.repr(values)}.")
    listed = [_plain(value) for value in islice(values, _MOST_STEPS + 1)]
    if not 0 < len(listed) <= _MOST_STEPS:
        found = "more than that" if listed else "none"
        raise ValueError(f"A slider can have from 1 to {_MOST_STEPS:,} steps, and {knob.name} has {found}.")
    knob.twin.rewind()
    steps = []
    for value in [knob.checked(value) for value in listed]:
        try:
            steps.append(_tried(knob, value))
        except ValueError as error:
            raise ValueError(f"The slider {knob.name} cannot have the step {reprlib.repr(value)}. {error}") from None
    moved = [step for step in steps if is_number(step.asked) and not same(step.asked, step.value)]
    if moved:
        pairs = ", ".join(f"{step.asked:g} became {step.value:g}" for step in moved[:_MOST_LISTED])
        others = f", and {len(moved) - _MOST_LISTED} more" if len(moved) > _MOST_LISTED else ""
        tell(f"Some steps of {knob.name} were moved to the nearest that this dashboard can have: {pairs}{others}.")
    return _slider(knob, steps)


def _plain(value: Any) -> Any:
    """Convert a scalar of NumPy's or xarray's to Python's own type. Any other value is returned as it is."""
    return value.item() if isinstance(value, np.generic | xr.DataArray) and not value.ndim else value


def _tried(knob: Knob, value: Any) -> Step:
    """Set only this knob to `value` on the dashboard's unseen copy, and return the `Step` with the value that results.

    A dashboard may round it, as to a whole number of sensors. An impossible value raises a `ValueError`.
    """
    if isinstance(value, np.ndarray):
        raise ValueError("Each step must be a single value, and not an array.")
    if knob.is_slider and knob.widget.readout_format == "d":
        value = round(value)
    set_knobs(knob.twin, {knob: value})
    return Step(value, knob.read())


def _slider(knob: Knob, steps: list[Step]) -> Slider:
    """Make a `Slider` from `steps` without repeated values. Numbers and booleans are sorted into rising order."""
    keys = [f"{step.value:.7g}" if isinstance(step.value, float) else step.value for step in steps]
    slider = Slider(knob, [step for index, step in enumerate(steps) if keys.index(keys[index]) == index])
    if slider.is_numeric or all(isinstance(key, bool) for key in keys):
        slider.steps.sort(key=lambda step: step.value)
    return slider
