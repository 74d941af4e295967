"""Controls linked both ways to an experiment's traits."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as widgets

from romlab.experiment.core import Experiment
from romlab.imaging import METHODS
from romlab.model.medium import Medium

Limits = Callable[[Experiment], tuple[float, float]]


def slider(label: str, low: float, high: float, step: float, readout: str = ".2f", **more: Any) -> widgets.Widget:
    kind = widgets.IntSlider if readout == "d" else widgets.FloatSlider
    options = {"min": low, "max": high, "step": step, "readout_format": readout}
    return kind(description=label, **options, **fitted(), **more)


def dropdown(label: str, options: Iterable[Any], **more: Any) -> widgets.Dropdown:
    return widgets.Dropdown(description=label, options=list(options), **fitted(), **more)


def method() -> widgets.Dropdown:
    titles = {name: m.title + " (needs the true medium)" * m.needs_true_medium for name, m in METHODS.items()}
    return dropdown("method", zip(titles.values(), titles, strict=True))


def checkbox(label: str, value: bool = False) -> widgets.Checkbox:
    return widgets.Checkbox(value=value, description=label, indent=False, layout={"width": "auto"})


def button(label: str, action: Callable[[], Any], tooltip: str = "") -> widgets.Button:
    made = widgets.Button(description=label, tooltip=tooltip, layout={"width": "auto"})
    made.on_click(lambda _: action())
    return made


def row(*children: widgets.Widget) -> widgets.Box:
    """Children at their own widths, wrapping onto further lines."""
    return widgets.Box(children, _dom_classes=["romlab-row"])


def grid(*children: widgets.Widget) -> widgets.Box:
    """Children at equal widths, wrapping onto further lines."""
    return widgets.Box(children, _dom_classes=["romlab-grid"])


def fitted() -> dict[str, Any]:
    return {"style": {"description_width": "initial"}, "layout": {"width": "auto"}}


class Links:
    """Keeps widgets and traits in step.

    Unlike `traitlets.link`, it never lets a slider's ends clip a trait, and a refused value goes to `complain` while
    the widget springs back.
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
            value = read(self._exp)
            with widget.hold_sync():
                if ends:
                    low, high = limits(self._exp) if limits else ends
                    low, high = min(low, value), max(high, value)
                    widget.min = min(low, widget.min)
                    widget.max = high
                    widget.min = low
                widget.value = value

        def push(change: Any) -> None:
            with self._lock:
                if not self._pulling:
                    self.apply(lambda: write(change.new))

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
            lambda speed: {"reference": None if round(speed, 9) == 1 else Medium(self._exp.medium.width, host=speed)},
        )

    def main(self) -> widgets.Box:
        """The four sliders of the paper's studies."""
        return grid(self.aperture(), self.m(), self.tau(), self.noise())


def aperture_limits(exp: Experiment) -> tuple[float, float]:
    width = exp.medium.width
    return (1, 30) if width is None else (min(1, width / 4), max(width - 0.5, width / 2))


def parse(name: str, text: str, kind: type) -> Any:
    try:
        return kind(text)
    except ValueError:
        raise ValueError(f"{name} must be a {'whole ' * (kind is int)}number, not {text!r}.") from None
