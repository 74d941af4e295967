"""A medium that students know only by its data."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.course.feedback import Feedback
from romlab.experiment.core import Experiment
from romlab.imaging import METHODS
from romlab.scene import checks
from romlab.scene.medium import Medium
from romlab.scene.reflector import Reflector

_WIDTH = 16
"""The width of the waveguide, in wavelengths."""

_TOLERANCE = (1.0, 0.5)
"""How far a guess may be from a reflector's centre, in x and in z, in wavelengths. An image is sharper in depth than
across. The reflectors lie over 4 apart in x, so no guess can match two."""

_GHOST_SLACK = 1.6
"""The factor on that tolerance within which a wrong guess is taken for the top reflector's ghost. It is wider because a
ghost is blurred and a little late, and it chooses only the hint."""


class Mystery:
    """A puzzle: three horizontal reflectors that are hidden, and must be found from their echoes.

    The medium lies between two walls that are 16 wavelengths apart, under an array of 27 sensors. The top reflector is
    strong, so some methods draw its ghost: a false copy at twice its depth. Look at the `data` and at an `image` or
    two, and then give the reflectors' centres to `check`.

    Parameters
    ----------
    seed : int
        A whole number from 0 up. The same seed always hides the same reflectors.

    Raises
    ------
    ValueError
        If the seed is not a whole number, or is negative.

    Examples
    --------
    The images of this mystery show a wide reflector around (-5, 2.5). Two more remain to be found.

    >>> from romlab.course import Mystery
    >>> mystery = Mystery(seed=1)
    >>> mystery.check([(-5, 2.5)])
    Not yet. You have yet to find 2 of the reflectors. Deep ones are fainter.
    """

    def __init__(self, seed: int) -> None:
        self.seed = checks.whole("seed", seed, least=0)
        rng = np.random.default_rng(self.seed)
        columns = rng.permutation([-5.0, 0.0, 5.0]) + rng.uniform(-0.4, 0.4, 3)
        self._centres = np.column_stack([columns, rng.uniform([2.2, 3.4, 5.2], [2.8, 4.6, 6.2])]).round(1)
        shapes = [(2.2, 0.4), (1.2, 0.45), (1.2, 0.45)]  # each one's half length and wave speed, from the top down
        reflectors = [
            Reflector([(x - half, z), (x + half, z)], speed, thickness=0.13)
            for (x, z), (half, speed) in zip(self._centres, shapes, strict=True)
        ]
        self._exp = Experiment(medium=Medium(_WIDTH, reflectors), aperture=15, m=27, duration=19)

    def __repr__(self) -> str:
        return f"Mystery({self.seed})"

    @property
    def data(self) -> xr.DataArray:
        """What each sensor hears of every sensor's pulse, its own included, with the dims (time, receiver, source).

        Times are in periods, and the sensors' places in wavelengths.

        Examples
        --------
        >>> from romlab.course import Mystery
        >>> dict(Mystery(seed=1).data.sizes)
        {'time': 96, 'receiver': 27, 'source': 27}
        """
        return _masked(self._exp.data)

    def image(self, method: str = "internal", *, subtract_reference: bool = False) -> xr.DataArray:
        """Image the hidden medium, by one of the methods that need only the data.

        Parameters
        ----------
        method : str, default "internal"
            "internal", "backprojection", "pixel_scan", "rtm", "tfm", "srme" or "born". `romlab.Experiment.image`
            describes them. View "internal" and "pixel_scan" through `romlab.range_derivative`.
        subtract_reference : bool, default False
            Whether to subtract the image that the method gives of the medium without its reflectors.

        Returns
        -------
        xarray.DataArray
            The image, with the dims (z, x) in wavelengths.

        Raises
        ------
        ValueError
            If the method is unknown, or needs the true medium.

        Examples
        --------
        The depth of the strongest reflector:

        >>> import romlab
        >>> from romlab.course import Mystery
        >>> amplitude = romlab.quality.envelope(Mystery(seed=1).image("born"))
        >>> round(float(amplitude.max("x").idxmax()), 1)
        2.5
        """
        checks.one_of("For a mystery, method", method, [name for name, m in METHODS.items() if not m.needs_true_medium])
        return _masked(self._exp.image(method, subtract_reference=subtract_reference))

    def check(self, centres: Any) -> Feedback:
        """Judge a guess of where the reflectors are.

        Parameters
        ----------
        centres : list of (float, float)
            The reflectors' centres (x, z), in wavelengths and in any order. Each may be off by 1 in x and by 0.5 in z.

        Returns
        -------
        Feedback
            The verdict, which a notebook shows as a message. It counts as True if there is one centre for each
            reflector and no other. Otherwise its attribute ``message`` gives a hint.

        Examples
        --------
        >>> from romlab.course import Mystery
        >>> Mystery(seed=1).check([(2.5, 8)])
        Not yet. No reflector is centred near (2.5, 8). Take the middle of the strongest stripe.
        """
        return judge_centres(centres, self._centres)


def save_mystery(seed: int, path: Path) -> list[list[float]]:
    """Write the data of `Mystery(seed)` to a file for `Experiment.load`, and return its reflectors' centres (x, z).

    The file describes the empty waveguide and the array. It holds neither the seed nor the reflectors.
    """
    mystery = Mystery(seed)
    empty = mystery._exp.copy(medium=Medium(_WIDTH))
    empty.with_data(mystery.data.values).save(path)
    return mystery._centres.tolist()


def judge_centres(centres: Any, truth: NDArray) -> Feedback:
    """Compare a student's list of centres (x, z) with the true ones, of which the top reflector's comes first.

    `truth` has the shape (reflectors, 2), in wavelengths. The answer is right if it has just one centre for each
    reflector, within 1 in x and 0.5 in z, in any order. Otherwise the feedback has a hint on the first fault.
    """
    try:
        guesses = np.array([checks.pair("A centre", centre) for centre in centres]).reshape(-1, 2)
    except (TypeError, ValueError):
        return Feedback(False, "Give a list of centres, such as [(-3, 2.5), (1, 4)].")
    hits = _near(guesses[:, None], truth)  # shape (guesses, reflectors)
    for guess in guesses[~hits.any(axis=1)]:
        place = f"({guess[0]:g}, {guess[1]:g})"
        if _near(guess, truth[0] * (1, 2), slack=_GHOST_SLACK):
            return Feedback(False, f"{place} is twice as deep as the top reflector. Does every method show it?")
        if _near(guess[::-1], truth).any():
            return Feedback(False, f"{place} looks swapped. Give x first, then z.")
        return Feedback(False, f"No reflector is centred near {place}. Take the middle of the strongest stripe.")
    if missed := int((~hits.any(axis=0)).sum()):
        return Feedback(False, f"You have yet to find {missed} of the reflectors. Deep ones are fainter.")
    if len(guesses) > len(truth):
        return Feedback(False, "Two of your centres belong to one reflector. Each shows as several stripes.")
    return Feedback(True, "You found them all, and no ghost fooled you.")


def _near(first: Any, second: Any, slack: float = 1) -> Any:
    """Whether points (x, z), along the last axis, agree to within `slack` times `_TOLERANCE`. They broadcast."""
    return (abs(first - second) <= slack * np.array(_TOLERANCE)).all(axis=-1)


def _masked(result: xr.DataArray) -> xr.DataArray:
    """Delete the attribute that describes the medium from a result, and return that result."""
    del result.attrs["medium"]
    return result
