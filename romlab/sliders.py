"""`live`, a dashboard for a user's function. It is kept out of `dashboards`, so `import romlab` loads no widgets."""

import reprlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from romlab.experiment.core import Experiment

if TYPE_CHECKING:
    from ipywidgets import Widget


def live(function: Callable[[Experiment], Any], exp: Experiment) -> "Widget":
    """Open a dashboard of your own: sliders for aperture, m, τ and noise, over whatever a function returns.

    Parameters
    ----------
    function
        It is called with a copy of the experiment after each move, on a background thread. It returns one of the
        following, or a list of them, or a dictionary whose keys are their titles.

        - A picture: an array or a DataArray of two dimensions.
        - A curve: an array of one dimension, or a tuple (x, y) of two such. Curves on one axis share a panel.
        - A number or a text, which is written above the panels.
        - A Matplotlib figure, such as that of `romlab.show`.
    exp
        The experiment whose traits the sliders follow and change.

    Returns
    -------
    ipywidgets.Widget
        The dashboard, which a notebook shows when it is a cell's last value.

    Raises
    ------
    ValueError
        If the arguments are not a function and an `Experiment`, in that order.

    Examples
    --------
    >>> import romlab
    >>> def profile(exp):
    ...     image = exp.image("born")
    ...     return {"image": image, "at x = 0": image.sel(x=0), "peak": float(image.max())}
    >>> dashboard = romlab.live(profile, romlab.Experiment.preset("ghost"))
    >>> dashboard.wait()
    True
    >>> dashboard.close()
    """
    if not (callable(function) and isinstance(exp, Experiment)):
        raise ValueError(
            f"live needs a function and an Experiment, in that order, not {reprlib.repr(function)} and "
            f"{reprlib.repr(exp)}. For a recording, give recording.experiment()."
        )
    from romlab.dashboards import open_live

    return open_live(function, exp)
