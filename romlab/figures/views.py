"""What a panel shows, apart from any plotting library."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.experiment.core import Experiment
from romlab.model.array import SensorArray
from romlab.model.medium import SENSOR_SUPPORT
from romlab.model.reflector import Reflector

DIVERGING = "RdBu_r"
CURVE_COLOURS = ("#2f7ed8", "#e8710a", "#2aa876", "#b05fd3", "#8a8a8a", "#d63c5e")
CONTROL_NAMES = {"rom": "ROM control", "reference": "Reference control", "ideal": "Ideal control"}

_SATURATION = 0.5
"""Images saturate at this share of their peak, or the top reflector would hide the deeper ones."""

_SHORT_UNITS = {"wavelengths": "λ", "periods": "periods"}


@dataclass(frozen=True)
class Picture:
    """A field whose first dimension runs down and whose second runs across, with what is drawn over it."""

    field: xr.DataArray
    title: str
    limits: tuple[float, float]
    colours: str = DIVERGING
    sensors: Sequence[float] = ()
    outlines: Sequence[Sequence[tuple[float, float]]] = ()
    point: tuple[float, float] | None = None
    window: tuple[float, float, float, float] | None = None  # left, right, top and bottom of a zoom

    @property
    def is_map(self) -> bool:
        """Whether both axes are lengths, so that it must be drawn at its true aspect."""
        return self.field.dims == ("z", "x")

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, top and bottom of the outer pixels."""
        down, across = (_edges(self.field[dim].values) for dim in self.field.dims)
        return *across, *down

    @property
    def frame(self) -> tuple[float, float, float, float]:
        """Left, right, top and bottom of the axes. With sensors they reach up to the array."""
        left, right, top, bottom = self.extent
        return self.window or (left, right, min(top, 0) if len(self.sensors) else top, bottom)

    @property
    def sensors_in_view(self) -> list[float]:
        left, right, top, _ = self.frame
        return [x for x in self.sensors if left <= x <= right and top <= 0]

    @property
    def axis_labels(self) -> tuple[str, str]:
        down, across = (self.field[dim] for dim in self.field.dims)
        return _label(across), _label(down)

    @property
    def units(self) -> str:
        units = self.field.attrs.get("units", "1")
        return "" if units == "1" else units.replace("wavelength", "λ")


@dataclass(frozen=True)
class Curves:
    """Named lines (x, y) on common axes."""

    title: str
    x_label: str
    y_label: str
    lines: dict[str, tuple[NDArray, NDArray]]
    logarithmic: bool = False
    dots: bool = False
    cursor: float | None = None  # an x to mark
    x_limits: tuple[float, float] | None = None


View = Picture | Curves


def _edges(centres: NDArray) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return float(centres[0] - half), float(centres[-1] + half)


def _label(axis: xr.DataArray) -> str:
    units = axis.attrs.get("units", "")
    return f"{axis.attrs.get('long_name', axis.name)}" + f" ({_SHORT_UNITS.get(units, units)})" * bool(units)


def symmetric(values: xr.DataArray, share: float = 1.0) -> tuple[float, float]:
    peak = share * float(np.nanmax(abs(values.values))) or 1.0
    return -peak, peak


def field_picture(
    field: xr.DataArray,
    title: str = "",
    *,
    limits: tuple[float, float] | None = None,
    colours: str = DIVERGING,
    outlines: Sequence[Reflector] = (),
    point: tuple[float, float] | None = None,
) -> Picture:
    """A signed field, under the array that made it."""
    known = field.dims[-2:] == ("z", "x") and {"aperture", "m"} <= set(field.attrs)
    sensors = SensorArray.uniform(field.attrs["aperture"], field.attrs["m"]).positions if known else ()
    title = title or field.attrs.get("long_name", "")
    return Picture(field, title, limits or symmetric(field), colours, sensors, [r.points for r in outlines], point)


def image_picture(image: xr.DataArray, title: str = "", **overlays: Any) -> Picture:
    """An image, its colours set by what lies below the sensors' support, and diverging unless it is an energy."""
    support = SENSOR_SUPPORT * image.attrs.get("wavelength", 1.0)
    below = image.isel(z=image["z"].values >= min(support, image["z"].values[-1]))
    if image.values.min() < 0 or image.attrs.get("method") not in ("internal", "ideal"):
        return field_picture(image, title, limits=symmetric(below, _SATURATION), **overlays)
    low, high = float(below.min()), float(np.quantile(below, 0.998))
    return field_picture(image, title, limits=(low, high if high > low else low + 1), colours="magma", **overlays)


def speed_picture(speed: xr.DataArray, title: str = "", **overlays: Any) -> Picture:
    """White is the speed at the array, blue is slower and red is faster."""
    contrast = max(float(abs(speed.values - 1).max()), 0.05)
    return field_picture(speed, title or "Medium: wave speed", limits=(1 - contrast, 1 + contrast), **overlays)


def gather_picture(exp: Experiment, kind: str) -> Picture:
    """What the array hears of its middle sensor: "true", "reference" or "difference", on the scale of the echoes."""
    true, reference = (data.isel(source=exp.m // 2) for data in (exp.data, exp.reference_data))
    gathers = {"true": true, "reference": reference, "difference": true - reference}
    titles = {"true": "Data", "reference": "Reference data", "difference": "Data less reference"}
    echo = max(symmetric(gathers["difference"])[1], 0.01 * symmetric(reference)[1])
    return Picture(gathers[kind], titles[kind], (-echo, echo))
