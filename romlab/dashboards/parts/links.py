"""Controls linked both ways to an experiment's traits, which are its parameters, such as `aperture` and `tau`."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import ipywidgets as widgets
import numpy as np

from romlab.dashboards.parts.controls import checkbox, dropdown, grid, set_slider, slider, value_of
from romlab.experiment.core import Experiment
from romlab.experiment.giving import nearest_possible
from romlab.experiment.settings import BANDWIDTHS
from romlab.scene.medium import Medium
from romlab.scene.scale import units
from romlab.scene.speed import SpeedMap

LENGTH, TIME = 0, 1
"""The kinds of quantity that a slider can show, as indices into the pair that `units` returns."""

TAU_LIMITS = (0.1, 0.7)
"""The ends of the slider for τ, in periods. They lie well to each side of the longest step that the pulse allows."""

_SHORT_DURATION = 20
"""The duration, in periods, up to which a scene counts as small, and its sliders offer smaller arrays."""

_MOST_SENSORS, _MOST_SENSORS_IF_SMALL = 64, 33
"""The upper end of the slider for m. The work grows steeply with m, so a small scene stops sooner, and stays quick."""

_LONGEST_ARRAY, _LONGEST_ARRAY_IF_SMALL = 30, 16
"""The upper end of the aperture's slider where no walls limit it, in wavelengths. The paper's array is 30 long."""

_WALL_GAPS = 0.5
"""The wavelengths by which the slider's longest array is shorter than a waveguide is wide, to keep it off the walls."""

_KEY_MOVE = 1.5
"""A slider's move of fewer steps than this may come from an arrow key, which moves it by one."""

Limits = Callable[[Experiment], tuple[float, ...]]
"""Gives a slider's ends, and after them its step if that varies."""


_MAIN_SLIDERS = {f"romlab-{name}" for name in ("aperture", "m", "tau", "noise_level")}
"""The CSS classes that mark the sliders of `Links.main`."""


class Binding(NamedTuple):
    """How a widget is tied to an experiment's parameters.

    `read` gives a value from the experiment, and the widget shows it times `factor()`, which converts its unit. `write`
    turns such a value into changes of parameters, by name.
    """

    read: Callable[[Experiment], Any]
    write: Callable[[Any], dict[str, Any]]
    factor: Callable[[], float]


def _no_steps() -> list[dict[str, Any]]:
    """Return no changes. This serves as `Links.next_steps` unless the last control to move was a main slider."""
    return []


class Links:
    """Keeps widgets and an experiment's parameters (traits) in step, and makes the usual controls for them.

    To *pull* is to show the traits in the widgets, and to *push* is to write a widget's value to the traits. Unlike
    `traitlets.link`, this class never lets a slider's ends or steps alter a trait. If a value makes the experiment
    raise ValueError, the error is passed to `complain` and the widget springs back.
    """

    def __init__(self, exp: Experiment, complain: Callable[[Exception], None]) -> None:
        self._exp = exp
        self._complain = complain
        self._pulls: list[Callable[[], None]] = []
        self.bindings: dict[widgets.Widget, Binding] = {}
        self.next_steps: Callable[[], list[dict[str, Any]]] = _no_steps
        """The changes that the last of the `main` sliders to move would make next, the likelier first."""
        self._lock = threading.RLock()
        self._pulling = False  # while it is true, a widget's change comes from the traits and is not pushed back

    def link(
        self,
        widget: widgets.Widget,
        read: Callable[[Experiment], Any],
        write: Callable[[Any], dict[str, Any]],
        limits: Limits | None = None,
        kind: int | None = None,
    ) -> widgets.Widget:
        """Tie a widget to the experiment in both directions, and return the widget.

        Parameters
        ----------
        widget
            The control.
        read
            Gives the value to show, from the experiment.
        write
            Gives the changes of traits, by name, from the value that the user has set.
        limits
            Gives a slider's ends, and perhaps its step, from the experiment. By default the slider keeps its own.
        kind
            LENGTH or TIME for a slider that is in physical units if the experiment has a scale. `read`, `write` and
            `limits` work in wavelengths and periods all the same.
        """
        own_limits = (widget.min, widget.max, widget.step) if widget.has_trait("max") else ()
        label = widget.description
        readout = getattr(widget, "readout_format", "")

        def factor() -> float:
            """The factor from the experiment's wavelengths or periods to the widget's unit, or 1 if there is none."""
            return 1 if kind is None else units(self._exp.scale)[kind].factor

        def pull() -> None:
            if not own_limits:  # not a slider
                widget.value = read(self._exp)
                return
            if kind is not None:
                scale = self._exp.scale
                widget.description = f"{label}, {units(scale)[kind].name}" if scale else label
                widget.readout_format = ".3r" if scale else readout
            found = limits(self._exp) if limits else ()
            value_and_limits = (read(self._exp), *found, *own_limits[len(found) :])
            set_slider(widget, *(factor() * value for value in value_and_limits))

        def changes(value: Any) -> dict[str, Any]:
            """The changes of the experiment's parameters, by name, that a value of the widget stands for."""
            return write(value if factor() == 1 else round(value / factor(), 7))

        def neighbours(sign: int) -> list[dict[str, Any]]:
            """The changes of parameters for one step of the slider each way, with the direction `sign` (±1) first."""
            place = round((widget.value - widget.min) / widget.step)
            values = (round(widget.min + (place + step) * widget.step, 10) for step in (sign, -sign))
            return [changes(value) for value in values if widget.min <= value <= widget.max]

        def push(change: Any) -> None:
            with self._lock:
                if self._pulling:
                    return
                is_main = not _MAIN_SLIDERS.isdisjoint(widget._dom_classes)
                if is_main:
                    self.next_steps = partial(neighbours, 1 if change.new > change.old else -1)
                else:
                    self.next_steps = _no_steps
                if is_main and self._exp.given:
                    self._snap(widget, changes, change.new - change.old)
                else:
                    self.apply(lambda: changes(value_of(widget)))

        self.bindings[widget] = Binding(read, write, factor)
        self._pulls.append(pull)
        self.pull()
        widget.observe(push, "value")
        return widget

    def _snap(self, slider: widgets.Widget, changes: Callable[[Any], dict[str, Any]], move: float) -> None:
        """Set the experiment to the setting nearest to a slider's value that data given by the user allow.

        `changes` turns a value of the slider into changes of parameters, and `move` is the change in that value. An
        arrow key moves a slider by one step, and the nearest setting is then mostly the present one. So that the key
        still works, the move goes on in its direction until it reaches another.
        """
        traits = self._exp.trait_values()
        values = [value_of(slider)]
        if not slider.continuous_update and abs(move) < _KEY_MOVE * slider.step:
            end = slider.max if move > 0 else slider.min
            values = np.linspace(values[0], end, round(abs(end - values[0]) / slider.step) + 1).round(10).tolist()
        possible = (nearest_possible(traits, changes(value)) for value in values)
        self.apply(lambda: next((each for each in possible if traits | each != traits), {}))
        self.pull()

    def apply(self, changes: Callable[[], dict[str, Any]]) -> None:
        """Set the experiment's parameters to the values, by name, that `changes()` returns.

        A ValueError is passed to `complain` instead of being raised, and the widgets spring back.
        """
        try:
            self._exp.update(**changes())
        except ValueError as error:
            self._complain(error)
            self.pull()

    def pull(self) -> None:
        """Set every linked widget to the experiment's present value, without writing anything back."""
        with self._lock:
            was_pulling = self._pulling
            self._pulling = True
            try:
                for pull in self._pulls:
                    pull()
            finally:
                self._pulling = was_pulling

    def trait(
        self, name: str, widget: widgets.Widget, limits: Limits | None = None, kind: int | None = None
    ) -> widgets.Widget:
        """Tie a widget to the experiment's parameter `name` in both directions, and return the widget.

        `limits` gives a slider's ends from the experiment, and `kind` is LENGTH or TIME if the value has such a unit.
        """
        widget.add_class(f"romlab-{name}")
        return self.link(widget, lambda exp: getattr(exp, name), lambda value: {name: value}, limits, kind)

    def aperture(self) -> widgets.Widget:
        """A linked slider for the array's length. For a recording it also lowers m to the elements that fit."""

        def write(aperture: float) -> dict[str, Any]:
            """Set the aperture, and limit m, since a real array has only so many elements in an aperture."""
            measured = self._exp.measurement
            return {
                "aperture": aperture,
                "m": min(self._exp.m, measured.elements.within(aperture)) if measured else self._exp.m,
            }

        return self.link(
            aperture_slider().add_class("romlab-aperture"), lambda exp: exp.aperture, write, aperture_limits, LENGTH
        )

    def m(self) -> widgets.Widget:
        """A linked slider for the number of sensors."""
        return self.trait(
            "m", slider("sensors m", "How many sensors share the aperture", 1, _MOST_SENSORS, 1, "d"), m_limits
        )

    def tau(self) -> widgets.Widget:
        """A linked slider for the time between samples."""
        return self.trait(
            "tau",
            slider("time step τ", "The time between two samples of the echoes", *TAU_LIMITS, 0.005, ".3f"),
            kind=TIME,
        )

    def bandwidth(self) -> widgets.Widget:
        """A linked slider for the pulse's bandwidth. For a recording it ends at the measurement's bandwidth."""
        made = slider("bandwidth", "The pulse's B/ωc. A wider band is a shorter pulse", *BANDWIDTHS, 0.025, ".3f")
        return self.trait(
            "bandwidth", made, lambda e: (BANDWIDTHS[0], e.measurement.bandwidth if e.measurement else BANDWIDTHS[1])
        )

    def noise(self) -> widgets.Widget:
        """A linked slider for the level of added noise."""
        return self.trait("noise_level", slider("noise", "White noise on every sample", 0, 0.5, 0.005, ".1%"))

    def noise_scale(self) -> widgets.Widget:
        """A linked menu for the amplitude of which the noise level is a share."""
        scales = [("direct arrival", "peak"), ("strongest echo", "echo")]
        return self.trait(
            "noise_scale", dropdown("noise as a share of the", "The paper uses the direct arrival", scales)
        )

    def denoise(self) -> widgets.Widget:
        """A linked checkbox that turns the noise filter on."""
        return self.trait(
            "denoise", checkbox("filter the noise", "Filter the echoes before the model is built. The paper does not")
        )

    def regularisation(self) -> widgets.Widget:
        """A linked menu for the way in which the mass matrix is made positive definite."""
        tip = "How the mass matrix is made positive: shift its diagonal, or floor its eigenvalues as the paper does"
        return self.trait("regularisation", dropdown("regularisation", tip, ["shift", "floor"]))

    def reference_speed(self) -> widgets.Widget:
        """A linked slider for the host's speed as imaging assumes it. At 1 the true host is used, whatever that is."""
        tip = "The host's speed as imaging assumes it. The true one is 1"
        return self.link(
            slider("assumed speed", tip, 0.8, 1.2, 0.01, _dom_classes=["romlab-reference"]),
            lambda exp: (exp.reference and exp.reference.uniform_speed) or 1.0,
            lambda speed: {"reference": None if speed == 1 else Medium(self._exp.medium.width, host=speed)},
        )

    def main(self) -> widgets.Box:
        """A box of four linked sliders: the aperture, the number of sensors, the time step and the noise."""
        return grid(self.aperture(), self.m(), self.tau(), self.noise())


def aperture_slider() -> widgets.Widget:
    """A slider for the array's length in wavelengths, not yet linked to an experiment."""
    return slider("aperture", "The length of the array", 1, _LONGEST_ARRAY, 0.25)


def m_limits(exp: Experiment) -> tuple[int, int]:
    """The least and the greatest number of sensors that the slider offers for an experiment."""
    if exp.given:
        return 1, nearest_possible(exp.trait_values(), {"m": len(exp.given.array) + 1})["m"]
    if exp.measurement:
        return 1, exp.measurement.elements.within(exp.aperture)
    if exp.duration <= _SHORT_DURATION and not exp.scale:
        return 1, _MOST_SENSORS_IF_SMALL
    return 1, _MOST_SENSORS


def aperture_limits(exp: Experiment) -> tuple[float, float]:
    """The least and the greatest aperture that the slider offers for an experiment, in wavelengths."""
    if exp.given:
        return exp.given.arrays[-1][0], exp.given.aperture
    if exp.measurement:
        return exp.measurement.elements.pitch, exp.measurement.elements.aperture
    width = exp.medium.width
    model = exp.medium.speed
    if isinstance(model, SpeedMap) and exp.scale:  # its outermost columns only continue it
        return 1, 2 * min(-model.x[1], model.x[-2], 1.5 * exp.extent[0][1])
    if width is None:
        return 1, (_LONGEST_ARRAY_IF_SMALL if exp.duration <= _SHORT_DURATION else _LONGEST_ARRAY)
    return min(1, width / 4), max(width - _WALL_GAPS, width / 2)
