"""Wave speeds that vary in space, as immutable values: sampled maps and functions."""

import hashlib
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from romlab.runtime.fingerprint import Fingerprint, OpaqueError
from romlab.runtime.notices import tell
from romlab.scene import checks

_REACH = 50.0
"""Wavelengths from the array's centre beyond which a map is taken to miss the scene.

It is a round choice, well beyond the size of the presets. It decides only whether the user is warned.
"""


_COARSE_SPACING = 2
"""Wavelengths between a map's samples beyond which its coordinates are suspected to be in another unit."""

_FEW_SAMPLES = 8
"""An axis with this many samples or fewer may be coarse on purpose, such as the two ends of a gradient."""

_MOST_SAMPLES_PER_CELL = 8
"""The most points along a cell's side at which a map is read. It is a round limit on a cost that grows as its square.
"""

_FUNCTION_SAMPLES_PER_CELL = 4
"""The points along a cell's side at which a function is read. It is a round choice, as its detail is unknown."""

_RELATIVE_SPEEDS = (0.8, 1.25)
"""The range of speeds at the array that count as relative already, and not as in m/s. An experiment accepts these."""


def _digest(*arrays: NDArray) -> str:
    """A short hash of the arrays' shapes and values."""
    return hashlib.sha256(b"".join(repr(a.shape).encode() + a.tobytes() for a in arrays)).hexdigest()[:16]


def _check_speeds(speeds: NDArray, x: NDArray, z: NDArray) -> None:
    """Raise a ValueError that names the first point where the speeds, shape (z, x), are not finite and positive."""
    bad = ~(np.isfinite(speeds) & (speeds > 0))
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise ValueError(
            f"The speed is {speeds[row, column]:g} at (x, z) = ({x[column]:g}, {z[row]:g}). "
            "It must be finite and greater than 0 everywhere."
        )


def _interpolate(values: NDArray, axis: NDArray, places: NDArray) -> NDArray:
    """Interpolate the rows of `values`, which lie at `axis`, linearly to `places`. Beyond the ends it is constant."""
    position = np.interp(places, axis, np.arange(len(axis)))
    below = np.minimum(position.astype(int), len(axis) - 2)
    share = (position - below)[:, None]
    return (1 - share) * values[below] + share * values[below + 1]


@dataclass(frozen=True, init=False)
class SpeedMap:
    """Relative speeds, shape (z, x), at the points of a rectangular grid in wavelengths, and linear in between.

    Maps are compared by `digest`, a hash of the speeds and their coordinates.
    """

    values: NDArray = field(compare=False, repr=False)
    x: NDArray = field(compare=False, repr=False)
    z: NDArray = field(compare=False, repr=False)
    digest: str

    def __init__(self, values: ArrayLike, x: ArrayLike, z: ArrayLike) -> None:
        """Check the speeds `values`, shape (z, x), and their increasing coordinates, and keep read-only copies."""
        speeds, across, down = (np.array(array, dtype=float) for array in (values, x, z))
        if speeds.shape != (down.size, across.size) or min(speeds.shape) < 2:
            raise ValueError(f"A speed array must have the shape (z, x), at least 2 × 2, not {speeds.shape}.")
        if not all(np.isfinite(axis).all() and (np.diff(axis) > 0).all() for axis in (across, down)):
            raise ValueError("The coordinates x and z of a speed array must be finite and increasing. Sort them.")
        _check_speeds(speeds, across, down)
        for name, array in (("values", speeds), ("x", across), ("z", down)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        object.__setattr__(self, "digest", _digest(speeds, across, down))

    def sample(self, x: NDArray, z: NDArray, outside: NDArray | None = None) -> NDArray:
        """Interpolate the speeds to the grid with the axes x and z, in wavelengths. The result has the shape (z, x).

        Beyond the map the speeds come from `outside`, an array of that shape. If it is None, the map's edge values
        continue.
        """
        speeds = _interpolate(_interpolate(self.values, self.z, z).T, self.x, x).T
        if outside is None:
            return speeds
        across, down = (abs(p - np.clip(p, axis[0], axis[-1])) < 1e-9 for p, axis in ((x, self.x), (z, self.z)))
        return np.where(down[:, None] & across, speeds, outside)

    def samples_per_cell(self, cell: float) -> int:
        """How many points along a side resolve the map when it is averaged over a cell `cell` wavelengths wide.

        The result is at most `_MOST_SAMPLES_PER_CELL`.
        """
        finest = min(np.diff(self.x).min(), np.diff(self.z).min())
        return min(math.ceil(cell / finest - 1e-6), _MOST_SAMPLES_PER_CELL)


@dataclass(frozen=True, init=False)
class SpeedFunction:
    """A speed that is given by a function ``speed(x, z)`` of arrays, in wavelengths.

    Its identity includes its values on a lattice, and the variables that it reads. So once such a variable has changed,
    a new medium of the same function is another medium, and is not given the cached results of the first.
    """

    function: Callable[..., Any]
    digest: str

    def __init__(self, function: Callable[..., Any], width: float | None) -> None:
        """Compute the function's `digest`, a hash, and raise a ValueError if it gives no valid speeds near the array.

        The hash covers the function's values on a lattice of points. `width` is the waveguide's width in wavelengths,
        which that lattice spans, or None in a half space.
        """
        object.__setattr__(self, "function", function)
        half = (width or 64) / 2  # the lattice covers twice the width and the depth of the paper's scene
        with np.errstate(all="ignore"):
            speeds = self._evaluate(np.linspace(-half, half, 257), np.linspace(0, 24, 385))
        code = ""
        with suppress(OpaqueError):  # the lattice must then do
            code = Fingerprint(function).digest
        object.__setattr__(self, "digest", _digest(speeds, np.array(code)))
        # Refuse at once a function whose speeds near the array are not finite and positive.
        self.sample(np.linspace(-1, 1, 33) * min(half, 4), np.linspace(0, 4, 33))

    def __repr__(self) -> str:
        return f"SpeedFunction({getattr(self.function, '__name__', 'callable')}, digest={self.digest!r})"

    def _evaluate(self, x: NDArray, z: NDArray) -> NDArray:
        """The function's unchecked values on the axes z and x, shape (z, x)."""
        across, down = np.meshgrid(x, z)
        try:
            return np.broadcast_to(np.asarray(self.function(across, down), dtype=float), across.shape)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"The speed function failed on NumPy arrays x and z ({error}). "
                "Write it with array operations such as np.where, or wrap it in np.vectorize."
            ) from error

    def sample(self, x: NDArray, z: NDArray, outside: NDArray | None = None) -> NDArray:
        """The speeds on the axes z and x, shape (z, x). Raises a ValueError unless they are finite and positive.

        A function has no edge, so `outside` is unused.
        """
        speeds = self._evaluate(x, z)
        _check_speeds(speeds, x, z)
        return speeds

    def samples_per_cell(self, cell: float) -> int:
        """How many points along a cell's side are used when the cell is averaged. Its size `cell` does not matter."""
        return _FUNCTION_SAMPLES_PER_CELL


Speed = float | SpeedMap | SpeedFunction


def as_speed(name: str, value: Any, width: float | None, spacing: float | None) -> Speed:
    """Turn a number, a function, a DataArray or a plain array into a `Speed`, or raise a ValueError.

    `name` is what messages call the value. A plain array, shape (z, x), starts at z = 0 and is centred on x = 0. Its
    samples are `spacing` wavelengths apart, or else span the waveguide's `width`, which is None in a half space.

    A DataArray's coordinates are taken as wavelengths, and units that do not fit cause a warning. But if a file gave
    the coordinates other names and a physical unit, and there is a `width` or a `spacing`, they are dropped and the
    DataArray is laid out as a plain array.
    """
    if isinstance(value, SpeedMap | SpeedFunction):
        return value
    if callable(value):
        return SpeedFunction(value, width)
    if np.ndim(value) == 0:
        return checks.positive(name, value)
    if hasattr(value, "dims"):
        if set(value.dims) != {"x", "z"} or not {"x", "z"} <= set(value.coords):
            raise ValueError(
                f"As a DataArray, {name} needs the dimensions and coordinates z and x; it has {value.dims}."
            )
        value = value.transpose("z", "x")
        if str(value["z"].attrs.get("positive", "")).lower() == "up":
            value = value.assign_coords(z=value["z"].copy(data=0.0 - value["z"].values)).sortby("z")
        # Division keeps a DataArray's attributes, so a stated unit counts only if the speeds are not relative.
        least, greatest = _RELATIVE_SPEEDS
        if value.attrs.get("units", "1") not in ("", "1") and not least < float(value[0].median()) < greatest:
            tell(
                f"The speeds of {name} are in {value.attrs['units']}, but Medium takes them as relative to the speed "
                "at the array. Divide them by that speed, or use Experiment.from_model."
            )
        stated = {str(value[axis].attrs.get("units", "")) for axis in "xz"} - {"", "1", "wavelength", "wavelengths"}
        unit = " and ".join(sorted(stated))
        # A file's "depth" and "distance" in a physical unit were never meant as wavelengths.
        renamed = any("source_name" in value[axis].attrs for axis in "xz")
        if not (unit and renamed and (width or spacing)):
            return _placed(name, SpeedMap(value, value["x"], value["z"]), width, unit)
        tell(
            f"The coordinates of {name} are in {unit}, and Medium takes wavelengths, so they are left out and the map "
            "is laid out as a plain array. To keep its true size, use Experiment.from_model."
        )
    if np.ndim(value) != 2 or min(np.shape(value)) < 2:
        raise ValueError(f"As an array, {name} must have the shape (z, x), at least 2 × 2, not {np.shape(value)}.")
    rows, columns = np.shape(value)
    if spacing is None:
        if width is None:
            raise ValueError(f"{name} is an array in a half space. Give its spacing, in wavelengths between samples.")
        spacing = width / (columns - 1)
    x, z = (np.arange(columns) - (columns - 1) / 2) * spacing, np.arange(rows) * spacing
    return _placed(name, SpeedMap(value, x, z), width)


def _placed(name: str, speeds: SpeedMap, width: float | None, unit: str = "") -> SpeedMap:
    """Return a map unchanged, with a warning if its coordinates do not seem to be in wavelengths under the array.

    That is so if it lies away from the array, is tiny or very coarse, or if `unit`, the unit that its coordinates
    state, is not empty. `name` is what the warning calls the map, and `width` is the waveguide's or None.
    """
    (left, right), (top, bottom) = speeds.x[[0, -1]], speeds.z[[0, -1]]
    half = _REACH if width is None else width / 2
    coarse = any(
        len(axis) > _FEW_SAMPLES and np.median(np.diff(axis)) > _COARSE_SPACING for axis in (speeds.x, speeds.z)
    )
    faults = {
        "lies above the array: z is the depth, not the elevation": top < 0 and bottom < min(1, -top),
        "lies beside or far below the array, whose centre is at (0, 0)": left >= half or right <= -half or top > _REACH,
        "is under a wavelength deep or wide": min(bottom - top, right - left) < 1,
        "has samples over two wavelengths apart, so a scene holds only a sliver of it": coarse,
        f"states the unit {unit}, which is not converted": bool(unit),
    }
    fault = next((words for words, holds in faults.items() if holds), None)
    if fault:
        tell(
            f"The map of {name} spans x from {left:g} to {right:g} and z from {top:g} to {bottom:g}, and {fault}. "
            "Coordinates and spacing are in wavelengths. For a model in metres, use Experiment.from_model."
        )
    return speeds
