"""What a teacher needs, without a browser: hidden answers, exports that stand alone, and the way to the course."""

import json
import re
from pathlib import Path

import pytest
from controls import settled
from matplotlib.text import Text
from recordings import point_echoes

import romlab
from romlab import Experiment, Recording
from romlab.cli.app import reader
from romlab.cli.serve import FIRST_NOTEBOOK, packaged_notebooks
from romlab.dashboards import DASHBOARDS, inside, modes
from romlab.dashboards.application import App
from romlab.dashboards.parts import exports
from romlab.dashboards.parts.base import _descendants
from romlab.dashboards.parts.panels import ImagePanel
from romlab.dashboards.welcome import welcome
from romlab.figures.views import field_picture

OTHERS = {"inside": inside, "modes": modes}


def words_of(sheet):
    return " ".join(text.get_text().replace("\n", " ") for text in sheet.findobj(Text))


def hidden_names(dashboard):
    """The CSS names of the widgets that the style sheet hides."""
    classes = (getattr(widget, "_dom_classes", ()) for widget in _descendants(dashboard))
    return {name.removeprefix("romlab-") for each in classes if "romlab-answer" in each for name in each}


def marks_drawn(dashboard):
    panels = (panel for panel in dashboard.panels if isinstance(panel, ImagePanel))
    return sum(len(panel.outlines.x) + len(panel.labels.x) for panel in panels)


@pytest.mark.parametrize("name", [*DASHBOARDS, *OTHERS])
def test_every_dashboard_hides_and_reveals_without_work(name, tiny, kept, monkeypatch):
    board = settled(kept(OTHERS[name]() if name in OTHERS else tiny.dashboard(name)))
    before = marks_drawn(board)
    assert not re.search(r"click|drag|draw here", words_of(board.sheet()), re.IGNORECASE)
    monkeypatch.setattr(board.worker, "submit", None)
    board.hide_switch.value = True
    assert "romlab-hiding" in board._dom_classes
    assert marks_drawn(board) == 0
    assert {"finding", "try"} <= hidden_names(board)
    assert {f"panel-{p.name}" for p in board.panels if p.name in ("medium", "spread", "quality")} <= hidden_names(board)
    board.hide_switch.value = False
    assert "romlab-hiding" not in board._dom_classes
    assert marks_drawn(board) == before

    def place_on_a_phone(widget):
        return int(re.search(r"\d+", widget.layout.order or "0")[0])

    pictures = next(child for child in board.children if "romlab-panels" in child._dom_classes)
    sliders = [child for child in board.children if any(hasattr(each, "readout") for each in _descendants(child))]
    assert place_on_a_phone(pictures) < min(map(place_on_a_phone, sliders))


def test_the_ghost_is_not_given_away_after_a_move_a_reset_or_in_an_export(kept):
    board = settled(kept(Experiment.preset("ghost").dashboard("ghost")))
    assert re.search(r"ghost, −\d+ dB", words_of(board.sheet()))
    board.export()
    board.hide_switch.value = True
    assert not board.drawer.value
    assert {"panel-medium", "film", "depth", "strength", "outline"} <= hidden_names(board)
    assert "scene" not in hidden_names(board)
    board.exp.m = 9
    board.reset()
    sheet = settled(board).sheet()
    assert (board.hide_switch.value, marks_drawn(board), len(sheet.axes)) == (True, 0, 2)
    assert not re.search(r"ghost,|plate|crack|true reflectors", words_of(sheet))
    assert not [drawn for axes in sheet.axes for drawn in axes.lines if drawn.get_linestyle() == "--"]


def test_inside_hides_its_layer(kept):
    board = settled(kept(inside()))
    assert "layer's depth: 3.000 · thickness: 0.125 · speed: 0.45 · time step τ: 0.25" in words_of(board.sheet())
    board.hide_switch.value = True
    assert not re.search("layer|ghost|thickness|speed", words_of(board.sheet()) + board.migration.heading.value)


def test_panels_that_are_made_later_are_hidden_too(tiny, kept):
    board = settled(kept(romlab.live(lambda exp: [exp.image("rtm"), exp.speed()] if exp.m == 5 else 0, tiny)))
    board.hide_switch.value = True
    tiny.m = 5
    assert (len(settled(board).panels), marks_drawn(board), len(board.sheet().axes)) == (2, 0, 1)


def test_a_recordings_study_shares_its_switch(kept):
    traces, settings = point_echoes([(1, 6)], m=6, pitch=0.5, end=20)
    board = settled(kept(Recording(traces, name="$block$", **settings).dashboard()))
    assert "file: $block$" in words_of(board.sheet())
    board.hide_switch.value = True
    board.open_study("multiples")
    assert settled(kept(board.study)).hide_switch.value
    board.study.hide_switch.value = False
    assert not board.hide_switch.value


def test_an_export_names_its_settings(kept):
    board = settled(kept(Experiment.preset("classroom", aperture=6, m=7, tau=0.3, noise_level=0.1).dashboard("editor")))
    caption = board.sheet().texts[-1].get_text().replace("\n", " ")
    for setting in ("scene: classroom", "aperture 6 λ", "m = 7", "τ = 0.3", "noise 10%", "method: ROM", "dB: 25"):
        assert setting in caption
    assert "unfinished" not in caption
    board.status.cancelled()
    assert "unfinished" in words_of(board.sheet())


@pytest.mark.parametrize(
    ("title", "exported"),
    [
        ("The blur of one point: click to move it", "The blur of one point"),
        ("Draw here", "Wave speed"),
        ("Drag coefficient", "Drag coefficient"),
    ],
)
def test_an_export_drops_hints_and_nothing_else(tiny, title, exported):
    view = exports.without_hints(field_picture(tiny.speed(), title, labels=[(0, 1, "plate: drag me")]))
    assert (view.title, view.labels) == (exported, [(0, 1, "plate")])


@pytest.mark.parametrize(("query", "hiding"), [("", False), ("&hide=0", False), ("&hide=1", True), ("&hide=on", True)])
def test_the_switch_is_in_the_address_and_follows_the_tabs(query, hiding, kept):
    app = App(Path(), f"tab=inside{query}")
    assert (settled(kept(app.board)).hide_switch.value, app.complaint.value) == (hiding, "")
    app.board.hide_switch.value = True
    app.menu.value = "modes"
    assert (settled(kept(app.board)).hide_switch.value, app.board.page.address) == (True, "tab=modes&hide=1")
    app.board.hide_switch.value = False
    assert app.board.page.address == "tab=modes"


def test_hiding_changes_no_trait_and_outlasts_a_bad_address(kept):
    app = App(Path(), "tab=noise&hide=1")
    assert settled(kept(app.board)).exp.noise_level == 0.1
    app = App(Path(), "m=0&hide=1")
    assert settled(kept(app.board)).hide_switch.value
    assert "at least 1" in app.complaint.value


def test_the_welcome_links_only_to_what_is_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert f'href="?notebook={FIRST_NOTEBOOK}"' in welcome(served=True).value
    assert "href" not in welcome(served=False).value
    (tmp_path / FIRST_NOTEBOOK).touch()
    assert f"]({FIRST_NOTEBOOK})" in welcome(served=False).outputs[0]["data"]["text/markdown"]


def test_every_notebook_can_be_read_and_its_links_lead_to_others():
    names = {path.name for path in packaged_notebooks().glob("*.ipynb")}
    for name in names:
        text = reader.course_text(name)
        assert set(re.findall(r"\?notebook=([^\"#]+)", text)) == names
        assert "attachment:" not in text


def test_only_the_course_can_be_read(tmp_path):
    (other := tmp_path / "other.ipynb").write_text(json.dumps({"cells": [{"cell_type": "code", "source": "private"}]}))
    for name in (str(other), "<b>x"):
        text = reader.course_text(name)
        assert "no such notebook" in text
        assert not re.search("private|<b>x", text)
