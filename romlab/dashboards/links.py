"""Controls linked both ways to an experiment's traits."""

import threading
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets

from romlab.dashboards.controls import checkbox, dropdown, grid, slider, value_of
from romlab.experiment.core import Experiment
from romlab.model.medium import Medium

Limits = Callable[[Experiment], tuple[float, ...]]
"""Gives a slider's ends, and after them its step if that varies."""


class Links:
    """Keeps widgets and traits in step.

    Unlike `traitlets.link`, it never lets a slider's ends or steps alter a trait, and a refused value goes to
    `complain` while the widget springs back.
    """

    def __init__(self, exp: Experiment, complain: Callable[[Exception], None]) -> None:
        self._exp, self._complain = exp, complain
        self._pulls: list[Callable[[], None]] = []
        self._lock, self._pulling = threading.RLock(), False

    def link(
        self,
        widget: widgets.Widget,
        read: Callable[[Experiment], Any],
        write: Callable[[Any], dict[str, Any]],
        limits: Limits | None = None,
    ) -> widgets.Widget:
        """Show ``read(exp)`` in a widget, and apply the changes ``write(value)`` when the user moves it."""
        ends = (widget.min, widget.max) if widget.has_trait("max") else None

        def pull() -> None:
            if ends:
                _set_slider(widget, read(self._exp), *(limits(self._exp) if limits else ends))
            else:
                widget.value = read(self._exp)

        def push(change: Any) -> None:
            with self._lock:
                if self._pulling:
                    return
                if ends and widget.continuous_update and abs(change.new - read(self._exp)) < 0.49 * widget.step:
                    self.pull()  # not a move: a further view of the slider has been drawn
                else:
                    self.apply(lambda: write(value_of(widget)))

        self._pulls.append(pull)
        self.pull()
        widget.observe(push, "value")
        return widget

    def apply(self, changes: Callable[[], dict[str, Any]]) -> None:
        try:
            self._exp.update(**changes())
        except ValueError as error:
            self._complain(error)
            self.pull()

    def pull(self) -> None:
        """Make the widgets show the traits."""
        with self._lock:
            was, self._pulling = self._pulling, True
            try:
                for pull in self._pulls:
                    pull()
            finally:
                self._pulling = was

    def trait(self, name: str, widget: widgets.Widget, limits: Limits | None = None) -> widgets.Widget:
        widget.add_class(f"romlab-{name}")
        return self.link(widget, lambda exp: getattr(exp, name), lambda value: {name: value}, limits)

    def aperture(self) -> widgets.Widget:
        return self.trait("aperture", slider("aperture", 1, 30, 0.25), aperture_limits)

    def m(self) -> widgets.Widget:
        return self.trait("m", slider("m", 1, 64, 1, "d"), lambda exp: (1, 33 if exp.duration < 20 else 64))

    def tau(self) -> widgets.Widget:
        return self.trait("tau", slider("τ", 0.1, 0.7, 0.005, ".3f"))

    def noise(self) -> widgets.Widget:
        return self.trait("noise_level", slider("noise", 0, 0.5, 0.005, ".1%"))

    def noise_scale(self) -> widgets.Widget:
        return self.trait("noise_scale", dropdown("noise relative to", [("the peak", "peak"), ("the echo", "echo")]))

    def denoise(self) -> widgets.Widget:
        return self.trait("denoise", checkbox("filter the noise"))

    def regularisation(self) -> widgets.Widget:
        return self.trait("regularisation", dropdown("regularisation", ["shift", "floor"]))

    def reference_speed(self) -> widgets.Widget:
        """The speed that imaging assumes. At 1 it is the true host again, whatever that is."""
        return self.link(
            slider("assumed speed", 0.8, 1.2, 0.01, _dom_classes=["romlab-reference"]),
            lambda exp: (exp.reference and exp.reference.uniform_speed) or 1.0,
            lambda speed: {"reference": None if speed == 1 else Medium(self._exp.medium.width, host=speed)},
        )

    def main(self) -> widgets.Box:
        """The four sliders of the paper's studies."""
        return grid(self.aperture(), self.m(), self.tau(), self.noise())


def aperture_limits(exp: Experiment) -> tuple[float, float]:
    width = exp.medium.width
    return (1, 30) if width is None else (min(1, width / 4), max(width - 0.5, width / 2))


def _set_slider(widget: widgets.Widget, value: float, low: float, high: float, step: float | None = None) -> None:
    """Show a value, and stretch the ends to hold it. The browser must not answer with its nearest step."""
    low, high, step = min(low, value), max(high, value), step or widget.step
    if (value_of(widget), widget.min, widget.max, widget.step) == (round(value, 10), low, high, step):
        return
    continuous = widget.continuous_update
    with widget.hold_sync():
        widget.continuous_update, widget.step = False, step
        widget.min = min(low, widget.min)
        widget.max = high
        widget.min = low
        widget.value = value
    widget.continuous_update = continuous
