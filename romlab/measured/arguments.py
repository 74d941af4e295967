"""Checks of what a `Recording` is given. Most return the value in a plain form. Their errors name the remedy."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from romlab.measured.calibration.decision import SOURCES
from romlab.measured.preparation.choices import Choices
from romlab.runtime.notices import tell
from romlab.scene import checks

_MOST_LAYERS, _GREATEST_RATIO = 4, 5.5
"""The most layers, and the greatest factor between a layer's speed and that at the array. The factor allows for a guess
that is 20% off a ratio of 4.5."""

_UNEVENNESS = 0.1
"""The share of a step by which a sample's time may depart from even spacing. The allowance is a round choice, which
lets through times that were rounded when they were saved."""

_LEAST_RATE, _FEWEST_PERIODS = 2.2, 4
"""The samples a period, just above Nyquist's 2, and the periods that a recording must have."""

_PITCHES = (0.02, 20)
"""The distances between neighbouring elements, in wavelengths, outside which a unit is taken to be wrong. Real arrays
lie well inside this range, and millimetres taken for metres lie well outside."""

_WIDEST_GAIN = 200
"""The span of a time-varying gain, in decibels, above which its unit is taken to be wrong. That is a factor of ten
billion, which no amplifier spans."""

_STRETCHES_LISTED = 3
"""How many stretches of empty samples a warning spells out."""

_BELOW_USUAL, _BELOW_HIGHEST = 1e-3, 1e-6
"""A factor counts as no gain below this share of the curve's median, or this share of its highest values. Dividing by
such a factor would only raise noise. Both shares are round choices."""

_FRINGE = 0.03
"""Where a curve rises from no gain, samples count as empty until it reaches this share of its median. Dividing by
less would raise the converter's noise above the echoes."""

_STEEP = 12.0
"""A fringe grows at least this fast, in nepers over the whole recording, which is about 100 dB."""


def check_sampling(time: NDArray, positions: NDArray, frequency: float, wavelength: float) -> None:
    """Raise a ValueError for sample times or element positions that no recording has, mostly because of a wrong unit.

    The times must be evenly spaced, with at least 2.2 samples a period and 4 periods. The positions must be distinct,
    and typically 0.02 to 20 wavelengths apart. The arguments are in seconds, metres and hertz, and the positions are
    sorted.
    """
    steps, gaps = np.diff(time), np.diff(positions) / wavelength
    if steps.min() <= 0 or abs(time - np.linspace(time[0], time[-1], len(time))).max() > _UNEVENNESS * steps.mean():
        raise ValueError("time must increase in even steps. Resample the traces, or correct the times.")
    rate = 1 / (steps.mean() * frequency)
    if rate < _LEAST_RATE or len(time) < _FEWEST_PERIODS * rate:
        raise ValueError(
            f"The traces have {rate:.3g} samples for each period of the pulse, and last {len(time) / rate:.3g} "
            f"periods. Imaging needs at least {_LEAST_RATE} samples a period and {_FEWEST_PERIODS} periods, so a unit "
            "may be wrong. Give time in seconds, or sampling_rate and frequency in hertz."
        )
    if gaps.min() <= 0:
        raise ValueError("Two elements have the same position. Give each its own place along the array.")
    pitch = np.median(gaps)
    if not _PITCHES[0] < pitch < _PITCHES[1]:
        raise ValueError(
            f"The elements are {pitch:.3g} wavelengths apart, outside the usable range of {_PITCHES[0]} to "
            f"{_PITCHES[1]}, so a unit may be wrong. "
            "Give pitch or positions in metres, speed in metres a second and frequency in hertz."
        )


def layers(given: Any, speed: float, wavelength: float, end: float) -> tuple[tuple[float, float], ...]:
    """Check the user's layers, and return them as pairs (depth of the top in metres, speed in metres a second).

    `speed` and `wavelength` are those at the array, in SI. `end` is the last sample's time in seconds, by which the
    first interface's echo must have arrived. Raises a ValueError if the layers are too many, too thin, out of order or
    too deep, or if a speed is implausible.
    """
    if not np.iterable(given) or len(given := list(given)) > _MOST_LAYERS:
        raise ValueError(f"layers must be a list of up to {_MOST_LAYERS} pairs (depth of the top, speed).")
    found = tuple(checks.pair("Each of layers", pair, "(depth of the top, speed)") for pair in given)
    for number, (top, layer_speed) in enumerate(found, start=1):
        if not 1 / _GREATEST_RATIO <= layer_speed / speed <= _GREATEST_RATIO:
            raise ValueError(
                f"A layer's speed of {layer_speed:g} m/s is too far from the {speed:g} m/s at the array. Give layers "
                "as (depth of the top in metres, speed in metres a second), with speeds within a factor of 4.5."
            )
        if number == 1:
            _check_first_interface(top, speed, wavelength, end)
            continue
        top_above = found[number - 2][0]
        if top < top_above + wavelength / 2:
            raise ValueError(
                f"Layer {number} starts at {top:g} m, and layer {number - 1} at {top_above:g} m. Each must start at "
                f"least half a wavelength ({wavelength / 2:.3g} m) deeper than the one before. Give layers in order "
                "of depth, and omit any that is thinner."
            )
    return found


def _check_first_interface(top: float, speed: float, wavelength: float, end: float) -> None:
    """Raise a ValueError if the first interface, `top` metres deep, is under two wavelengths deep or was not recorded.

    `speed` and `wavelength` are those at the array, in SI, and `end` is the last sample's time in seconds.
    """
    if top < 2 * wavelength:
        raise ValueError(
            f"The first layer starts at {top:g} m, but must start at least two wavelengths ({2 * wavelength:.3g} m) "
            "under the array. Give the layers' depths in metres, and omit the medium that touches the array."
        )
    if 2 * top / speed > end:
        raise ValueError(f"The recording ends before the echo from {top:g} m. Give the layers' depths in metres.")


def gain_factors(time_gain: ArrayLike, times: NDArray) -> NDArray:
    """The factor by which to divide each sample to undo a time-varying gain. The least is 1.

    `time_gain` is a slope in decibels a second, or a factor for each of the `times`, which are in seconds. A sample
    that was recorded without gain holds no signal. Its factor is infinite, so that the division empties it, and a
    warning lists such samples. Raises a ValueError if `time_gain` has the wrong shape or implausible values.
    """
    given = np.squeeze(time_gain)
    if given.ndim and given.dtype.kind in "iuf":
        given = np.where(np.isfinite(given), given, 0)
    given = real("time_gain", given).astype(float)
    if not given.ndim:
        empty = np.zeros(len(times), bool)
        decibels = given * (times - times[0])
    elif given.shape != times.shape or given.max() <= 0 or given.min() < -_BELOW_USUAL * given.max():
        raise ValueError(
            f"time_gain must be a slope in decibels a second, or a factor above 0 for each of the {len(times)} samples "
            f"(or 0 where nothing was recorded). It has {given.size} values, from {given.min(initial=np.inf):g} to "
            f"{given.max(initial=-np.inf):g}. For a curve in decibels, give 10 ** (curve / 20)."
        )
    else:
        empty = _without_gain(given)
        decibels = 20 * np.log10(given[~empty])
    if np.ptp(decibels) > _WIDEST_GAIN:
        raise ValueError(
            f"time_gain spans {np.ptp(decibels):.3g} dB over the recording, and over {_WIDEST_GAIN} dB suggests a "
            "wrong unit. Give a slope in decibels a second, or a plain factor for each sample."
        )
    if empty.any():
        _tell_of_empty_samples(empty, times)
    factors = np.full(len(times), np.inf)
    factors[~empty] = 10 ** ((decibels - decibels.min()) / 20)
    return factors


def _without_gain(curve: NDArray) -> NDArray:
    """Mark the samples at which a gain `curve` is zero or negligible, and where it rises steeply from those."""
    empty = curve <= _BELOW_HIGHEST * np.quantile(curve[curve > 0], 0.95)
    usual = np.median(curve[~empty])
    empty |= curve < _BELOW_USUAL * usual
    # A low gain that is steady, or grows at an ordinary rate, was meant so. A fringe heads for zero nearby.
    steep = abs(np.gradient(curve)) * len(curve) > _STEEP * curve
    return scipy.ndimage.binary_propagation(empty, mask=empty | (steep & (curve < _FRINGE * usual)))


def _tell_of_empty_samples(empty: NDArray, times: NDArray) -> None:
    """Warn of the stretches of time, in seconds, in which the mask `empty` is true."""
    stretches = [times[part] for (part,) in scipy.ndimage.find_objects(scipy.ndimage.label(empty)[0])]
    spans = [f"{stretch[0]:.3g} to {stretch[-1]:.3g} s" for stretch in stretches[:_STRETCHES_LISTED]]
    if len(stretches) > _STRETCHES_LISTED:
        spans.append(f"{len(stretches) - _STRETCHES_LISTED} more stretches")
    tell(
        f"The gain curve (time_gain) is zero, negligible or not a number at {empty.sum()} of the {len(times)} samples: "
        f"{', '.join(spans)}. They are taken to hold no signal, so echoes from those times are missing from the image."
    )


def real(name: str, values: ArrayLike) -> NDArray:
    """The values as an array of finite real numbers. Anything else raises a ValueError that mentions `name`."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, not values of the type {array.dtype}.")
    if array.dtype.kind == "f" and not (good := np.isfinite(array)).all():
        first = tuple(int(index) for index in np.unravel_index(np.argmin(good), good.shape))
        raise ValueError(
            f"{name} has {good.size - good.sum()} values that are NaN or infinite, the first at index {first}. "
            "Replace them; a trace that was not recorded should be all zero."
        )
    return array


def vector(name: str, values: ArrayLike) -> NDArray:
    """The values as a vector of two or more finite floats. Anything else raises a ValueError that mentions `name`."""
    array = np.squeeze(real(name, values)).astype(float)
    if array.ndim != 1 or len(array) < 2:
        raise ValueError(f"{name} must be a list of two or more numbers, not an array of shape {np.shape(values)}.")
    return array


def choices(given: dict[str, Any], elements: int) -> Choices:
    """Check the keywords `given` to `Recording.prepare`, for so many `elements`, and return them as `Choices`.

    A keyword whose value is None keeps its default. An unknown name or an invalid value raises an error.
    """

    def indices(name: str, values: Any) -> tuple[int, ...]:
        found = tuple(checks.whole(f"Each of {name}", value, least=0) for value in np.ravel(values))
        if max(found, default=0) >= elements:
            raise ValueError(f"{name} names element {max(found)}, but the elements are numbered 0 to {elements - 1}.")
        return found

    def source_or_flag(name: str, value: Any) -> Any:
        return checks.one_of(name, value, SOURCES) if isinstance(value, str) else checks.flag(name, value)

    special: dict[str, Callable[[str, Any], Any]] = {
        "dead": indices,
        "calibrate": source_or_flag,
        "mute": checks.non_negative,
    }
    for name in given:
        checks.one_of("A choice of the preparation", name, [field.name for field in fields(Choices)])
    checked = {}
    for name, value in given.items():
        if value is not None:
            check = special.get(name, checks.positive)
            checked[name] = check(name, value)
    return Choices(**checked)
