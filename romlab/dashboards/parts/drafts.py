"""Drafts: a quick first picture of a large experiment, computed from a coarser one."""

from dataclasses import replace
from typing import Any

import numpy as np

from romlab.experiment.core import Experiment
from romlab.experiment.imaging import Imaging
from romlab.experiment.request import Request
from romlab.experiment.settings import is_simulated
from romlab.figures.views import Picture
from romlab.imaging import METHODS
from romlab.scene.region import Region

LEAST_UNKNOWNS = 2500
"""The reduced model's size, n time steps × m sensors, from which drafts are made. Smaller ones are quick enough."""

_TAU, _SPACING, _MESH, _PIXEL = 0.33, 0.85, 1 / 8, 1 / 5
"""A draft's time step, in periods, and its sensor spacing, mesh and pixel, in wavelengths.

They are about the coarsest that serve the paper's pulse, in a medium of speed 1.
"""

_WIDEST_BAND = 0.25
"""The bandwidth of the paper's pulse, for which the coarse settings were chosen. A wider band gets no draft."""

_LARGEST_SHARE = 0.8
"""A draft must have less than this share of the experiment's unknowns, or it would not be much quicker."""


def coarser(exp: Experiment) -> Experiment | None:
    """A coarser copy of an experiment, for a quick preview of its image, or None if none suits or saves enough time.

    The copy has fewer sensors, a longer time step, a coarser mesh and pixel, and the regularisation "shift". A setting
    that is coarse already stays as it is, so that its effect shows in the preview. There is no copy for data that are
    measured, given or loaded from a file, nor for a small model, physical units or a wide band.
    """
    if not is_simulated(exp) or exp._saved or exp.scale:
        return None
    if exp.bandwidth > _WIDEST_BAND or exp.n * exp.m < LEAST_UNKNOWNS:
        return None
    m = min(exp.m, round(exp.aperture / _SPACING) + 1)
    try:
        region = Region(*exp.extent, max(exp.region.pixel, _PIXEL))
        draft = exp.copy(m=m, tau=max(exp.tau, _TAU), mesh=max(exp.mesh, _MESH), region=region, regularisation="shift")
    except ValueError:  # the experiment cannot have these coarser settings
        return None
    return draft if draft.n * draft.m < _LARGEST_SHARE * exp.n * exp.m else None


def is_image_cached(exp: Experiment, method: str, subtract_reference: bool, gate: bool) -> bool:
    """Whether a simulated experiment has cached the image for these arguments of `exp.image`, and needs no preview.

    `gate` keeps only the internal wave's first arrival. With `subtract_reference`, the reference medium's image must be
    cached too.
    """
    chosen = METHODS[method]
    gate = gate and chosen.takes_gate
    imaging = Request.for_image(exp, method, gate).pipeline.imaging
    assert isinstance(imaging, Imaging), "only a recording has known layers"
    return imaging.has_image(chosen, gate) and (not subtract_reference or imaging.has_baseline(chosen, gate))


def marked(updates: dict[Any, Any]) -> dict[Any, Picture]:
    """The `Picture`s among `updates`, by panel, marked as previews by "Draft: " before their titles.

    Each keeps its panel's present axis limits if they differ only by the larger pixels, so that the axes stand still.
    """

    def draft(view: Picture, shown: Picture | None) -> Picture:
        window = shown.frame if shown and np.allclose(shown.frame, view.frame, 0, _PIXEL) else view.window
        return replace(view, title=f"Draft: {view.title}", window=window)

    return {panel: draft(view, panel.view) for panel, view in updates.items() if isinstance(view, Picture)}
