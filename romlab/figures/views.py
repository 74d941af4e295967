"""What a panel shows, apart from any plotting library: a `Picture` of a field, or some `Curves`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from romlab.experiment.core import Experiment
from romlab.experiment.labels import built_in_method
from romlab.experiment.si import scale_of
from romlab.imaging import METHODS
from romlab.quality.levels import decibels
from romlab.scene.medium import SENSOR_SUPPORT
from romlab.scene.reflector import Reflector
from romlab.scene.scale import Unit, units

WAVES, SPEEDS, SIGNED, ENERGY, MODELS = "RdBu_r", "BrBG_r", "PuOr_r", "magma", "viridis"
"""A colour scale for each kind of picture. All can be read with any kind of colour blindness."""

CURVE_COLOURS = ("#2f7ed8", "#e8710a", "#2aa876", "#b05fd3", "#8a8a8a", "#d63c5e")
FIRING = CURVE_COLOURS[1]
CONTROL_NAMES = {"rom": "ROM control", "reference": "Reference control", "ideal": "Ideal control"}

_SATURATION = 0.5
"""Images saturate at this share of their peak, or the top reflector would hide the deeper ones."""

_ENERGY_QUANTILE = 0.998
"""An image without negative values saturates at this quantile of its pixels. A few very bright pixels then do not
darken all the rest."""

_SHORT_UNITS = {"wavelengths": "λ", "periods": "periods"}

Label = tuple[float, float, str]
"""The x, the z and the text of a label on a picture."""


@dataclass(frozen=True)
class Highlight:
    """A named line over a picture or over curves, in the units of their axes. A single point is drawn as a dot."""

    name: str
    colour: str
    x: ArrayLike
    y: ArrayLike
    is_answer: bool = False  # whether it goes while a teacher hides the answers


@dataclass(frozen=True)
class Picture:
    """A field whose first dimension runs down and whose second runs across, with what is drawn over it.

    `limits` are the values at the two ends of the colour scale, and `colours` is that scale's name in Matplotlib.
    `sensors` holds each sensor's x, `outlines` are lines of points (x, z), and `point` is an (x, z) to mark. All places
    are in the units of the field's axes.
    """

    field: xr.DataArray
    title: str
    limits: tuple[float, float]
    colours: str = WAVES
    sensors: Sequence[float] = ()
    outlines: Sequence[Sequence[tuple[float, float]]] = ()
    point: tuple[float, float] | None = None
    window: tuple[float, float, float, float] | None = None  # left, right, top and bottom of a zoom
    labels: Sequence[Label] = ()
    firing: float | None = None  # the place of the sensor that sends
    width: float | None = None  # between the walls
    highlights: Sequence[Highlight] = ()
    muted: float | None = None  # the depth down to which a recording's traces were muted

    @property
    def drawn_outlines(self) -> list[Sequence[tuple[float, float]]]:
        """The `outlines`, and a line across at the depth down to which a recording was muted, if that is in view."""
        left, right, top, bottom = self.frame
        if self.muted is None or not top < self.muted < bottom:
            return list(self.outlines)
        return [*self.outlines, [(left, self.muted), (right, self.muted)]]

    @property
    def drawn_labels(self) -> list[Label]:
        """The `labels`, and the word "muted" over the depths whose echoes were muted, if any of them are in view."""
        left, right, top, bottom = self.frame
        top = max(top, self.extent[2])
        if self.muted is None or self.muted <= top:
            return list(self.labels)
        return [*self.labels, (left + (right - left) / 4, (top + min(self.muted, bottom)) / 2, "muted")]

    @property
    def background(self) -> float:
        """The place on the colour scale, from 0 to 1, whose colour fills the frame where the field does not reach."""
        return 0.0 if self.colours in (ENERGY, MODELS) else 0.5

    @property
    def boundary(self) -> list[list[tuple[float, float]]]:
        """The medium's surface and side walls that are in view, each as a line of two points (x, z).

        The surface is left out of a picture without sensors.
        """
        left, right, top, bottom = self.frame
        surface = [[(left, 0.0), (right, 0.0)]] if len(self.sensors) and top <= 0 else []
        walls = (-self.width / 2, self.width / 2) if self.width else ()
        return surface + [[(x, max(top, 0)), (x, bottom)] for x in walls if left <= x <= right]

    @property
    def is_map(self) -> bool:
        """Whether the field has the dims (z, x), both lengths, so that the picture must be drawn at its true aspect."""
        return self.field.dims == ("z", "x")

    @property
    def is_matrix(self) -> bool:
        """Whether the axes count rows and columns, so that the picture is drawn square."""
        return self.field.dims == ("row", "column")

    @property
    def interpolation(self) -> str:
        """Matplotlib's name for the way to interpolate between pixels.

        Waves and images are smooth, and get "spline36". Speeds jump, and get "bilinear", since a spline would draw
        fringes around them. A field whose dims are not (z, x) gets "nearest".
        """
        if not self.is_map:
            return "nearest"
        return "bilinear" if self.colours in (SPEEDS, MODELS) else "spline36"

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The left, right, top and bottom edges of the field's outer pixels, in the units of its axes."""
        down, across = (_edges(self.field[dim].values) for dim in self.field.dims[-2:])
        return *across, *down

    @property
    def frame(self) -> tuple[float, float, float, float]:
        """The left, right, top and bottom of what is in view: the zoom `window` if there is one, and else the `extent`.

        Without a window, a picture with sensors reaches up to the array at z = 0.
        """
        left, right, top, bottom = self.extent
        return self.window or (left, right, min(top, 0) if len(self.sensors) else top, bottom)

    @property
    def sensors_in_view(self) -> list[float]:
        """The x of each sensor that lies within `frame`, the part of the picture that is in view."""
        left, right, top, _ = self.frame
        return [x for x in self.sensors if left <= x <= right and top <= 0]

    @property
    def axis_labels(self) -> tuple[str, str]:
        """The labels of the horizontal and the vertical axis."""
        down, across = (self.field[dim] for dim in self.field.dims)
        return axis_label(across), axis_label(down)

    @property
    def units(self) -> str:
        """The unit on the colour bar, which is empty for pure numbers."""
        units = self.field.attrs.get("units", "1")
        return "" if units == "1" else units.replace("wavelength", "λ")


@dataclass(frozen=True)
class Rule:
    """A named line that shows what theory expects: vertical at one x, or through the points (x, y)."""

    name: str
    place: float | tuple[NDArray, NDArray]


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
    rule: Rule | None = None
    highlights: Sequence[Highlight] = ()

    def converted(self, across: Unit | None, up: Unit | None = None) -> "Curves":
        """A copy with x in the unit `across` and y in the unit `up`, named in the labels. None leaves an axis alone.

        Highlights are not converted.
        """
        x_factor, x_label = _factor_and_label(across, self.x_label)
        y_factor, y_label = _factor_and_label(up, self.y_label)
        cursor, x_limits, rule = self.cursor, self.x_limits, self.rule
        if cursor:
            cursor = x_factor * cursor
        if x_limits:
            x_limits = x_factor * x_limits[0], x_factor * x_limits[1]
        if rule:
            if isinstance(rule.place, tuple):
                rule = Rule(rule.name, (x_factor * rule.place[0], y_factor * rule.place[1]))
            else:
                rule = Rule(rule.name, x_factor * (rule.place or 0))
        lines = {name: (x_factor * xs, y_factor * ys) for name, (xs, ys) in self.lines.items()}
        return replace(self, x_label=x_label, y_label=y_label, lines=lines, cursor=cursor, x_limits=x_limits, rule=rule)


View = Picture | Curves


def _factor_and_label(unit: Unit | None, label: str) -> tuple[float, str]:
    """The factor that converts an axis to a unit, and its label with that unit's name. None gives 1 and `label`."""
    return (unit.factor, f"{label} ({unit.name})") if unit else (1.0, label)


def _edges(centres: NDArray) -> tuple[float, float]:
    """The outer edges of the first and the last of some evenly spaced pixels."""
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return float(centres[0] - half), float(centres[-1] + half)


def axis_label(axis: xr.DataArray) -> str:
    """A coordinate's name, with its unit in brackets if it has one."""
    unit = axis.attrs.get("units", "")
    name = f"{axis.attrs.get('long_name', axis.name)}"
    return f"{name} ({_SHORT_UNITS.get(unit, unit)})" if unit else name


def symmetric(values: xr.DataArray, share: float = 1.0) -> tuple[float, float]:
    """Colour limits (-a, a), where a is `share` times the values' greatest magnitude, or 1 if that is zero."""
    peak = share * float(np.nanmax(abs(values.values))) or 1.0
    return -peak, peak


def typical(film: xr.DataArray, share: float = 1.0) -> tuple[float, float]:
    """Colour limits (-a, a) for a film with the dims (time, z, x), where a is a share of the frames' median peak.

    A typical frame sets the limits, since the first ones are far brighter.
    """
    peak = share * float(np.median(abs(film.values).max(axis=(1, 2)))) or 1.0
    return -peak, peak


def place(exp: Experiment, point: tuple[float, float]) -> str:
    """A point in wavelengths as the text "(x, z)", converted to the experiment's physical unit if it has one."""
    unit = units(exp.scale)[0]
    text = "({:.3g}, {:.3g})".format(*(unit.factor * value for value in point))
    return f"{text} {unit.name}" if exp.scale else text


def short_title(method: str) -> str:
    """The title of a built-in imaging method, shortened for the ROM image and for migration."""
    return {"internal": "ROM image", "rtm": "Migration"}.get(method, METHODS[method].title)


def title_of(image: xr.DataArray) -> str:
    """The short title of an image's method, which may be a user's function."""
    return short_title(image.attrs["method"]) if built_in_method(image) else image.attrs["method"]


def field_picture(
    field: xr.DataArray,
    title: str = "",
    *,
    limits: tuple[float, float] | None = None,
    colours: str = WAVES,
    outlines: Sequence[Reflector] = (),
    **overlays: Any,
) -> Picture:
    """A picture of a field, by default with colours symmetric about zero. `overlays` are further fields of `Picture`.

    `limits` are the values at the ends of the colour scale `colours`, and the reflectors `outlines` are drawn as lines.
    A field over (z, x) is drawn with the sensors and the walls that its attributes name.
    """
    if field.dims[-2:] == ("z", "x"):
        overlays = {
            "sensors": np.ravel(field.attrs.get("sensors", ())).tolist(),
            "width": field.attrs.get("width"),
        } | overlays
    title = title or field.attrs.get("long_name", "")
    lines = [reflector.points for reflector in outlines]
    return Picture(field, title, limits or symmetric(field), colours, outlines=lines, **overlays)


def _muted_depth(image: xr.DataArray) -> float | None:
    """The depth down to which a recording's echoes were muted (blanked), in the unit of its image's z.

    None if nothing was muted, or if z is not in metres and the image has no scale to convert by.
    """
    depth = image.attrs.get("muted_depth")
    if not depth or image["z"].attrs.get("units") == "m":
        return depth or None
    scale = scale_of(image)
    return depth / scale.wavelength if scale else None


def image_picture(image: xr.DataArray, title: str = "", reach: float | None = None, **overlays: Any) -> Picture:
    """A picture of an image's envelope down to `reach` decibels under its peak, or without `reach` of the image itself.

    Without `reach`, an image with negative values gets diverging colours, and any other runs from dark to bright. The
    colours' limits ignore the top 1.5 wavelengths, where the sensors' own waves are bright. `overlays` are keywords of
    `field_picture`.
    """
    overlays["muted"] = _muted_depth(image)
    if reach:
        return field_picture(decibels(image), title, limits=(-reach, 0), colours=ENERGY, **overlays)
    support = SENSOR_SUPPORT * image.attrs.get("wavelength", 1.0)
    below = image.isel(z=image["z"].values >= min(support, image["z"].values[-1]))
    if image.values.min() < 0:
        limits, colours = symmetric(below, _SATURATION), SIGNED
    else:
        low, high = float(below.min()), float(np.quantile(below, _ENERGY_QUANTILE))
        limits, colours = (low, high if high > low else low + 1), ENERGY
    return field_picture(image, title, limits=limits, colours=colours, **overlays)


def speed_picture(speed: xr.DataArray, title: str = "", **overlays: Any) -> Picture:
    """A picture of wave speeds: white is the speed at the array, green is slower and brown is faster.

    Speeds that are in m/s, or carry a physical scale, instead get plain colours from their least to their greatest.
    `overlays` are keywords of `field_picture`.
    """
    if scale_of(speed) or speed.attrs.get("units") == "m/s":
        low, high = float(speed.min()), float(speed.max())
        return field_picture(
            speed, title or "Wave speed", limits=(low, max(high, 1.01 * low)), colours=MODELS, **overlays
        )
    contrast = max(float(abs(speed.values - 1).max()), 0.05)
    limits = 1 - contrast, 1 + contrast
    return field_picture(speed, title or "Medium: wave speed", limits=limits, colours=SPEEDS, **overlays)


def gather_picture(exp: Experiment, kind: str) -> Picture:
    """A picture of the gather of the middle sensor: what the whole array hears when that one sends.

    `kind` is "true" for the experiment's data, "reference" for the reference medium's, or "difference" for the echoes,
    the first less the second. All three saturate at the echoes' peak, or at 1% of the reference's if that is more.
    """
    true, reference = (data.isel(source=exp.m // 2) for data in (exp.data, exp.reference_data))
    gathers = {"true": true, "reference": reference, "difference": true - reference}
    titles = {"true": "Data", "reference": "Reference data", "difference": "Data less reference"}
    echo = max(symmetric(gathers["difference"])[1], 0.01 * symmetric(reference)[1])
    return Picture(gathers[kind], titles[kind], (-echo, echo))
