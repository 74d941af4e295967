"""The rules for data that the user gives: what they must look like, and which traits they allow."""

import reprlib
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.denoising import noise_deviation
from romlab.experiment.derived import Traits, array_of, count_of
from romlab.runtime.notices import tell
from romlab.scene import checks
from romlab.scene.given import GivenData

FIXED = ("medium", "measurement", "bandwidth", "mesh")
"""The traits that given data stand for, and that no choice among their samples could change."""

_DIMS = ("time", "receiver", "source")

_MISMATCH = 0.2
"""The share by which the direct arrival's size may differ from the reference's before a warning is given.

It is a round choice, which lets small errors pass and catches data in other units or without their direct arrival.
"""

_NOISE_DEVIATIONS = 4
"""The standard deviations of noise that are allowed on top of `_MISMATCH`, so that chance hardly ever warns."""

_COORDINATE_TOLERANCE = 1e-4
"""The share of an axis's greatest coordinate by which the data's coordinates may differ from the experiment's.

It lets coordinates pass that were stored as float32 or rounded to five digits.
"""

_LISTED = 12
"""How many of the possible arrays an error lists. More would make the message hard to read."""


def given_for(traits: Traits, values: NDArray, fixed: tuple[str, ...] = FIXED) -> GivenData:
    """Wrap data matrices of shape (2n, m, m) as `GivenData`, at the sensors and the time step of some traits.

    The traits named in `fixed` are stored with them: the data are valid only while those keep their values.
    """
    stands_for = tuple((name, traits[name]) for name in fixed)
    return GivenData(values, array_of(traits), traits["aperture"], traits["tau"], stands_for)


def checked_matrices(matrices: Any, traits: Traits) -> NDArray:
    """Return the argument of `Experiment.with_data` as a float array of shape (time, receiver, source).

    Raises ValueError unless it holds finite real numbers, in the shape and on any coordinates that the traits call for.
    """
    if isinstance(matrices, xr.DataArray) and set(matrices.dims) == set(_DIMS):
        matrices = matrices.transpose(*_DIMS)
    shape = 2 * count_of(traits), traits["m"], traits["m"]
    wanted = f"(time, receiver, source) = (2n, m, m) = {shape}"
    values = checks.numbers_in(matrices)
    if values is None or np.iscomplexobj(values):
        found = reprlib.repr(matrices) if values is None else "complex numbers"
        raise ValueError(f"with_data needs an array of real numbers of the shape {wanted}, not {found}.")
    if values.shape != shape:
        raise ValueError(
            f"The data have the shape {values.shape}, but this experiment's are {wanted}. Transpose them if need be, "
            "or first make the experiment fit them, with exp.copy(m=..., aperture=..., tau=..., duration=...)."
        )
    bad = np.argwhere(~np.isfinite(values))
    if len(bad):
        raise ValueError(
            f"The data have {len(bad):,} values that are NaN, infinite or masked, the first at (time, receiver, "
            f"source) = {tuple(bad[0].tolist())}. Fill them in, for example with those of exp.reference_data."
        )
    if isinstance(matrices, xr.DataArray):
        _check_coordinates(matrices, traits)
    return values


def _check_coordinates(matrices: xr.DataArray, traits: Traits) -> None:
    """Raise ValueError if the matrices' coordinates, in romlab's units or SI, are not the traits' times and sensors."""
    sensors = array_of(traits).x
    axes = {"time": traits["tau"] * np.arange(len(matrices)), "receiver": sensors, "source": sensors}
    scale = traits["scale"]
    factors = {"m": scale.wavelength, "s": scale.period} if scale else {}
    for name in axes.keys() & matrices.indexes.keys():
        own = matrices[name].values
        expected = axes[name] * factors.get(matrices[name].attrs.get("units", ""), 1)
        if own.dtype.kind not in "iuf" or abs(own - expected).max() > _COORDINATE_TOLERANCE * abs(expected).max():
            raise ValueError(
                f"The data's {name} runs from {own[0]} to {own[-1]}, but this experiment's from {expected[0]:g} to "
                f"{expected[-1]:g}. Set its tau and aperture to fit the data, or give a plain array with .values."
            )


def tell_if_unlike(data: NDArray, reference: NDArray) -> None:
    """Warn if the direct arrival in `data` differs in size from that in `reference` by over 20%, beyond noise.

    Both have the shape (time, receiver, source). They are compared at the time 0, when no echo has come yet.
    """
    size = np.linalg.norm(reference[0])
    factor = float(np.vdot(data[0], reference[0]) / size**2)
    if abs(factor - 1) > _MISMATCH + _NOISE_DEVIATIONS * noise_deviation(data) / size:
        tell(
            f"The direct arrival of these data is {factor:.2g} times the reference's, so their images will be wrong. "
            "Give the whole data on romlab's scale: exp.reference_data + echoes. For an instrument's traces, whose "
            "gain and pulse are unknown, use romlab.Recording."
        )


def check_given(given: GivenData, traits: Traits) -> None:
    """Raise ValueError unless the data that the traits ask for can be picked out of the user's `given` matrices.

    The traits in `given.fixed` must be unchanged, and all the instants and sensors must be among those of `given`.
    """
    escape = "To simulate new data instead, set given=None."
    for name, value in given.fixed:
        if traits[name] != value:
            raise ValueError(
                f"These data were given by with_data, so they cannot follow a change of {name}. Change {name} before "
                f"you call with_data. To change the medium that imaging assumes, set the trait reference. {escape}"
            )
    if not given.stride(traits["tau"]):
        raise ValueError(
            f"The given data cannot give tau = {traits['tau']:g}. They are sampled every {given.tau:g}, so use a "
            f"whole multiple of that. {escape}"
        )
    length = len(given.values) * given.tau
    if traits["duration"] > length + given.tau * (1 + 1e-6):  # n is rounded, so the data may end a step early
        raise ValueError(
            f"The given data cannot give duration = {traits['duration']:g}. They last {length:g} periods. {escape}"
        )
    if count_of(traits) < 2:
        raise ValueError(f"At tau = {traits['tau']:g} the given data hold under two snapshots. Reduce tau.")
    if traits["m"] > len(given.array) or given.sensors_of(array_of(traits)) is None:
        listed = ", ".join(f"({aperture:g}, {m})" for aperture, m in given.arrays[:_LISTED])
        others = " and shorter ones" if len(given.arrays) > _LISTED else ""
        raise ValueError(
            f"The given data cannot give m = {traits['m']} sensors in an aperture of {traits['aperture']:g}, because "
            f"their own sensors lie elsewhere. They can give (aperture, m) = {listed}{others}; "
            f"update(aperture=..., m=...) changes both at once. {escape}"
        )


def nearest_possible(traits: Traits, changes: Traits) -> Traits:
    """Return `changes` to some traits, with aperture, m and tau moved to the nearest that their given data allow.

    A new aperture keeps the sensors' spacing where it can, and a new m alone keeps the aperture. If the traits have no
    given data (see `Experiment.with_data`), or `changes` replaces those, `changes` comes back as it is.
    """
    given: GivenData | None = traits["given"]
    if not given or "given" in changes:
        return changes
    wanted = traits | changes
    changes = dict(changes)
    if "tau" in changes:
        changes["tau"] = round(given.tau * max(round(wanted["tau"] / given.tau), 1), 12)
    spacing = traits["aperture"] / max(traits["m"] - 1, 1)

    def distance(array: tuple[float, int]) -> tuple[float, ...]:
        """How far an array (aperture, m) is from the wanted one: first in what is kept, then in what is changed."""
        aperture, m = array
        if "aperture" in changes:
            return round(abs(aperture / max(m - 1, 1) - spacing), 6), abs(aperture - wanted["aperture"])
        return round(abs(aperture - traits["aperture"]), 6), abs(m - wanted["m"])

    if changes.keys() & {"aperture", "m"} and (wanted["aperture"], wanted["m"]) not in given.arrays:
        changes["aperture"], changes["m"] = min(given.arrays, key=distance)
    return changes
