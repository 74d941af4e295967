"""Pages from `to_html`: that they show what the live dashboard shows, harm nothing, and work in a browser."""

import base64
import json
import re
from pathlib import Path

import comm
import ipywidgets as widgets
import numpy as np
import pytest
from matplotlib.figure import Figure
from needs import slow
from playwright.sync_api import expect
from recordings import point_echoes

import romlab
from romlab import Experiment, Medium, Recording
from romlab.dashboards import DASHBOARDS, inside, layers, lesson, modes
from romlab.dashboards.application import App
from romlab.dashboards.lesson.drawing import FULL
from romlab.dashboards.parts import exports
from romlab.dashboards.parts.base import _descendants
from romlab.dashboards.parts.panels import ImagePanel
from romlab.runtime.progress import watched

ODD = "</script><!--<img src=x onerror=alert(1)> $title & \u2028 𝜏 שלום"


class Page:
    """The data in a page's text."""

    def __init__(self, text):
        self.text = text
        found = re.findall(r'<script id="\w+" type="application/json">(.*?)</script>', text)
        self.lesson, self.pieces = map(json.loads, found)
        self.sliders = {slider["name"]: slider for slider in self.lesson["sliders"]}
        self.steps = {name: slider["steps"] for name, slider in self.sliders.items()}

    def state(self, *indices):
        """The state at some steps, or else the opening one."""
        table = np.reshape(self.lesson["states"], [len(steps) for steps in self.steps.values()])
        opening = tuple(slider["opening"] for slider in self.sliders.values())
        return self._resolved({"piece": table[indices or opening]})

    def panels(self, *indices):
        return {panel["name"]: panel for block in self.state(*indices)["blocks"] for panel in block.get("panels", ())}

    @property
    def words(self):
        """All that the states hold but their pictures, whose letters may spell anything."""
        return json.dumps([piece for piece in self.pieces if "png" not in piece])

    @property
    def errors(self):
        return [piece["error"] for piece in self.pieces if "error" in piece]

    def _resolved(self, value):
        if isinstance(value, dict):
            return {name: self._resolved(item) for name, item in self.pieces[value["piece"]].items()}
        return [self._resolved(item) for item in value] if isinstance(value, list) else value


def page_of(dashboard, sliders=None, **options):
    return Page(lesson.html_of(dashboard, sliders, **options))


def control(dashboard, name):
    return next(each for each in _descendants(dashboard) if f"romlab-{name}" in getattr(each, "_dom_classes", ()))


def assert_shows(page, indices, dashboard):
    """Compare a page's state with the live dashboard: the pictures byte for byte, and the curves point for point."""
    assert dashboard.wait(120) and dashboard.status.state == "ready", dashboard.status.message.value
    state, drawn = page.state(*indices), page.panels(*indices)
    assert state["finding"] == dashboard.finding.value
    assert state["note"] == dashboard.status.note.value
    live = [panel for panel in dashboard.panels if panel.view and panel.layout.display != "none"]
    assert list(drawn) == [panel.name for panel in live]
    for panel in live:
        stored = drawn[panel.name]
        title = exports.without_hints(panel.view).title
        assert stored["shown"]["heading"] == panel.heading.value.replace(panel.view.title, title)
        assert [stored["axes"][axis]["label"] for axis in "xy"] == [panel.x_axis.label, panel.y_axis.label]
        if isinstance(panel, ImagePanel):
            assert base64.b64decode(stored["picture"]["png"]) == panel.image.image.value
            assert [each["text"] for each in stored["shown"]["labels"]] == [each[2] for each in panel.view.drawn_labels]
        else:
            assert_same_curves(stored["shown"]["lines"], panel)


def assert_same_curves(lines, panel):
    warp = np.log if panel.view.logarithmic else np.asarray
    for (x, y), mark in zip(panel.view.lines.values(), panel.lines, strict=False):
        across = np.interp(x, [panel.x.min, panel.x.max], [0, FULL])
        down = np.interp(warp(y), warp([panel.y.min, panel.y.max]), [FULL, 0])
        wanted = np.column_stack([across, down])[np.isfinite(y)]
        paths = [line["path"] for line in lines if line["colour"] == mark.colors[0] and line["opacity"] == 1]
        found = [np.array(re.findall(r"-?\d+", path), float).reshape(-1, 2).clip(0, FULL) for path in paths]
        assert not len(wanted) or any(each.shape == wanted.shape and abs(each - wanted).max() <= 1 for each in found)


def flat(exp):
    """A quick function for `romlab.live`: a picture that follows m, a curve that follows τ, and a number."""
    return {"picture": np.eye(exp.m + 1), "curve": np.array([0, exp.tau, 1]), "tau": exp.tau}


@pytest.fixture
def quick(tiny, kept):
    return kept(romlab.live(flat, tiny))


@pytest.fixture
def opened(browser):
    """A function that opens a file in Chromium, offline. The page must make no request and raise no error."""
    contexts, faults = [], []

    def open_file(path, **options):
        contexts.append(browser.new_context(offline=True, **options))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.is_navigation_request() or faults.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_file
    for context in contexts:
        context.close()
    assert not [fault for fault in faults if not fault.startswith("data:")]


# What a page holds


def test_a_study_equals_the_live_one_in_each_state(tiny, kept, tmp_path):
    dashboard = kept(tiny.dashboard("aperture"))
    dashboard.choose((0.5, 2.5))
    control(dashboard, "decibels").value = 31
    path = dashboard.to_html(tmp_path / "lesson.html")
    page = Page(path.read_text(encoding="utf-8"))
    assert page.steps == {"aperture": ["1.10", "2.20", "3.30", "4.40"]} and page.sliders["aperture"]["opening"] == 2
    assert "click" not in page.words and "Draft" not in page.words
    for index, aperture in enumerate([1.1, 2.2, 3.3]):
        control(dashboard, "aperture").value = aperture
        assert tiny.m == index + 2
        assert_shows(page, (index,), dashboard)
    pictures = [piece["png"] for piece in page.pieces if "png" in piece]
    assert len(pictures) == len(set(pictures)) <= 2 * 4  # the paper's three are among the slider's own


@slow
def test_the_ghost_lesson_moves_its_plate_and_keeps_its_hints(tiny, kept):
    dashboard = kept(tiny.dashboard("ghost"))
    page = page_of(dashboard, {"plate's strength": [0.6], "depth": [2.5, 2], "tau": [0.5]})
    assert page.steps == {"strength": ["60%"], "depth": ["2.00", "2.50"], "tau": ["0.500"]}
    assert [slider["isAnswer"] for slider in page.sliders.values()] == [True, True, False]
    assert "τ undersamples the pulse" in page.state()["note"] and "the film, dragging" in page.text
    for name, value in (("strength", 0.6), ("depth", 2.5), ("tau", 0.5)):
        control(dashboard, name).value = value
    assert_shows(page, (0, 1, 0), dashboard)


@slow
def test_the_line_has_its_equation_and_its_marked_entry(kept):
    dashboard = kept(inside())
    dashboard.column.value = 3
    page = page_of(dashboard, {"row": [5, 30]})
    dashboard.row.value = 5
    assert_shows(page, (0,), dashboard)
    assert (
        page.state(0)["blocks"][1]["equation"] == dashboard.equation.value and "M<sub>5,3" in dashboard.equation.value
    )


@slow
def test_a_pinned_image_stays(tiny, kept):
    dashboard = kept(tiny.dashboard("explorer"))
    dashboard.wait()
    dashboard.pin.value = True
    page = page_of(dashboard, {"method": ["internal", "rtm"]})
    control(dashboard, "method").value = "rtm"
    assert_shows(page, (1,), dashboard)
    assert "pinned" in page.panels() and "Pin" not in re.search('<p id="try">.*', page.text).group()


def test_default_steps_hold_the_present_value(quick, tiny):
    tiny.tau = 0.3125
    page = page_of(quick, ["tau"])
    steps = page.steps["tau"]
    assert (steps[0], steps[-1], len(steps)) == ("0.100", "0.700", 7)
    assert page.state()["finding"] == "tau: 0.3125"
    assert page_of(quick, {}).state()["finding"] == "tau: 0.3125"


def test_any_trait_can_be_a_slider(tiny, kept):
    dashboard = kept(romlab.live(lambda exp: f"{exp.strength} {exp.medium.width}", tiny))
    page = page_of(dashboard, {"strength": np.array([1e-8, 1e-7]), "medium": [Medium(width=6), tiny.medium]})
    assert page.steps == {"strength": ["1e-08", "1e-07"], "medium": ["medium 1", "medium 2"]}
    assert page.state(1, 0)["finding"] == "1e-07 6.0" and page.state()["finding"] == "1e-08 5.0"


def test_steps_are_in_wavelengths_and_are_shown_in_physical_units(kept):
    exp = Experiment.from_model(np.full((40, 60), 1500.0), spacing=20, frequency=10, aperture=600)
    page = page_of(kept(romlab.live(lambda exp: exp.aperture, exp)), {"aperture": [2, 4]})
    assert (page.sliders["aperture"]["label"], page.steps["aperture"]) == ("aperture, km", ["0.3", "0.6"])
    assert page.state(0)["finding"] == "2"


def test_a_step_that_is_moved_is_told(tiny, kept):
    dashboard = kept(romlab.live(flat, tiny.with_data(tiny.data)))
    with pytest.warns(UserWarning, match=r"0\.5 became 0\.6"):
        assert page_of(dashboard, {"tau": [0.3, 0.5, 0.6]}).steps == {"tau": ["0.300", "0.600"]}


# Refusals and failures


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sliders": ["taus"]}, "Did you mean 'tau'"),
        ({"sliders": 3}, "a dictionary or a list"),
        ({"sliders": {"tau": 0.2}}, "needs a list of steps"),
        ({"sliders": {"tau": []}}, "has none"),
        ({"sliders": {"m": range(1, 10**12)}}, "from 1 to 1,000 steps"),
        ({"sliders": {"tau": [0.2, float("nan")]}}, "finite"),
        ({"sliders": {"tau": [-1]}}, "greater than 0"),
        ({"sliders": {"m": [2.5]}}, "whole number"),
        ({"sliders": {"aperture": [2, 9]}}, "cannot have the step 9.*walls"),
        ({"sliders": {"decibels": [5]}}, "10 and 60"),
        ({"sliders": {"envelope": ["loud"]}}, "must be one of"),
        ({"sliders": ["seed"]}, "no default steps"),
        ({"sliders": ["tau", "time step τ"]}, "twice"),
        ({"title": 3}, "must be a text"),
        ({"max_megabytes": 0}, "greater than 0"),
    ],
)
def test_bad_arguments_are_refused(quick, tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        quick.to_html(tmp_path / "lesson.html", **arguments)
    assert not list(tmp_path.iterdir())


def test_too_large_a_grid_is_refused_after_a_few_states(tiny, kept, tmp_path):
    calls = []

    def speckle(exp):
        calls.append(exp.seed)
        return np.random.default_rng([exp.seed, exp.m]).normal(size=(300, 300))

    dashboard = kept(romlab.live(speckle, tiny))
    dashboard.wait()
    calls.clear()
    with pytest.raises(
        ValueError, match=r"1,000 states \(50 of seed × 20 of m\), about \d+ MB and [\d.]+ \w+"
    ) as error:
        dashboard.to_html(tmp_path / "lesson.html", {"seed": range(50), "m": range(1, 21)})
    assert len(calls) == 4 and "fewer steps" in str(error.value) and "max_megabytes" in str(error.value)
    with pytest.raises(ValueError, match="max_minutes"):
        dashboard.to_html(tmp_path / "lesson.html", {"seed": range(3)}, max_minutes=1e-9)
    hundredth = len(lesson.html_of(dashboard, {"seed": range(5), "m": [3, 4]})) / 1e6
    assert float(re.search(r"(\d+) MB", str(error.value)).group(1)) == pytest.approx(100 * hundredth, rel=0.15)


@slow
def test_default_steps_are_thinned_out_for_large_pictures(quick, monkeypatch):
    monkeypatch.setattr(lesson, "_DEFAULT_MEGABYTES", 0.01)
    with pytest.warns(UserWarning, match="9 states .* in place of the usual 12"):
        assert page_of(quick).state()["finding"] == "tau: 0.3"


def fussy(exp):
    if exp.m == 3:
        raise KeyError(ODD)
    return flat(exp)


def test_a_page_does_not_open_on_a_failure_and_the_old_file_stays(tiny, kept, tmp_path):
    (path := tmp_path / "lesson.html").write_text("old")
    dashboard = kept(romlab.live(fussy, tiny))
    with pytest.raises(ValueError, match=r"would open \(m = 3\) fails. fussy failed in line"):
        dashboard.to_html(path, {"m": [2, 3]})
    with pytest.raises(FileNotFoundError, match="does not exist"):
        dashboard.to_html(tmp_path / "absent" / "lesson.html")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_an_interrupt_leaves_everything_as_it_was(quick, tiny, tmp_path):
    (path := tmp_path / "lesson.html").write_text("old")
    quick.wait()
    changes, fractions = [], []
    for each in (tiny, *_descendants(quick)):
        each.observe(changes.append)
    before = set(widgets.widget._instances)

    def interrupt(activity, fraction):
        if activity == "Computing 4 states":
            fractions.append(fraction)
            if fraction > 0.6:
                raise KeyboardInterrupt

    with watched(interrupt), pytest.raises(KeyboardInterrupt):
        quick.to_html(path, {"m": [2, 3], "envelope": None})
    assert fractions == [0, 0.25, 0.5, 0.75]
    assert not changes and set(widgets.widget._instances) == before
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_notebook_is_sent_nothing(quick, monkeypatch):
    quick.wait()
    connections = []

    def connect(**arguments):
        connections.append(arguments)
        return comm.DummyComm(**arguments)

    monkeypatch.setattr(comm, "create_comm", connect)
    page_of(quick, {"m": [2, 3], "bandwidth": [0.2]})
    assert not connections and comm.create_comm is connect


# In the browser


def shown_png(page, name):
    return base64.b64decode(page.locator(f'[data-name="{name}"] img').get_attribute("src").split(",")[1])


def test_the_keyboard_works_a_page_on_a_phone(tiny, kept, tmp_path, opened):
    dashboard = kept(tiny.dashboard("ghost"))
    sliders = {"m": [3, 4], "envelope": None, "outline": [True, False]}
    page = opened(dashboard.to_html(tmp_path / "lesson.html", sliders), viewport={"width": 390, "height": 700})
    expect(page.locator("body")).to_have_attribute("data-state", "1 1 1")
    assert shown_png(page, "image") == dashboard.image.image.image.value
    for key in ("Tab", "Tab", "Tab", "ArrowLeft", "Tab", "ArrowUp"):
        page.keyboard.press(key)
    expect(page.locator("body")).to_have_attribute("data-state", "0 0 1")
    tiny.m, control(dashboard, "envelope").value = 3, False
    dashboard.wait()
    assert shown_png(page, "image") == dashboard.image.image.image.value
    assert page.locator("#finding").inner_html() == dashboard.finding.value.replace("&#x27;", "'")
    expect(page.get_by_role("slider", name="sensors m")).to_have_attribute("aria-valuetext", "3")

    assert page.evaluate("document.documentElement.scrollWidth") == 390
    box = page.get_by_role("slider").bounding_box()
    assert page.evaluate("([x, y]) => document.elementFromPoint(x, y).name", [box["x"] + 50, box["y"] + 20]) == "m"

    outlines = page.locator('[data-name="image"] path[stroke="#ffffff"]')
    expect(outlines).to_have_count(1)
    page.get_by_role("button", name="Hide answers").press("Enter")
    expect(outlines).to_have_count(0)
    for hidden in ("#finding", "#try", '[data-name="medium"] img', ".romlab-hint"):
        expect(page.locator(hidden).first).to_be_hidden()
    page.get_by_role("button", name="Reset").press("Enter")
    expect(page.locator("body")).to_have_attribute("data-state", "1 1 1")
    expect(page.locator("#prompt")).to_be_visible()
    page.locator('[data-name="image"] button').press("Enter")
    expect(page.locator(".enlarged")).to_have_count(1)
    page.keyboard.press("Escape")
    expect(page.locator(".enlarged")).to_have_count(0)


def test_text_stays_text_and_a_failed_state_says_so(tiny, kept, tmp_path, opened):
    def function(exp):
        figure = Figure(figsize=(1, 1))
        curve = fussy(exp)["curve"]
        return [{ODD: np.eye(3)}, {ODD: curve}, ODD, figure]

    function.__name__ = ODD
    with pytest.warns(UserWarning, match="1 of 2 states failed.*m = 3"):
        path = kept(romlab.live(function, tiny)).to_html(tmp_path / "a.html", {"m": [3, 4]}, title=ODD + "\udc80")
    page = opened(path, color_scheme="dark")
    expect(page.locator("img")).to_have_count(2)
    assert page.locator("h1").text_content() == ODD + "\\udc80"
    for selector in ("#finding", "figcaption"):
        assert ODD.split("\u2028")[0] in page.locator(selector).first.text_content()
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(33, 33, 33)"
    page.get_by_role("slider").press("Home")
    expect(page.get_by_role("alert")).to_contain_text("<img src=x onerror=alert(1)>")
    expect(page.locator("img:visible")).to_have_count(0)
    page.get_by_role("slider").press("End")
    expect(page.locator("img:visible")).to_have_count(2)
    assert page.locator("script").count() == 3


@slow
def test_a_page_in_an_iframe_tells_its_height(quick, tmp_path, opened):
    quick.hide_switch.value = True
    quick.to_html(tmp_path / "lesson.html", {"m": [3, 4]})
    fit = "onmessage = ({data}) => document.querySelector('iframe').height = data.romlabHeight"
    frame = '<iframe src="lesson.html" sandbox="allow-scripts" width="700"></iframe>'
    (site := tmp_path / "site.html").write_text(f"<script>{fit}</script>{frame}")
    page = opened(site)
    expect(page.frame_locator("iframe").locator("#prompt")).to_be_visible()
    expect(page.frame_locator("iframe").locator("footer")).to_be_in_viewport(ratio=1)


# Every dashboard's default page


@slow
@pytest.mark.parametrize("name", DASHBOARDS)
def test_each_dashboard_has_a_default_page(tiny, kept, name):
    dashboard = kept(tiny.dashboard(name))
    page = page_of(dashboard)
    assert page.sliders and not page.errors
    assert not re.search("click|drag|draw here", page.words, re.IGNORECASE)
    assert not re.search('<p id="try">.*(click|drag|press)', page.text, re.IGNORECASE)
    assert_shows(page, (), dashboard)


@slow
@pytest.mark.parametrize(("make", "name", "value"), [(layers, "top", 2.5), (modes, "aperture", 0.5)])
def test_the_theory_has_pages(kept, make, name, value):
    dashboard = kept(make())
    page = page_of(dashboard, {name: [value]})
    control(dashboard, name).value = value
    assert_shows(page, (0,), dashboard)


@slow
def test_a_users_method_is_drawn_in_a_study(tiny, kept):
    def mine(exp):
        return exp.image("rtm") ** 3

    mine.__name__ = "<b>mine"
    dashboard = kept(tiny.dashboard("tau", method=mine))
    page = page_of(dashboard)
    assert list(page.sliders) == ["tau"] and "&lt;b&gt;mine" in page.panels()["image"]["shown"]["heading"]
    tiny.tau = 0.5
    assert_shows(page, (page.steps["tau"].index("0.500"),), dashboard)


@slow
def test_a_users_title_is_not_taken_for_a_hint(tiny, kept):
    def mine(exp):
        return exp.image("rtm")

    mine.__name__ = "Mine: drag to zero"
    page = page_of(kept(tiny.dashboard("explorer", method=mine)), {})
    assert mine.__name__ in page.panels()["image"]["shown"]["heading"]


@slow
def test_settings_that_contradict_each_other_are_shown_as_failed(kept):
    with pytest.warns(UserWarning, match="1 of 2 states failed"):
        page = page_of(kept(inside()), {"row": [30], "tau": [0.25, 0.5]})
    assert "do not go together" in page.state(0, 1)["error"]


@slow
def test_a_recording_and_its_study_have_pages(kept):
    traces, settings = point_echoes([(1, 6)], m=6, pitch=0.5, end=20)
    dashboard = kept(Recording(traces, **settings).dashboard())
    dashboard.wait()
    slower = round(0.9 * settings["speed"])
    page = page_of(dashboard, {"speed": [slower, settings["speed"]]})
    assert_shows(page, (1,), dashboard)
    dashboard.speed.value = slower
    assert_shows(page, (0,), dashboard)
    dashboard.open_study("m")
    page = page_of(dashboard)
    assert list(page.sliders) == ["m"] and not page.errors
    assert_shows(page, (), dashboard.study)


def test_a_tab_of_the_app_has_the_same_page_as_its_dashboard(kept):
    tab = kept(App(Path(), "tab=ghost&m=5").board)
    page = page_of(tab, {"m": [4, 5]})
    assert "m = 4" in page.state(0)["note"]
    assert page.text == page_of(kept(tab.exp.copy().dashboard("ghost")), {"m": [4, 5]}).text
