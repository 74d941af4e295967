"""Checks of what a `Recording` is given. Each returns the plain form, or raises an error that names the remedy."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from romlab.measured.calibration import SOURCES
from romlab.measured.preparation import Choices
from romlab.scene import checks

_MOST_LAYERS, _GREATEST_RATIO = 4, 5.5
"""The second allows for a guess that is 20% off a ratio of 4.5."""


def layers(given: Any, speed: float, wavelength: float, end: float) -> tuple[tuple[float, float], ...]:
    if not np.iterable(given) or len(given := list(given)) > _MOST_LAYERS:
        raise ValueError(f"layers must be a list of up to {_MOST_LAYERS} pairs (depth of the top, speed).")
    found = tuple(checks.pair("Each of layers", pair, "(depth of the top, speed)") for pair in given)
    above, time, own = 0.0, 0.0, speed
    for top, below in found:
        if not 1 / _GREATEST_RATIO <= below / speed <= _GREATEST_RATIO:
            raise ValueError(
                f"A layer's speed of {below:g} m/s is too far from the {speed:g} m/s at the array. Give layers as "
                "(depth of the top in metres, speed in metres a second), with speeds within a factor of 4.5."
            )
        if top < above + (wavelength / 2 if above else 2 * wavelength):
            raise ValueError(
                f"A layer starts at {top:g} m. The first must be two wavelengths ({2 * wavelength:.3g} m) deep, and "
                "each further one deeper than the last."
            )
        if (time := time + 2 * (top - above) / own) > end and not above:
            raise ValueError(f"The recording ends before the echo from {top:g} m. Give the layers' depths in metres.")
        above, own = top, below
    return found


def gain_factors(time_gain: ArrayLike, times: NDArray) -> NDArray:
    given = np.squeeze(real("time_gain", time_gain)).astype(float)
    if given.ndim and (given.shape != times.shape or given.min() <= 0):
        raise ValueError(
            f"time_gain must be a slope in decibels a second, or a factor above 0 for each of the {len(times)} samples."
        )
    decibels = 20 * np.log10(given) if given.ndim else given * (times - times[0])
    if np.ptp(decibels) > 200:
        raise ValueError(f"time_gain spans {np.ptp(decibels):.3g} dB. Give a slope in decibels a second, or factors.")
    return 10 ** ((decibels - decibels.min()) / 20)


def real(name: str, values: ArrayLike) -> NDArray:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}.")
    if array.dtype.kind == "f" and not (good := np.isfinite(array)).all():
        first = tuple(int(index) for index in np.unravel_index(np.argmin(good), good.shape))
        raise ValueError(
            f"{name} has {good.size - good.sum()} values that are NaN or infinite, the first at index {first}. "
            "Replace them; a trace that was not recorded should be all zero."
        )
    return array


def vector(name: str, values: ArrayLike) -> NDArray:
    array = np.squeeze(real(name, values)).astype(float)
    if array.ndim != 1 or len(array) < 2:
        raise ValueError(f"{name} must be a list of two or more numbers, not an array of shape {np.shape(values)}.")
    return array


def choices(given: dict[str, Any], elements: int) -> Choices:
    def indices(name: str, values: Any) -> tuple[int, ...]:
        found = tuple(checks.whole(f"Each of {name}", value, least=0) for value in np.ravel(values))
        if max(found, default=0) >= elements:
            raise ValueError(f"{name} names element {max(found)}, but they are counted from 0 to {elements - 1}.")
        return found

    special: dict[str, Callable[[str, Any], Any]] = {
        "dead": indices,
        "calibrate": lambda name, v: checks.one_of(name, v, SOURCES) if isinstance(v, str) else checks.flag(name, v),
        "mute": checks.non_negative,
    }
    for name in given:
        checks.one_of("A choice of the preparation", name, [field.name for field in fields(Choices)])
    return Choices(**{name: special.get(name, checks.positive)(name, v) for name, v in given.items() if v is not None})
