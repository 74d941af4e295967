"""Read a speed map from a file of any format: choose the reader, find the coordinates, and check the speeds."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.runtime.notices import tell
from romlab.scene import checks
from romlab.storage import maps, pictures, segy, units
from romlab.storage.files import PathLike
from romlab.storage.guards import SIZE_LIMIT, FormatError, existing
from romlab.storage.maps import Axis, Map
from romlab.storage.raw import folded, read_raw
from romlab.storage.sections import read_section
from romlab.storage.tables import SPEEDS, gridded, read_table
from romlab.storage.text import is_text
from romlab.storage.variables import SUFFIXES, Variables, last_part, reader_for

_SUFFIXES = (*SUFFIXES, ".nc", ".nc4")
"""The suffixes of files of named arrays."""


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
    """Read a map of wave speeds from a file, for ``Medium(speed=...)``.

    The map is a table with a row for each depth z, and a column for each place x along the array. For a model in metres
    and metres a second, give the file to `Experiment.from_model` instead.

    Parameters
    ----------
    path : str or path
        A NumPy, MATLAB, Octave, netCDF, HDF5 or SEG-Y file, a text file, a PNG or JPEG picture, or raw binary numbers.
    unit : float, default 1
        The number that the speeds are divided by. `Medium` takes speeds relative to that at the array, so give the
        speed at the array, in the file's own unit, unless the file's speeds are relative already. If the file states
        another unit than m/s, and this number fits its top row better in m/s, it is taken so, with a warning.
    variable : str, optional
        The name of the array or of the column that holds the speeds. By default it is the one with a usual name, such
        as "speed" or "vp", or else the only table.
    shape : (int, int), optional
        The numbers of depths and of places. It is needed if the file is a flat list of numbers.
    order : {"columns", "rows"}, default "columns"
        Whether a flat list runs down each column in turn, as published models do, or along each row.
    table : int, optional
        Which table to read, counted from 1, if a text file has several.
    columns : sequence of str, optional
        The names of the columns, if a text file lists points without a heading: "x", "z" and "speed" in the file's
        order, with any other name for a column that is not used.
    speeds : (float, float), optional
        The speeds that black and white stand for. It is needed if the file is a picture. Greys lie in between.
    max_bytes : float, default 2e9
        The most bytes that the file may hold, on the disk or unpacked.

    Returns
    -------
    numpy.ndarray or xarray.DataArray
        The speeds divided by `unit`, shape (z, x). They are a DataArray if the file has coordinates and is not SEG-Y.
        Nothing is converted to SI: the attributes ``units`` keep what the file states, and `Experiment.from_model`
        honours them. The speeds keep theirs only if `unit` is 1. `Medium` takes the coordinates as wavelengths.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If the file is damaged or over `max_bytes`, if it does not hold one table of positive speeds, or if an argument
        that it needs is missing or wrong.
    MemoryError
        If the free memory is too small to read the file.

    Warns
    -----
    UserWarning
        If romlab has to guess, such as which columns are the coordinates or what the unit is. The warning says what
        was assumed.

    Examples
    --------
    A file in metres a second, with water of 1500 m/s at the array:

    >>> import numpy as np
    >>> import romlab
    >>> np.savetxt("model.csv", [[1500, 1500, 1500], [1500, 900, 1800]], delimiter=",")
    >>> romlab.read_speed_map("model.csv", unit=1500)
    array([[1. , 1. , 1. ],
           [1. , 0.6, 1.2]])
    """
    unit = checks.positive("unit", unit)
    file = existing(path, max_bytes)
    found = read_map(file, variable, shape, order, table, columns, speeds, max_bytes)
    values = found.speeds / _divisor(file, found, unit)
    in_si = units.size(found.unit, "speed") == 1
    if found.x is None or found.z is None or file.suffix.lower() in segy.SUFFIXES:
        if unit == 1 and units.size(found.unit, "speed") and not in_si:
            stated = found.unit_guess or f"The speeds in {file.name} are in {found.unit}."
            tell(
                f"{stated} They are returned unconverted, in a plain array that has no unit. Give "
                f'Experiment.from_model the file itself, or the array with unit="{found.unit}".'
            )
        return values
    if found.axes_guess:
        tell(found.axes_guess)
    if unit == 1 and found.unit_guess and not in_si:
        tell(found.unit_guess)
    axes = {"z": ("z", found.z.values, _attributes(found.z)), "x": ("x", found.x.values, _attributes(found.x))}
    return xr.DataArray(values, axes, ("z", "x"), "speed", {"units": found.unit} if found.unit and unit == 1 else {})


def read_map(
    path: PathLike,
    variable: str | None = None,
    shape: Sequence[int] | None = None,
    order: str = "columns",
    table: int | None = None,
    columns: Sequence[str] | None = None,
    speeds: Sequence[float] | None = None,
    max_bytes: float = SIZE_LIMIT,
) -> Map:
    """Read a file's speeds, shape (z, x), with their unit and increasing coordinates as far as the file has them.

    The arguments are as in `read_speed_map`.
    """
    file = existing(path, max_bytes)
    if file.suffix.lower() in segy.SUFFIXES:
        found = read_section(file)
    elif pictures.is_picture(file):
        found = Map(_drawn(file, speeds, max_bytes))
    elif reader_for(file) or (file.suffix.lower() in _SUFFIXES and not is_text(file)):
        found = _named(Variables.read(file, max_bytes), variable)
    elif is_text(file):
        found = read_table(file, variable, table, columns)
    elif shape is not None:
        found = Map(read_raw(file, shape, order))
    else:
        raise FormatError(
            f"{file.name} is in the wrong format, or is a flat list of binary numbers. If it is such a list, give "
            "shape=(depths, places). Otherwise save it in a format that romlab reads, such as CSV or .npy."
        )
    values = _checked(file, found.speeds, shape, order)
    if found.x is not None and found.z is not None:
        rows, places = len(found.z.values), len(found.x.values)
        if sorted(values.shape) != sorted((rows, places)):
            raise FormatError(
                f"{file.name} has {rows} values of z and {places} of x, but speeds of shape {values.shape}. "
                "Save one value of z for each row, and one of x for each column."
            )
        values = values if values.shape == (rows, places) else values.T
    return found._replace(speeds=values).sorted()


def _attributes(axis: Axis) -> dict[str, str]:
    """The attributes that a DataArray's coordinate gets from an axis: `units` and `source_name`, where it has them."""
    return {name: value for name, value in (("units", axis.unit), ("source_name", axis.source_name)) if value}


def _divisor(file: Path, found: Map, unit: float) -> float:
    """The number to divide the speeds of the map `found` by: the user's `unit`, in the file's own unit of speed.

    `unit` is the speed at the array. It is taken to be in m/s, and converted with a warning, if that brings it nearer
    to the speeds in the top row, and within a factor of 10. Otherwise, or if it is 1, it is returned as it is.
    """
    size = units.size(found.unit, "speed") or 1.0
    if unit == 1 or size == 1:
        return unit
    top = float(np.median(found.speeds[0]))
    decades_off_as_given = abs(np.log10(top / unit))
    decades_off_in_si = abs(np.log10(top * size / unit))
    if decades_off_in_si >= min(decades_off_as_given, 1):
        return unit
    tell(
        f"The speeds in {file.name} are in {found.unit}, and about {top:.4g} at the top, so unit={unit:g} is taken to "
        f"be in m/s. They are divided by {unit / size:.6g} {found.unit}."
    )
    return unit / size


def _drawn(file: Path, speeds: Sequence[float] | None, limit: float) -> NDArray:
    """The speeds that a picture shows, shape (z, x), interpolated by shade between the `speeds` of black and of white.

    `limit` is the most bytes that the picture may take unpacked. Raises `FormatError` if `speeds` is None.
    """
    if speeds is None:
        raise FormatError(f"{file.name} is a picture. Give the speeds of black and of white, such as speeds=(0.6, 1).")
    black, white = (checks.positive("Each of speeds", own) for own in checks.pair("speeds", speeds, "(black, white)"))
    return white + (black - white) * (1 - pictures.read_shades(file, limit))


def _named(variables: Variables, variable: str | None) -> Map:
    """The speed map among a file's named arrays. `variable` names the speeds, or is None to have them found.

    The coordinates come from the array's dimensions, or else from variables such as x and z. Speeds with an x and a z
    for each point are arranged on a grid. If only one coordinate is found, a warning says that it is not used.
    """
    main = variables.main(variable, SPEEDS, "the speeds", never=_not_speeds(variables))
    values = variables.complete(main)
    name = variables.file.name
    found = Map(values, unit=maps.speed_unit(last_part(main), variables.attributes(main)))
    if main in variables.described and values.ndim == 2:
        found = maps.from_labelled(_labelled(variables, main), name)
    x = found.x or _beside(variables, main, "x")
    z = found.z or _beside(variables, main, "z")
    if x is None or z is None:
        if x or z:
            tell(f"{name} has only one of the coordinates x and z, which is left out. Save both to have them used.")
        return found
    if values.shape == x.values.shape == z.values.shape:
        return gridded(variables.file, values, x, z)._replace(unit=found.unit)
    return found._replace(x=x._replace(values=x.values.ravel()), z=z._replace(values=z.values.ravel()))


def _not_speeds(variables: Variables) -> list[str]:
    """The names, in lower case, of variables that cannot be the speeds: coordinates, and the bounds of their cells."""
    names = {"x", "z"}
    for name, described in variables.described.items():
        names |= {*described.attributes.get("coordinates", "").split(), described.attributes.get("bounds", "")}
        if last_part(name) == "z" and sorted(map(last_part, described.dims)) == [
            "x",
            "y",
        ]:  # GMT calls any grid's values z
            names.discard("z")
    return [name.lower() for name in names]


def _labelled(variables: Variables, main: str) -> xr.DataArray:
    """The array named `main`, of two dimensions, in a netCDF or HDF5 file, as a DataArray.

    The variables that run along one of its dimensions become its coordinates. Raises `FormatError` if a dimension's own
    variable has another length than the array.
    """
    described = variables.described[main]
    stored = [dim for dim, size in zip(described.dims, described.values.shape, strict=True) if size > 1]
    dims = [last_part(dim) or f"dim_{n}" for n, dim in enumerate(stored)]
    if dims[0] == dims[1]:
        dims, stored = ["dim_0", "dim_1"], ["", ""]
    array = xr.DataArray(variables.arrays[main], dims=dims, name=last_part(main), attrs=described.attributes)
    for dim, stored_dim in zip(dims, stored, strict=True):
        for name, other in variables.described.items():
            if name == stored_dim and other.values.size != array.sizes[dim]:
                raise FormatError(
                    f"In {variables.file.name}, {main} was written for {array.sizes[dim]} of the {other.values.size} "
                    f"values of {name}, so the rest are fill values. Complete it, or save a part without them."
                )
            along = stored_dim and other.dims == (stored_dim,) and other.values.size == array.sizes[dim]
            if along and (name == stored_dim or last_part(name) not in (*array.coords, *dims)):
                values = np.where(other.missing, np.nan, other.values) if other.missing.any() else other.values
                array.coords[last_part(name)] = (dim, values, other.attributes)
    return array


def _beside(variables: Variables, main: str, role: str) -> Axis | None:
    """The coordinate named `role`, "x" or "z", that is stored beside the array `main`, or None if there is none.

    Another name, such as depth, counts if it states a unit and fits the map.
    """
    shape = variables.arrays[main].shape
    usable = replace(variables, others={name: what for name, what in variables.others.items() if "cell" in what})
    aliases = [
        last_part(name).lower()
        for name, described in variables.described.items()
        if maps.direction(last_part(name), described.attributes) == role
        and units.stated(described.attributes)
        and variables.arrays[name].shape in (shape, shape[:1], shape[1:])
        and (described.values.ndim > 1 or not any(described.dims))
    ]
    names = [role, *aliases]
    nearest = usable.beside(main, names, f"the coordinate {role}", lists=names)
    if not nearest:
        return None
    name, values = nearest
    return maps.axis_of(role, last_part(name), values, variables.attributes(name))


def _checked(file: Path, values: NDArray, shape: Sequence[int] | None, order: str) -> NDArray:
    """The speeds `values` as a table of positive floats. Raises `FormatError` if they are no such table.

    A flat list is reshaped to `shape`, and filled by "columns" or by "rows" as `order` says.
    """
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
    good = np.isfinite(values) & (values > 0)
    if not good.all():
        row, column = np.argwhere(~good)[0]
        raise FormatError(
            f"{file.name} has the speed {values[row, column]} in row {row + 1}, column {column + 1} of its table. "
            "Speeds must be greater than 0."
        )
    return values
