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
from romlab.dashboards.parts.code import python_for, source_of, variable_for
from romlab.dashboards.parts.links import Links
from romlab.dashboards.parts.menus import DrawnLikeI, method_menu
from romlab.dashboards.parts.status import describe, hints
from romlab.experiment import own
from romlab.experiment.core import Experiment
from romlab.experiment.graph import is_cached
from romlab.experiment.labels import displayed
from romlab.experiment.presets import probe, scene_of
from romlab.experiment.settings import is_simulated
from romlab.figures import views
from romlab.imaging import METHODS
from romlab.runtime.notices import collected
from romlab.runtime.threads import serial_blas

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
    The state's `method` is that of the main image: a built-in one's name, or a user's function.
    """

    drafted = False
    """Whether the first update is an image that a coarser experiment can stand in for."""

    usual_method = "internal"

    def __init__(self, exp: Experiment, asked: tuple[own.MethodLike, ...] = ()) -> None:
        """`asked` are the methods that the user has named. It opens on the first."""
        self.asked, self.ahead = asked, Ahead()
        self.exp, self.opened_with = exp, exp.trait_values()
        self.own_scene = self.opened_with
        self.links = Links(exp, lambda error: self.status.failed(error))
        self._point: tuple[float, float] | None = None
        self._of_the_truth: list[widgets.Widget] = []
        super().__init__()
        exp.observe(self._follow)

    def of_the_truth(self, widget: Any) -> Any:
        """Leave a widget out while the data are measured or given, and hide it while the answers are hidden."""
        self._of_the_truth.append(widget)
        return widget

    def tools(self) -> list[widgets.Widget]:
        scene = controls.dropdown("scene", "Sets all the traits", _SCENES, _dom_classes=["romlab-scene"])
        self._scene = self.links.link(scene, lambda exp: scene_of(exp.medium) or "own", self._switch)
        return [self.of_the_truth(self._scene)]

    def giveaways(self) -> list[widgets.Widget]:
        """The truth, and a study's curve, which shows the outcome of every move. A teacher still needs the scenes."""
        truth = [widget for widget in self._of_the_truth if widget is not self._scene]
        return [*truth, self._outline, *(panel for panel in self.panels if panel.name == "quality")]

    def settings_in_words(self) -> list[str]:
        exp = self.exp
        words = [f"scene: {self._scene.label}"] if is_simulated(exp) else []
        words.append(describe(exp))
        words.append(f"seed {exp.seed}" if exp.noise_level else "no added noise")
        strength = "" if exp.strength is None else f" of {exp.strength:g}"
        words.append(f"regularisation: {exp.regularisation}{strength}")
        if is_simulated(exp) and exp.reference and exp.reference.uniform_speed:
            words.append(f"assumed speed: {exp.reference.uniform_speed:g}")
        return words + super().settings_in_words()

    def display_options(self, decibels: bool, shown: int = 25) -> list[widgets.Widget]:
        shown += 10 * bool(self.exp.scale)  # real scenes are deep, and fade with depth
        return [*super().display_options(decibels or bool(self.exp.measurement), shown), self.outline_option()]

    def outline_option(self) -> widgets.Widget:
        tip = "Draw the true reflectors, which no real experiment knows, as dashed lines"
        self._outline = self.option("outline", controls.checkbox("true reflectors", tip, True))
        return self._outline

    def method_options(self, label: str = "method", usual: str | None = None) -> list[widgets.Widget]:
        """The menu of methods. With a user's function comes the choice to draw its image as the paper's I is drawn."""
        menu = method_menu(label, is_simulated(self.exp), usual or self.usual_method, self.asked)
        menu.layout.max_width = "22em"
        options = [self.option("method", menu)]
        if any(map(callable, self.asked)):
            tip = (
                "For a function like the paper's I: subtract its image of the empty medium, and differentiate in depth"
            )
            options.append(self.option("like_i", controls.checkbox("draw yours like I", tip)))
        return options

    def menu_if_asked(self) -> list[widgets.Widget]:
        """The `method_options` of a lesson that has no such menu unless the user names a method."""
        return self.method_options() if self.asked else []

    def runs_own_code(self, state: Any) -> bool:
        """Whether a user's function is in view. It is then run only for the state that they have set."""
        return callable(state.method)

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
        usual = {"subtract": True, "gate": True, "method": self.usual_method, "like_i": False}
        state = SimpleNamespace(**usual | vars(super().state()))
        if state.like_i and callable(state.method):
            state.method = DrawnLikeI(state.method)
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
            controls.display(widget, is_simulated(self.exp))
        controls.display(self._outline, not self.exp.measurement)
        warnings = "".join(f'<span class="romlab-hint">{escape(hint)}</span>' for hint in self.remarks())
        self.status.annotate(f"{escape(describe(self.exp))} {warnings}")
        super().refresh()

    def updates(self, state: Any) -> Updates:
        if self.runs_own_code(state):
            yield from self.compute(state)
            return
        # After a small product between two images, BLAS's idle threads would spin, and take a core from the next.
        with serial_blas():
            yield from self._with_shortcuts(state)

    def _with_shortcuts(self, state: Any) -> Updates:
        """The updates of a state, after a draft if they take long. Then the sliders' next steps are prepared."""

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
    def image_options(state: Any, method: own.MethodLike) -> dict[str, bool]:
        """The keywords of `Experiment.image` for a method. The built-in methods' options do not touch a user's."""
        return {} if callable(method) else {"subtract_reference": state.subtract, "gate": state.gate}

    @classmethod
    def shown(cls, state: Any, method: own.MethodLike | None = None, exp: Experiment | None = None) -> xr.DataArray:
        """An image as it is displayed, by default of the state's method and experiment."""
        method = state.method if method is None else method
        return displayed((exp or state.exp).image(method, **cls.image_options(state, method)))

    def picture(self, state: Any, image: xr.DataArray, title: str = "", **overlays: Any) -> views.Picture:
        title = title or views.title_of(image)
        return views.image_picture(image, title, self.decibels(state), outlines=state.outlines, **overlays)

    def code(self, state: Any) -> str:
        return "\n".join([python_for(state.exp), *self.calls(state)])

    def calls(self, state: Any) -> list[str]:
        """The lines of Python that give the panels' contents from `exp`."""
        raise NotImplementedError

    def image_calls(self, state: Any, *methods: own.MethodLike, derivative: bool = True) -> list[str]:
        """The lines of Python that make the images of some methods as they are displayed, and show them."""
        lines = {}
        for method in methods:
            built_in, arguments = None if callable(method) else METHODS[method], [source_of(method)]
            if built_in and built_in.takes_gate:
                arguments += [f"{name}=True" for name, on in self.image_options(state, method).items() if on]
            call, sloped = f"exp.image({', '.join(arguments)})", built_in and built_in.shown_as_derivative
            lines[variable_for(method)] = f"romlab.range_derivative({call})" if sloped and derivative else call
        shown = [*lines, f"decibels={state.decibels}"] if state.envelope else list(lines)
        return [*(f"{name} = {call}" for name, call in lines.items()), f"romlab.show({', '.join(shown)})"]

    def close(self) -> None:
        if self.comm is not None and hasattr(self, "panels"):
            self.exp.unobserve(self._follow)
            self.ahead.stop()
        super().close()
