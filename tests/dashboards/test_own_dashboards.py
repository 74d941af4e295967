"""Dashboards with a user's own functions or data, `live`, and the dashboard of multiples."""

import re
import threading

import numpy as np
import pytest
import xarray as xr
from controls import control, settled
from ipywidgets.widgets.widget import _instances as open_widgets
from twin import error, five_lines

import romlab
from romlab import Experiment, Medium, Recording, Region, range_derivative
from romlab.dashboards import DASHBOARDS
from romlab.figures.views import Curves, Picture
from romlab.quality.levels import decibels

WITH_IMAGES = [name for name in DASHBOARDS if name != "waves"]


def shows(dashboard, image):
    fields = [panel.view.field for panel in dashboard.panels if isinstance(panel.view, Picture)]
    return any(field.equals(image) or field.equals(decibels(image)) for field in fields)


@pytest.mark.parametrize("name", WITH_IMAGES)
def test_a_function_is_shown_live_beside_the_built_in_methods(tiny, kept, name):
    tiny.update(duration=7, region=Region(pixel=1 / 4))  # a study calls the function for each point of its curve
    dashboard = kept(tiny.dashboard(name, method=five_lines))
    tiny.m = 5
    assert shows(settled(dashboard), tiny.image(five_lines))
    control(dashboard, "like_i").value = True
    like_i = range_derivative(tiny.image(five_lines, subtract_reference=True))
    assert shows(settled(dashboard), like_i)
    exec(dashboard.code(dashboard.state()), scope := {"exp": tiny, "five_lines": five_lines})
    assert error(scope["five_lines_image"], like_i) == 0
    control(dashboard, "method").value = "tfm"
    assert shows(settled(dashboard), tiny.image("tfm"))


def test_a_recordings_dashboard_takes_one_too(kept):
    def squared(exp):
        return exp.image("tfm") ** 2

    recording = Recording.simulated()
    dashboard = settled(kept(recording.dashboard(method=squared)))
    assert shows(dashboard, recording.image(squared))
    dashboard.open_study("multiples")
    assert settled(dashboard.study).image.view.title == "squared"


def test_bad_methods_are_refused(tiny):
    with pytest.raises(ValueError, match="shows no image"):
        tiny.dashboard("waves", method=five_lines)
    with pytest.raises(ValueError, match="or a function of an experiment"):
        tiny.dashboard(method=["rtm", "mine"])


def test_an_edited_helper_shows_in_the_picture_and_in_the_curve(tiny, kept):
    helper = {"method": "rtm"}

    def mine(exp):
        return exp.image(helper["method"])

    dashboard = settled(kept(tiny.dashboard("m", method=mine)))
    curve = dashboard.curve.view.lines["the image"][1]
    helper["method"] = "tfm"
    assert tiny.dashboard("m", method=mine) is dashboard
    assert shows(settled(dashboard), tiny.image("tfm"))
    assert not np.allclose(dashboard.curve.view.lines["the image"][1], curve)


@pytest.mark.parametrize("failing_m", [4, 33], ids=["in the picture", "in the curve"])
@pytest.mark.parametrize("kind", [KeyError, SystemExit])
def test_its_error_comes_with_its_own_traceback(tiny, kept, failing_m, kind):
    def mine(exp):
        if exp.m == failing_m:
            raise kind("<b>x</b>")
        return exp.image("rtm")

    dashboard = settled(kept(tiny.dashboard("m", method=mine)), "error")
    line, traceback = dashboard.status.message.value.split("<details>")
    assert "mine failed in line" in line
    assert "&lt;b&gt;x" in line
    assert "raise kind(" in traceback
    assert "<b>" not in traceback
    assert "worker.py" not in traceback
    control(dashboard, "method").value = "rtm"
    assert "<details>" not in settled(dashboard).status.message.value


@pytest.fixture
def given(tiny):
    exp = tiny.copy(aperture=4, m=9, tau=0.15)
    return exp.with_data((exp.data + exp.reference_data) / 2)


@pytest.mark.parametrize("name", DASHBOARDS)
def test_each_works_on_given_data_and_simulates_nothing(given, kept, solver_runs, name):
    dashboard = settled(kept(given.dashboard(name)))
    assert all(panel.view for panel in dashboard.panels if panel.layout.display != "none")
    assert "given data" in dashboard.status.note.value
    if name in ("aperture", "tau", "m", "noise"):
        values = next(iter(dashboard.curve.view.lines.values()))[1]
        assert len(values) >= 4
        assert np.isfinite(values).all()
    exec(dashboard.code(dashboard.state()), {"exp": given})
    assert not solver_runs


@pytest.mark.parametrize(
    ("name", "slider", "visited"),
    [
        ("explorer", "m", [5, 3, 2]),
        ("explorer", "aperture", [3, 2, 1]),
        ("aperture", "aperture", [3, 2, 1]),
        ("tau", "tau", [0.3, 0.45, 0.6]),
    ],
)
def test_arrow_keys_step_through_what_given_data_can_give(given, kept, name, slider, visited):
    dashboard = kept(given.dashboard(name))
    widget, start, sign = control(dashboard, slider), getattr(given, slider), 1 if slider == "tau" else -1
    for direction, values in ((sign, visited), (-sign, [*visited[-2::-1], start])):
        for expected in values:
            widget.value += direction * widget.step
            assert getattr(given, slider) == widget.value == expected
    settled(dashboard)


def test_the_multiples_dashboard_shows_before_after_and_the_difference(kept):
    exp = Experiment.preset("ghost")
    dashboard = settled(kept(exp.dashboard("multiples")))
    before, after, removed = (panel.view.field for panel in (dashboard.before, dashboard.after, dashboard.removed))
    born = exp.born_echoes().isel(source=9, time=slice(-1))
    assert error(after.sel(time=born.time, method="nearest"), born) < 1e-6
    assert np.allclose(before - after, removed)
    second_echo = slice(11, 14)  # of a plate at the depth 3
    assert (removed**2).sum("receiver").idxmax().item() == pytest.approx(12.5, abs=1)
    assert (after.sel(time=second_echo) ** 2).sum() < 0.25 * (before.sel(time=second_echo) ** 2).sum()
    assert re.search("from −9 dB to −2[7-9] dB", dashboard.finding.value)


def test_live_shows_pictures_curves_and_words_and_follows_the_sliders(tiny, kept):
    def mine(exp):
        image = exp.image("rtm")
        return {
            "image": image,
            "plain": image.values,
            "middle": image.sel(x=0),
            "<i>aside": image.sel(x=1),
            "pair": (np.arange(3), np.arange(3) ** 2),
            "mass": exp.reduced_model().mass.values,
            "gather": exp.data.isel(source=0),
            "sensors": exp.m,
        }

    dashboard = kept(romlab.live(mine, tiny))
    control(dashboard, "m").value = 6
    image, plain, profiles, pair, mass, gather = (panel.view for panel in settled(dashboard).panels)
    assert image.field.equals(tiny.image("rtm"))
    assert plain.field.equals(image.field)
    assert np.array_equal(profiles.lines["<i>aside"][1], image.field.sel(x=1))
    assert "&lt;i&gt;aside" in dashboard.panels[2].heading.value
    assert np.array_equal(pair.lines["pair"], [[0, 1, 2], [0, 1, 4]])
    assert (mass.field.shape, gather.title, dashboard.finding.value) == ((90, 90), "gather", "sensors: 6")
    dashboard.export()
    assert "application/pdf" in dashboard.drawer.value
    dashboard.reset()
    assert (tiny.m, settled(dashboard).finding.value) == (4, "sensors: 4")


def test_live_follows_results_that_change_in_kind_and_releases_its_widgets(tiny, kept):
    settled(first := romlab.live(lambda exp: 1, tiny)).close()
    count = len(open_widgets)
    kinds = {
        4: lambda exp: [exp.speed(), exp.image()],
        5: Experiment.eigenvalues,
        6: lambda exp: romlab.show(exp.speed()),
    }
    dashboard = settled(kept(romlab.live(lambda exp: kinds[exp.m](exp), tiny)))
    assert dashboard is not first
    assert [type(panel.view) for panel in dashboard.gallery.children] == [Picture, Picture]
    tiny.m = 5
    assert [type(panel.view) for panel in settled(dashboard).gallery.children] == [Curves]
    tiny.m = 6
    assert bytes(settled(dashboard).sheets.children[0].value).startswith(b"\x89PNG")
    dashboard.export()
    assert "application/pdf" in dashboard.drawer.value
    tiny.m = 7
    assert "KeyError" in settled(dashboard, "error").status.message.value
    dashboard.close()
    assert len(open_widgets) == count


@pytest.mark.parametrize(
    ("result", "words"),
    [(None, "returned None"), ([], "Return pictures"), (np.zeros((2, 2, 2)), ".isel"), (1j * np.ones(3), "complex")],
)
def test_live_explains_what_it_cannot_show(tiny, kept, result, words):
    assert words in settled(kept(romlab.live(lambda exp: result, tiny)), "error").status.message.value
    with pytest.raises(ValueError, match="in that order"):
        romlab.live(tiny, five_lines)


def test_live_draws_gaps_and_uneven_axes_truly(tiny, kept):
    values = xr.DataArray([[1, np.nan], [2, 2], [3, 3]], {"a": [0, 1, 10], "b": ["left", "right"]})
    view = settled(kept(romlab.live(lambda exp: values, tiny))).panels[0].view
    assert "1 values are not finite" in view.title
    assert view.field.isel(b=0).values == pytest.approx(np.interp(view.field.a, [0, 1, 10], [1, 2, 3]))


def test_a_slider_and_a_cell_change_traits_together(tiny, kept):
    dashboard, refusals = kept(romlab.live(lambda exp: f"{exp.m} {exp.tau}", tiny)), []

    def slide():
        for step in range(300):
            control(dashboard, "m").value = 2 + step % 7

    (thread := threading.Thread(target=slide, daemon=True)).start()
    for step in range(300):
        with pytest.raises(ValueError, match="does not fit") as refusal:
            tiny.update(aperture=50, medium=Medium(6))
        refusals.append(refusal)
        tiny.tau = 0.2 + step % 2 / 8
    thread.join(60)
    assert not thread.is_alive()
    assert (tiny.aperture, tiny.medium.width) == (3.3, 5)
    assert settled(dashboard).finding.value == f"{tiny.m} 0.325"
