"""The study of the number of sensors."""

from typing import Any

import ipywidgets as widgets
import numpy as np

from romlab.dashboards.parts.links import m_limits
from romlab.dashboards.parts.study import Study, how_like, looks_the_same, spread_over, varied
from romlab.experiment.core import Experiment
from romlab.figures import views
from romlab.studies import paper

_CURVE_POINTS = 10
"""The most points on the curves. Each costs an image, so this round choice trades their smoothness for time."""

_CROWDING = 1.3
"""The power that crowds those points towards few sensors, where each further sensor changes the image most."""


class SensorStudy(Study):
    """Images from several numbers of sensors across one aperture, against the rule of ½ λ between sensors."""

    question = "How many sensors are enough?"
    suggestion = "take sensors away, at the same aperture. Does the image blur, or does its background fill?"
    trait = "m"
    axis_label = "sensors m"
    best_name = "the densest array's image"

    def slider(self) -> widgets.Widget:
        """Make the slider of m, the number of sensors."""
        return self.links.m()

    def standard(self, exp: Experiment) -> Experiment:
        """A copy of an experiment with the scene's usual number of sensors, or as many as its data allow."""
        usual = self.usual(exp, "m")["m"]
        return varied(exp, m=min(usual, m_limits(exp)[1]) if exp.measurement else usual)

    def settings(self, usual: Experiment) -> paper.Variations:
        """The paper's three numbers of sensors, scaled to the array of the experiment `usual`, as changes of traits.

        An entry looks like ``"m = 10": {"m": 10}``. For a recording, no number exceeds what its elements allow.
        """
        return paper.sensor_counts(usual, m_limits(usual)[1] if usual.measurement else None)

    def best(self, exp: Experiment) -> Experiment:
        """A copy of an experiment with the most sensors that the slider offers, or its own number if greater."""
        return exp.copy(m=max(m_limits(exp)[1], exp.m))

    def sweep_options(self, best: Experiment) -> dict[str, Any]:
        """The keywords of `sweep`: up to ten numbers of sensors from 1 to ``best.m``, denser at the low end."""
        usual = (
            np.unique(np.round(1 + (best.m - 1) * np.linspace(0, 1, _CURVE_POINTS) ** _CROWDING)).astype(int).tolist()
        )
        standard = self.standard(best)
        shown = [standard.m, *(changes["m"] for changes in self.settings(standard).values())]
        return {"m": spread_over(usual, shown)}

    def rule(self, state: Any) -> views.Rule:
        """A vertical line at the number of sensors that stand half a wavelength apart across this aperture."""
        return views.Rule("½ λ apart", 2 * state.exp.aperture + 1)

    def sentence(self, state: Any, alike: float) -> str:
        """Return sentences on how like the densest array's image the user's is, and on how many sensors are needed.

        `state` is a snapshot of the controls, and `alike` is the correlation of the two images. The number needed is
        that which puts the sensors half a wavelength apart.
        """
        exp = state.exp
        most = self.best(exp).m
        array = f"{exp.m} sensors, {exp.aperture / (exp.m - 1):.2f} λ apart," if exp.m > 1 else "one sensor"
        rule = f"The rule of ½ λ between sensors asks for {round(2 * exp.aperture + 1)}."
        if exp.m == most:
            return f"With {array} this is the densest array here, with which the others are compared. {rule}"
        verdict = "change little" if looks_the_same(alike) else "still change it"
        return f"With {array} the image is {how_like(alike)} that of {most}, so more sensors {verdict}. {rule}"
