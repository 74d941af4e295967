"""The smoothed derivative in range (depth, z) with which the paper displays its images."""

from functools import lru_cache

import numpy as np
import scipy  # its submodules load on first use
from numpy.typing import NDArray

MARGIN = 12
"""Rows to each side on which the derivative depends, to 1e-4."""

_SPLINE_DEGREE = 5
"""The degree of the spline through the rows. An image's stripes span only about four pixels, so a low degree would
underestimate their slope. A higher one reaches over more rows."""

_GAUSS_NODES = 9
"""The nodes of the quadrature that smooths the spline with the Gaussian. Its error is zero up to the degree 17, which
is ample for a Gaussian that is narrower than a pixel."""


@lru_cache(maxsize=8)
def derivative_matrix(z: tuple[float, ...], smoothing: float) -> NDArray:
    """Return the matrix that smooths samples at the ranges z with a Gaussian of deviation `smoothing`, then takes d/dz.

    The ranges, or depths, and `smoothing` are in wavelengths, and the matrix has the shape (z, z). The Gaussian is
    narrower than a pixel, so both are applied to the spline through the samples.
    """
    slope = scipy.interpolate.make_interp_spline(z, np.eye(len(z)), k=min(_SPLINE_DEGREE, len(z) - 1)).derivative()
    offsets, weights = np.polynomial.hermite_e.hermegauss(_GAUSS_NODES)
    places = np.clip(np.add.outer(smoothing * offsets, z), z[0], z[-1])
    return sum(weight * slope(place) for weight, place in zip(weights, places, strict=True)) / weights.sum()


def inner_derivative(values: NDArray, pixel: float, smoothing: float = 0.05) -> NDArray:
    """Return the smoothed range derivative of an image (z, x), without the `MARGIN` rows at each end.

    It is that of `derivative_matrix`, for any number of rows a `pixel` apart. `pixel` and `smoothing` are in
    wavelengths.
    """
    weights = derivative_matrix(tuple(pixel * row for row in range(2 * MARGIN + 1)), smoothing)[MARGIN]
    return scipy.ndimage.correlate1d(values, weights, axis=0)[MARGIN:-MARGIN]
