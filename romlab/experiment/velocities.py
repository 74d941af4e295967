"""From a velocity model in metres a second to the traits of an experiment."""

import math
import numbers
import os
from typing import Any

import numpy as np
import scipy
import xarray as xr
from numpy.typing import NDArray

from romlab.runtime.notices import tell
from romlab.scene import checks
from romlab.scene.medium import Medium
from romlab.scene.region import Region
from romlab.scene.scale import Scale
from romlab.scene.signals import ramp
from romlab.scene.speed import SpeedMap
from romlab.storage.speed_maps import read_speed_map

UNITS = {"m/s": 1.0, "km/s": 1e3}

_SLOWEST, _FASTEST = 20.0, 2e4
"""In metres a second: no speed of sound lies beyond them."""

_SMOOTHING = 1.0
"""Wavelengths: the deviation of the Gaussian that makes the host. It leaves nothing that reflects."""

_CELLS = 12
"""In the shortest wavelength. Data and reference share the mesh, so its dispersion hardly moves a reflector."""

_SPACING = 0.6
"""Between the sensors, in the shortest wavelength along the array."""

_FAR = 1e6


def read(
    speeds: Any, host: Any, spacing: Any, unit: str | None, layout: dict[str, Any]
) -> tuple[xr.DataArray, xr.DataArray | float | None]:
    """The true speeds and the host's, in metres a second, from the arguments of `Experiment.from_model`."""
    unit = unit or "m/s"

    def one(name: str, values: Any) -> xr.DataArray:
        if isinstance(values, str | os.PathLike):
            values = read_speed_map(values, **layout)
        return gridded(name, values, None if name == "host" and hasattr(values, "coords") else spacing, unit)

    true = one("speeds", speeds)
    if isinstance(host, numbers.Real):
        return true, checks.positive("host", host) * UNITS[unit]
    return true, None if host is None else one("host", host)


def gridded(name: str, values: Any, spacing: Any, unit: str) -> xr.DataArray:
    """In metres a second on the axes z and x in metres, from a DataArray or a plain array with a spacing."""
    factor = UNITS[checks.one_of("unit", unit, UNITS)]
    if isinstance(values, xr.DataArray) and {"z", "x"} <= set(values.coords):
        if spacing is not None:
            raise ValueError(f"{name} has coordinates of its own. Leave spacing out, or give a plain array.")
        sizes = {axis: {"km": 1e3, "mm": 1e-3}.get(values[axis].attrs.get("units", "m"), 1) for axis in ("z", "x")}
        model = values.assign_coords({axis: values[axis].values * size for axis, size in sizes.items()}).sortby(
            ["z", "x"]
        )
    else:
        if spacing is None:
            raise ValueError(f"{name} has no coordinates z and x. Give spacing, in metres between its samples.")
        values = values.transpose("z", "x") if set(getattr(values, "dims", ())) == {"z", "x"} else values
        if np.ndim(values) != 2:
            raise ValueError(f"{name} must have the shape (z, x), not {np.shape(values)}. Reshape it.")
        steps = checks.pair("spacing", spacing, "(dz, dx)") if np.ndim(spacing) else (spacing, spacing)
        z, x = (
            checks.positive("spacing", step) * np.arange(n) for step, n in zip(steps, np.shape(values), strict=True)
        )
        model = xr.DataArray(np.asarray(values), {"z": z, "x": x}, ("z", "x"))
    checked = SpeedMap(model.transpose("z", "x") * factor, model["x"], model["z"])
    if not _SLOWEST < (typical := float(np.median(checked.values))) < _FASTEST:
        remedy = 'Give unit="km/s"' if typical < _SLOWEST else 'Give it in m/s, or with unit="km/s" in km/s'
        raise ValueError(f"{name} has speeds of about {typical:.3g} m/s, which no medium has. {remedy}.")
    if checked.z[0] < -0.01 * np.ptp(checked.z):
        raise ValueError(
            f"{name} has z from {checked.z[0]:g} to {checked.z[-1]:g} m, but z is the depth under the array. "
            "If it is an elevation, give the surface's elevation less it."
        )
    return xr.DataArray(checked.values, {"z": checked.z, "x": checked.x}, ("z", "x"))


def _smoothed(model: xr.DataArray, wavelength: float) -> xr.DataArray:
    """In slowness, which keeps the travel times. Near the array, where imaging needs the truth, it is the model."""

    def gaussian(axis: NDArray) -> NDArray:
        lags = (axis[:, None] - axis) / (_SMOOTHING * wavelength)
        weights = np.exp(-np.minimum(lags**2 / 2, 50)) * np.gradient(axis)
        return weights / weights.sum(axis=1, keepdims=True)

    z, x, slowness = model["z"].values, model["x"].values, 1 / model.values
    smooth = gaussian(z) @ slowness @ gaussian(x).T
    return model.copy(data=1 / (slowness + ramp(z, 0.3 * wavelength, 1.5 * wavelength)[:, None] * (smooth - slowness)))


def _relative(model: xr.DataArray, centre: float, scale: Scale) -> SpeedMap:
    """Its edges go on for ever, so that they do not echo."""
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
    """The arguments are as in `Experiment.from_model`."""
    (left, right), depth = model["x"].values[[0, -1]], float(model["z"][-1])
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
    if min(depth, aperture) < 1.5 * scale.wavelength:
        raise ValueError(
            f"At {frequency:g} Hz the wavelength is {scale.wavelength:.3g} m, too long for a model {depth:g} m deep "
            f"and an array of {aperture:g} m. Give frequency in hertz, and all lengths in metres."
        )
    if (top := float(model["z"][0])) > scale.wavelength / 2:
        tell(f"The model starts at the depth {top:g} m. Its first row is continued up to the array, at 0.")

    # Echoes come from no further aside than the waves get in half the duration.
    aside = np.inf if duration is None else checks.positive("duration", duration) * float(model.max()) / 2
    keep = np.flatnonzero(abs(model["x"].values - centre) <= aperture / 2 + aside + 4 * scale.wavelength)
    model = model.isel(x=slice(max(keep[0] - 1, 0), keep[-1] + 2)) if len(keep) else model
    if isinstance(host, float):
        known: Any = host / scale.speed
    else:
        known = _relative(_smoothed(model, scale.wavelength) if host is None else host, centre, scale)
    medium, half = Medium(host=known, speed=_relative(model, centre, scale)), aperture / (2 * scale.wavelength)

    x, z = np.linspace(-half, half, 257), np.linspace(0, depth / scale.wavelength, 1025)
    speeds = medium.background(x, z)
    times = scipy.integrate.cumulative_trapezoid(np.mean(1 / medium.reference.background(x, z), axis=1), z, initial=0)
    periods = 2 * times[-1] + 6 if duration is None else duration * frequency
    bottom = float(np.interp(max(periods / 2 - 1.5, 0.4 * periods), times, z))
    slowest = min(float(speeds[z <= bottom + 1].min()), 1.0)
    wide = (1 + 2 * bandwidth) / 1.5
    return {
        "medium": medium,
        "scale": scale,
        "aperture": 2 * half,
        "m": math.ceil(2 * half * wide / (_SPACING * speeds[0].min())) + 1,
        "tau": round(0.25 / wide, 3),
        "duration": float(periods),
        "mesh": slowest / _CELLS,
        "region": Region((-half, half), (min(1, bottom / 4), bottom), slowest / 8),
    }
