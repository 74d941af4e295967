"""Matplotlib figures of views, fit for print."""

import io
import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from romlab.figures.units import physical
from romlab.figures.views import CURVE_COLOURS, Curves, Highlight, Picture, View

_WIDTH, _TALLEST = 3.9, 5.5
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.65, 0.85, 0.5, 0.5
"""Inches: the greatest size of a panel's axes, and the room around them."""

_MATRIX = 3.0
"""Inches: the side of a matrix."""

_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For all words, since names and units come from users and files: a $ is a dollar sign."""


class Sheet(Figure):
    """A figure that a notebook displays without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=100)
        return buffer.getvalue()


def figure(views: Sequence[View], columns: int | None = 2, title: str = "", caption: str = "") -> Figure:
    """The views in a grid, row by row. The figure is not known to pyplot, so any thread may make one.

    With None for the columns, there are as many as suit the views' shapes.
    """
    views = [physical(view) if isinstance(view, Picture) else view for view in views]
    wide = max(_size(view)[0] for view in views)
    pitch = _LEFT + wide + _RIGHT
    columns = min(columns or (2 if wide > _WIDTH / 2 else 4), len(views))
    rows = [views[start : start + columns] for start in range(0, len(views), columns)]
    heights, width = [max(_size(view)[1] for view in row) for row in rows], pitch * columns
    lines = textwrap.wrap(caption, int(15 * width))
    height = sum(heights) + (_ABOVE + _BELOW) * len(rows) + 0.3 * bool(title) + 0.17 * len(lines) + 0.1 * bool(lines)
    sheet, bottom = Sheet((width, height)), height - 0.3 * bool(title) + _BELOW
    for row, tall in zip(rows, heights, strict=True):
        bottom -= _BELOW + _ABOVE + tall
        for column, view in enumerate(row):
            axes = sheet.add_axes(((column * pitch + _LEFT) / width, bottom / height, wide / width, tall / height))
            if isinstance(view, Picture):
                _draw_picture(axes, view)
            else:
                _draw_curves(axes, view)
            axes.set_title(textwrap.fill(view.title, int(11 * pitch)), fontsize=10, pad=8, **_PLAIN)
            axes.tick_params(labelsize=8)
    if title:
        sheet.suptitle(title, y=1 - 0.1 / height, fontsize=11, fontweight="bold", **_PLAIN)
    if lines:
        sheet.text(0.5, 0.08 / height, "\n".join(lines), ha="center", va="bottom", fontsize=8, **_PLAIN)
    return sheet


def _size(view: View) -> tuple[float, float]:
    if isinstance(view, Picture) and view.is_matrix:
        return _MATRIX, _MATRIX
    if not (isinstance(view, Picture) and view.is_map):
        return _WIDTH, 2.2
    left, right, top, bottom = view.frame
    aspect = (right - left) / (bottom - top)
    return min(max(_TALLEST * aspect, 1), _WIDTH), min(_WIDTH / aspect, _TALLEST)


def _draw_picture(axes: Axes, picture: Picture) -> None:
    left, right, top, bottom = picture.extent
    (low, high), values = picture.limits, picture.field.values
    image = axes.imshow(
        values,
        picture.colours,
        vmin=low,
        vmax=high,
        extent=(left, right, bottom, top),
        aspect="equal" if picture.is_map else "auto",
        interpolation=picture.interpolation,
        interpolation_stage="data",
    )
    if picture.is_matrix:
        axes.set_box_aspect(1)
    for outline in picture.outlines:
        for colour, style, size in (("#222222", "-", 1.4), ("white", "--", 0.8)):
            axes.plot(
                *np.transpose(outline), color=colour, linewidth=size, linestyle=style, marker=".", markersize=size
            )
    for x, z, text in picture.labels:
        halo = [withStroke(linewidth=2, foreground="black")]
        axes.text(x, z, text, color="white", weight="bold", ha="center", va="center", path_effects=halo, **_PLAIN)
    axes.set_facecolor(matplotlib.colormaps[picture.colours](picture.background))
    axes.plot(
        picture.sensors_in_view,
        np.zeros(len(picture.sensors_in_view)),
        "v",
        color="#1f5fbf",
        markersize=3,
        clip_on=False,
    )
    if picture.point:
        axes.plot(*picture.point, "+", color="#00b894", markersize=7, markeredgewidth=1.2)
    _legend(axes, _draw_highlights(axes, picture.highlights), [each.name for each in picture.highlights])
    left, right, top, bottom = picture.frame
    axes.set(xlim=(left, right), ylim=(bottom, top))
    _label(axes, *picture.axis_labels)
    wide = _size(picture)[0]
    extend = (("neither", "max"), ("min", "both"))[int(values.min() < low)][int(values.max() > high)]
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1 + 0.08 / wide, 0, 0.12 / wide, 1)), extend=extend)
    bar.set_label(picture.units, fontsize=8, **_PLAIN)
    bar.ax.tick_params(labelsize=8)


def _draw_curves(axes: Axes, curves: Curves) -> None:
    names, lines = list(curves.lines), []
    for (x, y), colour in zip(curves.lines.values(), cycle(CURVE_COLOURS)):
        lines += axes.plot(x, y, "o-" if curves.dots else "-", color=colour, linewidth=1.2, markersize=3)
    if curves.cursor is not None:
        axes.axvline(curves.cursor, color="grey", linestyle=":")
    if curves.rule:
        place = (
            curves.rule.place if isinstance(curves.rule.place, tuple) else ([curves.rule.place] * 2, axes.get_ylim())
        )
        lines += axes.plot(*place, "--", color="grey", scaley=False)
        names.append(curves.rule.name)
    lines += _draw_highlights(axes, curves.highlights)
    names += [each.name for each in curves.highlights]
    axes.set(yscale="log" if curves.logarithmic else "linear", xlim=curves.x_limits)
    _label(axes, curves.x_label, curves.y_label)
    if curves.lines:
        _legend(axes, lines, names)


def _draw_highlights(axes: Axes, highlights: Sequence[Highlight]) -> list[Line2D]:
    lines = []
    for each in highlights:
        style = "o" if np.size(each.x) == 1 else "-"
        lines += axes.plot(each.x, each.y, style, color=each.colour, linewidth=1.4, markersize=6)
    return lines


def _legend(axes: Axes, lines: Sequence[Line2D], names: Sequence[str]) -> None:
    if lines:
        legend = axes.legend(lines, [""] * len(lines), fontsize=8, frameon=False)
        for text, name in zip(legend.get_texts(), names, strict=True):  # as a label, "_name" would be left out
            text.set(text=name, **_PLAIN)


def _label(axes: Axes, across: str, down: str) -> None:
    axes.set_xlabel(across, fontsize=9, **_PLAIN)
    axes.set_ylabel(down, fontsize=9, **_PLAIN)
