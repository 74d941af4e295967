"""Matplotlib figures of views, fit for print."""

import io
import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from romlab.figures.units import physical
from romlab.figures.views import CURVE_COLOURS, Curves, Highlight, Picture, View

_WIDTH, _TALLEST = 3.9, 5.5
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.65, 0.85, 0.5, 0.5
"""Inches: the greatest size of a panel's axes, and the room around them."""

_MATRIX_SIDE = 3.0
"""Inches: the side of a matrix."""

_TICK_POINTS, _TITLE_POINTS, _HEADING_POINTS, _CAPTION_POINTS = 8, 10, 11, 8
"""The sizes of type. An inch has 72 points."""

_LINE_HEIGHT = 0.17
"""Inches from one line of a title or a caption to the next."""

_TICK_GAP, _TEXT_MARGIN = 0.05, 0.3
"""Inches that stay free between two tick labels, and beside a title or a caption on its two sides together."""

_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""The options of all text, which keep a $ a dollar sign, since names and units come from users and files."""


class Sheet(Figure):
    """A figure that a notebook displays without pyplot."""

    def _repr_png_(self) -> bytes:
        """The figure as the bytes of a PNG file at 100 dots an inch, which a notebook displays."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def figure(views: Sequence[View], columns: int | None = 2, title: str = "", caption: str = "") -> Figure:
    """Draw views in a grid, row by row. The figure is not known to pyplot, so any thread may make one.

    If `columns` is None, there are two, or four if all the views are narrow. Pictures are drawn in physical units where
    their scale is known. `title` stands above the grid, and `caption` under it.
    """
    views = [physical(view) if isinstance(view, Picture) else view for view in views]
    wide = max(_size(view)[0] for view in views)
    pitch = _LEFT + wide + _RIGHT
    if not columns:
        columns = 2 if wide > _WIDTH / 2 else 4
    columns = min(columns, len(views))
    rows = [views[start : start + columns] for start in range(0, len(views), columns)]
    heights = [max(_size(view)[1] for view in row) for row in rows]
    width = pitch * columns
    heading = _wrapped(title, width, FontProperties(size=_HEADING_POINTS, weight="bold"))
    lines = _wrapped(caption, width, FontProperties(size=_CAPTION_POINTS))
    titles = {view.title: _wrapped(view.title, pitch, FontProperties(size=_TITLE_POINTS)) for view in views}
    above = _ABOVE + _LINE_HEIGHT * max(max(map(len, titles.values())) - 2, 0)  # _ABOVE has room for two lines
    head = 0.13 + _LINE_HEIGHT * len(heading) if heading else 0
    foot = 0.1 + _LINE_HEIGHT * len(lines) if lines else 0
    height = head + sum(heights) + (above + _BELOW) * len(rows) + foot
    sheet = Sheet((width, height))
    bottom = height - head + _BELOW
    for row, tall in zip(rows, heights, strict=True):
        bottom -= _BELOW + above + tall
        for column, view in enumerate(row):
            axes = sheet.add_axes(((column * pitch + _LEFT) / width, bottom / height, wide / width, tall / height))
            if isinstance(view, Picture):
                _draw_picture(axes, view)
            else:
                _draw_curves(axes, view)
            axes.set_title("\n".join(titles[view.title]), fontsize=_TITLE_POINTS, pad=8, **_PLAIN)
    if heading:
        sheet.suptitle("\n".join(heading), y=1 - 0.1 / height, fontsize=_HEADING_POINTS, fontweight="bold", **_PLAIN)
    if lines:
        sheet.text(0.5, 0.08 / height, "\n".join(lines), ha="center", va="bottom", fontsize=_CAPTION_POINTS, **_PLAIN)
    return sheet


def _inches(text: str, font: FontProperties) -> float:
    """The width of a line of text, in inches."""
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72


def _wrapped(text: str, width: float, font: FontProperties) -> list[str]:
    """Break a text into lines that fit, with a margin, in a `width` in inches."""
    room = width - _TEXT_MARGIN
    lines = textwrap.wrap(text, max(len(text), 1))
    while (widest := max((_inches(line, font) for line in lines), default=0)) > room:
        letters = max(map(len, lines))
        lines = textwrap.wrap(text, int(letters * room / widest), break_on_hyphens=False)
    return lines


def _space_ticks(axis: Axis, length: float, upright: bool) -> None:
    """Remove ticks from an axis, `length` inches long, until their labels stand apart. `upright` means it is vertical.

    Matplotlib assumes short labels and keeps at least two round ticks, which collide on a very slender picture.
    """
    low, high = sorted(axis.get_view_interval())

    def inside(ticks: Any) -> NDArray:
        return np.array([tick for tick in ticks if low <= tick <= high])

    def fit(ticks: NDArray) -> bool:
        """Whether there are at least two ticks, and their labels stand apart."""
        if len(ticks) < 2:
            return False
        labels = axis.get_major_formatter().format_ticks(ticks.tolist())
        font = FontProperties(size=_TICK_POINTS)
        sizes = np.array([_TICK_POINTS / 72 if upright else _inches(label, font) for label in labels])
        return bool((np.diff(ticks) / (high - low) * length >= (sizes[1:] + sizes[:-1]) / 2 + _TICK_GAP).all())

    usual = inside(axis.get_majorticklocs())
    if len(usual) < 2 or fit(usual):
        return
    fewer = [inside(MaxNLocator(bins, steps=[1, 2, 4, 5, 10]).tick_values(low, high)) for bins in range(8, 0, -1)]
    ends = [ticks[[0, -1]] for ticks in reversed(fewer) if len(ticks) > 1]
    middle = usual[[len(usual) // 2]]
    axis.set_ticks(next((ticks for ticks in (*fewer, *ends) if fit(ticks)), middle))


def _size(view: View) -> tuple[float, float]:
    """The width and the height of a view's axes, in inches."""
    if isinstance(view, Picture) and view.is_matrix:
        return _MATRIX_SIDE, _MATRIX_SIDE
    if not (isinstance(view, Picture) and view.is_map):
        return _WIDTH, 2.2
    left, right, top, bottom = view.frame
    aspect = (right - left) / (bottom - top)
    return min(max(_TALLEST * aspect, 1), _WIDTH), min(_WIDTH / aspect, _TALLEST)


def _draw_picture(axes: Axes, picture: Picture) -> None:
    """Draw a picture's field, what lies over it, and its colour bar."""
    left, right, top, bottom = picture.extent
    low, high = picture.limits
    values = picture.field.values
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
    for outline in picture.drawn_outlines:
        for colour, style, size in (("#222222", "-", 1.4), ("white", "--", 0.8)):
            axes.plot(
                *np.transpose(outline), color=colour, linewidth=size, linestyle=style, marker=".", markersize=size
            )
    for x, z, text in picture.drawn_labels:
        halo = [withStroke(linewidth=2, foreground="black")]
        points = None if (x, z, text) in picture.labels else 6  # the word "muted" must not hide what is there
        axes.text(
            x, z, text, size=points, color="white", weight="bold", ha="center", va="center", path_effects=halo, **_PLAIN
        )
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
    _label_axes(axes, *picture.axis_labels)
    axes.tick_params(labelsize=_TICK_POINTS)
    box = axes.get_position().transformed(axes.figure.transSubfigure)  # in dots, as the aspect leaves it
    wide, tall = box.width / axes.figure.dpi, box.height / axes.figure.dpi
    _space_ticks(axes.xaxis, wide, upright=False)
    _space_ticks(axes.yaxis, tall, upright=True)
    if values.min() < low:  # the bar gets an arrow at each end where the colours saturate
        extend = "both" if values.max() > high else "min"
    else:
        extend = "max" if values.max() > high else "neither"
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1 + 0.08 / wide, 0, 0.12 / wide, 1)), extend=extend)
    bar.set_label(picture.units, fontsize=8, **_PLAIN)
    bar.ax.tick_params(labelsize=_TICK_POINTS)
    _space_ticks(bar.ax.yaxis, tall, upright=True)


def _draw_curves(axes: Axes, curves: Curves) -> None:
    """Draw a view of curves on Matplotlib's axes, with its cursor, rule, highlights, axis labels and legend."""
    names, lines = list(curves.lines), []
    for (x, y), colour in zip(curves.lines.values(), cycle(CURVE_COLOURS)):
        lines += axes.plot(x, y, "o-" if curves.dots else "-", color=colour, linewidth=1.2, markersize=3)
    if curves.cursor is not None:
        axes.axvline(curves.cursor, color="grey", linestyle=":")
    if curves.rule:
        if isinstance(curves.rule.place, tuple):
            lines += axes.plot(*curves.rule.place, "--", color="grey", scaley=False)
        else:
            lines += axes.plot([curves.rule.place] * 2, axes.get_ylim(), "--", color="grey", scaley=False)
        names.append(curves.rule.name)
    lines += _draw_highlights(axes, curves.highlights)
    names += [each.name for each in curves.highlights]
    axes.set(yscale="log" if curves.logarithmic else "linear", xlim=curves.x_limits)
    _label_axes(axes, curves.x_label, curves.y_label)
    axes.tick_params(labelsize=_TICK_POINTS)
    if curves.lines:
        _legend(axes, lines, names)


def _draw_highlights(axes: Axes, highlights: Sequence[Highlight]) -> list[Line2D]:
    """Draw highlights, and return their lines for the legend."""
    lines = []
    for each in highlights:
        style = "o" if np.size(each.x) == 1 else "-"
        lines += axes.plot(each.x, each.y, style, color=each.colour, linewidth=1.4, markersize=6)
    return lines


def _legend(axes: Axes, lines: Sequence[Line2D], names: Sequence[str]) -> None:
    """Add a legend that gives each line its name as plain text. With no lines, nothing is added."""
    if lines:
        legend = axes.legend(lines, [""] * len(lines), fontsize=8, frameon=False)
        for text, name in zip(legend.get_texts(), names, strict=True):  # as a label, "_name" would be left out
            text.set(text=name, **_PLAIN)


def _label_axes(axes: Axes, across: str, down: str) -> None:
    """Label the horizontal axis with `across` and the vertical axis with `down`, as plain text."""
    axes.set_xlabel(across, fontsize=9, **_PLAIN)
    axes.set_ylabel(down, fontsize=9, **_PLAIN)
