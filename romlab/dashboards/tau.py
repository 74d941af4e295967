"""The study of the time step."""

from typing import Any

import ipywidgets as widgets

from romlab.dashboards.parts import controls
from romlab.dashboards.parts.links import TAU_LIMITS
from romlab.dashboards.parts.status import longest_tau
from romlab.dashboards.parts.study import Study, varied
from romlab.experiment.core import Experiment
from romlab.figures import views
from romlab.scene.scale import units
from romlab.studies import paper


class TauStudy(Study):
    question = "How often must the echoes be sampled?"
    suggestion = "lengthen the time step past the dashed line. Then subtract the empty medium: what was the pattern?"
    trait, axis_label, best_name = "tau", "time step τ", "the finest step's image"
    as_in_the_paper = True

    def slider(self) -> widgets.Widget:
        return controls.grid(self.links.tau(), self.links.bandwidth()).add_class("romlab-pair")

    def settings(self, usual: Experiment) -> paper.Variations:
        return paper.taus(usual)

    def best(self, exp: Experiment) -> Experiment:
        return varied(exp, tau=TAU_LIMITS[0])

    def sweep_options(self, best: Experiment) -> dict[str, Any]:
        return {"tau": [TAU_LIMITS[0], 0.2, 0.25, 0.3, 0.33, 0.36, 0.42, 0.5, 0.6, TAU_LIMITS[1]]}

    def rule(self, state: Any) -> views.Rule:
        return views.Rule(f"the limit, {units(state.exp.scale)[1](longest_tau(state.exp), 2)}", longest_tau(state.exp))

    def sentence(self, state: Any, alike: float) -> str:
        limit = longest_tau(state.exp)
        verdict = "so a shorter step only adds work" if state.exp.tau <= limit else "and this step misses part of it"
        return (
            f"At {1 / state.exp.tau:.1f} samples a period, the image is {alike:.0%} like that of the finest step. "
            f"The pulse needs {1 / limit:.1f}, {verdict}."
        )
