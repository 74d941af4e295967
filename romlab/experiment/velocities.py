"""Turn a velocity model in metres a second into the traits of an experiment, for `Experiment.from_model`.

`read` settles the units and the coordinates of the user's maps. `traits_for` then scales them to wavelengths, and
chooses the array, the sampling and the mesh.
"""

import math
import numbers
import os
from typing import Any

import numpy as np
import scipy
import xarray as xr
from numpy.typing import NDArray

from romlab.experiment.derived import DEPTH_PER_PERIOD
from romlab.runtime.notices import tell
from romlab.scene import checks
from romlab.scene.medium import Medium
from romlab.scene.region import Region
from romlab.scene.scale import Scale
from romlab.scene.signals import ramp
from romlab.scene.speed import SpeedMap
from romlab.storage import maps, units
from romlab.storage.maps import Axis, Map
from romlab.storage.speed_maps import read_map

_SLOWEST = 20.0
"""The least plausible speed, in metres a second. Speeds in km/s lie under it, so that mistake is caught."""

_FASTEST = 2e4
"""The greatest plausible speed, in metres a second. No speed of sound lies beyond it."""

_SMOOTHING = 1.0
"""The deviation, in wavelengths, of the Gaussian that makes the host. It leaves nothing that reflects."""

_CELLS_PER_WAVELENGTH = 12
"""Cells in the shortest wavelength. Data and reference share the mesh, so its dispersion hardly moves a reflector."""

_SENSOR_SPACING = 0.6
"""The distance between the sensors, as a share of the shortest wavelength along the array.

It is about that of the paper's array, whose 49 sensors span 30 wavelengths.
"""

_PIXELS_PER_WAVELENGTH = 8
"""Pixels in the shortest wavelength, as in the default `Region`."""

_TAU = 0.25
"""The time step for the paper's pulse, in periods. It keeps a margin under 1/3, which just samples the band."""

_SPARE_PERIODS = 6
"""The periods by which the default duration outlasts the bottom's echo, so that the whole pulse is recorded."""

_ECHO_MARGIN = 1.5
"""The periods of one-way travel by which the region ends above the greatest depth whose echo is recorded.

The echo from the region's bottom then arrives 3 periods before the end, which leaves time for the pulse's tail.
"""

_SIDE_MARGIN = 4
"""The wavelengths of model that are kept beyond the waves' reach at each side. The smoothing reads about as far."""

_UNSMOOTHED_DEPTH = 0.3
"""The depth, in wavelengths, down to which the default host is the model itself. It is a round choice."""

_BLENDING_DEPTH = 1.5
"""The wavelengths over which the host then blends into the smoothed model. An abrupt change would reflect."""

_COORDINATE_TOLERANCE = 0.01
"""The share of a map's size by which a coordinate may be off before a warning is given. It allows for rounding."""

_FAR = 1e6
"""The distance, in wavelengths, to which a map's edges are continued. It stands for infinity."""

_LEAST_SIZE = 1.5
"""The least depth of a model and length of an array, in wavelengths. Less suggests a mistake in the units."""


def read(
    speeds: Any, host: Any, spacing: Any, unit: str | None, layout: dict[str, Any]
) -> tuple[xr.DataArray, xr.DataArray | float | None]:
    """Read the true speeds and the host's from the arguments of `Experiment.from_model`, in metres a second.

    The host is the smooth speed that imaging knows. A map comes back with dims (z, x) in metres. The host may also be
    one number, or None if none was given. `layout` holds the keywords with which a file is read.
    """
    if unit is not None and not (isinstance(unit, str) and units.size(unit, "speed")):
        raise ValueError(f'unit must be one of "m/s", "km/s" and "ft/s", not {unit!r}.')
    model = _as_map("speeds", speeds, layout)
    used = _speed_unit("speeds", model, unit)
    true = _in_si("speeds", model, used, spacing)
    if host is None:
        return true, None

    is_number = isinstance(host, numbers.Real)
    known = Map(np.full((1, 1), checks.positive("host", host))) if is_number else _as_map("host", host, layout)
    if unit is None and not known.unit:
        used = _unit_like_the_model(known, used, true)
    else:
        used = _speed_unit("host", known, unit)
    if is_number:
        return true, float(host) * _in_metres_a_second(used)
    # A host keeps coordinates of its own, unless they are a guess or spacing has replaced the model's too.
    keeps_coordinates = _has_axes(known) and not known.axes_guess and not _has_axes(model)
    return true, _in_si("host", known, used, None if keeps_coordinates else spacing)


def _as_map(name: str, values: Any, layout: dict[str, Any]) -> Map:
    """Read a file, a DataArray or a plain array as a `Map`, with whatever coordinates and units it states.

    `name` is the argument's name for errors, and `layout` holds the keywords with which a file is read.
    """
    if isinstance(values, str | os.PathLike):
        return read_map(values, **layout)
    if isinstance(values, xr.DataArray) and values.ndim > 2:
        values = values.squeeze()
    if np.ndim(values) != 2:
        raise ValueError(f"{name} must have the shape (z, x), not {np.shape(values)}. Reshape it.")
    if isinstance(values, xr.DataArray):
        return maps.from_labelled(values, name).sorted()
    return Map(np.ma.filled(np.ma.asarray(values, float), np.nan))  # under a mask lies a fill value, and no speed


def _has_axes(model: Map) -> bool:
    """Whether a map has coordinates for both x and z."""
    return model.x is not None and model.z is not None


def _in_metres_a_second(unit: str) -> float:
    """The size of a unit of speed in metres a second, or 1 if the unit is unknown."""
    return units.size(unit, "speed") or 1.0


def _typical(speeds: NDArray, unit: str) -> float:
    """The median, in metres a second, of speeds that are given in `unit`."""
    return float(np.median(speeds)) * _in_metres_a_second(unit)


def _possible(speeds: NDArray, unit: str) -> bool:
    """Whether some medium could have these speeds in this unit: their median must be from 20 to 20,000 m/s."""
    return _SLOWEST < _typical(speeds, unit) < _FASTEST


def _speed_unit(name: str, model: Map, given: str | None) -> str:
    """The unit of a map's speeds: the one `given` by the user, else the one that the map states, else m/s.

    It is m/s too if the stated unit is unknown, or if the speeds are plausible in m/s but not in that unit. A stated
    unit that is overruled or guessed gives a warning, which calls the map `name`.
    """
    stated = units.size(model.unit, "speed")
    if given is not None:
        if stated and not math.isclose(stated, _in_metres_a_second(given), rel_tol=1e-4):
            tell(f'{name} states the unit {model.unit}, but unit="{given}" is given, and is used in its place.')
        return given
    if units.size_or_si(model.unit, "speed", name) == 1:
        return "m/s"
    if not _possible(model.speeds, model.unit) and _possible(model.speeds, "m/s"):
        # Arithmetic keeps a DataArray's attributes, so 1000 times a model in km/s still says km/s.
        tell(f"{name} states the unit {model.unit}, in which no medium has its speeds. They are taken to be in m/s.")
        return "m/s"
    if model.unit_guess:
        tell(f"{model.unit_guess} If that is wrong, give unit.")
    return model.unit


def _unit_like_the_model(host: Map, unit: str, true: xr.DataArray) -> str:
    """The unit of a `host` map that states none: m/s, or the `unit` in which the true speeds were given.

    It is the one that brings the host's top row nearer to that of `true`, which is in m/s. Warns if `unit` is not m/s
    and is either chosen or plausible.
    """
    if _in_metres_a_second(unit) == 1:
        return "m/s"
    surface = float(np.median(true.values[0]))
    nearer = min(("m/s", unit), key=lambda own: abs(_typical(host.speeds[0], own) / surface - 1))
    if nearer == unit or _possible(host.speeds, unit):
        tell(f"The model is in {unit}, and host states no unit. It is taken to be in {nearer}, which fits the model.")
    return nearer


def _metres(name: str, role: str, axis: Axis) -> NDArray:
    """An axis's coordinates in metres. Raises ValueError if they are times or angles.

    `name` is the map's and `role` is "x" or "z", for the messages.
    """
    subject = f"The coordinate {axis.source_name or role} of {name}"
    if units.size(axis.unit, "time") or axis.unit.lower().startswith(("deg", "rad", "°")):
        raise ValueError(f"{subject} is in {axis.unit}, which is no length. Convert it to metres, or give spacing.")
    return axis.values.astype(float) * units.size_or_si(axis.unit, "length", subject)


def _axes(name: str, model: Map, spacing: Any) -> tuple[NDArray, NDArray]:
    """The coordinates (z, x) of a map's samples in metres: from `spacing` if that is given, and else the map's own.

    `spacing` is in metres, as one number or (dz, dx). Raises ValueError if there is neither, and warns of guesses and
    contradictions. `name` is the map's, for the messages.
    """
    if spacing is None:
        if model.x is None or model.z is None:
            raise ValueError(f"{name} has no coordinates z and x. Give spacing, in metres between its samples.")
        if model.axes_guess:
            tell(f"{model.axes_guess} If that is wrong, give spacing in metres.")
        z, x = _metres(name, "z", model.z), _metres(name, "x", model.x)
        unit = model.x.unit or model.z.unit
        if not (model.x.unit and model.z.unit) and units.size(unit, "length") not in (1, None):
            bare, other = ("z", "x") if model.x.unit else ("x", "z")
            tell(f"{name} has {other} in {unit}, and states no unit for {bare}, which is taken to be in metres.")
        return z, x
    steps = checks.pair("spacing", spacing, "(dz, dx)") if np.ndim(spacing) else (spacing, spacing)
    z, x = (checks.positive("spacing", step) * np.arange(n) for step, n in zip(steps, model.speeds.shape, strict=True))
    if model.x is not None and model.z is not None:
        _tell_if_replaced(name, "x", model.x, x)
        if not model.axes_guess:
            _tell_if_replaced(name, "z", model.z, z)
    return z, x


def _tell_if_replaced(name: str, role: str, axis: Axis, spaced: NDArray) -> None:
    """Warn if a map's own `axis` differs from `spaced`, the coordinates in metres that the user's spacing gives.

    `name` is the map's and `role` is "x" or "z". A mere shift of x, which then starts at 0, does not count.
    """
    own = axis.values.astype(float) * (units.size(axis.unit, "length") or 1.0)
    if not np.allclose(own - own[0] if role == "x" else own, spaced, rtol=0, atol=_COORDINATE_TOLERANCE * spaced[-1]):
        tell(
            f"{name} has {role} from {axis.values[0]:g} to {axis.values[-1]:g} {axis.unit or 'm'}, but spacing is "
            f"given, which makes it 0 to {spaced[-1]:g} m. Leave spacing out to use the model's own coordinates."
        )


def _in_si(name: str, model: Map, unit: str, spacing: Any) -> xr.DataArray:
    """Convert a map whose speeds are in `unit` to metres a second, on the axes z and x in metres.

    `spacing` is as in `_axes`. Raises ValueError, calling the map `name`, if no medium has such speeds or if the map
    starts above the array.
    """
    z, x = _axes(name, model, spacing)
    checked = SpeedMap(model.speeds * _in_metres_a_second(unit), x, z)
    if not _possible(model.speeds, unit):
        typical = _typical(model.speeds, unit)
        remedy = 'Give unit="km/s"' if typical < _SLOWEST else 'Give its unit: unit="m/s", unit="km/s" or unit="ft/s"'
        raise ValueError(f"{name} has speeds of about {typical:.3g} m/s, which no medium has. {remedy}.")
    if checked.z[0] < -_COORDINATE_TOLERANCE * np.ptp(checked.z):
        raise ValueError(
            f"{name} has depths from {checked.z[0]:g} to {checked.z[-1]:g} m, but the array lies at the depth 0. If z "
            'is an elevation, count it from the array\'s level, and give it the attribute positive="up".'
        )
    return xr.DataArray(checked.values, {"z": checked.z, "x": checked.x}, ("z", "x"))


def _smoothed(model: xr.DataArray, wavelength: float) -> xr.DataArray:
    """The default host, or speed that imaging knows: the velocity model smoothed over a `wavelength` in metres.

    The slowness 1/c is smoothed, which keeps the travel times. Near the array, where imaging needs the true speed, the
    host is the model itself.
    """

    def gaussian(axis: NDArray) -> NDArray:
        """The matrix that averages samples on an axis, which may be unevenly spaced, with Gaussian weights."""
        lags = (axis[:, None] - axis) / (_SMOOTHING * wavelength)
        weights = np.exp(-np.minimum(lags**2 / 2, 50)) * np.gradient(axis)
        return weights / weights.sum(axis=1, keepdims=True)

    z, x, slowness = model["z"].values, model["x"].values, 1 / model.values
    smooth = gaussian(z) @ slowness @ gaussian(x).T
    smooth_share = ramp(z, _UNSMOOTHED_DEPTH * wavelength, _BLENDING_DEPTH * wavelength)[:, None]
    return model.copy(data=1 / (slowness + smooth_share * (smooth - slowness)))


def _relative(model: xr.DataArray, centre: float, scale: Scale) -> SpeedMap:
    """Convert a velocity model in SI to wavelengths, with x = 0 at `centre` metres and speeds over `scale.speed`.

    The model's edges are continued for ever, so that they do not echo.
    """
    x, z = (model["x"].values - centre) / scale.wavelength, model["z"].values / scale.wavelength
    return SpeedMap(np.pad(model.values / scale.speed, 1, "edge"), [-_FAR, *x, _FAR], [-_FAR, *z, _FAR])


def traits_for(
    model: xr.DataArray,
    host: xr.DataArray | float | None,
    frequency: float,
    centre: float | None,
    aperture: float | None,
    duration: float | None,
    bandwidth: float,
) -> dict[str, Any]:
    """Choose an experiment's traits, by name, for a velocity model and a host as `read` returns them.

    `frequency` is in hertz, `centre` and `aperture` in metres, and `duration` in seconds, with the defaults of
    `Experiment.from_model`. `bandwidth` is a share of the frequency. The traits are in wavelengths and periods. Raises
    ValueError if the array does not fit on the model, or the wavelength is too long for either.
    """
    left, right = model["x"].values[[0, -1]]
    depth = float(model["z"][-1])
    centre = (left + right) / 2 if centre is None else checks.finite("centre", centre)
    room = 2 * min(centre - left, right - centre)
    aperture = room if aperture is None else checks.positive("aperture", aperture)
    if room <= 0 or aperture > room + 2 * float(np.diff(model["x"]).max()):
        raise ValueError(
            f"An array of {max(aperture, 0):g} m around x = {centre:g} m does not fit on the model, which spans "
            f"{left:g} to {right:g} m. Give centre and aperture in metres."
        )
    speed = float(model.isel(z=0).interp(x=centre))
    scale = Scale(speed / checks.positive("frequency", frequency), 1 / frequency)
    if min(depth, aperture) < _LEAST_SIZE * scale.wavelength:
        raise ValueError(
            f"At {frequency:g} Hz the wavelength is {scale.wavelength:.3g} m, too long for a model {depth:g} m deep "
            f"and an array of {aperture:g} m. Give frequency in hertz, and all lengths in metres."
        )
    top = float(model["z"][0])
    if top > scale.wavelength / 2:
        tell(f"The model starts at the depth {top:g} m. Its first row is continued up to the array, at 0.")

    # Echoes come from no further aside than the waves get in half the duration.
    aside = np.inf if duration is None else checks.positive("duration", duration) * float(model.max()) / 2
    keep = np.flatnonzero(abs(model["x"].values - centre) <= aperture / 2 + aside + _SIDE_MARGIN * scale.wavelength)
    if len(keep):
        model = model.isel(x=slice(max(keep[0] - 1, 0), keep[-1] + 2))
    if isinstance(host, float):
        known: Any = host / scale.speed
    else:
        known = _relative(_smoothed(model, scale.wavelength) if host is None else host, centre, scale)
    medium = Medium(host=known, speed=_relative(model, centre, scale))
    half = aperture / (2 * scale.wavelength)

    x, z = np.linspace(-half, half, 257), np.linspace(0, depth / scale.wavelength, 1025)
    speeds = medium.background(x, z)
    # The time straight down to each depth gives the duration, and the depth down to which echoes are heard.
    times = scipy.integrate.cumulative_trapezoid(np.mean(1 / medium.reference.background(x, z), axis=1), z, initial=0)
    periods = 2 * times[-1] + _SPARE_PERIODS if duration is None else duration * frequency
    bottom = float(np.interp(max(periods / 2 - _ECHO_MARGIN, DEPTH_PER_PERIOD * periods), times, z))
    slowest = min(float(speeds[z <= bottom + 1].min()), 1.0)
    band_ratio = (1 + 2 * bandwidth) / 1.5  # the highest frequency ωc + 2B, relative to that of the paper's pulse
    return {
        "medium": medium,
        "scale": scale,
        "aperture": 2 * half,
        "m": math.ceil(2 * half * band_ratio / (_SENSOR_SPACING * speeds[0].min())) + 1,
        "tau": round(_TAU / band_ratio, 3),
        "duration": float(periods),
        "mesh": slowest / _CELLS_PER_WAVELENGTH,
        "region": Region((-half, half), (min(1, bottom / 4), bottom), slowest / _PIXELS_PER_WAVELENGTH),
    }
