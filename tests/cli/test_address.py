"""What the app's address keeps beyond the traits, and the stills that stand in for a page while it loads."""

import threading
from pathlib import Path

import numpy as np
import pytest
from recordings import point_echoes

from romlab.cli.app import visit
from romlab.cli.app.exchange import Exchange
from romlab.dashboards.application import TABS, App
from romlab.dashboards.parts.hosted import Hosted
from romlab.experiment.cache import CACHE


@pytest.fixture
def app(kept):
    def open_(query, folder=Path()):
        page = App(folder, query)
        kept(page.board)
        return page

    return open_


@pytest.fixture
def submitted(monkeypatch):
    """The states that dashboards would compute. Most of these tests need no pictures."""
    states = []
    monkeypatch.setattr(Hosted, "_submit", lambda _, state: states.append(state))
    return states


def another_value(widget):
    if hasattr(widget, "options"):
        return next((value for _, value in widget.options if value != widget.value), widget.value)
    if isinstance(widget.value, bool):
        return not widget.value
    return "1 & 2" if isinstance(widget.value, str) else widget.max


@pytest.mark.parametrize("tab", TABS)
def test_every_option_of_every_tab_travels_and_is_computed_first(app, submitted, tab, tmp_path):
    first = app(f"tab={tab}", tmp_path)
    assert not {*first._choices.names()} & {"tab", "scene", "hide", "notebook"}
    if hasattr(first.board, "exp"):
        assert not {*first._choices.names()} & {*first.board.exp.trait_names()}
        first.board.choose((0.5, 3.25))
    for widget in first._choices._controls.values():
        widget.value = another_value(widget)
    submitted.clear()
    second = app(first.board.page.address, tmp_path)
    assert not second.complaint.value
    assert second.board.page.address == first.board.page.address
    (state,) = submitted
    for name in {*first.board._options, "point"} & {*vars(state)} - {"source" if tab == "recordings" else ""}:
        assert getattr(state, name) == getattr(first.board.state(), name)
    for name, widget in first._choices._cursors.items():
        assert second._choices._cursors[name].value == widget.value


def test_reset_goes_back_to_the_address(app, submitted):
    query = "tab=methods&scene=ghost&m=9&zoom=2.0&point=[1.0,3.0]"
    board = app(query).board
    board.exp.m, board._options["zoom"][0].value = 7, 3
    board.choose((0, 5))
    assert board.page.address == "tab=methods&scene=ghost&m=7&zoom=3.0&point=[0,5]"
    board.reset()
    assert board.page.address == query


def test_foreign_parameters_are_ignored(app, submitted):
    page = app("utm_source=mail&tab=noise&fbclid=x&_ga=2.1&ref=list&mc_cid=3&lang=en&si=1")
    assert (page.complaint.value, page.board.page.address) == ("", "tab=noise&scene=classroom&noise_level=0.1")


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("zom=2", "Did you mean &#x27;zoom&#x27;"),
        ("M=9", "Did you mean &#x27;m&#x27;"),
        ("n=30", "no trait"),
        ("zoom=7", "between 1 and 6"),
        ("zoom=nan", "between 1 and 6"),
        ("decibels=20.5", "whole number"),
        ("gate=perhaps", "gate must be one of"),
        ("method=<b>", "method must be one of"),
        ("point=3", "point must be"),
        ("medium=[5,1,[1]]", "not as the app writes it"),
        pytest.param("note=" + "a" * 9000, "over 8000 characters", id="too long"),
    ],
)
def test_a_bad_option_is_explained_and_nothing_of_the_address_is_used(app, submitted, query, words):
    page = app(f"tab=methods&tau=0.3&outline=false&{query}")
    assert words in page.complaint.value
    assert page.complaint.value.count("<") == 2
    assert page.board.page.address == "tab=methods&scene=ghost"
    assert len(submitted) == 1


@pytest.mark.parametrize("query", ["hid=1", "Hide=1", "hide=1&seed=" + "1" * 9000], ids=len)
def test_a_slip_gives_no_answer_away(app, submitted, query):
    assert app(query).board.hide_switch.value


def test_an_address_names_only_a_file_that_the_tab_offers(app, submitted, tmp_path):
    (folder := tmp_path / "class" / "week 1").mkdir(parents=True)
    traces, settings = point_echoes([(1, 6)], m=4, pitch=0.5, end=20)
    for path in (folder / "own.npz", tmp_path / "other.npz"):
        np.savez(path, traces=traces, **settings)
    board = app("tab=recordings&file=week+1/own.npz&bottom=45", folder.parent).board
    assert (submitted[0].source, submitted[0].bottom) == (folder / "own.npz", "45")
    assert "file=week+1%2Fown.npz" in board.page.address
    board._receive(tmp_path / "other.npz")
    assert board.page.address == "tab=recordings"
    for name in ("../other.npz", tmp_path / "other.npz", "gone.npz"):
        page = app(f"tab=recordings&file={name}", folder.parent)
        assert "offers no file" in page.complaint.value
        assert page.board.source.label == "Simulated recording"


def test_pictures_wait_until_the_page_is_shown(app, monkeypatch):
    may_compute, compute = threading.Event(), TABS["modes"].compute
    monkeypatch.setattr(TABS["modes"], "compute", lambda *both: may_compute.wait() and compute(*both))
    board = app("tab=modes").board
    board.pause_until_shown()
    may_compute.set()
    assert not board.wait(0.5)
    assert not board.wave.view
    board.page._received(None, {"shown": True}, [])
    assert board.wait(60)
    assert board.wave.view


def test_a_still_belongs_to_one_state(tmp_path):
    still = Exchange(tmp_path).still_file
    assert still("tab=tau&m=9") == still("m=9&utm_source=mail&tab=tau&theme=dark")
    assert len({still(query) for query in ("", "hide=1", "m=9", "m=10", "zoom=2")}) == 5
    assert still("tab=recordings&file=a.npz") is still("notebook=01-tour.ipynb") is None


def test_a_still_hides_the_answers_and_a_refused_address_has_none(app, tmp_path, monkeypatch):
    from romlab.figures import print as printing

    drawn, figure, exchange = [], printing.figure, Exchange(tmp_path)
    monkeypatch.setattr(printing, "figure", lambda views, *rest, **more: drawn.extend(views) or figure(views[:1]))
    for query in ("m=0", "hide=1"):
        page = app(query)
        page.board.wait()
        visit.leave_still(exchange, query, page)
    assert list(tmp_path.iterdir()) == [exchange.still_file("hide=1")]
    assert [view.title for view in drawn] == ["Migration: the usual image", "ROM image"]
    assert not any(view.labels or view.outlines for view in drawn)


def test_a_visitors_cache_follows_the_scene(app, submitted, monkeypatch):
    monkeypatch.setattr(CACHE, "capacity", CACHE.capacity)
    monkeypatch.delenv("ROMLAB_CACHE_MB", raising=False)
    small, large = app("scene=classroom").board, app("scene=waveguide").board
    visit.fit_cache(large)
    assert CACHE.capacity > 4 * 4 * (large.exp.n * large.exp.m) ** 2
    visit.fit_cache(small)
    assert CACHE.nbytes <= CACHE.capacity < 100e6
    monkeypatch.setenv("ROMLAB_CACHE_MB", "40")
    visit.fit_cache(large)
    assert CACHE.capacity < 100e6
