"""Descriptions of what to show, which bqplot draws live and Matplotlib draws for print."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import xarray as xr

from romlab.figures import views
from romlab.scene import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def show(*fields: xr.DataArray, titles: Sequence[str] | None = None, decibels: float | None = None) -> "Figure":
    """Draw two-dimensional results, at their true aspect and with colour bars.

    Parameters
    ----------
    *fields
        DataArrays of two dimensions, such as images, speeds or waves. Each gets a panel.
    titles
        A title for each field. By default each is named after what it holds.
    decibels
        If given, images are shown as their envelopes, down to this many decibels under each one's peak.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook displays it, and its `savefig` saves it.

    Raises
    ------
    ValueError
        If there is no field, a field is not a DataArray of two dimensions, the titles are not one for each field, or
        `decibels` is not positive.
    """
    from romlab.figures.print import figure

    if not fields or not all(isinstance(field, xr.DataArray) and field.ndim == 2 for field in fields):
        raise ValueError("show needs DataArrays of two dimensions. Pick from the others with .sel or .isel.")
    if titles is not None and len(titles) != len(fields):
        raise ValueError(f"There are {len(fields)} fields and {len(titles)} titles. Give one title for each.")
    reach = None if decibels is None else checks.positive("decibels", decibels)
    pictures = [
        _picture(field, title, reach) for field, title in zip(fields, titles or [""] * len(fields), strict=True)
    ]
    return figure(pictures, columns=3 if len(fields) % 3 == 0 else 2)


def _picture(field: xr.DataArray, title: str, reach: float | None) -> views.Picture:
    """The picture that suits a field's name: an image, a map of speeds, or else a signed field."""
    if field.name == "image":
        return views.image_picture(field, title, reach)
    return views.speed_picture(field, title) if field.name == "speed" else views.field_picture(field, title)
