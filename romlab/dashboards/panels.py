"""bqplot panels. Their marks are made once, and only their data change."""

import io
import math
from collections.abc import Callable, Iterable
from functools import cache
from html import escape
from typing import Any

import bqplot
import ipywidgets as widgets
import matplotlib
import numpy as np
import PIL.Image
from numpy.typing import ArrayLike, NDArray

from romlab.figures.views import CURVE_COLOURS, DIVERGING, Curves, Picture, View

_MARGIN = {"top": 8, "bottom": 36, "left": 44, "right": 10}
_TRIANGLE = np.array([(-0.7, -0.7), (0.7, -0.7), (0, 0.7)])
_ROW_WIDTH = 900
"""Pixels that a row of panels has in JupyterLab on a small laptop. Heights are chosen for it."""


class Panel(widgets.VBox):
    """A heading over a figure."""

    def __init__(self, name: str, y: bqplot.Scale, height: int) -> None:
        self.view: View | None = None
        self.frozen = False  # whether it keeps its view when the state changes
        self.x, self.y = bqplot.LinearScale(allow_padding=False), y
        self.scales = {"x": self.x, "y": self.y}
        style = {"grid_lines": "none", "tick_style": {"font-size": 10}, "num_ticks": None}
        self.x_axis = bqplot.Axis(scale=self.x, label_offset="30px", **style)
        self.y_axis = bqplot.Axis(scale=self.y, side="left", label_offset="32px", **style)
        self.figure = bqplot.Figure(
            axes=[self.x_axis, self.y_axis],
            fig_margin=_MARGIN,
            padding_y=0,
            display_toolbar=False,
            layout={"width": "100%", "height": f"{height}px"},
        )
        self.heading = widgets.HTML()
        super().__init__([self.heading, self.figure], _dom_classes=["romlab-panel", f"romlab-panel-{name}"])

    def show(self, view: Any) -> None:
        raise NotImplementedError

    def mark_stale(self, stale: bool) -> None:
        (self.add_class if stale else self.remove_class)("romlab-stale")

    def _frame(self, x: tuple[float, float], y: tuple[float, float], labels: tuple[str, str]) -> None:
        for scale, axis, ends, label in zip((self.x, self.y), self.figure.axes, (x, y), labels, strict=True):
            with scale.hold_sync():
                scale.min, scale.max = map(float, ends)
            ticks = _ticks(*ends, isinstance(scale, bqplot.LogScale))
            if not np.array_equal(ticks, axis.tick_values):
                axis.tick_values = ticks
            axis.label = label

    def _head(self, title: str, key: str) -> None:
        self.heading.value = f'<div class="romlab-heading"><b>{escape(title)}</b><span>{key}</span></div>'


class ImagePanel(Panel):
    """Shows a `Picture`, with a colour bar. `across` is the number of panels in its row."""

    def __init__(self, name: str, across: int = 2, height: int = 230) -> None:
        super().__init__(name, bqplot.LinearScale(reverse=True, allow_padding=False), height)
        self._width, self._height = _ROW_WIDTH / across, height
        # The mark redraws when it is given another widget, not when its widget changes. So two take turns.
        shown, self._spare = (widgets.Image(value=_png(np.full((1, 1), 0.5), DIVERGING)) for _ in range(2))
        self.image = bqplot.Image(image=shown, scales=self.scales)
        self.outlines = bqplot.Lines(scales=self.scales, colors=["#00a651"], line_style="dashed", stroke_width=1.5)
        self.sensors = bqplot.Lines(  # one path is drawn much sooner than a Scatter's many markers
            scales=self.scales, fill="inside", fill_colors=[CURVE_COLOURS[0]], stroke_width=0, apply_clip=False
        )
        self.cross = bqplot.Lines(scales=self.scales, colors=["#111111"], stroke_width=1.2)
        self.figure.marks = [self.image, self.outlines, self.sensors, self.cross]

    def on_click(self, action: Callable[[tuple[float, float]], None]) -> None:
        def clicked(_: Any, event: dict[str, Any]) -> None:
            action((round(event["data"]["click_x"], 2), round(event["data"]["click_y"], 2)))

        self.image.on_element_click(clicked)
        self.add_class("romlab-clickable")

    def show(self, view: Picture) -> None:
        self.view, (low, high) = view, view.limits
        png = _png((view.field.values - low) / (high - low), view.colours, view.is_map)
        if png != self.image.image.value:
            self._spare.value = png
            self.image.image, self._spare = self._spare, self.image.image
        left, right, top, bottom = view.extent
        place(self.image, [left, right], [bottom, top])

        left, right, top, bottom = view.frame
        self._frame((left, right), (top, bottom), view.axis_labels)
        self._shape((right - left) / (bottom - top) if view.is_map else None)
        arm = (right - left) / 70
        strokes = [np.add(view.point, [-end, end]) for end in arm * np.eye(2)] if view.point else []
        dots = [np.add(line, [(-arm, 0), (arm, 0)]) if len(line) == 1 else line for line in view.outlines]
        triangles = np.outer(view.sensors_in_view, (1, 0))[:, None] + arm * _TRIANGLE
        for mark, lines in ((self.sensors, triangles), (self.cross, strokes), (self.outlines, dots)):
            place(mark, *_joined(lines).T)
        bar = f'<i style="background: linear-gradient(to right, {_gradient(view.colours)})"></i>'
        self._head(view.title, f"{_number(low)}{bar}{_number(high)} {escape(view.units)}")

    def close(self) -> None:
        self._spare.layout.close()
        self._spare.close()
        super().close()

    def _shape(self, aspect: float | None) -> None:
        """bqplot keeps the aspect within whatever room it has; the height only saves blank space."""
        height = self._height
        if aspect:
            inner = (self._width - _MARGIN["left"] - _MARGIN["right"]) / aspect
            height = min(round(inner) + _MARGIN["top"] + _MARGIN["bottom"], height)
        least, most = (aspect, aspect) if aspect else (0.01, 100)
        self.figure.layout.height = f"{height}px"
        with self.figure.hold_sync(), self.figure.hold_trait_notifications():
            self.figure.min_aspect_ratio, self.figure.max_aspect_ratio = least, most


class CurvePanel(Panel):
    """Shows `Curves`, with a legend in the heading."""

    def __init__(self, name: str, height: int = 190, logarithmic: bool = False) -> None:
        super().__init__(name, (bqplot.LogScale if logarithmic else bqplot.LinearScale)(allow_padding=False), height)
        self.y_axis.tick_format = ".0e" if logarithmic else "~g"
        self.lines = [bqplot.Lines(scales=self.scales, colors=[c], marker_size=18) for c in CURVE_COLOURS]
        self.cursor = bqplot.Lines(scales=self.scales, colors=["#8a8a8a"], line_style="dotted")
        self.figure.marks = [self.cursor, *self.lines]

    def show(self, view: Curves) -> None:
        self.view, lines = view, list(view.lines.values())
        x, y = (np.concatenate([[], *(line[axis] for line in lines)]) for axis in (0, 1))
        low, high = _span(y, view.logarithmic)
        self._frame(view.x_limits or _span(x, margin=0), (low, high), (view.x_label, view.y_label))
        for index, mark in enumerate(self.lines):
            mark.marker = "circle" if view.dots else None
            across, up = lines[index] if index < len(lines) else (np.empty(0), np.empty(0))
            place(mark, across[np.isfinite(up)], up[np.isfinite(up)])
        place(self.cursor, *([[], []] if view.cursor is None else [[view.cursor] * 2, [low, high]]))
        legend = zip(view.lines, CURVE_COLOURS, strict=False)
        self._head(view.title, " ".join(f'<u style="background: {c}"></u>{escape(name)}' for name, c in legend))


def place(mark: bqplot.Mark, x: Any, y: Any) -> None:
    """Give a mark new data, in one message, and only if they differ."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if not (np.array_equal(x, mark.x, equal_nan=True) and np.array_equal(y, mark.y, equal_nan=True)):
        with mark.hold_sync():
            mark.x, mark.y = x, y


def _joined(lines: Iterable[ArrayLike]) -> NDArray:
    """The points of several lines, with a gap after each."""
    gap = np.full((1, 2), np.nan)
    return np.concatenate([gap[:0], *(part for line in lines for part in (line, gap))])


def _span(values: NDArray, logarithmic: bool = False, margin: float = 0.05) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    if logarithmic:
        return (values.min() / 2, values.max() * 2) if len(values) else (0.1, 1)
    low, high = (values.min(), values.max()) if len(values) else (0, 1)
    room = margin * (high - low) if high > low else 0.5
    return low - room, high + room


def _ticks(low: float, high: float, logarithmic: bool) -> NDArray:
    """A few round values. bqplot's own choice crowds a small panel."""
    if logarithmic:
        return 10.0 ** np.unique(np.trunc(_ticks(math.log10(low), math.log10(high), False)))
    decade = 10.0 ** math.floor(math.log10((high - low) / 7))
    step = next(decade * factor for factor in (1, 2, 5, 10) if (high - low) / (decade * factor) <= 7)
    return step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)


def _number(value: float) -> str:
    return f"{float(f'{value:.2g}' if abs(value) > 2 or abs(value) < 0.2 else f'{value:.2f}'):g}".replace("-", "−")


@cache
def _palette(colours: str) -> NDArray:
    return matplotlib.colormaps[colours](np.linspace(0, 1, 255), bytes=True)[:, :3]


def _gradient(colours: str) -> str:
    return ", ".join(f"#{colour.tobytes().hex()}" for colour in _palette(colours)[np.linspace(0, 254, 9).astype(int)])


def _png(levels: NDArray, colours: str, smooth: bool = False) -> bytes:
    """Levels from 0 to 1 as a PNG. Enlarging the values, not the colours, keeps fine stripes clean."""
    rows, columns = levels.shape
    zoom = max(1, min(300 // max(rows, columns) + 1, 8))
    values = PIL.Image.fromarray(levels.astype(np.float32))
    resampling = PIL.Image.Resampling.LANCZOS if smooth else PIL.Image.Resampling.NEAREST
    enlarged = np.asarray(values.resize((columns * zoom, rows * zoom), resampling))
    image = PIL.Image.fromarray((np.clip(enlarged, 0, 1) * 254 + 0.5).astype(np.uint8))
    image.putpalette(_palette(colours).tobytes())
    image.save(buffer := io.BytesIO(), "png", compress_level=1)
    return buffer.getvalue()
