"""The study of the time step τ, at which the echoes are sampled."""

import math
from typing import Any

import ipywidgets as widgets

from romlab.dashboards.parts import controls
from romlab.dashboards.parts.links import TAU_LIMITS
from romlab.dashboards.parts.status import longest_tau
from romlab.dashboards.parts.study import Study, how_like, looks_the_same, varied
from romlab.experiment.core import Experiment
from romlab.experiment.derived import pulse_of
from romlab.figures import views
from romlab.scene.scale import units
from romlab.studies import paper

_FULL_FOLD = 0.5
"""The time step, in periods, at which the carrier is sampled twice a period, and so is its own alias."""

_RISE = 0.05
"""The gain in correlation that shows as a rise of the curve."""

_PARTED = 0.8
"""The share of the full fold's overlap under which the band and its alias have begun to part."""


def _alias_overlap(exp: Experiment) -> float:
    """How far the pulse's band overlaps its aliases: 0 if they lie apart, and about 1 if one lies right on it.

    Samples τ apart cannot tell the frequency ω from 2πk/τ - ω, for any whole k. So the band around the carrier ωc has
    mirror images around 2πk/τ - ωc. Two Gaussians of deviation B that lie d apart overlap by exp(-d²/4B²).
    """
    pulse = pulse_of(exp.trait_values())
    last = math.ceil(pulse.highest * exp.tau / math.pi) + 1  # later mirror images lie beyond the band
    gaps = (2 * math.pi * k / exp.tau - 2 * pulse.carrier for k in range(1, last + 1))
    return sum(math.exp(-((gap / (2 * pulse.bandwidth)) ** 2)) for gap in gaps)


class TauStudy(Study):
    """Images at several time steps, against the longest step that the pulse's band allows."""

    question = "How often must the echoes be sampled?"
    suggestion = "lengthen the time step, up to the slider's end. Then subtract the empty medium: what changes?"
    trait = "tau"
    axis_label = "time step τ"
    best_name = "the finest step's image"
    as_in_the_paper = True

    def slider(self) -> widgets.Widget:
        """Make a box of two sliders: the time step τ, and the pulse's bandwidth, which sets the longest step."""
        return controls.grid(self.links.tau(), self.links.bandwidth()).add_class("romlab-pair")

    def settings(self, usual: Experiment) -> paper.Variations:
        """The paper's time steps, 3, 1.8 and 0.8 times the `usual` experiment's, as changes of traits by label."""
        return paper.taus(usual)

    def best(self, exp: Experiment) -> Experiment:
        """A copy of an experiment with the slider's shortest time step, or the nearest that given data allow."""
        return varied(exp, tau=TAU_LIMITS[0])

    def sweep_options(self, best: Experiment) -> dict[str, Any]:
        """The keywords of `sweep`: ten time steps, in periods, from one end of the slider to the other."""
        return {"tau": [TAU_LIMITS[0], 0.2, 0.25, 0.3, 0.33, 0.36, 0.42, 0.5, 0.6, TAU_LIMITS[1]]}

    def rule(self, state: Any) -> views.Rule:
        """A vertical line at the longest time step that the pulse's band allows, its Nyquist interval."""
        limit = longest_tau(state.exp)
        time = units(state.exp.scale)[1]  # writes a time with its unit
        return views.Rule(f"the limit, {time(limit, 2)}", limit)

    def sentence(self, state: Any, alike: float) -> str:
        """Return sentences on how like the finest time step's image the user's is, and whether the step is too long.

        `state` is a snapshot of the controls and the experiment, and `alike` is the correlation of the two images.
        """
        exp = state.exp
        limit = longest_tau(exp)
        found = f"At {1 / exp.tau:.1f} samples a period, the image is {how_like(alike)} that of the finest step"
        rule = f"The pulse's band asks for {1 / limit:.1f}"
        if exp.tau <= self.best(exp).tau:
            return f"{found}. {rule}."
        recovery = self._recovery(state, alike)
        if recovery:
            return f"{found}. {rule}. {recovery}"
        if looks_the_same(alike):
            return f"{found}, so a shorter step changes little. {rule}."
        if exp.tau > limit:
            return f"{found}. {rule}, so this step is too long."
        if exp.noise_level:
            return f"{found}. {rule}, which this step meets, but each step has noise of its own."
        return f"{found}. {rule}, which this step meets, and yet a shorter step still changes the image."

    def _recovery(self, state: Any, alike: float) -> str:
        """A sentence on why the image is better than at the shorter time step of half a period, or an empty string.

        It is given only if the step in `state` is longer, the pulse's band overlaps its alias less there, and the image
        is clearly better. `alike` is the image's correlation with that of the finest step.
        """
        exp = state.exp
        if exp.tau <= _FULL_FOLD:
            return ""
        folded = varied(exp, tau=_FULL_FOLD)
        if folded.tau >= exp.tau or _alias_overlap(exp) > _PARTED * _alias_overlap(folded):
            return ""
        worse = self.likeness_to_best(state, self.shown(state, exp=folded))
        if not alike > max(worse, 0) + _RISE:
            return ""
        return (
            f"At {1 / folded.tau:.1f} it is worse, {how_like(worse)} it: there the band's alias falls on the band "
            "itself, and here the two overlap less."
        )
