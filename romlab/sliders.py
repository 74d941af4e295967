"""`live`, a dashboard for a user's function. It is kept out of `dashboards`, so `import romlab` loads no widgets."""

import reprlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from romlab.experiment.core import Experiment

if TYPE_CHECKING:
    from ipywidgets import Widget


def live(function: Callable[[Experiment], Any], exp: Experiment) -> "Widget":
    """Open a dashboard of your own: four sliders, above whatever your function returns.

    The sliders set the experiment's aperture (the array's length), its number of sensors m, its time step τ and its
    level of noise. If the function fails, the dashboard shows the error, and the next move tries again.

    Parameters
    ----------
    function
        A function of one argument. After each move it is called with a copy of the experiment, on a background thread.
        It returns one of the following, or a list of them, or a dictionary of them whose keys are their titles.

        - A picture: an array or a DataArray of two dimensions.
        - A curve: an array of one dimension, or a tuple (x, y) of two such arrays. Curves on one axis share a panel.
        - A number or a text, which is written above the panels.
        - A Matplotlib figure, such as that of `romlab.show`.
    exp
        The experiment to show. The sliders change its parameters, and follow when your code changes them.

    Returns
    -------
    Dashboard
        A widget, which a notebook shows when it is a cell's last value.

    Raises
    ------
    ValueError
        If the arguments are not a function and an `Experiment`, in that order.

    Examples
    --------
    This function gives a picture, a curve and a number. In a notebook, end the cell with ``dashboard`` to see them.

    >>> import romlab
    >>> def profile(exp):
    ...     image = exp.image("rtm")
    ...     column = image.sel(x=0, method="nearest")
    ...     return {"image": image, "at x = 0": column, "brightest depth": round(float(abs(column).idxmax()))}
    >>> dashboard = romlab.live(profile, romlab.Experiment.preset("ghost"))
    >>> dashboard.wait()
    True
    >>> print(dashboard.finding.value)  # the line above the panels
    brightest depth: 3
    >>> dashboard.close()
    """
    if not (callable(function) and isinstance(exp, Experiment)):
        raise ValueError(
            f"live needs a function and an Experiment, in that order, not {reprlib.repr(function)} and "
            f"{reprlib.repr(exp)}. For a recording, give recording.experiment()."
        )
    from romlab.dashboards import open_live

    return open_live(function, exp)
