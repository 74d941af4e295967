"""A first picture of a large experiment, from a coarser one."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from romlab.experiment.core import Experiment
from romlab.experiment.settings import is_simulated
from romlab.figures.views import Picture
from romlab.scene.region import Region

LEAST_UNKNOWNS = 2500
"""Under this size of the model, the picture itself is soon there."""

_TAU, _SPACING, _MESH, _PIXEL = 0.33, 0.85, 1 / 8, 1 / 5
"""About the coarsest that serve the paper's pulse, in a medium of speed 1."""


def coarser(exp: Experiment) -> Experiment | None:
    """None where a draft would not be much quicker. What is coarse already stays, so that its effect shows."""
    if not is_simulated(exp) or exp._saved or exp.scale or exp.bandwidth > 0.25 or exp.n * exp.m < LEAST_UNKNOWNS:
        return None
    m = min(exp.m, round(exp.aperture / _SPACING) + 1)
    with suppress(ValueError):
        region = Region(*exp.extent, max(exp.region.pixel, _PIXEL))
        draft = exp.copy(m=m, tau=max(exp.tau, _TAU), mesh=max(exp.mesh, _MESH), region=region, regularisation="shift")
        return draft if draft.n * draft.m < 0.8 * exp.n * exp.m else None
    return None


def marked(updates: dict[Any, Any]) -> dict[Any, Picture]:
    """Each keeps its panel's frame, if the two differ only by the larger pixels, so that the axes stand still."""

    def draft(view: Picture, shown: Picture | None) -> Picture:
        window = shown.frame if shown and np.allclose(shown.frame, view.frame, 0, _PIXEL) else view.window
        return replace(view, title=f"Draft: {view.title}", window=window)

    return {panel: draft(view, panel.view) for panel, view in updates.items() if isinstance(view, Picture)}
