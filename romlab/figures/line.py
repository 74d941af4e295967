"""The pictures, and a sentence on what they show, of the method in one dimension. `romlab.theory.line` computes it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.experiment.labels import labelled
from romlab.figures import views
from romlab.figures.views import CURVE_COLOURS, Curves, Highlight, Picture
from romlab.theory import line

ROW_COLOUR, COLUMN_COLOUR = "#11875a", "#b05fd3"
"""The colours of the snapshots u_j and u_l that make the entry (j, l) of M."""

SUM_COLOUR, DIFFERENCE_COLOUR = CURVE_COLOURS[1], CURVE_COLOURS[5]
"""The colours of the data D_{j+l} and D_{|j−l|} that make the same entry."""

_DRAWN = line.IMAGE_RANGE[1] > line.DEPTHS
_IMAGED = _DRAWN & (line.IMAGE_RANGE[0] < line.DEPTHS)
"""Masks of the cells in which waves are drawn, and in which images are."""

_DEPTH_LIMITS, _DEPTH_LABEL = (0.0, line.IMAGE_RANGE[1]), "depth z (λ)"

_SATURATION = 0.6
"""Matrices and waves saturate at this share of their peak. That is at the start, and would make the echoes pale."""

_WIGGLE = 0.16
"""The height of a snapshot that is drawn as a curve, as a share of its picture's."""

_GHOST_REACH = 0.5
"""Wavelengths on either side of the second echo's place, within which its mark is sought: about a pulse's width."""

_VISIBLE = -30.0
"""Decibels, 3% of a curve's peak, under which a mark is lost in the thickness of the line."""

_FLOOR = -60.0
"""Decibels under which a level is not worth a number."""

_LATE = 7.0
"""A time at which the pulse has passed the deepest layer, and is still in the picture."""


@dataclass(frozen=True)
class Layer:
    """The one reflector of the line: its depth and thickness in wavelengths, and its speed against the host's."""

    top: float
    thickness: float
    speed: float

    @property
    def ghost_range(self) -> tuple[float, float]:
        """The least and the greatest depth, in wavelengths, of migration's ghost of the layer.

        The ghost is the false reflector drawn by an echo that has bounced off the layer twice. The range has a margin
        of half a wavelength at each end, and stops at the bottom of the image.
        """
        bottom_in_time = self.top + self.thickness / self.speed
        return round(2 * self.top - _GHOST_REACH, 1), round(min(2 * bottom_in_time + _GHOST_REACH, _DEPTH_LIMITS[1]), 1)


def steps(chain: line.Chain, layer: Layer) -> dict[str, views.View]:
    """The eight views that lead from the medium to the images, by the name of each one's panel.

    They show the speed, the trace, the mass matrix M, its Cholesky factor R, the snapshots, the orthonormal snapshots,
    the ROM image and migration. `chain` holds those results for the given `layer`.
    """
    shot = chain.true
    speed = {"speed c": (line.DEPTHS[_DRAWN], shot.speed[_DRAWN])}
    return {
        "medium": Curves("1. The medium", _DEPTH_LABEL, "speed", speed, x_limits=_DEPTH_LIMITS),
        "trace": Curves("2. The trace at z = 0", "sample k, at the time kτ", "data D", {"D": shot.trace}),
        "mass": _matrix(shot.mass, "3. M, from the trace"),
        "factor": _matrix(shot.factor, "4. R, with M = RᵀR"),
        "snapshots": _waves(shot.snapshots, "5. The snapshots U"),
        "orthonormal": _waves(shot.orthonormal, "6. Made orthonormal: U R⁻¹"),
        "image": _image(chain.image, layer, "7. The ROM image", "d/dz (I − Iₒ)", "false mark"),
        "rtm": _image(chain.migration, layer, "8. Migration, to compare", "image", "ghost"),
    }


def _picture(field: xr.DataArray, title: str) -> Picture:
    """The view of a matrix or a wave, in colours that are centred on zero and saturate below its peak."""
    return Picture(field, title, views.symmetric(field, _SATURATION))


def _matrix(values: NDArray, title: str) -> Picture:
    """A picture of an n × n matrix."""
    numbers = np.arange(len(values))
    field = labelled(values, "matrix", title, {}, row=numbers, column=numbers)
    field["row"].attrs["long_name"], field["column"].attrs["long_name"] = "row j", "column l"
    return _picture(field, title)


def _waves(values: NDArray, title: str) -> Picture:
    """A picture of waves of shape (snapshots, cells), with one row for each, down to the greatest depth imaged."""
    field = labelled(values[:, _DRAWN], "wave", title, {}, snapshot=np.arange(len(values)), z=line.DEPTHS[_DRAWN])
    field["snapshot"].attrs["long_name"], field["z"].attrs["long_name"] = "snapshot j", "depth z"
    return _picture(field, title)


def _scaled(image: NDArray, layer: Layer) -> NDArray:
    """An image's values at the depths of `line.IMAGE_RANGE`, as shares of their peak.

    A layer of speed 1 reflects nothing, so its image holds only rounding errors, and zeros are returned.
    """
    values = image[_IMAGED]
    return np.zeros_like(values) if layer.speed == 1 else values / abs(values).max()


def _ghost(image: NDArray, layer: Layer) -> tuple[float, float]:
    """The depth and the signed value of an image's greatest magnitude in `layer.ghost_range`, where the ghost falls.

    The depth is in wavelengths, and the value is a share of the image's peak.
    """
    depths, values = line.DEPTHS[_IMAGED], _scaled(image, layer)
    start, end = layer.ghost_range
    inside = (start < depths) & (depths < end)
    strongest = abs(values[inside]).argmax()
    return float(depths[inside][strongest]), float(values[inside][strongest])


def _decibels(height: float) -> float:
    """The size of a share of the peak in decibels, 20 log₁₀ |height|. Zero gives a very low but finite level."""
    return 20 * float(np.log10(max(abs(height), np.finfo(float).tiny)))


def _level(height: float) -> str:
    """A share of the peak as text in decibels, such as "−9 dB". Any level below `_FLOOR` gives "under −60 dB"."""
    decibels = _decibels(height)
    words = f"under {_FLOOR:.0f} dB" if decibels < _FLOOR else f"{round(decibels)} dB"
    return words.replace("-", "−")


def _image(image: NDArray, layer: Layer, title: str, name: str, mark_name: str) -> Curves:
    """The view of an image against depth, as a curve called `name`, with a line at the true layer if there is one.

    The strongest value where the ghost falls gets a dot, labelled with `mark_name` and its level, if it is over −30 dB.
    """
    values = _scaled(image, layer)
    depth, height = _ghost(image, layer)
    marks = []
    if layer.speed != 1:
        middle = layer.top + layer.thickness / 2
        marks.append(Highlight("layer", CURVE_COLOURS[4], [middle, middle], [values.min(), values.max()], True))
    if _decibels(height) > _VISIBLE:
        marks.append(Highlight(f"{mark_name}, {_level(height)}", CURVE_COLOURS[1], [depth], [height], is_answer=True))
    lines = {name: (line.DEPTHS[_IMAGED], values)}
    return Curves(title, _DEPTH_LABEL, "share of peak", lines, x_limits=_DEPTH_LIMITS, highlights=marks)


def finding(chain: line.Chain, layer: Layer, tau: float) -> str:
    """Return sentences on how much echo the plain and the orthonormal snapshots hold, and on the two images' ghosts.

    The echo is the share of a late snapshot's energy that lies above the layer. `tau` is the time step, in periods.
    If the layer has the host's speed, the text says only that there is no echo.
    """
    if layer.speed == 1:
        return "The layer has the host's speed, so there is no echo, and both images are empty."
    late = round(_LATE / tau)
    plain, orthonormal = (
        (waves[late, layer.top > line.DEPTHS] ** 2).sum() / (waves[late] ** 2).sum()
        for waves in (chain.true.snapshots, chain.true.orthonormal)
    )
    start, end = layer.ghost_range
    migrated, own = (_level(_ghost(image, layer)[1]) for image in (chain.migration, chain.image))
    return (
        f"Snapshot {late} has {plain:.0%} of its energy above the layer, which the pulse has passed by then. Made "
        f"orthonormal, it has {orthonormal:.0%} there. Between the depths {start:g} and {end:g} there is no reflector: "
        f"migration's strongest mark there is {migrated}, and the ROM image's is {own}."
    )


def with_entry(shown: dict[str, Any], shot: line.Shot, row: int, column: int) -> dict[str, views.View]:
    """Copies of the views "mass", "trace" and "snapshots", marked to show what makes one entry of the mass matrix M.

    `shown` holds the views from `steps`. For the entry (j, l) = (`row`, `column`), the marks are its row and column of
    M, the data D_{j+l} and D_{|j−l|}, and the snapshots u_j and u_l.
    """
    samples = ((row + column, SUM_COLOUR), (abs(row - column), DIFFERENCE_COLOUR))
    data = [Highlight(f"D{_subscript(k)}", colour, [k], [shot.data[k]]) for k, colour in samples]
    height = _WIGGLE * len(shot.snapshots) / abs(shot.snapshots).max()
    waves = [
        Highlight(f"u{_subscript(j)}", colour, line.DEPTHS[_DRAWN], j - height * shot.snapshots[j, _DRAWN])
        for j, colour in ((row, ROW_COLOUR), (column, COLUMN_COLOUR))
    ]
    row_x, row_y = _row_with_gap(len(shot.mass), row, column)
    column_y, column_x = _row_with_gap(len(shot.mass), column, row)  # a column is a row of the transpose
    cross = [
        Highlight(f"j = {row}", ROW_COLOUR, row_x, row_y),
        Highlight(f"l = {column}", COLUMN_COLOUR, column_x, column_y),
    ]
    marks = {"mass": cross, "trace": data, "snapshots": waves}
    return {name: replace(shown[name], highlights=highlights) for name, highlights in marks.items()}


def _row_with_gap(count: int, row: int, column: int) -> tuple[NDArray, NDArray]:
    """The x and y of a line along one `row` of a matrix with `count` columns.

    A NaN breaks the line, so that the entry at `column` and its two neighbours stay uncovered.
    """
    x = np.array([-0.5, column - 1.5, np.nan, column + 1.5, count - 0.5]).clip(-0.5, count - 0.5)
    return x, np.array([row, row, np.nan, row, row])


def _subscript(number: int) -> str:
    """A whole number written in subscript digits, such as "₁₂" for 12."""
    return str(number).translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))
