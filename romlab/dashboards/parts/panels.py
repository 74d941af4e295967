"""The panels that show a dashboard's pictures and curves, drawn with bqplot.

A panel makes its marks (bqplot's lines, images and labels) once, and afterwards changes only their data.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

import bqplot
import ipywidgets as widgets
import numpy as np
from numpy.typing import ArrayLike, NDArray

from romlab.dashboards.parts import answers, bitmaps, controls
from romlab.figures.units import physical
from romlab.figures.views import CURVE_COLOURS, FIRING, WAVES, Curves, Highlight, Picture, View
from romlab.storage.files import printable

_MARGIN = {"top": 10, "bottom": 38, "left": 46, "right": 11}
"""The pixels around a figure's frame. The ticks and the axes' labels stand in the bottom and left margins."""

_TRIANGLE = np.array([(-0.7, -1.4), (0.7, -1.4), (0, 0)])
"""The corners of a sensor's marker, in units of the marker's size. Its tip is the sensor's place."""

_MARKERS_ACROSS = 70
"""A picture's width, in sizes of a marker."""

_GREY = "#8a8a8a"
_ENLARGE = '<button title="Enlarge or shrink this panel" aria-label="Enlarge or shrink this panel">⤢</button>'

_ASPECTS = (0.85, 3.4)
"""The least and greatest width over height of a map. One beyond them is stretched to fit, and its heading says so."""

_LEAST_NAMED_STRETCH = 1.05
"""The factor of stretching above which a map's heading mentions it. A smaller one would be printed as "1×"."""

_MOST_TICK_STEPS = 7
"""The most steps between ticks that an axis may span, so that a small panel is not crowded."""

_CHART_ASPECT = 1.7
"""The width over height of a panel that is neither a map nor a matrix, and so has no shape of its own."""

_X_MARGINS = _MARGIN["left"] + _MARGIN["right"]
_Y_MARGINS = _MARGIN["top"] + _MARGIN["bottom"]

_SQUARE_WIDTH = f"calc(var(--romlab-room) + {_X_MARGINS - _Y_MARGINS}px)"
"""The width of a figure of the greatest height, if its frame is square. bqplot's own aspect counts the margins in."""


class Fading:
    """A mixin for a widget that fades while it is out of date."""

    add_class: Callable[[str], Any]
    remove_class: Callable[[str], Any]

    def mark_stale(self, stale: bool) -> None:
        """Fade the widget, or restore it if `stale` is False."""
        if stale:
            self.add_class("romlab-stale")
        else:
            self.remove_class("romlab-stale")


class Finding(widgets.HTML, Fading):
    """The widget that shows a dashboard's sentence on what its panels show, such as which image has a ghost."""

    def __init__(self) -> None:
        super().__init__(tooltip="", _dom_classes=["romlab-finding"])

    def show(self, sentence: str) -> None:
        """Show a sentence as plain text. Any HTML in the sentence is escaped."""
        self.value = escape(printable(sentence))


class Panel(widgets.VBox, Fading):
    """A heading over a figure whose height follows its width. `name` gives the CSS class, `y` the vertical scale."""

    def __init__(self, name: str, y: bqplot.Scale) -> None:
        self.view: View | None = None
        self.name = name
        self.hiding = False  # whether it draws its view without the answers
        self._highlights: list[bqplot.Lines] = []
        self.frozen = False  # whether it keeps its view when the state changes
        self.x = bqplot.LinearScale(allow_padding=False)
        self.y = y
        self.scales = {"x": self.x, "y": self.y}
        style = {"grid_lines": "none", "num_ticks": None, "tick_format": "~r"}
        self.x_axis = bqplot.Axis(scale=self.x, label_offset="32px", **style)
        self.y_axis = bqplot.Axis(scale=self.y, side="left", label_offset="32px", **style)
        self.figure = bqplot.Figure(
            axes=[self.x_axis, self.y_axis],
            fig_margin=_MARGIN,
            padding_y=0,
            display_toolbar=False,
            layout={"width": "100%"},
        )
        self.heading = controls.words()
        super().__init__([self.heading, self.figure], _dom_classes=["romlab-panel", f"romlab-panel-{name}"])
        self._shape(_CHART_ASPECT, exact=False)

    def show(self, view: Any) -> None:
        """Draw a `Picture` or `Curves`, and keep it as the attribute `view`."""
        raise NotImplementedError

    def hide_answers(self, hiding: bool) -> None:
        """Hide the answers if `hiding`, or else show them, and redraw the panel if it has any.

        The answers are the true reflectors' outlines, the labels, and the highlights with `is_answer`.
        """
        if hiding != self.hiding:
            self.hiding = hiding
            if self.view and answers.are_in(self.view):
                self.show(self.view)

    def _highlight(self, highlights: Sequence[Highlight]) -> str:
        """Draw named lines or dots over the figure in place of any earlier ones, and return their legend as HTML.

        Few views have any, so bqplot's marks for them are made only when needed.
        """
        while len(self._highlights) < len(highlights):
            self._highlights.append(bqplot.Lines(scales=self.scales, stroke_width=2.5, marker_size=90))
            self.figure.marks = [*self.figure.marks, self._highlights[-1]]
        for mark in self._highlights[len(highlights) :]:
            place(mark, [], [])
        keys = []
        for mark, each in zip(self._highlights, highlights, strict=False):
            is_dot = np.size(each.x) == 1
            mark.colors = [each.colour]
            mark.marker = "circle" if is_dot else None
            place(mark, each.x, each.y)
            keys.append(_key(each.name, f"color: {each.colour}", "romlab-dot" if is_dot else ""))
        return " ".join(keys)

    def _frame(self, x: tuple[float, float], y: tuple[float, float], labels: tuple[str, str]) -> None:
        """Set the ends, the ticks and the labels of both axes."""
        for scale, axis, ends, label in zip((self.x, self.y), self.figure.axes, (x, y), labels, strict=True):
            with scale.hold_sync():
                scale.min, scale.max = map(float, ends)
            ticks = _ticks(*ends, isinstance(scale, bqplot.LogScale))
            if not np.array_equal(ticks, axis.tick_values):
                axis.tick_values = ticks
            axis.label = label

    def _shape(self, aspect: float, exact: bool) -> None:
        """Size the figure for an aspect, width over height. If `exact`, bqplot keeps it in whatever room it has."""
        self.aspect = aspect
        height = f"(100cqw - {_X_MARGINS}px) / {aspect:.2f} + {_Y_MARGINS}px"
        self.figure.layout.height = f"min({height}, var(--romlab-room))"
        with self.figure.hold_sync(), self.figure.hold_trait_notifications():
            self.figure.min_aspect_ratio, self.figure.max_aspect_ratio = (aspect, aspect) if exact else (0.01, 100)

    def _head(self, title: str, key: str) -> None:
        """Set the heading to a plain title and a `key`, the HTML of a legend or a colour bar."""
        self.heading.value = f'<div class="romlab-heading"><b>{escape(title)}</b><span>{key}</span>{_ENLARGE}</div>'


class ImagePanel(Panel):
    """A panel that shows a `Picture`, with a colour bar in the heading."""

    def __init__(self, name: str) -> None:
        """Make an empty panel whose vertical axis points down. `name` gives its CSS class."""
        super().__init__(name, bqplot.LinearScale(reverse=True, allow_padding=False))
        self.factor = 1.0  # from the view's lengths to those on the axes
        # The mark redraws when it is given another widget, not when its widget changes. So two take turns.
        shown, self._spare = (widgets.Image(value=bitmaps.png(np.full((1, 1), 0.5), WAVES)) for _ in range(2))
        self.image = bqplot.Image(image=shown, scales=self.scales)

        def lines(colour: str, width: float, **more: Any) -> bqplot.Lines:
            return bqplot.Lines(scales=self.scales, colors=[colour], stroke_width=width, **more)

        # White dashes on a dark line can be read on any background.
        self.shadows = lines("#222222", 2.4)
        self.outlines = lines("#ffffff", 1.4, line_style="dashed")
        self.boundary = lines(_GREY, 4, apply_clip=False)
        self.sensors, self.firing = (  # one path is drawn much sooner than a Scatter's many markers
            lines(colour, 0, fill="inside", fill_colors=[colour], apply_clip=False)
            for colour in (CURVE_COLOURS[0], FIRING)
        )
        self.cross = lines("#00b894", 2)
        self.labels = bqplot.Label(scales=self.scales, align="middle", font_weight="bold")
        overlays = [self.shadows, self.outlines, self.boundary, self.sensors, self.firing, self.cross, self.labels]
        self.figure.marks = [self.image, *overlays]

    def on_click(self, action: Callable[[tuple[float, float]], None]) -> None:
        """Call `action` with the point (x, z) of each click on the image, rounded to two decimals.

        The point is in the units of the `Picture`'s own array, even if the axes show physical units.
        """

        def clicked(_: Any, event: dict[str, Any]) -> None:
            action((round(event["data"]["click_x"] / self.factor, 2), round(event["data"]["click_y"] / self.factor, 2)))

        self.image.on_element_click(clicked)
        self.add_class("romlab-clickable")

    def point_at(self, shares: tuple[float, float]) -> tuple[float, float]:
        """The point (x, z) at `shares`, two fractions of the frame's width and height from its top left corner.

        The point is in the units of the `Picture`'s own array, even if the axes show physical units.
        """
        assert isinstance(self.view, Picture)
        left, right, top, bottom = self.view.frame
        return left + shares[0] * (right - left), top + shares[1] * (bottom - top)

    def show(self, view: Picture) -> None:
        """Draw a picture, in physical units if it has a scale, and without the answers if they are hidden."""
        is_new = view is not self.view  # hiding the answers draws the same view again, whose bitmap then stays
        self.view = view
        view = physical(answers.removed_from(view) if self.hiding else view)
        self.factor = (view.extent[3] - view.extent[2]) / (self.view.extent[3] - self.view.extent[2])
        low, high = view.limits
        if is_new:
            self._set_bitmap(bitmaps.png((view.field.values - low) / (high - low), view.colours, view.interpolation))
        left, right, top, bottom = view.extent
        place(self.image, [left, right], [bottom, top])
        self.figure.background_style = {"fill": bitmaps.colour(view.colours, view.background)}

        left, right, top, bottom = view.frame
        self._frame((left, right), (top, bottom), view.axis_labels)
        true_aspect = (right - left) / (bottom - top)
        aspect = float(np.clip(true_aspect, *_ASPECTS)) if view.is_map else _CHART_ASPECT
        if view.is_matrix:
            aspect = 1.0
        self._shape(aspect, view.is_map)
        self.figure.layout.max_width = _SQUARE_WIDTH if view.is_matrix else None
        self._overlay(view, (right - left) / _MARKERS_ACROSS * np.array([1, aspect / true_aspect]))
        gradient = ", ".join(bitmaps.colour(view.colours, level) for level in np.linspace(0, 1, 9))
        bar = f'<i style="background: linear-gradient(to right, {gradient})"></i>'
        scale = f"{_number(low)}{bar}{_number(high)} {escape(view.units)}"
        stretch = max(aspect / true_aspect, true_aspect / aspect) if view.is_map else 1
        if stretch > _LEAST_NAMED_STRETCH:
            direction = "across" if aspect > true_aspect else "in depth"
            scale += f" · stretched {stretch:.2g}× {direction}"
        self._head(view.title, scale + self._highlight(view.highlights))

    def _set_bitmap(self, png: bytes) -> None:
        """Show a PNG image in the panel, unless that image is there already."""
        if png != self.image.image.value:
            self._spare.value = png
            self.image.image, self._spare = self._spare, self.image.image

    def _overlay(self, view: Picture, arm: NDArray) -> None:
        """Draw what lies over the image: the outlines, the sensors, the chosen point, the boundary and the labels.

        `arm` is the size of a marker across and down, in the axes' units, with shape (2,).
        """
        strokes = [np.add(view.point, [-end, end]) for end in 1.4 * np.diag(arm)] if view.point else []
        # An outline of a single point is widened to a short horizontal line.
        self.outline(
            [np.add(line, np.outer([-1, 1], (arm[0], 0))) if len(line) == 1 else line for line in view.drawn_outlines]
        )
        fired = [] if view.firing is None else [view.firing]
        for mark, places, size in ((self.sensors, view.sensors_in_view, 1), (self.firing, fired, 1.3)):
            place(mark, *_joined(np.outer(places, (1, 0))[:, None] + size * arm * _TRIANGLE).T)
        for mark, lines in ((self.cross, strokes), (self.boundary, view.boundary)):
            place(mark, *_joined(lines).T)
        with self.labels.hold_sync():
            self.labels.colors = ["#000000" if view.background else "#ffffff"]
            old_texts = [] if self.labels.text is None else list(self.labels.text)
            texts = [text for *_, text in view.drawn_labels]
            if old_texts != texts:
                self.labels.text = texts
            place(self.labels, *np.reshape([label[:2] for label in view.drawn_labels], (-1, 2)).T)

    def outline(self, lines: Iterable[ArrayLike]) -> None:
        """Draw dashed outlines of reflectors, in place of any earlier ones.

        Each line is an array of points (x, z) in the axes' units, with shape (points, 2).
        """
        points = _joined(lines)
        for mark in (self.shadows, self.outlines):
            place(mark, *points.T)

    def close(self) -> None:
        """Close the panel and its spare bitmap, which is not in view and so would not be closed with the others."""
        self._spare.layout.close()
        self._spare.close()
        super().close()


class CurvePanel(Panel):
    """A panel that shows `Curves`, with a legend in the heading."""

    def __init__(self, name: str, logarithmic: bool = False) -> None:
        """Make an empty panel, whose vertical axis is `logarithmic` or else linear. `name` gives its CSS class."""
        super().__init__(name, (bqplot.LogScale if logarithmic else bqplot.LinearScale)(allow_padding=False))
        self.y_axis.tick_format = ".0e" if logarithmic else "~r"
        self.lines = [bqplot.Lines(scales=self.scales, colors=[c], marker_size=18) for c in CURVE_COLOURS]
        self.cursor = bqplot.Lines(scales=self.scales, colors=[CURVE_COLOURS[0]], stroke_width=7, opacities=[0.25])
        self.rule = bqplot.Lines(scales=self.scales, colors=[_GREY], line_style="dashed")
        self.figure.marks = [self.cursor, self.rule, *self.lines]

    def show(self, view: Curves) -> None:
        """Draw the curves with their cursor, theory's dashed line and the legend, and without answers that are hidden.

        A logarithmic axis leaves out values of zero or less, and the legend says how many.
        """
        self.view = view
        view = answers.removed_from(view) if self.hiding else view
        lines = list(view.lines.values())
        left_out = 0
        if view.logarithmic:  # such an axis has no place for zero or less
            left_out = sum(len(up[up <= 0]) for _, up in lines)
            lines = [(across, np.where(up > 0, up, np.nan)) for across, up in lines]
        x, y = (np.concatenate([[], *(line[axis] for line in lines)]) for axis in (0, 1))
        low, high = _span(y, view.logarithmic)
        self._frame(view.x_limits or _span(x, margin=0), (low, high), (view.x_label, view.y_label))
        for index, mark in enumerate(self.lines):
            mark.marker = "circle" if view.dots else None
            across, up = lines[index] if index < len(lines) else (np.empty(0), np.empty(0))
            place(mark, across[np.isfinite(up)], up[np.isfinite(up)])
        rule = view.rule.place if view.rule else None
        for mark, where in ((self.cursor, view.cursor), (self.rule, rule)):
            if where is None:
                place(mark, [], [])
            elif isinstance(where, tuple):  # a curve (x, y)
                place(mark, *where)
            else:  # a vertical line at this x
                place(mark, [where, where], [low, high])
        keys = [(f"color: {colour}", name) for name, colour in zip(view.lines, CURVE_COLOURS, strict=False)]
        if view.rule:
            keys.append((f"color: {_GREY}; border-top-style: dashed", view.rule.name))
        legend = " ".join(_key(name, style) for style, name in keys) + self._highlight(view.highlights)
        if left_out:
            legend += f" · values of 0 or less are not drawn ({left_out})"
        self._head(view.title, legend)


def _key(name: str, style: str, kind: str = "") -> str:
    """The HTML of one entry of a legend: a sample of the line, with the CSS `style` and class `kind`, and its name."""
    return f'<u class="{kind}" style="{style}"></u>{escape(name)}'


def place(mark: bqplot.Mark, x: Any, y: Any) -> None:
    """Set the coordinates of a bqplot mark, such as a line, in one message to the browser, and only if they differ."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if not (np.array_equal(x, mark.x, equal_nan=True) and np.array_equal(y, mark.y, equal_nan=True)):
        with mark.hold_sync():
            mark.x, mark.y = x, y


def _joined(lines: Iterable[ArrayLike]) -> NDArray:
    """The points of several lines as one array of shape (points, 2), with a row of NaN as a gap after each line."""
    gap = np.full((1, 2), np.nan)
    return np.concatenate([gap[:0], *(part for line in lines for part in (line, gap))])


def _span(values: NDArray, logarithmic: bool = False, margin: float = 0.05) -> tuple[float, float]:
    """The ends of an axis that holds all the finite values, with some room at each end.

    The room is a factor of 2 on a logarithmic axis, whose values must be positive. On a linear axis it is the share
    `margin` of the values' range.
    """
    values = values[np.isfinite(values)]
    if logarithmic:
        return (values.min() / 2, values.max() * 2) if len(values) else (0.1, 1)
    low, high = (values.min(), values.max()) if len(values) else (0, 1)
    around_a_constant = max(0.5, 1e-6 * abs(low))  # beside a huge constant, rounding would lose 0.5
    room = margin * (high - low) if high > low else around_a_constant
    return low - room, high + room


def _ticks(low: float, high: float, logarithmic: bool) -> NDArray:
    """A few round values between an axis's ends, for its ticks. bqplot's own choice crowds a small panel."""
    if logarithmic:
        return 10.0 ** np.unique(np.trunc(_ticks(math.log10(low), math.log10(high), False)))
    decade = 10.0 ** math.floor(math.log10((high - low) / _MOST_TICK_STEPS))
    step = next(decade * factor for factor in (1, 2, 5, 10) if (high - low) / (decade * factor) <= _MOST_TICK_STEPS)
    return step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)


def _number(value: float) -> str:
    """A short text for an end of a colour bar: two decimals for sizes from 0.2 to 2, else two significant digits."""
    rounded = f"{value:.2g}" if abs(value) > 2 or abs(value) < 0.2 else f"{value:.2f}"
    return f"{float(rounded):g}".replace("-", "−")
