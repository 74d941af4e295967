"""The menu of imaging methods, with the user's own functions beside the built-in ones."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as widgets
import xarray as xr

from romlab.dashboards.parts.controls import dropdown
from romlab.experiment import own
from romlab.experiment.core import Experiment
from romlab.experiment.labels import range_derivative
from romlab.imaging import ATTAINABLE, METHODS


class DrawnLikeI:
    """Wraps a user's imaging function, so that its image is treated as the paper's image I is.

    The function's image of the reference medium is subtracted, and the difference is differentiated in depth.
    """

    def __init__(self, function: Callable[[Experiment], Any]) -> None:
        self.function = function
        self.__name__ = own.name_of(function)

    def __call__(self, exp: Experiment) -> xr.DataArray:
        """Subtract the function's image of the reference medium from that of `exp`, and differentiate in depth."""
        return range_derivative(exp.image(self.function, subtract_reference=True))


def asked_methods(method: Any, with_truth: bool) -> tuple[own.MethodLike, ...]:
    """The `method` argument of a dashboard as a tuple. It may be None, a name, a function, or a list of them.

    Raises ValueError for an unknown method, and for one that needs the true medium unless `with_truth`.
    """
    if method is None:
        return ()
    listed = method if isinstance(method, list | tuple) else [method]
    return tuple(own.checked_method("method", each, METHODS if with_truth else ATTAINABLE) for each in listed)


def method_menu(label: str, with_truth: bool, usual: str, asked: Sequence[own.MethodLike]) -> widgets.Dropdown:
    """A menu of the user's functions and the built-in methods, which opens on the first `asked`, or else on `usual`.

    Built-in methods that need the true medium are listed only if `with_truth`.
    """
    functions = [method for method in asked if callable(method)]
    options: list[tuple[str, Any]] = [
        (f"yours: {name}", function) for name, function in zip(own.distinct_names(functions), functions, strict=True)
    ]
    for name, method in METHODS.items():
        if name == "internal":
            options.append(("ROM image: the internal wave", name))
        elif not method.needs_true_medium:
            options.append((method.title, name))
        elif with_truth:
            options.append((f"{method.title} (needs the true medium)", name))
    return dropdown(label, "How the echoes are turned into an image", options, value=asked[0] if asked else usual)
