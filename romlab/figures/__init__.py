"""Descriptions of what to show, which bqplot draws live and Matplotlib draws for print."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import xarray as xr

from romlab.figures import views
from romlab.scene import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def show(*fields: xr.DataArray, titles: Sequence[str] | None = None, decibels: float | None = None) -> "Figure":
    """Draw two-dimensional results side by side, each with its axes and a colour bar.

    A field with the dims (z, x) is drawn at its true aspect, with depth downwards and the sensors on top. Its axes are
    in millimetres, metres or kilometres if its scale is known, and otherwise in wavelengths. An image's colours
    saturate below its peak, so that the top reflector does not hide the deeper ones.

    Parameters
    ----------
    *fields : xarray.DataArray
        Results of two dimensions, such as images, maps of speeds, waves, or one source's data. Each gets a panel. The
        first dimension runs down, and the second across.
    titles : sequence of str, optional
        A title for each field. By default each is named after what it holds.
    decibels : float, optional
        If given, each image is drawn as its `romlab.quality.envelope`, from its peak down to this many decibels below
        that. 20 dB is a tenth of the amplitude. Other fields are not affected. By default images keep their sign.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook displays the figure, and its method ``savefig`` saves it. It is not known to pyplot, so
        ``plt.show()`` does not show it.

    Raises
    ------
    ValueError
        If there is no field, a field is not a DataArray of two dimensions, the titles are not one for each field, or
        `decibels` is not positive.

    Examples
    --------
    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> figure = romlab.show(exp.speed(), exp.image("rtm"), decibels=30)
    >>> [panel.get_title() for panel in figure.axes]
    ['Medium: wave speed', 'Reverse-time migration']
    >>> figure.savefig("ghost.png")
    """
    from romlab.figures.print import figure

    if not fields or not all(isinstance(field, xr.DataArray) and field.ndim == 2 for field in fields):
        raise ValueError(
            "show needs DataArrays of two dimensions. "
            "If a result has more, pick from it with .sel or .isel, as in exp.data.isel(source=0)."
        )
    if titles is not None and len(titles) != len(fields):
        raise ValueError(f"There are {len(fields)} fields and {len(titles)} titles. Give one title for each.")
    reach = None if decibels is None else checks.positive("decibels", decibels)
    pictures = [
        _picture(field, title, reach) for field, title in zip(fields, titles or [""] * len(fields), strict=True)
    ]
    return figure(pictures, columns=3 if len(fields) % 3 == 0 else 2)


def _picture(field: xr.DataArray, title: str, reach: float | None) -> views.Picture:
    """The picture that suits a field's name: an image, a map of speeds, or else a signed field.

    `reach` is the range in decibels over which an image's envelope is drawn, or None to draw the signed image.
    """
    if field.name == "image":
        return views.image_picture(field, title, reach)
    return views.speed_picture(field, title) if field.name == "speed" else views.field_picture(field, title)
