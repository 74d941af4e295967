"""The image that a user's own function makes of an experiment: it is checked, and labelled like any other."""

import reprlib
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.experiment import own
from romlab.experiment.request import Request
from romlab.scene import checks
from romlab.scene.region import Pixels, Region

if TYPE_CHECKING:
    from romlab.experiment.core import Experiment


def own_image(function: Callable[[Any], Any], exp: "Experiment", subtract_reference: bool) -> xr.DataArray:
    """Call a user's function on a copy of the experiment, and return its image checked and labelled, with dims (z, x).

    With `subtract_reference` it is called again on the reference medium's data, and that image is subtracted.
    """
    exp = exp.copy()
    name = own.name_of(function)
    request = Request(exp, pixels=True)
    values = _checked(own.call(function, exp.copy()), name, request.pipeline.region)
    title = name
    if subtract_reference:
        values -= _checked(own.call(function, _without_echoes(exp)), name, request.pipeline.region)
        title = f"{name} less reference"
    attrs: dict[str, Any] = {"own_function": True, "subtract_reference": subtract_reference, "gate": False}
    return request.picture(values, "image", title, method=name, **attrs)


def _without_echoes(exp: "Experiment") -> "Experiment":
    """A copy of the experiment whose data are the reference medium's, with any known layers' echoes and no added noise.

    It keeps the strength of the regularisation, so that its image cancels against the experiment's.
    """
    empty = exp.copy(given=None, noise_level=0, denoise=False, strength=exp.strength_used)
    empty._saved = None
    if exp.measurement:  # its known layers count to the reference
        empty.measurement = replace(exp.measurement, echoes=exp.measurement.echoes - exp.measurement.unknown)
    else:
        empty.medium = exp.reference or exp.medium.reference
    if empty.n != exp.n:  # given data that end a sample early
        empty.update(duration=2 * exp.n * exp.tau, region=Region(*exp.extent, exp.region.pixel))
    return empty


def _checked(result: Any, name: str, region: Region | Pixels) -> NDArray:
    """Return the result of the user's function called `name` as a float array of the region's shape (z, x).

    Raises ValueError unless it holds finite real numbers, in that shape and on any coordinates of the region.
    """
    wanted = f"It must return an array or a DataArray of the region's shape, (z, x) = {region.shape}."
    if isinstance(result, xr.DataArray) and set(result.dims) == {"z", "x"}:
        result = result.transpose("z", "x")
    values = checks.numbers_in(result)
    if values is None:
        raise ValueError(f"{name} returned {reprlib.repr(result)}. {wanted}")
    if values.shape != region.shape:
        raise ValueError(f"{name} returned the shape {values.shape}. {wanted}")
    if np.iscomplexobj(values):
        raise ValueError(f"{name} returned complex numbers. Return their real part, or their size with abs().")
    bad = int((~np.isfinite(values)).sum())
    if bad:
        raise ValueError(
            f"{name} returned {bad:,} values that are NaN, infinite or masked. "
            "Look for a division by zero, or replace them with np.nan_to_num."
        )
    for axis, places in zip(("x", "z"), region.axes, strict=True):
        labelled = isinstance(result, xr.DataArray) and axis in result.indexes
        if labelled and not (result.sizes[axis] == len(places) and np.allclose(result[axis], places, atol=1e-6)):
            raise ValueError(
                f"{name} returned an image whose {axis} is not the region's, from {places[0]:g} to {places[-1]:g} "
                "wavelengths. Keep the coordinates that the experiment's results have."
            )
    return values
