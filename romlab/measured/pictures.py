"""A recording's image on its own pixels, by a built-in method or by a user's function. Lengths are in wavelengths."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.experiment.core import Experiment
from romlab.experiment.request import Request
from romlab.imaging import METHODS
from romlab.imaging.derivative import MARGIN, inner_derivative
from romlab.rom.model import IndefiniteError
from romlab.scene.region import Pixels, Region

PIXEL = 1 / 8
"""The step in depth, as a share of the local wavelength. An image oscillates twice in a wavelength of depth, so each
oscillation gets four rows."""


class Drawn(NamedTuple):
    """An image's values and its depths in wavelengths, with the regularisation's strength and its attributes."""

    values: NDArray  # shape (z, x)
    z: NDArray
    strength: float  # of the regularisation
    attrs: dict[str, Any]


def by_name(method: str, exp: Experiment, x: NDArray, z: NDArray, gate: bool) -> Drawn:
    """Compute a built-in method's image as it is displayed, at the columns x and the depths z, in wavelengths.

    `exp` must be an experiment on a recording. If the method's image has a slow trend, the reference's image is
    subtracted, and the rest is differentiated in depth. `gate` keeps only the first arrival at each pixel, and is
    ignored by methods that have no gate. Raises an `IndefiniteError` if the mass matrix is not positive definite.
    """
    assert exp.measurement
    chosen = METHODS[method]
    strata = exp.measurement.strata
    gate = gate and chosen.takes_gate
    margin = MARGIN if chosen.shown_as_derivative else 0  # rows that the derivative uses up at each end
    # The rows that are computed are evenly spaced in time, so that a fast layer costs no more than a slow one.
    first, last = strata.time(z[[0, -1]]) / PIXEL
    times = PIXEL * np.arange(math.floor(first + 1e-6), math.ceil(last - 1e-6) + 1)
    rows = strata.depth(times[0] + PIXEL * np.arange(-margin, len(times) + margin))
    pipeline = Request.for_image(exp, method, gate, Pixels(tuple(x.tolist()), tuple(rows.tolist()))).pipeline
    try:
        values = pipeline.imaging.image(chosen, gate)
        reduction = pipeline.imaging.reduction_for(chosen, gate)
        strength = reduction.strength_used() if chosen.needs_model else reduction.estimated_strength()
    except IndefiniteError:
        raise IndefiniteError(
            "The reduced model cannot be built, because its mass matrix is not positive definite: the echoes are too "
            "strong for the regularisation. Raise strength, or lower gain."
        ) from None
    if chosen.shown_as_derivative:
        values = inner_derivative(values - pipeline.imaging.baseline(chosen, gate), PIXEL)
    if strata:
        values = _resampled(values, times, strata.time(z), axis=0)
    title = "ROM image" if method == "internal" else chosen.title
    return Drawn(
        values, z, strength, {"long_name": title, "method": method, "gate": gate, "denoise": pipeline.data.denoise}
    )


def by_function(function: Callable[[Any], Any], exp: Experiment, x: NDArray) -> Drawn:
    """Compute the image of a user's imaging `function`, as `Experiment.image` does, at the columns x, in wavelengths.

    It is computed on square pixels over the depths of the experiment's region, and then interpolated to x.
    """
    pixel = exp.region.pixel
    exp = exp.copy(region=Region((x[0] - pixel, x[-1] + pixel), exp.region.z, pixel))
    image = exp.image(function)
    pipeline = Request(exp).pipeline
    attrs = {name: image.attrs[name] for name in ("long_name", "method", "own_function", "gate")}
    values = _resampled(image.values, image["x"].values, x, axis=1)
    strength = pipeline.reduction.estimated_strength()
    return Drawn(values, image["z"].values, strength, attrs | {"denoise": pipeline.data.denoise})


def _resampled(values: NDArray, places: NDArray, wanted: NDArray, axis: int) -> NDArray:
    """Interpolate values along an axis, from `places` to the `wanted` ones, by a spline of degree up to 5."""
    return scipy.interpolate.make_interp_spline(places, values, min(5, len(places) - 1), axis=axis)(wanted)
