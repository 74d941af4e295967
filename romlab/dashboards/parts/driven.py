"""Dashboards that an `Experiment` drives."""

from contextlib import suppress
from functools import partial
from html import escape
from itertools import chain
from types import SimpleNamespace
from typing import Any

import ipywidgets as widgets
import xarray as xr

from romlab.dashboards.parts import controls, drafts
from romlab.dashboards.parts.ahead import Ahead
from romlab.dashboards.parts.base import Dashboard, Updates
from romlab.dashboards.parts.code import python_for
from romlab.dashboards.parts.links import Links
from romlab.dashboards.parts.status import describe, hints
from romlab.experiment.core import Experiment
from romlab.experiment.graph import is_cached
from romlab.experiment.labels import displayed
from romlab.experiment.presets import probe, scene_of
from romlab.figures import views
from romlab.imaging import METHODS
from romlab.runtime.notices import collected

_SCENES = [
    ("ghost", "ghost"),
    ("classroom", "classroom"),
    ("paper: waveguide", "waveguide"),
    ("paper: half space", "halfspace"),
    ("your own", "own"),
]


class ExperimentDashboard(Dashboard):
    """Its state holds a copy of the experiment, `exp`, the chosen `point`, and the `outlines` to draw.

    Its images are of the internal wave's first arrival less the empty medium's, unless it has the `wave_options`.
    """

    drafted = False
    """Whether the first update is an image that a coarser experiment can stand in for."""

    def __init__(self, exp: Experiment) -> None:
        self.ahead = Ahead()
        self.exp, self.opened_with = exp, exp.trait_values()
        self.own_scene = self.opened_with
        self.links = Links(exp, lambda error: self.status.failed(error))
        self._point: tuple[float, float] | None = None
        self._of_the_truth: list[widgets.Widget] = []
        super().__init__()
        exp.observe(self._follow)

    def of_the_truth(self, widget: Any) -> Any:
        """Leave a widget out while the data are measured."""
        self._of_the_truth.append(widget)
        return widget

    def tools(self) -> list[widgets.Widget]:
        scene = controls.dropdown("scene", "Sets all the traits", _SCENES, _dom_classes=["romlab-scene"])
        return [self.of_the_truth(self.links.link(scene, lambda exp: scene_of(exp.medium) or "own", self._switch))]

    def display_options(self, decibels: bool, shown: int = 25) -> list[widgets.Widget]:
        shown += 10 * bool(self.exp.scale)  # real scenes are deep, and fade with depth
        return [*super().display_options(decibels or bool(self.exp.measurement), shown), self.outline_option()]

    def outline_option(self) -> widgets.Widget:
        tip = "Draw the true reflectors, which no real experiment knows, as dashed lines"
        return self.of_the_truth(self.option("outline", controls.checkbox("true reflectors", tip, True)))

    def wave_options(self, on: bool) -> list[widgets.Widget]:
        """They start `on` or as in the paper. Measured data need both."""
        on |= bool(self.exp.measurement)
        subtract = "Show I − I_o: the image less that of the medium without reflectors"
        gate = "Use only the first arrival of the internal wave, which avoids false stripes. This is not in the paper"
        return [
            self.option("subtract", controls.checkbox("subtract the empty medium", subtract, on)),
            self.option("gate", controls.checkbox("first arrival only", gate, on)),
        ]

    def _switch(self, name: str) -> dict[str, Any]:
        """The traits of a scene. The user's own is kept, so that they can come back to it."""
        if not scene_of(self.exp.medium):
            self.own_scene = self.exp.trait_values()
        if name == "own" and scene_of(self.own_scene["medium"]):
            raise ValueError("You have no scene of your own yet. Draw one in the medium editor, or set exp.medium.")
        self._point = None
        return self.own_scene if name == "own" else Experiment.preset(name).trait_values()

    def _follow(self, _: Any) -> None:
        self.links.pull()
        self.refresh()

    def choose(self, point: tuple[float, float]) -> None:
        """Move the point of interest, as a click does."""
        self._point = point
        self.refresh()

    def usual_point(self, exp: Experiment) -> tuple[float, float] | None:
        return None

    def state(self) -> SimpleNamespace:
        state = SimpleNamespace(**{"subtract": True, "gate": True} | vars(super().state()))
        state.exp = exp = self.exp.copy()
        state.outlines = exp.medium.reflectors if state.outline else ()
        state.point = probe(exp, self._point or self.usual_point(exp))
        state.next_steps = self.links.next_steps()
        return state

    def reset(self) -> None:
        self._point = None
        self.links.apply(lambda: self.opened_with)
        super().reset()

    def remarks(self) -> list[str]:
        return hints(self.exp)

    def refresh(self) -> None:
        self.ahead.stop()
        for widget in self._of_the_truth:
            controls.display(widget, not self.exp.measurement)
        warnings = "".join(f'<span class="romlab-hint">{escape(hint)}</span>' for hint in self.remarks())
        self.status.annotate(f"{escape(describe(self.exp))} {warnings}")
        super().refresh()

    def updates(self, state: Any) -> Updates:
        def first(exp: Experiment) -> dict[Any, Any]:
            return next(self.compute(SimpleNamespace(**vars(state) | {"exp": exp})))

        def prepare(changes: dict[str, Any]) -> None:
            if self.comm is not None:
                first(state.exp.copy(**changes))

        steps, draft = self.compute(state), self.drafted and drafts.coarser(state.exp)
        ready: list[dict[Any, Any]] = []
        if draft and not is_cached(lambda: ready.append(next(steps))):
            steps = self.compute(state)
            with suppress(ValueError), collected():  # the experiment itself may do well where its draft does not
                ready.append(drafts.marked(first(draft)))
        yield from chain(ready, steps)
        if state.exp.regularisation == "shift":  # the floor's eigenvalues could not give way
            self.ahead.start([partial(prepare, changes) for changes in state.next_steps])

    @staticmethod
    def shown(state: Any, method: str = "internal", exp: Experiment | None = None) -> xr.DataArray:
        return displayed((exp or state.exp).image(method, subtract_reference=state.subtract, gate=state.gate))

    def picture(self, state: Any, image: xr.DataArray, title: str = "", **overlays: Any) -> views.Picture:
        title = title or views.short_title(image.attrs["method"])
        return views.image_picture(image, title, self.decibels(state), outlines=state.outlines, **overlays)

    def code(self, state: Any) -> str:
        return "\n".join([python_for(state.exp), *self.calls(state)])

    def calls(self, state: Any) -> list[str]:
        """The lines of Python that give the panels' contents from `exp`."""
        raise NotImplementedError

    def image_calls(self, state: Any, *methods: str, derivative: bool = True) -> list[str]:
        lines = []
        for method in dict.fromkeys(methods):
            options = ", subtract_reference=True" * state.subtract + ", gate=True" * state.gate
            call = f"exp.image({method!r}{options * METHODS[method].takes_gate})"
            sloped = derivative and METHODS[method].shown_as_derivative
            lines.append(f"{method} = {f'romlab.range_derivative({call})' if sloped else call}")
        reach = f", decibels={state.decibels}" * state.envelope
        return [*lines, f"romlab.show({', '.join(dict.fromkeys(methods))}{reach})"]

    def close(self) -> None:
        if self.comm is not None and hasattr(self, "panels"):
            self.exp.unobserve(self._follow)
            self.ahead.stop()
        super().close()
