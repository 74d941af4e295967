"""The base class of the dashboards that show an `Experiment`, and follow every change of its parameters (traits)."""

from contextlib import suppress
from functools import partial
from html import escape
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
from romlab.experiment.labels import displayed
from romlab.experiment.presets import probe, scene_of
from romlab.experiment.settings import is_simulated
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

_EXTRA_DECIBELS = 10
"""The decibels added to the range of pictures in physical units, because real scenes are deep and fade with depth."""


class ExperimentDashboard(Dashboard):
    """A dashboard whose controls are linked to an experiment's parameters (traits), and whose panels follow them.

    Its state, the snapshot that `compute` reads, holds a copy of the experiment, `exp`, the chosen `point` (x, z), and
    the `outlines` of the true reflectors to draw. The state's `method` is that of the main image: a built-in one's
    name, or a user's function. Images of the internal wave use its first arrival and subtract the empty medium's image,
    unless the dashboard offers the `wave_options`.
    """

    drafted = False
    """Whether `compute` first yields an image of which a draft, a preview from a coarser experiment, may be shown."""

    usual_method = "internal"

    def __init__(self, exp: Experiment, asked: tuple[own.MethodLike, ...] = ()) -> None:
        """Open on an experiment. `asked` holds any imaging methods that the user has named, and the first is shown."""
        self.asked = asked
        self.ahead = Ahead()
        self.exp = exp
        self.opened_with = exp.trait_values()
        self.own_scene = self.opened_with
        self.links = Links(exp, lambda error: self.status.failed(error))
        self._point: tuple[float, float] | None = None
        self._of_the_truth: list[widgets.Widget] = []
        super().__init__()
        exp.observe(self._follow)

    def of_the_truth(self, widget: Any) -> Any:
        """Mark a widget as one that needs the true medium, and return it.

        Such a widget is left out while the data are measured or given, and hidden while the answers are hidden.
        """
        self._of_the_truth.append(widget)
        return widget

    def tools(self) -> list[widgets.Widget]:
        """Make the toolbar's menu of scenes, which loads a preset or the user's own scene into the experiment."""
        scene = controls.dropdown(
            "scene", "Loads a ready-made experiment, with all its settings", _SCENES, _dom_classes=["romlab-scene"]
        )
        self._scene = self.links.link(scene, lambda exp: scene_of(exp.medium) or "own", self._switch)
        return [self.of_the_truth(self._scene)]

    def giveaways(self) -> list[widgets.Widget]:
        """The widgets that "Hide answers" hides: those that show the true medium, and any curve of image quality.

        That curve would reveal the outcome of every move of a slider. The menu of scenes stays, since a teacher still
        needs it.
        """
        truth = [widget for widget in self._of_the_truth if widget is not self._scene]
        return [*truth, self._outline, *(panel for panel in self.panels if panel.name == "quality")]

    def settings_in_words(self) -> list[str]:
        """The phrases of an export's caption: the experiment's settings, followed by the visible options.

        The settings are the scene, the array and its sampling, the noise, the regularisation and any assumed speed.
        """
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
        """Make the menu "envelope or signed", the slider of the range in dB, and the checkbox for the true reflectors.

        The menu starts on the envelope if `decibels` is true or the data are measured. The slider starts at `shown` dB,
        or 10 dB more for an experiment in physical units.
        """
        if self.exp.scale:
            shown += _EXTRA_DECIBELS
        return [*super().display_options(decibels or bool(self.exp.measurement), shown), self.outline_option()]

    def outline_option(self) -> widgets.Widget:
        """Make the checkbox that draws the true reflectors over the images."""
        tip = "Draw the true reflectors, which no real experiment knows, as dashed lines"
        self._outline = self.option("outline", controls.checkbox("true reflectors", tip, True))
        return self._outline

    def source_option(self, first: float) -> widgets.Widget:
        """Make the slider of the firing sensor. It starts at `first`, a share of the way along the array."""
        tip = "Which sensor fires, from left to right"
        return self.option("source", controls.slider("firing sensor", tip, 0, 1, 0.05, ".0%", value=first))

    @staticmethod
    def firing_sensor(state: Any) -> int:
        """The index, from 0, of the sensor that the slider of `source_option` chooses in the snapshot `state`."""
        return round(state.source * (state.exp.m - 1))

    def method_options(self, label: str = "method", usual: str | None = None) -> list[widgets.Widget]:
        """Make the menu of imaging methods, which opens on the user's first, or else on `usual` or `usual_method`.

        If the user gave a function, a checkbox follows. It treats that function's image like the paper's image I: it
        subtracts the empty medium's image, and differentiates in depth.
        """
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
        """The widgets of `method_options` if the user named an imaging method for this dashboard, or else none."""
        return self.method_options() if self.asked else []

    def runs_own_code(self, state: Any) -> bool:
        """Whether the imaging method chosen in the snapshot `state` is a user's function, and not a built-in one.

        Such a function is run only for the settings that the user has chosen, never for a preview or in advance.
        """
        return callable(state.method)

    def wave_options(self, on: bool) -> list[widgets.Widget]:
        """Make the checkboxes that subtract the empty medium's image and keep only the first arrival.

        Both start ticked if `on`, or if the data are measured, since those need both. Unticked, they give the image as
        in the paper.
        """
        if self.exp.measurement:
            on = True
        subtract = "Show I − I_o: the image minus the image of the medium without reflectors"
        gate = "Use only the first arrival of the internal wave, which avoids false stripes. This is not in the paper"
        return [
            self.option("subtract", controls.checkbox("subtract the empty medium", subtract, on)),
            self.option("gate", controls.checkbox("first arrival only", gate, on)),
        ]

    def _switch(self, name: str) -> dict[str, Any]:
        """Return the experiment's parameters for the scene `name` of the menu, and forget the clicked point.

        `name` is a preset's, or "own" for the user's scene, which is saved here so that they can return to it. Raises
        ValueError for "own" if they have none.
        """
        if not scene_of(self.exp.medium):
            self.own_scene = self.exp.trait_values()
        if name == "own" and scene_of(self.own_scene["medium"]):
            raise ValueError("You have no scene of your own yet. Draw one in the medium editor, or set exp.medium.")
        self._point = None
        return self.own_scene if name == "own" else Experiment.preset(name).trait_values()

    def _follow(self, _: Any) -> None:
        """Bring the controls and the panels up to date after one of the experiment's parameters has changed."""
        self.links.pull()
        self.refresh()

    def choose(self, point: tuple[float, float]) -> None:
        """Move the point of interest to (x, z), in wavelengths, as a click does."""
        self._point = point
        self.refresh()

    def usual_point(self, exp: Experiment) -> tuple[float, float] | None:
        """The point of interest (x, z), in wavelengths, until the user clicks on one. A subclass may override this.

        None, as here, stands for the preset's own point, or else the centre of the imaged region.
        """
        return None

    def state(self) -> SimpleNamespace:
        """A snapshot of the controls' values, with a copy of the experiment as `exp`, for `compute` to read.

        It also has the point of interest (x, z) as `point`, and the true reflectors to draw as `outlines`. Its
        `next_steps` are the changes of parameters that the last slider to move is likely to make next.
        """
        usual = {"subtract": True, "gate": True, "method": self.usual_method, "like_i": False}
        state = SimpleNamespace(**usual | vars(super().state()))
        if state.like_i and callable(state.method):
            state.method = DrawnLikeI(state.method)
        exp = self.exp.copy()
        state.exp = exp
        state.outlines = exp.medium.reflectors if state.outline else ()
        state.point = probe(exp, self._point or self.usual_point(exp))
        state.next_steps = self.links.next_steps()
        return state

    def reset(self) -> None:
        """Forget the clicked point, and put the experiment's parameters and the controls back as they first were."""
        self._point = None
        self.links.apply(lambda: self.opened_with)
        super().reset()

    def remarks(self) -> list[str]:
        """The warnings about the experiment's settings that the status line shows."""
        return hints(self.exp)

    def refresh(self) -> None:
        """Stop any work done in advance, update the status line's note, and ask for new pictures.

        The widgets that need the true medium are shown only while the data are simulated.
        """
        self.ahead.stop()
        for widget in self._of_the_truth:
            controls.display(widget, is_simulated(self.exp))
        controls.display(self._outline, not self.exp.measurement)
        warnings = "".join(f'<span class="romlab-hint">{escape(hint)}</span>' for hint in self.remarks())
        self.status.annotate(f"{escape(describe(self.exp))} {warnings}")
        super().refresh()

    def updates(self, state: Any) -> Updates:
        """Yield what `compute` yields for the snapshot `state`, with the two shortcuts of `_with_shortcuts`.

        Those are a coarse preview first, and work in advance afterwards. If the imaging method is a user's function it
        gets neither, so that it runs only for what the user has set.
        """
        if self.runs_own_code(state):
            return self.compute(state)
        return self._with_shortcuts(state)

    def _with_shortcuts(self, state: Any) -> Updates:
        """Yield what `compute` yields for the snapshot `state`, with a preview before it and work in advance after it.

        The preview, from a coarser experiment, comes if the class is `drafted` and its first image is large and not
        cached. The work in advance caches, in the background, the first picture for the neighbouring values of the
        slider moved last. It is done only if the regularisation is "shift".
        """

        def first_update(exp: Experiment) -> dict[Any, Any]:
            return next(self.compute(SimpleNamespace(**vars(state) | {"exp": exp})))

        def prepare(changes: dict[str, Any]) -> None:
            if self.comm is not None:  # the dashboard is still open
                first_update(state.exp.copy(**changes))

        draft = drafts.coarser(state.exp) if self.drafted else None
        if draft and not drafts.is_image_cached(state.exp, self.first_method(state), state.subtract, state.gate):
            pictures = None
            with suppress(ValueError), collected():  # the experiment itself may do well where its draft does not
                pictures = drafts.marked(first_update(draft))
            if pictures is not None:
                yield pictures
        yield from self.compute(state)
        # The floor needs M's eigenvalues, and that one long call could not be stopped when the user moves a slider.
        if state.exp.regularisation == "shift":
            self.ahead.start([partial(prepare, changes) for changes in state.next_steps])

    def first_method(self, state: Any) -> str:
        """The name of the built-in method whose image `compute` yields first for the snapshot `state`.

        A coarse preview is shown only if that image is not yet cached.
        """
        return state.method

    @staticmethod
    def image_options(state: Any, method: own.MethodLike) -> dict[str, bool]:
        """The keywords `subtract_reference` and `gate` of `Experiment.image`, as the snapshot `state` has them.

        `gate` keeps only the internal wave's first arrival. If `method` is a user's function, there are no keywords.
        """
        return {} if callable(method) else {"subtract_reference": state.subtract, "gate": state.gate}

    @classmethod
    def shown(cls, state: Any, method: own.MethodLike | None = None, exp: Experiment | None = None) -> xr.DataArray:
        """Compute an image of shape (z, x) for display. `method` and `exp` default to those in the snapshot `state`.

        If the method's images have a slow trend in depth, the derivative in depth is returned, as in the paper.
        """
        method = state.method if method is None else method
        return displayed((exp or state.exp).image(method, **cls.image_options(state, method)))

    def picture(self, state: Any, image: xr.DataArray, title: str = "", **overlays: Any) -> views.Picture:
        """Wrap an image as a `Picture` for a panel, with the range in dB and the reflectors' outlines of `state`.

        `state` is a snapshot of the controls. An empty `title` stands for the image's own, and `overlays` are further
        keywords of `views.image_picture`.
        """
        title = title or views.title_of(image)
        return views.image_picture(image, title, self.decibels(state), outlines=state.outlines, **overlays)

    def code(self, state: Any) -> str:
        """The Python source that makes the experiment of the snapshot `state` as `exp`, followed by the `calls`."""
        return "\n".join([python_for(state.exp), *self.calls(state)])

    def calls(self, state: Any) -> list[str]:
        """The lines of Python that compute, from a variable `exp`, what the panels show for the snapshot `state`."""
        raise NotImplementedError

    def image_calls(self, state: Any, *methods: own.MethodLike, derivative: bool = True) -> list[str]:
        """The lines of Python that make and show the images of `methods`, as displayed for the snapshot `state`.

        With `derivative=False`, no built-in method's image is replaced by its derivative in depth.
        """
        lines = {}
        for method in methods:
            built_in = None if callable(method) else METHODS[method]
            arguments = [source_of(method)]
            if built_in and built_in.takes_gate:
                arguments += [f"{name}=True" for name, on in self.image_options(state, method).items() if on]
            call = f"exp.image({', '.join(arguments)})"
            if built_in and built_in.shown_as_derivative and derivative:
                call = f"romlab.range_derivative({call})"
            lines[variable_for(method)] = call
        shown = [*lines, f"decibels={state.decibels}"] if state.envelope else list(lines)
        return [*(f"{name} = {call}" for name, call in lines.items()), f"romlab.show({', '.join(shown)})"]

    def close(self) -> None:
        """Stop following the experiment's changes, stop any work done in advance, and close the dashboard."""
        if self.comm is not None and hasattr(self, "panels"):
            self.exp.unobserve(self._follow)
            self.ahead.stop()
        super().close()
