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
    """Whether two images are hard to tell apart. It is judged on the whole percent that the finding prints."""
    return round(correlation, 2) >= _SAME


def how_like(correlation: float) -> str:
    """A correlation in words, such as "65% like"."""
    return f"{correlation:.0%} like" if correlation > 0 else "not at all like"


def spread_over(usual: Sequence[int], shown: Sequence[int]) -> list[int]:
    """The places of a curve's points: the `usual` ones, of which the nearest give way to those that are `shown`.

    So the pictures of a study are points of its curve, and no image is computed just beside one that is there anyway.
    The curve keeps its ends, and has as many points.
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
    """A copy of an experiment with some changes, or with the nearest changes that its given data allow."""
    return exp.copy(**nearest_possible(exp.trait_values(), changes))


def _keep_point_spread(exp: Experiment, point: tuple[float, float]) -> None:
    """Compute a point spread function just after its experiment's image, while their model is still in the cache.

    The curves will ask for it. By then a large model has been dropped, and would have to be built a second time.
    """
    if is_simulated(exp):
        with suppress(ValueError, MemoryError):  # the panel or the curve that needs it tells of that
            exp.point_spread(point)


class Study(ExperimentDashboard):
    """A dashboard that varies one trait, and whose curves compare each image with that of the `best` setting.

    A subclass names the `trait`, its `axis_label` on the curves, and the `best_name` by which titles call the best
    setting.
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
        """The methods that have a curve."""
        return [state.method]

    def slider(self) -> widgets.Widget:
        """Make the slider of the trait that is studied."""
        raise NotImplementedError

    def settings(self, usual: Experiment) -> paper.Variations:
        """The paper's three settings, as changes of traits by label. `usual` is the `standard` experiment."""
        raise NotImplementedError

    def best(self, exp: Experiment) -> Experiment:
        """The experiment at the trait's best setting, with whose image all the others are compared."""
        raise NotImplementedError

    def sweep_options(self, best: Experiment) -> dict[str, Any]:
        """The keywords of `sweep` for the curves. The trait's values among them span the slider."""
        raise NotImplementedError

    def rule(self, state: Any) -> views.Rule | None:
        """What theory expects, to be marked on the curves, or None if there is nothing to mark."""
        return None

    def sentence(self, state: Any, alike: float) -> str:
        """The finding, given `alike`, the correlation of the user's image with that of the best setting."""
        raise NotImplementedError

    def usual(self, exp: Experiment, *names: str) -> dict[str, Any]:
        """The scene's values of some traits, or else those that the dashboard opened with."""
        scene = None if exp.given else scene_of(exp.medium)
        start = Experiment.preset(scene).trait_values() if scene else self.opened_with
        return {name: start[name] for name in names}

    def standard(self, exp: Experiment) -> Experiment:
        """A copy of an experiment in which the studied trait has its `usual` value."""
        return varied(exp, **self.usual(exp, self.trait))

    def possible_settings(self, exp: Experiment) -> paper.Variations:
        """The paper's three `settings`, or the nearest that given data allow, labelled with the values they have."""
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
        """Make the two rows of controls, and the panels `papers` that show the paper's settings."""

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
        """Yield the user's own setting first, then the paper's three, and last the curves."""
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
        """An image's correlation with that of the best setting, as the curves measure it. NaN if one is blank."""
        best = self.shown(state, method, self.best(state.exp))
        return quality.correlation(image, best, min(_COMPARED_BELOW, float(image["z"][-2])))

    def _sweep(self, state: Any) -> Updates:
        """Yield the curves, which grow point by point.

        Those of built-in methods are kept for the next state, since the study's own slider does not change them.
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
        """Raise the error of a user's function at a sweep's first failed point, so that it comes with its traceback."""
        failed = (result.error != "").any([dim for dim in result.error.dims if dim != self.trait])
        value = result[self.trait].values[failed.values.argmax()].item()
        plan = Plan(best, False, False, state.point, options.get("keep_spacing", False), {})
        self.shown(state, exp=plan.experiment({self.trait: value}))

    def extras(self, state: Any) -> Updates:
        """Yield the updates between the finding and the paper's settings: by default, the point spread function."""
        if is_simulated(state.exp):
            spread = state.exp.point_spread(state.point)
            title = "The blur of one point: click to move it"
            yield {self.spread: views.field_picture(spread, title, outlines=state.outlines, point=state.point)}

    def _sweep_arguments(self, state: Any) -> tuple[Experiment, dict[str, Any]]:
        """The best experiment, from which the sweep starts, and all the keywords of the sweep."""
        best = self.best(state.exp)
        options = self.sweep_options(best)
        methods = self.methods(state)
        if best.given:
            nearest = (nearest_possible(best.trait_values(), {self.trait: value}) for value in options[self.trait])
            options[self.trait] = sorted({changes[self.trait] for changes in nearest})
        options |= {"method": methods if len(methods) > 1 else methods[0], "point": state.point}
        return best, options | self.image_options(state, state.method)

    def curves(self, state: Any, result: xr.Dataset) -> dict[Any, views.View]:
        """The view for each panel of curves, from the measures of a sweep, which may be unfinished."""
        tight = {"its energy within 1 λ": result.concentration}
        return {
            self.curve: self.likeness(state, {"the image": result.correlation}),
            self.widths: self.plot(state, "Sharpness of the point", "share", tight, self.rule(state)),
        }

    def likeness(self, state: Any, measures: dict[str, xr.DataArray]) -> views.Curves:
        """The view of some correlations with the best image, each under its name in the legend."""
        return self.plot(state, f"Likeness to {self.best_name}", "correlation", measures, self.rule(state))

    def plot(
        self, state: Any, title: str, y_label: str, measures: dict[str, xr.DataArray], rule: views.Rule | None
    ) -> views.Curves:
        """The view of some measures against the studied trait, with a cursor at the trait's present value.

        Apertures, time steps and measures with the `y_label` "width" are in physical units if there is a scale.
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
