"""Dashboards that an `Experiment` drives."""

from html import escape
from types import SimpleNamespace
from typing import Any

import ipywidgets as widgets

from romlab.dashboards import controls
from romlab.dashboards.base import Dashboard
from romlab.dashboards.code import python_for
from romlab.dashboards.links import Links
from romlab.dashboards.status import describe, hints
from romlab.experiment.core import Experiment
from romlab.experiment.presets import probe, scene_of

_SCENES = [("classroom", "classroom"), ("paper: waveguide", "waveguide"), ("paper: half space", "halfspace")]


class ExperimentDashboard(Dashboard):
    """Its state holds a copy of the experiment, `exp`, the chosen `point`, and the `outlines` to draw."""

    def __init__(self, exp: Experiment) -> None:
        self.exp = exp
        self.links = Links(exp, lambda error: self.status.failed(error))
        self._point: tuple[float, float] | None = None
        self._own_scene = exp.trait_values()
        super().__init__()
        exp.observe(self._follow)

    def tools(self) -> list[widgets.Widget]:
        scene = controls.dropdown("scene", [*_SCENES, ("your own", "own")], _dom_classes=["romlab-scene"])
        return [
            self.option("outline", controls.checkbox("true reflectors")),
            self.links.link(scene, lambda exp: scene_of(exp.medium) or "own", self._switch_scene),
        ]

    def _switch_scene(self, name: str) -> dict[str, Any]:
        """The traits of a scene. The user's own is kept, so that they can come back to it."""
        if not scene_of(self.exp.medium):
            self._own_scene = self.exp.trait_values()
        if name == "own" and scene_of(self._own_scene["medium"]):
            raise ValueError("You have no scene of your own yet. Draw one in the medium editor, or set exp.medium.")
        self._point = None
        return self._own_scene if name == "own" else Experiment.preset(name).trait_values()

    def _follow(self, _: Any) -> None:
        self.links.pull()
        self.refresh()

    def choose(self, point: tuple[float, float]) -> None:
        """Move the point of interest, as a click does."""
        self._point = point
        self.refresh()

    def state(self) -> SimpleNamespace:
        state = super().state()
        state.exp = exp = self.exp.copy()
        state.outlines = exp.medium.reflectors if state.outline else ()
        state.point = probe(exp, self._point)
        return state

    def refresh(self) -> None:
        warnings = "".join(f'<span class="romlab-hint">{escape(hint)}</span>' for hint in hints(self.exp))
        self.status.annotate(f"{escape(describe(self.exp))} {warnings}")
        super().refresh()

    def code(self, state: Any) -> str:
        return "\n".join([python_for(state.exp), *self.calls(state)])

    def calls(self, state: Any) -> list[str]:
        """The lines of Python that give the panels' contents from `exp`."""
        raise NotImplementedError

    def close(self) -> None:
        if self.comm is not None and hasattr(self, "panels"):
            self.exp.unobserve(self._follow)
        super().close()


def image_call(method: str, subtract: bool, derivative: bool) -> str:
    call = f"exp.image({method!r}{', subtract_reference=True' * subtract})"
    return f"romlab.range_derivative({call})" if derivative else call
