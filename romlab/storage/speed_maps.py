"""Speed maps from files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.runtime.notices import tell
from romlab.scene import checks
from romlab.storage import pictures, segy
from romlab.storage.files import PathLike
from romlab.storage.guards import SIZE_LIMIT, FormatError, existing
from romlab.storage.raw import folded, read_raw
from romlab.storage.tables import SPEEDS, Map, gridded, read_table
from romlab.storage.text import is_text
from romlab.storage.variables import SUFFIXES, Variables, reader_for


def read_speed_map(
    path: PathLike,
    *,
    unit: float = 1.0,
    variable: str | None = None,
    shape: Sequence[int] | None = None,
    order: str = "columns",
    table: int | None = None,
    columns: Sequence[str] | None = None,
    speeds: Sequence[float] | None = None,
    max_bytes: float = SIZE_LIMIT,
) -> NDArray | xr.DataArray:
    """Read a table of speeds for ``Medium(speed=...)``, with a row for each range and a column for each cross-range.

    Parameters
    ----------
    path
        A NumPy, MATLAB, Octave, HDF5 or SEG-Y file, text, a PNG or JPEG picture, or raw binary numbers.
    unit
        The speeds are divided by it. Give the speed at the array if the file's are not relative to that.
    variable
        Which array or column of the file, if that is not clear.
    shape, order
        The numbers of depths and of places, for a file that is a flat list, and whether that runs down the "columns",
        as published models do, or along the "rows".
    table
        Which of a text file's tables, counted from 1.
    columns
        The names of a text file's columns, if it lists points without a heading: ("x", "z", "speed") in any order.
    speeds
        For a picture, those of black and of white.

    Returns
    -------
    ndarray or DataArray
        A DataArray if the file has coordinates. `Medium` takes them as wavelengths.
    """
    file = existing(path, max_bytes)
    if file.suffix.lower() in segy.SUFFIXES:
        found = Map(segy.read_section(file))
    elif pictures.is_picture(file):
        found = Map(_drawn(file, speeds, max_bytes))
    elif reader_for(file) or (file.suffix.lower() in SUFFIXES and not is_text(file)):
        found = _named(Variables.read(file, max_bytes), variable)
    elif is_text(file):
        found = read_table(file, variable, table, columns)
    elif shape is not None:
        found = Map(read_raw(file, shape, order))
    else:
        raise FormatError(
            f"{file.name} is in the wrong format, or is a flat list of binary numbers. For that, give "
            "shape=(depths, places)."
        )
    values, x, z = _checked(file, found.speeds, shape, order) / checks.positive("unit", unit), found.x, found.z
    if x is None or z is None:
        return values
    if sorted(values.shape) != sorted((len(z), len(x))):
        raise FormatError(
            f"{file.name} has {len(z)} values of z and {len(x)} of x, but speeds of shape {values.shape}."
        )
    across, down = ({"units": name} if name else {} for name in found.units)
    axes = {"z": ("z", z, down), "x": ("x", x, across)}
    values = values if values.shape == (len(z), len(x)) else values.T
    return xr.DataArray(values, axes, ("z", "x"), "speed").sortby(["z", "x"])


def _drawn(file: Path, speeds: Sequence[float] | None, limit: float) -> NDArray:
    if speeds is None:
        raise FormatError(f"{file.name} is a picture. Give the speeds of black and of white, such as speeds=(0.6, 1).")
    black, white = (checks.positive("Each of speeds", own) for own in checks.pair("speeds", speeds, "(black, white)"))
    return white + (black - white) * (1 - pictures.read_shades(file, limit))


def _named(variables: Variables, variable: str | None) -> Map:
    main = variables.main(variable, SPEEDS, "the speeds", never=("x", "z"))
    values = variables.arrays[main]
    x, z = (variables.beside(main, [axis], f"the coordinate {axis}", [axis]) for axis in "xz")
    if not (x and z):
        if x or z:
            tell(f"{variables.file.name} has only one of the coordinates x and z, which is left out.")
        return Map(values)
    if values.shape == x[1].shape == z[1].shape:
        return gridded(variables.file, values, x[1], z[1])
    return Map(values, x[1].ravel(), z[1].ravel())


def _checked(file: Path, values: NDArray, shape: Sequence[int] | None, order: str) -> NDArray:
    if values.dtype.kind == "c" and values.imag.any():
        raise FormatError(f"The speeds in {file.name} are complex. They must be a real table: save their real part.")
    values = np.squeeze(values.real).astype(float)
    if values.ndim < 2:
        if shape is None:
            raise FormatError(
                f"{file.name} has a flat list of {values.size:,} speeds, and no table. To reshape it, give "
                "shape=(depths, places)."
            )
        values = folded(file, values, shape, order)
    if values.ndim != 2:
        raise FormatError(f"The speeds in {file.name} have the shape {values.shape}. Save one section, as a table.")
    if not (good := np.isfinite(values) & (values > 0)).all():
        row, column = np.argwhere(~good)[0]
        raise FormatError(
            f"{file.name} has the speed {values[row, column]} in row {row + 1}, column {column + 1} of its table. "
            "Speeds must be greater than 0."
        )
    return values
