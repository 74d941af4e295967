"""The base class of the dashboards for the paper's four studies: aperture, sensors, time step and noise.

Each shows the paper's settings side by side, one slider, and a curve of image quality with the rule that theory
expects.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import ipywidgets as widgets
import xarray as xr

from romlab import quality
from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Layout, Updates
from romlab.dashboards.parts.code import source_of
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.parts.panels import CurvePanel, ImagePanel
from romlab.experiment import own
from romlab.experiment.core import Experiment
from romlab.experiment.giving import nearest_possible
from romlab.experiment.presets import scene_of
from romlab.experiment.settings import is_simulated
from romlab.figures import views
from romlab.scene.scale import units
from romlab.studies import paper
from romlab.studies.points import Plan
from romlab.studies.sweep import Sweep

_COMPARED_BELOW = 2.0
"""The depth, in wavelengths, below which images are compared. It is the default of `quality.correlation`."""

_SAME = 0.95
"""The correlation from which two images are hard to tell apart. What they do not share has a tenth of the energy."""


def looks_the_same(correlation: float) -> bool:
    """Whether two images with this correlation are hard to tell apart: whether it is at least 0.95.

    It is first rounded to a whole percent, so that the answer agrees with the number that the dashboard prints.
    """
    return round(correlation, 2) >= _SAME


def how_like(correlation: float) -> str:
    """A correlation in words, such as "65% like", or "not at all like" if it is not positive."""
    return f"{correlation:.0%} like" if correlation > 0 else "not at all like"


def spread_over(usual: Sequence[int], shown: Sequence[int]) -> list[int]:
    """The sorted x values at which to compute a curve: the `usual` ones, with the nearest replaced by those `shown`.

    `usual` is in ascending order, and `shown` holds the values whose images the dashboard displays anyway. So those
    images are points of the curve, and none is computed just beside them. The curve keeps its ends and its number of
    points, so a shown value is left out if it lies beyond the ends or no point is left to replace.
    """
    places = dict(enumerate(usual))
    free = [index for index in places if 0 < index < len(usual) - 1 and usual[index] not in shown]
    for place in shown:
        if free and usual[0] < place < usual[-1] and place not in places.values():
            nearest = min(free, key=lambda index: abs(usual[index] - place))
            free.remove(nearest)
            places[nearest] = place
    return sorted(places.values())


def varied(exp: Experiment, **changes: Any) -> Experiment:
    """A copy of an experiment with some parameters changed.

    If its data were given by the user and not simulated, the aperture, m and τ move to the nearest that those allow.
    """
    return exp.copy(**nearest_possible(exp.trait_values(), changes))


def _keep_point_spread(exp: Experiment, point: tuple[float, float]) -> None:
    """Compute and cache a simulated experiment's point spread function at `point`, (x, z) in wavelengths.

    Call it just after the image, while their reduced model is still cached: by the time that the curves need it, a
    large model would have to be built again. It skips other experiments, and ignores ValueError and MemoryError.
    """
    if is_simulated(exp):
        with suppress(ValueError, MemoryError):  # the panel or the curve that needs it tells of that
            exp.point_spread(point)


class Study(ExperimentDashboard):
    """A dashboard that varies one parameter, and whose curves compare each image with that of the `best` setting.

    A subclass names that parameter of the experiment as `trait`, its `axis_label` on the curves, and the `best_name` by
    which titles call the best setting.
    """

    trait = axis_label = best_name = ""
    as_in_the_paper = False  # whether it opens on the paper's signed I
    export_columns = 4
    drafted = True

    def __init__(self, exp: Experiment, asked: tuple[own.MethodLike, ...] = ()) -> None:
        """Open the study on an experiment, and on the first of the methods that the user has `asked` for, if any."""
        self._last_sweep: tuple[Any, xr.Dataset] | None = None
        super().__init__(exp, asked)

    def methods(self, state: Any) -> list[own.MethodLike]:
        """The imaging methods that get a curve: by default, only the one chosen in the snapshot `state`."""
        return [state.method]

    def slider(self) -> widgets.Widget:
        """Make the slider of the parameter that is studied."""
        raise NotImplementedError

    def settings(self, usual: Experiment) -> paper.Variations:
        """The paper's three settings, each a dictionary of changes to the experiment's parameters, by label.

        `usual` is the experiment with the studied parameter at its usual value, from `standard`.
        """
        raise NotImplementedError

    def best(self, exp: Experiment) -> Experiment:
        """A copy of `exp` with the studied parameter at its best value. Other images are compared with its image."""
        raise NotImplementedError

    def sweep_options(self, best: Experiment) -> dict[str, Any]:
        """The keywords of `sweep` for the curves, which start from the experiment `best`.

        They include the studied parameter's values, which span its slider.
        """
        raise NotImplementedError

    def rule(self, state: Any) -> views.Rule | None:
        """The line on the curves that marks what theory expects for the snapshot `state`, or None if there is none."""
        return None

    def sentence(self, state: Any, alike: float) -> str:
        """The sentence that sums up the result for `state`, a snapshot of the controls.

        `alike` is the correlation of the user's image with that of the best setting.
        """
        raise NotImplementedError

    def usual(self, exp: Experiment, *names: str) -> dict[str, Any]:
        """The usual values of the parameters `names`, by name: those of the preset that has the medium of `exp`.

        If no preset has it, or the data were given by the user, they are the values that the dashboard opened with.
        """
        scene = None if exp.given else scene_of(exp.medium)
        start = Experiment.preset(scene).trait_values() if scene else self.opened_with
        return {name: start[name] for name in names}

    def standard(self, exp: Experiment) -> Experiment:
        """A copy of `exp` with the studied parameter at its `usual` value, or the nearest that its data allow."""
        return varied(exp, **self.usual(exp, self.trait))

    def possible_settings(self, exp: Experiment) -> paper.Variations:
        """The paper's three `settings` for an experiment, each a dictionary of changes to its parameters, by label.

        For data given by the user, except in the study of noise, each moves to the nearest that the data allow and is
        labelled with its new value. Settings that then coincide are merged.
        """
        standard = self.standard(exp)
        settings = self.settings(standard)
        if not exp.given or self.trait == "noise_level":
            return settings
        nearest = [nearest_possible(standard.trait_values(), changes) for changes in settings.values()]
        length, time = units(exp.scale)
        in_words: Any = {"aperture": length, "tau": time}.get(self.trait, str)
        return {f"{self.axis_label.split()[-1]} = {in_words(changes[self.trait])}": changes for changes in nearest}

    def remarks(self) -> list[str]:
        """The status line's warnings, with a reminder if noise is on in a study that is not about noise."""
        noisy = self.trait != "noise_level" and self.exp.noise_level > 0
        if noisy:
            return [*super().remarks(), "Noise is on, in every picture and curve."]
        return super().remarks()

    def header(self) -> list[widgets.Widget]:
        """Make and return the two rows of controls. Also make `self.papers`, the panels of the paper's settings."""

        def changes(index: int) -> dict[str, Any]:
            return list(self.possible_settings(self.exp).values())[index]

        slider = self.slider()
        tip = "Move the slider to this setting of the paper"
        self.shortcuts = [controls.button("", tip, partial(self.links.apply, partial(changes, k))) for k in range(3)]
        self.papers = [ImagePanel(f"paper-{number}") for number in range(3)]
        self._of_the_wave = self.wave_options(not self.as_in_the_paper)
        options = [*self.display_options(not self.as_in_the_paper), *self._of_the_wave]
        return [controls.row(slider, *self.shortcuts), controls.row(*options, *self.menu_if_asked())]

    def build(self) -> Layout:
        """Make the `header`, and a row of images for the paper's three settings and the user's.

        A second row holds the two panels of curves and the blur of one point.
        """
        header = self.header()
        self.image = ImagePanel("image")
        self.spread = self.of_the_truth(ImagePanel("spread"))
        self.curve = CurvePanel("quality")
        self.widths = self.of_the_truth(CurvePanel("widths"))
        self.spread.on_click(self.choose)
        below = controls.panels(self.curve, self.widths, self.spread, height="low")
        return header, [controls.panels(*self.papers, self.image, height="low"), below]

    def refresh(self) -> None:
        """Label the buttons of the paper's settings, hide any that repeat another, and ask for new pictures.

        While a user's function is in view, the `wave_options` are disabled, since they do not affect its image.
        """
        labels = [*self.possible_settings(self.exp), "", ""]
        for button, panel, label in zip(self.shortcuts, self.papers, labels, strict=False):
            button.description = label
            for widget in (button, panel):  # a very small array has settings that coincide
                controls.display(widget, bool(label))
        runs_own_code = self.runs_own_code(self.state())
        for box in self._of_the_wave:
            box.disabled = runs_own_code
        super().refresh()

    def compute(self, state: Any) -> Updates:
        """Yield the panels' contents for `state`, a snapshot of the controls.

        The image at the user's setting comes first, then the sentence on it, the `extras`, the images at the paper's
        three settings, and last the curves.
        """
        exp = state.exp
        image = self.shown(state)
        title = f"Your setting: {views.title_of(image)}" if self.asked else "Your setting"
        yield {self.image: self.picture(state, image, title)}
        _keep_point_spread(exp, state.point)

        alike = self.likeness_to_best(state, image)
        blank = "This image or the one to compare it with is blank, so their likeness cannot be measured."
        yield {self.finding: blank if math.isnan(alike) else self.sentence(state, alike)}
        _keep_point_spread(self.best(exp), state.point)
        yield from self.extras(state)

        standard = self.standard(exp)
        for panel, (label, changes) in zip(self.papers, self.possible_settings(exp).items(), strict=False):
            setting = standard.copy(**changes)
            yield {panel: self.picture(state, self.shown(state, exp=setting), label)}
            _keep_point_spread(setting, state.point)
        yield from self._sweep(state)

    def likeness_to_best(self, state: Any, image: xr.DataArray, method: own.MethodLike | None = None) -> float:
        """The correlation of `image` with the image at the `best` setting, as on the curves. NaN if either is blank.

        `method` makes the best image, and defaults to that of the snapshot `state`. Only depths beyond 2 wavelengths
        are compared, or the last rows of a shallower image.
        """
        best = self.shown(state, method, self.best(state.exp))
        return quality.correlation(image, best, min(_COMPARED_BELOW, float(image["z"][-2])))

    def _sweep(self, state: Any) -> Updates:
        """Yield the curves for the snapshot `state` after each new point, so that they grow on the screen.

        The last sweep of built-in methods is reused if its arguments are the same, as after a move of the study's own
        slider. A user's function is always run again, and its first error is raised after the curves.
        """
        best, options = self._sweep_arguments(state)
        key = (best.trait_values(), options)
        own_code = self.runs_own_code(state)
        if own_code or not self._last_sweep or self._last_sweep[0] != key:
            run = Sweep(best, **options)
            for _ in run.points():
                yield self.curves(state, run.measures())
            self._last_sweep = key, run.measures()
        result = self._last_sweep[1]
        yield self.curves(state, result)
        if own_code and (result.error != "").any():
            self._fail_again(state, best, options, result)

    def _fail_again(self, state: Any, best: Experiment, options: dict[str, Any], result: xr.Dataset) -> None:
        """Run a user's function again at the first failed point of a sweep, to raise its error with a traceback.

        `state` is a snapshot of the controls. The sweep started from the experiment `best`, with the keywords
        `options`, and gave `result`.
        """
        failed = (result.error != "").any([dim for dim in result.error.dims if dim != self.trait])
        value = result[self.trait].values[failed.values.argmax()].item()
        plan = Plan(best, False, False, state.point, options.get("keep_spacing", False), {})
        self.shown(state, exp=plan.experiment({self.trait: value}))

    def extras(self, state: Any) -> Updates:
        """Yield further panels' contents for the snapshot `state`, before the images at the paper's settings.

        By default that is the point spread function at the chosen point, or nothing if the data are not simulated.
        """
        if is_simulated(state.exp):
            spread = state.exp.point_spread(state.point)
            title = "The blur of one point: click to move it"
            yield {self.spread: views.field_picture(spread, title, outlines=state.outlines, point=state.point)}

    def _sweep_arguments(self, state: Any) -> tuple[Experiment, dict[str, Any]]:
        """The arguments of `sweep` for the snapshot `state`: the experiment at its `best` setting, and the keywords.

        For data given by the user, the swept values move to the nearest that the data allow.
        """
        best = self.best(state.exp)
        options = self.sweep_options(best)
        methods = self.methods(state)
        if best.given:
            nearest = (nearest_possible(best.trait_values(), {self.trait: value}) for value in options[self.trait])
            options[self.trait] = sorted({changes[self.trait] for changes in nearest})
        options |= {"method": methods if len(methods) > 1 else methods[0], "point": state.point}
        return best, options | self.image_options(state, state.method)

    def curves(self, state: Any, result: xr.Dataset) -> dict[Any, views.View]:
        """The `Curves` to draw, by panel, for the snapshot `state`. `result` holds a sweep's measures so far."""
        tight = {"its energy within 1 λ": result.concentration}
        return {
            self.curve: self.likeness(state, {"the image": result.correlation}),
            self.widths: self.plot(state, "Sharpness of the point", "share", tight, self.rule(state)),
        }

    def likeness(self, state: Any, measures: dict[str, xr.DataArray]) -> views.Curves:
        """The `Curves` of correlations with the best image, against the studied parameter, for the snapshot `state`.

        `measures` maps each name in the legend to its correlations.
        """
        return self.plot(state, f"Likeness to {self.best_name}", "correlation", measures, self.rule(state))

    def plot(
        self, state: Any, title: str, y_label: str, measures: dict[str, xr.DataArray], rule: views.Rule | None
    ) -> views.Curves:
        """The `Curves` of some measures against the studied parameter, with a cursor at its value in `state`.

        `measures` maps each name in the legend to its values, and `rule` marks what theory expects. Apertures, time
        steps and measures with the `y_label` "width" are in physical units if the experiment has a scale.
        """
        x = next(iter(measures.values()))[self.trait].values
        now = getattr(state.exp, self.trait)
        lines = {name: (x, measure.values) for name, measure in measures.items()}
        limits = (min(x.min(), now), max(x.max(), now, x.min() + 1e-3))
        curves = views.Curves(title, self.axis_label, y_label, lines, dots=True, cursor=now, x_limits=limits, rule=rule)
        length, time = units(state.exp.scale)
        x_unit = {"aperture": length, "tau": time}.get(self.trait)
        y_unit = length if y_label == "width" else None
        return curves.converted(x_unit, y_unit)

    def calls(self, state: Any) -> list[str]:
        """The lines of Python for the sweep behind the curves, the images and, if simulated, the point's blur."""
        best, options = self._sweep_arguments(state)
        traits = state.exp.trait_values()
        changes = ", ".join(f"{name}={v!r}" for name, v in best.trait_values().items() if v != traits[name])
        keywords = ", ".join(f"{name}={source_of(value)}" for name, value in options.items())
        spread = [f"spread = exp.point_spread({state.point})"] if is_simulated(state.exp) else []
        return [
            *spread,
            f"curves = romlab.sweep(exp.copy({changes}), {keywords})",
            *self.image_calls(state, *self.methods(state)),
        ]
