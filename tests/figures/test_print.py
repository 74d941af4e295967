"""Figures for print keep their words apart, whatever the pictures' shapes."""

from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg

from romlab.figures.print import figure
from romlab.figures.views import field_picture


def picture(left, right, depth, title="Image"):
    axes = {"z": np.linspace(0, depth, 30), "x": np.linspace(left, right, 20)}
    values = np.linspace(-30, 0, 600).reshape(30, 20)
    return field_picture(xr.DataArray(values, {dim: (dim, at, {"units": "m"}) for dim, at in axes.items()}), title)


def tick_labels(axis):
    low, high = sorted(axis.get_view_interval())
    return [
        tick.label2 if tick.label2.get_visible() else tick.label1
        for tick in axis.get_major_ticks()
        if low <= tick.get_loc() <= high
    ]


def assert_apart(sheet, texts):
    boxes = [text.get_window_extent() for text in texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(sheet.bbox.contains(*box.min) and sheet.bbox.contains(*box.max) for box in boxes)


@pytest.mark.parametrize(
    ("left", "right", "depth", "fewest"),
    [(-0.165, 0.165, 2.8, 2), (-0.0047, 0.0047, 0.134, 2), (100.25, 100.55, 2, 2), (0, 0.01, 1, 1), (0, 3, 0.1, 1)],
)
def test_tick_labels_stand_apart(left, right, depth, fewest):
    sheet = figure([picture(left, right, depth)] * 2, None)
    FigureCanvasAgg(sheet).draw()
    axes = sheet.axes[0]
    for axis in (axes.xaxis, axes.yaxis, axes.child_axes[0].yaxis):
        assert len(tick_labels(axis)) >= fewest
        assert_apart(sheet, tick_labels(axis))


@pytest.mark.parametrize("count", [1, 5])
def test_long_titles_stay_apart_and_on_the_sheet(count):
    pictures = [picture(0, 0.1, 2, "MIGRATION OF THE WAVES WITHOUT MULTIPLES, BALANCED IN DEPTH, OF WALL M")] * count
    sheet = figure(pictures, None, "north_wall_of_the_lower_basement_" * 3 + ".lbv", "A long caption. " * 30)
    FigureCanvasAgg(sheet).draw()
    labels = [text for axes in sheet.axes for text in (axes.title, axes.xaxis.label)]
    assert_apart(sheet, [*sheet.texts, *labels])
