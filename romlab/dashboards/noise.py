"""The study of noise: what it does to the images, and to the eigenvalues of the mass matrix M."""

from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Layout, Updates
from romlab.dashboards.parts.panels import CurvePanel, ImagePanel
from romlab.dashboards.parts.study import Study, how_like
from romlab.experiment import own
from romlab.experiment.core import Experiment
from romlab.experiment.request import Request
from romlab.figures import views
from romlab.studies import paper

_MOST_UNKNOWNS = 4000
"""The size nm of M beyond which its eigenvalues would take too long to follow a slider."""

_NO_ECHO = 1e-4
"""The share of the direct arrival under which an echo is too faint to measure the noise by."""

_ABOVE_ROUNDING = 0.005
"""The noise level from which few eigenvalues are so small that single precision, good to 1e-7, would move them."""

_CLOSER = 0.02
"""The difference of two correlations that shows between their curves."""

_LEAST_DRAWN = 1e-9
"""Smaller eigenvalues and strengths are drawn as this, since a logarithmic axis has no zero."""


def _echo_share(exp: Experiment) -> float:
    """The value of `noise_level` at which the noise is as large as the strongest echo.

    That is 1 if `noise_scale` is "echo", and otherwise the strongest echo as a share of the direct arrival.
    """
    if exp.noise_scale == "echo":
        return 1.0
    return Request(exp.copy(noise_level=0)).pipeline.data.echo_share()


def _eigenvalues(exp: Experiment) -> NDArray:
    """The mass matrix's eigenvalues, as `Experiment.eigenvalues` gives them, shape (nm,).

    They are computed in single precision if the noise lies far above its rounding.
    """
    if exp.noise_level < _ABOVE_ROUNDING:
        return exp.eigenvalues().values
    reduction = Request(exp, matrices=1).pipeline.reduction
    return reduction.eigenvalues("float32") / reduction.unit


def _name(method: own.MethodLike) -> str:
    """An imaging method's short name for legends and sentences. The method may be a user's function."""
    return own.name_of(method) if callable(method) else views.short_title(method)


class NoiseStudy(Study):
    """Images of clean, noisy and filtered data, each method's likeness to its clean image, and M's eigenvalues.

    M is the mass matrix, and a likeness is the correlation of two images.
    """

    question = "What does noise do?"
    suggestion = "raise the noise past the strongest echo, and then switch the filter off."
    trait = "noise_level"
    axis_label = "noise level"
    best_name = "the clean image"

    def methods(self, state: Any) -> list[own.MethodLike]:
        """The imaging methods that have a curve: the one chosen in `state`, backprojection and migration, each once."""
        return [state.method, *(method for method in ("backprojection", "rtm") if method != state.method)]

    def slider(self) -> widgets.Widget:
        """Make the slider of the noise level, from 0 to 50%."""
        return self.links.noise()

    def settings(self, usual: Experiment) -> paper.Variations:
        """Return three settings as changes of traits by label: clean data, and 20% of noise, unfiltered and filtered.

        `usual` is the experiment that they change. The unfiltered setting is the paper's. Each sets every trait that
        another changes, so that their buttons work in any order. A recording is regularised by "shift", since "floor"
        needs the whole mass matrix, and a recording is too deep for that.
        """
        noisy = {"noise_level": 0.2, "noise_scale": "peak", "tau": usual.tau if usual.given else paper.NOISY_TAU}
        return {
            "clean": self.usual(usual, "tau", "noise_scale", "regularisation", "denoise") | {"noise_level": 0},
            "20%, plain": noisy | paper.PLAIN | ({"regularisation": "shift"} if usual.measurement else {}),
            "20%, filtered": noisy | {"regularisation": "shift", "denoise": True},
        }

    def best(self, exp: Experiment) -> Experiment:
        """A copy of an experiment without added noise, with whose image the noisy ones are compared."""
        return exp.copy(noise_level=0)

    def build(self) -> Layout:
        """Make the study's controls, with those of the noise's scale, its filter and the regularisation added.

        Under the four images go the curves of correlation with the clean image, the eigenvalues of the mass matrix and
        the backprojection image.
        """
        first, second = self.header()
        links = self.links
        first.children += (links.noise_scale(), links.denoise(), links.regularisation())
        self.image, self.back = ImagePanel("image"), ImagePanel("backprojection")
        self.spectrum, self.curve = CurvePanel("spectrum", logarithmic=True), CurvePanel("quality")
        below = controls.panels(self.curve, self.spectrum, self.back, height="low")
        return [first, second], [controls.panels(*self.papers, self.image, height="low"), below]

    def refresh(self) -> None:
        """Show the panel of eigenvalues only if the mass matrix is small enough for them, and ask for new pictures."""
        controls.display(self.spectrum, self.exp.n * self.exp.m <= _MOST_UNKNOWNS)
        super().refresh()

    def extras(self, state: Any) -> Updates:
        """Yield views by panel: the backprojection image, and then the eigenvalues of the mass matrix.

        `state` is a snapshot of the controls and the experiment. Over `_MOST_UNKNOWNS` eigenvalues, none are yielded.
        """
        yield {self.back: self.picture(state, self.shown(state, "backprojection"), "Backprojection, your setting")}
        if state.exp.n * state.exp.m > _MOST_UNKNOWNS:
            return
        values = _eigenvalues(state.exp)
        strength = state.exp.strength_used
        index = np.arange(len(values))
        sizes = np.maximum(abs(values), _LEAST_DRAWN)
        lines = {
            "positive": (index[values > 0], sizes[values > 0]),
            "negative": (index[values <= 0], sizes[values <= 0]),
        }
        level = views.Rule(f"the {state.exp.regularisation}", (index[[0, -1]], np.full(2, max(strength, _LEAST_DRAWN))))
        yield {self.spectrum: views.Curves("Eigenvalues of M", "index", "size", lines, logarithmic=True, rule=level)}

    def sweep_options(self, best: Experiment) -> dict[str, Any]:
        """The keywords of `sweep`: seven noise levels from 0 to 50%."""
        return {"noise_level": [0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5]}

    def rule(self, state: Any) -> views.Rule:
        """A vertical line at the noise level that equals the strongest echo."""
        return views.Rule("the strongest echo", _echo_share(state.exp))

    def sentence(self, state: Any, alike: float) -> str:
        """Return sentences on the noise's size beside the strongest echo, and on how like its clean image the image is.

        `state` is a snapshot of the controls, and `alike` is the correlation of those two images. Unless the method is
        migration, the text also says whether migration does better or worse. With no noise, it says only that.
        """
        exp = state.exp
        share = _echo_share(exp)
        if not exp.noise_level:
            return "Your setting adds no noise. The second and third pictures add the paper's 20% of the peak."
        if share > _NO_ECHO:
            size = f"The noise added to each sample is {exp.noise_level / share:.2g} times the strongest echo."
        else:
            size = "There are no echoes, only noise."
        image = "The ROM image" if state.method == "internal" else f"The image by “{_name(state.method)}”"
        found = f"{size} {image} is {how_like(alike)} its clean image"
        if state.method == "rtm":
            return f"{found}."
        migration_alike = self.likeness_to_best(state, self.shown(state, "rtm"), "rtm")
        if np.isnan(migration_alike):
            return f"{found}."
        if abs(migration_alike - alike) <= _CLOSER:
            verdict = "does about as well"
        else:
            verdict = "stays closer" if migration_alike > alike else "strays further"
        return f"{found}. Migration {verdict}: it is {how_like(migration_alike)} its own."

    def curves(self, state: Any, result: xr.Dataset) -> dict[Any, views.View]:
        """Return ``{panel: plot}`` of each method's correlation with its clean image, against the noise level.

        `state` is a snapshot of the controls, and `result` holds the measures of the sweep over noise levels.
        """
        names = [_name(method) for method in self.methods(state)]
        rows = result.correlation.transpose("method", ...)
        return {self.curve: self.likeness(state, dict(zip(names, rows, strict=True)))}
