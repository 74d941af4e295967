"""Views of whatever a user's function returns: pictures, curves, numbers, words or a Matplotlib figure."""

import numbers
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from romlab.experiment.core import Experiment
from romlab.figures import views
from romlab.scene import checks
from romlab.scene.reflector import Reflector
from romlab.scene.region import Region

_MOST_PANELS = 12
"""The most panels that a function may return. It is a round choice: each is drawn anew whenever a slider moves."""

_ACCEPTED = "Return pictures (2 dimensions), curves (1 dimension) or numbers: one, or a list or a dictionary of them."


@dataclass
class Results:
    """What there is to show: views for `panels`, `words` for the line above them, and Matplotlib `figures`."""

    panels: list[views.View] = field(default_factory=list)
    words: list[str] = field(default_factory=list)
    figures: list[Any] = field(default_factory=list)


def results_of(returned: Any, exp: Experiment, reach: float | None, outlines: Sequence[Reflector]) -> Results:
    """Sort what a user's function has returned into panels (pictures and curves), words, and Matplotlib figures.

    A plain array of the shape of `exp`'s region is taken for an image. `reach` is the images' range in decibels, or
    None for signed images, and the reflectors `outlines` are drawn over them. Raises ValueError if an item cannot be
    drawn, or if there are more than 12 panels.
    """
    results = Results()
    for title, item in _items(returned, ""):
        if hasattr(item, "savefig"):
            results.figures.append(item)
        elif isinstance(item, str):
            results.words.append(f"{title}: {item}" if title else item)
        else:
            array = _labelled(item, title, exp)
            if array.ndim == 0:
                results.words.append(f"{title}: {array.item():.4g}" if title else f"{array.item():.4g}")
            elif array.ndim == 1:
                _add_curve(results.panels, array, title)
            else:
                results.panels.append(_picture(array, title, reach, outlines))
    if len(results.panels) > _MOST_PANELS:
        raise ValueError(f"The function returned {len(results.panels)} panels. Return at most {_MOST_PANELS}.")
    return results


def _items(returned: Any, title: str) -> Iterator[tuple[str, Any]]:
    """Yield (title, item) for each thing to show in nested lists, tuples, named tuples and dictionaries.

    The title is the innermost key or field name, or else `title`. Two kinds of sequence are not taken apart: a tuple
    (x, y) becomes one DataArray of y against x, and a list of real numbers becomes one array.
    """
    if isinstance(returned, Mapping):  # a Dataset is one too
        for name, item in returned.items():
            yield from _items(item, str(name))
    elif hasattr(returned, "_asdict"):
        yield from _items(returned._asdict(), title)
    elif _is_xy(returned):
        x, y = returned
        yield title, xr.DataArray(np.asarray(y), [("x", np.asarray(x), getattr(x, "attrs", {}))])
    elif isinstance(returned, list) and returned and all(isinstance(item, numbers.Real) for item in returned):
        yield title, np.array(returned)
    elif isinstance(returned, list | tuple) and returned:
        for item in returned:
            yield from _items(item, title)
    else:
        yield title, returned


def _is_xy(value: Any) -> bool:
    """Whether a value is a tuple (x, y) of two 1-D arrays of one length, as Matplotlib's `plot` takes them.

    If the first is a DataArray but not a coordinate, the tuple counts as two curves, and the answer is False.
    """
    if not (isinstance(value, tuple) and len(value) == 2):
        return False
    first, second = map(checks.numbers_in, value)
    is_curve = isinstance(value[0], xr.DataArray) and value[0].name not in value[0].dims
    return first is not None and second is not None and not is_curve and first.ndim == 1 and first.shape == second.shape


def _labelled(item: Any, title: str, exp: Experiment) -> xr.DataArray:
    """An item as a DataArray with numeric coordinates on every axis. Raises ValueError if it cannot be drawn.

    A plain array of the shape of `exp`'s region is taken for an image. `title` names the item in the error's message.
    """
    subject = f"The function returned {title!r} as" if title else "The function returned"
    values = checks.numbers_in(item)
    if values is None or not values.size:
        raise ValueError(f"{subject} {reprlib.repr(item)}. {_ACCEPTED}")
    if np.iscomplexobj(values):
        raise ValueError(f"{subject} complex numbers. Return their real part, or their size with abs().")
    if values.ndim > 2:
        raise ValueError(f"{subject} an array of the shape {values.shape}. Pick from it with .isel. {_ACCEPTED}")
    if isinstance(item, xr.DataArray):
        array = item.copy(data=values)
    elif values.shape == Region(*exp.extent, exp.region.pixel).shape:
        array = exp.image(lambda _: np.zeros(values.shape)).copy(data=values).assign_attrs(long_name="Image")
    else:
        dims_by_ndim = {0: (), 1: ("index",), 2: ("row", "column")}
        array = xr.DataArray(values, dims=dims_by_ndim[values.ndim])
    for dim in array.dims:
        if dim not in array.coords or array[dim].dtype.kind not in "iuf":
            array = array.assign_coords({dim: np.arange(array.sizes[dim])})
    return array.sortby(list(array.dims)) if array.ndim == 2 else array


def _picture(array: xr.DataArray, title: str, reach: float | None, outlines: Sequence[Reflector]) -> views.Picture:
    """A picture of a 2-D array, resampled if unevenly spaced. Values that are not finite become 0, as the title says.

    An array over (z, x) is drawn as a map of speeds if it is named "speed". Otherwise it is drawn as an image, with the
    reflectors `outlines`, over a range of `reach` decibels or signed if that is None. Any other is a signed field.
    """
    title = title or str(array.attrs.get("long_name", array.name or "Picture"))
    finite = np.isfinite(array.values)
    if not finite.all():
        title = f"{title} ({(~finite).sum():,} values are not finite, and drawn as 0)"
        array = array.copy(data=np.where(finite, array.values, 0))
    if not all(np.allclose(steps, steps[:1]) for steps in (np.diff(array[dim]) for dim in array.dims)):
        even = {
            dim: np.linspace(array[dim][0].item(), array[dim][-1].item(), 4 * array.sizes[dim]) for dim in array.dims
        }
        array = array.interp(even)
    if set(array.dims) != {"z", "x"} or min(array.shape) < 2:
        return views.field_picture(array, title)
    array = array.transpose("z", "x")
    if array.name == "speed":
        return views.speed_picture(array, title)
    return views.image_picture(array, title, reach, outlines=outlines)


def _add_curve(shown: list[views.View], array: xr.DataArray, title: str) -> None:
    """Add a 1-D array as a curve to the list of views `shown`, in place. `title` is its name in the legend.

    It joins the first panel that has the same x label and a colour to spare. Without one, a new panel is appended.
    """
    axis = array[array.dims[0]]
    name = title or str(array.attrs.get("long_name", array.name or "curve"))
    label = views.axis_label(axis)
    line = axis.values.astype(float), array.values
    for index, view in enumerate(shown):
        if isinstance(view, views.Curves) and view.x_label == label and len(view.lines) < len(views.CURVE_COLOURS):
            name = f"{name} {len(view.lines) + 1}" if name in view.lines else name
            shown[index] = replace(view, lines=view.lines | {name: line})
            return
    shown.append(views.Curves(f"Against {label}", label, "", {name: line}))
