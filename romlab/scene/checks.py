"""Checks of single values that a user gave.

Each check returns the value in its plain Python form, or raises a ValueError that names the remedy. `name` is what the
message calls the value.
"""

import numbers
import reprlib
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray


def finite(name: str, value: Any) -> float:
    """Return a finite real number as a float. Anything else, even a bool, raises a ValueError that calls it `name`."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and abs(value) <= sys.float_info.max):
        raise ValueError(f"{name} must be a finite number, not {reprlib.repr(value)}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return a finite number greater than 0 as a float, or raise a ValueError that calls the value `name`."""
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be greater than 0, not {number:g}.")
    return number


def non_negative(name: str, value: Any) -> float:
    """Return a finite number that is 0 or more as a float, or raise a ValueError that calls the value `name`."""
    number = finite(name, value)
    if number < 0:
        raise ValueError(f"{name} must be 0 or more, not {number:g}.")
    return number


def whole(name: str, value: Any, least: int = 1) -> int:
    """Return a whole number of at least `least` as an int, or raise a ValueError that calls the value `name`.

    A float such as 3.0 passes.
    """
    number = finite(name, value)
    if not number.is_integer() or number < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {number:g}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Return True or False as a bool. Anything else, even 0 or 1, raises a ValueError that calls it `name`."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {reprlib.repr(value)}.")
    return bool(value)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    """Return a string that is among the choices, or raise a ValueError that calls the value `name`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {reprlib.repr(value)}.")
    return str(value)


def pair(name: str, value: Any, form: str = "(x, z)") -> tuple[float, float]:
    """Return two finite numbers as floats, or raise a ValueError that calls the value `name`.

    `form` shows in the message what the two stand for.
    """
    try:
        first, second = value
        return finite(name, first), finite(name, second)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be two finite numbers {form}, not {reprlib.repr(value)}.") from None


def numbers_in(value: Any) -> NDArray | None:
    """A copy of an array as float64 or complex, with NaN where it is masked. None if it does not hold numbers."""
    try:
        array = np.ma.asarray(value)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind not in "biufc":
        return None
    return np.ma.filled(array.astype(np.result_type(array.dtype, float)), np.nan)


def interval(name: str, value: Any) -> tuple[float, float]:
    """Return two finite numbers (from, to) with from < to, or raise a ValueError that calls the value `name`."""
    start, end = pair(name, value, "(from, to)")
    if start >= end:
        raise ValueError(f"{name} must go from a smaller to a larger value, not from {start:g} to {end:g}.")
    return start, end
