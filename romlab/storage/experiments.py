"""Save an experiment's traits and data in one netCDF file, and read them back.

Format version 1: the attributes `format`, `format_version` and `traits` (JSON), the variable `data`, and one variable
for each speed map that the JSON names. Version 2 adds the traits `bandwidth`, `scale` and `measurement`, whose arrays
are variables too. Version 3 adds the trait `given`, whose matrices are a variable. A file has the lowest version that
holds its experiment, so that older releases open all that they can.
"""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.scene.grid import Grid
from romlab.scene.measurement import Elements, Measurement
from romlab.scene.medium import Medium
from romlab.scene.pulse import Pulse
from romlab.scene.reflector import Reflector
from romlab.scene.region import Region
from romlab.scene.scale import Scale
from romlab.scene.speed import Speed, SpeedFunction, SpeedMap
from romlab.scene.strata import Strata
from romlab.storage.files import PathLike, replacing
from romlab.storage.guards import FormatError, check_size, existing, reading

FORMAT, VERSION = "romlab experiment", 3
_MEDIA = ("medium", "reference")
_LATER_TRAITS = {"bandwidth": (2, 0.25), "scale": (2, None), "measurement": (2, None), "given": (3, None)}
"""The version that brought each trait, and the value that earlier files stand for."""

_GIVEN_AXES = ("given_time", "given_receiver", "given_source")
_ECHO_AXES = ("sample", "receiving_element", "sending_element")


def write(path: PathLike, traits: dict[str, Any], data: xr.DataArray, grid: Callable[[], Grid]) -> None:
    """Save an experiment's parameters `traits`, by name, and its data, shape (time, receiver, source), as netCDF.

    Code is never stored, so a speed function is saved as its averages over the cells of a grid. `grid` returns that
    grid, and is called only if there is such a function.
    """
    variables: dict[str, Any] = {"data": data.drop_attrs(deep=False)}

    def speed(name: str, value: Speed | None, width: float | None) -> float | str | None:
        """What stands for a speed in the JSON: a number or None, or the `name` under which its map is stored."""
        if isinstance(value, SpeedFunction):
            cells = grid()
            value = SpeedMap(Medium(width, host=value).sample(cells.x, cells.z, cells.spacing), cells.x, cells.z)
        if not isinstance(value, SpeedMap):
            return value
        variables[name] = xr.DataArray(value.values, {f"{name}_z": value.z, f"{name}_x": value.x})
        return name

    described = traits | {"region": asdict(traits["region"])}
    for name in _MEDIA:
        if medium := traits[name]:
            speeds = {part: speed(f"{name}_{part}", getattr(medium, part), medium.width) for part in ("host", "speed")}
            described[name] = {"width": medium.width, "reflectors": list(map(asdict, medium.reflectors)), **speeds}
    if measurement := traits["measurement"]:
        described["measurement"] = measurement.description()
        variables |= {name: xr.DataArray(array, dims=_ECHO_AXES) for name, array in measurement.arrays().items()}
    if given := traits["given"]:
        described["given"] = {"aperture": given.aperture, "tau": given.tau}
        variables["given"] = xr.DataArray(given.values, dims=_GIVEN_AXES)
    version = 1
    for name, (since, default) in _LATER_TRAITS.items():
        if described[name] == default:
            del described[name]
        else:
            version = max(version, since)
    attrs = {"format": FORMAT, "format_version": version, "traits": json.dumps(described, default=asdict)}
    with replacing(path) as scratch:
        encoding = {name: {"fletcher32": True, "zlib": True, "complevel": 1} for name in variables}
        xr.Dataset(variables, attrs=attrs).to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def read(path: PathLike, limit: float) -> tuple[dict[str, Any], NDArray]:
    """Read a saved experiment of at most `limit` bytes. Return its parameters (traits) by name, and its data.

    The data have the shape (time, receiver, source). The trait `given`, the user's own data matrices, is left as the
    tuple of its `values`, `aperture` and `tau`, if there is one. Raises `FormatError` if the file is damaged, too
    large, of a newer format version, or no saved experiment.
    """
    file = existing(path, limit)
    with (
        reading(file, "a saved experiment"),
        xr.open_dataset(file, engine="h5netcdf", create_default_indexes=False) as saved,
    ):
        if saved.attrs.get("format") != FORMAT:
            raise FormatError(
                f"{file.name} is in the wrong format: Experiment.save did not write it. "
                "Open it with xarray.open_dataset, or read a recording with romlab.read_recording."
            )
        version = saved.attrs["format_version"]
        if version > VERSION:
            raise FormatError(
                f"{file.name} has format version {version}, newer than this romlab's {VERSION}. Upgrade romlab."
            )
        missing = []
        if "data" not in saved:
            missing.append("data")
        if "traits" not in saved.attrs:
            missing.append("traits")
        if missing:
            raise FormatError(f"{file.name} is missing its {' and '.join(missing)}. Save the experiment again.")
        check_size(file, saved.nbytes, limit)

        def speed(value: float | str | None) -> Speed | None:
            """The speed that a value in the JSON stands for. A text is the name of a stored map."""
            if not isinstance(value, str):
                return value
            return SpeedMap(saved[value].values, saved[f"{value}_x"].values, saved[f"{value}_z"].values)

        traits = json.loads(saved.attrs["traits"])
        traits["region"] = Region(**traits["region"])
        for name in _MEDIA:
            if parts := traits[name]:
                reflectors = [Reflector(**reflector) for reflector in parts["reflectors"]]
                traits[name] = Medium(
                    parts["width"], reflectors, host=speed(parts["host"]), speed=speed(parts["speed"])
                )
        if parts := traits.get("scale"):
            traits["scale"] = Scale(**parts)
        if parts := traits.get("measurement"):
            parts |= {name: saved[name].transpose(*_ECHO_AXES).values for name in ("echoes", "known") if name in saved}
            traits["measurement"] = _measurement(file.name, parts)
        if parts := traits.get("given"):
            values = saved["given"].transpose(*_GIVEN_AXES).values
            traits["given"] = values, float(parts["aperture"]), float(parts["tau"])
        data = saved["data"].transpose("time", "receiver", "source").values
    if not np.isfinite(data).all():
        raise FormatError(f"The data in {file.name} have NaN or infinite values. Save the experiment again.")
    return traits, data


def _measurement(name: str, parts: dict[str, Any]) -> Measurement:
    """Rebuild a `Measurement` from `parts`, its saved fields by name. The dict is changed in place.

    Raises `FormatError` if its echoes are not finite or do not fit it. `name` is the file's, for that message.
    """
    elements = Elements(tuple(parts["elements"]["positions"]), parts["elements"]["most"])
    strata = Strata(*map(tuple, parts["strata"].values()))
    parts.update(elements=elements, strata=strata, pulse=Pulse(**parts["pulse"]))
    found = Measurement(**parts)
    for echoes in found.arrays().values():
        fitting = echoes.shape[1:] == (len(elements.positions),) * 2 and len(echoes) * found.step >= found.duration
        if not (fitting and np.isfinite(echoes).all()):
            raise FormatError(f"The echoes in {name} are damaged, or do not fit its traits. Save the experiment again.")
    return found
