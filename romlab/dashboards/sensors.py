"""The study of the number of sensors."""

from typing import Any

import ipywidgets as widgets
import numpy as np

from romlab.dashboards.parts.links import m_limits
from romlab.dashboards.parts.study import Study, varied
from romlab.experiment.core import Experiment
from romlab.figures import views
from romlab.studies import paper


class SensorStudy(Study):
    question = "How many sensors are enough?"
    suggestion = "take sensors away, at the same aperture. Does the image blur, or does its background fill?"
    trait, axis_label, best_name = "m", "sensors m", "the densest array's image"

    def slider(self) -> widgets.Widget:
        return self.links.m()

    def standard(self, exp: Experiment) -> Experiment:
        usual = self.usual(exp, "m")["m"]
        return varied(exp, m=min(usual, m_limits(exp)[1]) if exp.measurement else usual)

    def settings(self, usual: Experiment) -> paper.Variations:
        return paper.sensor_counts(usual, m_limits(usual)[1] if usual.measurement else None)

    def best(self, exp: Experiment) -> Experiment:
        return exp.copy(m=max(m_limits(exp)[1], exp.m))

    def sweep_options(self, best: Experiment) -> dict[str, Any]:
        return {"m": np.unique(np.round(1 + (best.m - 1) * np.linspace(0, 1, 10) ** 1.3)).astype(int).tolist()}

    def rule(self, state: Any) -> views.Rule:
        return views.Rule("½ λ apart", 2 * state.exp.aperture + 1)

    def sentence(self, state: Any, alike: float) -> str:
        exp, enough = state.exp, round(2 * state.exp.aperture + 1)
        array = f"{exp.m} sensors, {exp.aperture / (exp.m - 1):.2f} λ apart, give" if exp.m > 1 else "One sensor gives"
        return (
            f"{array} an image {alike:.0%} like that of {self.best(exp).m}. "
            f"Sensors ½ λ apart catch waves from every direction, so more than {enough} add little."
        )
