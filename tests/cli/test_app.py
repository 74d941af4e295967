"""The app in real Voilà."""

import re
import shutil

import driver
import numpy as np
import pytest
from needs import slow
from playwright.sync_api import expect
from recordings import data_file, point_echoes

from romlab.dashboards.parts.upload import LIMIT


@pytest.fixture(scope="module")
def app(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("app")
    with driver.server("app", folder) as address:
        assert "127.0.0.1" in address
        yield address, folder


def visit(screen, app, query=""):
    screen.page.goto(app[0] + query)
    screen.settle()


def test_the_first_screen_shows_the_ghost_and_follows_the_window(app, screen):
    visit(screen, app)
    for panel, label in (("rtm", r"^ghost, −\d+ dB"), ("image", "^no ghost")):
        expect(screen.find(f"panel-{panel}").locator("text.label")).to_have_text(re.compile(label))
        expect(screen.find(f"panel-{panel}").locator("image")).to_be_in_viewport(ratio=1)
    expect(screen.find("film")).to_contain_text("draws a ghost plate")
    expect(screen.find("film")).to_contain_text("sends a pulse")

    def wide_enough(least, panel, most=9999):
        width = f"document.querySelector('.romlab-panel-{panel} image').getBoundingClientRect().width"
        screen.page.wait_for_function(f"{width} >= {least} && {width} <= {most}")

    usual = screen.box("image")["width"]
    screen.click("image", 0.5, 0.5)
    wide_enough(1.6 * usual, "image")
    screen.find("panel-image").get_by_role("button").press("Enter")
    expect(screen.find("enlarged")).to_have_count(0)
    screen.page.set_viewport_size({"width": 390, "height": 844})
    for panel in ("medium", "rtm", "image"):
        screen.find(f"panel-{panel}").scroll_into_view_if_needed()  # bqplot lays out only what is in view
        wide_enough(280, panel, 350)
    screen.page.set_viewport_size({"width": 1920, "height": 1080})
    wide_enough(1.25 * usual, "rtm")


WATCH_FOR_ANSWERS = """
window.answerSeen = false;
new MutationObserver(() => {
  const answers = document.querySelectorAll(".romlab-finding, .romlab-film, .romlab-try, .romlab-depth, text.label");
  const truth = document.querySelectorAll(".romlab-panel-medium image");
  window.answerSeen ||= [...answers, ...truth].some((each) => each.checkVisibility({ visibilityProperty: true }));
}).observe(document, { subtree: true, childList: true, attributes: true });
"""


@slow
def test_a_teacher_hides_the_answers_and_a_student_finds_the_course(app, screen):
    page = screen.page
    page.context.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: route.abort())  # no internet
    page.add_init_script(WATCH_FOR_ANSWERS)
    visit(screen, app, "?hide=1")
    expect(screen.find("prompt")).to_be_visible()
    expect(screen.find("welcome")).to_contain_text("reduced order model (ROM)")
    with screen.working():
        screen.press("Reset")
    screen.turn("Inside")
    expect(page).to_have_url(re.compile(r"\?tab=inside&hide=1$"))
    screen.turn("Ghost")
    assert not page.evaluate("window.answerSeen")
    screen.press("Hide answers")
    expect(screen.find("panel-rtm").locator("text.label").first).to_contain_text("ghost")
    expect(screen.find("finding")).to_be_visible()
    expect(page).not_to_have_url(re.compile("hide"))
    assert page.evaluate("window.answerSeen")

    page.set_viewport_size({"width": 390, "height": 844})
    assert screen.find("panel-image").bounding_box()["y"] < screen.find("aperture").bounding_box()["y"]

    with page.expect_popup() as opened:
        page.get_by_role("link", name="Read the course").click()
    course = opened.value
    expect(course.get_by_role("heading", level=1)).to_contain_text("1. ")
    assert course.locator("img").first.evaluate("image => image.decode().then(() => image.naturalWidth)") > 600
    course.locator("a[href*='notebook=03']").last.click()
    expect(course.locator("mjx-container").first).to_be_visible()
    course.close()
    assert page.request.get(app[0] + "voila/files/romlab.ipynb").status == 403


@slow
def test_the_address_hands_out_a_state_and_tabs_leave_each_other_alone(app, screen):
    visit(screen, app, "?tab=noise&noise_level=0.3&m=9&theme=dark")
    expect(screen.find("note")).to_contain_text(re.compile("m = 9.*noise 30%"))
    with screen.changing("image"):
        screen.press("20%, plain")
    with screen.changing("image"):
        screen.press("clean")
    expect(screen.find("note")).to_contain_text("τ = 0.2 periods")
    screen.slide("noise_level", 0.5)
    screen.turn("Time step")
    expect(screen.find("note")).not_to_contain_text("noise")
    screen.find("tau").locator(".noUi-handle").press("ArrowRight")
    expect(screen.page).to_have_url(re.compile(r"\?tab=tau&scene=classroom&tau=0.205&theme=dark$"))
    visit(screen, app, "?m=<i>")
    expect(screen.page.get_by_role("alert")).to_contain_text("m must be a finite number, not '<i>'")


def test_the_handles_of_a_new_reflector_move_together(app, screen):
    visit(screen, app, "?tab=editor")
    with screen.changing("image"):
        screen.press("Add")
    handles, frame = (
        screen.find("panel-medium").locator(".dot.element"),
        screen.find("panel-medium").locator(".plotarea_events"),
    )
    expect(handles).to_have_count(9)

    def places():
        boxes, whole = [handle.bounding_box() for handle in handles.all()[-3:]], frame.bounding_box()
        sides = (("x", "width"), ("y", "height"))
        return np.array([[(b[at] + b[size] / 2 - whole[at]) / whole[size] for at, size in sides] for b in boxes])

    before = places()
    with screen.changing("image"):
        screen.drag("medium", before[2], before[2] + (0.1, -0.1))
    assert places() - before == pytest.approx(np.tile((0.1, -0.1), (3, 1)), abs=0.015)


@slow
def test_ticks_differ_and_the_pinned_picture_names_its_method(app, screen):
    def ticks_differ():
        for axis in screen.page.locator(".romlab-panel:visible g.axis").all():
            ticks = axis.locator(".tick text").all_text_contents()
            assert len(set(ticks)) == len(ticks), ticks

    visit(screen, app, "?tab=explorer&aperture=1")
    ticks_differ()
    screen.press("Pin")
    expect(screen.find("panel-pinned")).to_contain_text("Pinned: ROM image")
    screen.turn("Methods")
    with screen.working():
        screen.slide("zoom", 0.99)
    screen.page.wait_for_timeout(500)
    ticks_differ()
    assert not screen.page.locator("[title=null]").count()


@slow
def test_a_tall_recording_from_the_apps_folder_shows_well(app, screen):
    shutil.copy(data_file("contact_notch_aluminium.mat"), app[1] / "block.mat")
    visit(screen, app, "?tab=recordings")
    assert screen.find("source").locator("option").all_text_contents() == ["Simulated\xa0recording", "block.mat"]
    with screen.changing("internal"):
        screen.select("source", "block.mat")
    expect(screen.find("note")).to_contain_text("5 MHz")
    expect(screen.find("finding")).to_contain_text("Calibrated on the surface multiples")
    assert screen.box("internal")["width"] > 300
    expect(screen.find("speed").locator("input")).to_have_value("")  # the slider's new ends are no move
    with screen.changing("internal"):
        screen.find("bottom").locator("input").fill("45")
        screen.page.keyboard.press("Enter")
    assert min(screen.box("rtm")["width"], screen.box("rtm")["height"]) > 300


@slow
def test_a_large_upload_is_taken_and_a_larger_one_refused(app, screen, tmp_path):
    traces, settings = point_echoes([(1, 6)], m=8, pitch=0.5, end=20)
    np.savez(large := tmp_path / "$large$.npz", traces=traces, spare=np.zeros(25_000_000), **settings)
    with (larger := tmp_path / "larger.npz").open("wb") as file:
        file.truncate(LIMIT + 10**6)
    visit(screen, app, "?tab=recordings")
    screen.upload(larger)
    expect(screen.find("error")).to_contain_text("larger.npz has 251 MB, and an upload may have 250 MB")
    screen.upload(large)
    expect(screen.find("note")).to_contain_text("$large$.npz: 8 elements")  # not typeset
    screen.settle()
    screen.press("Sensors")
    expect(screen.find("finding")).to_contain_text("8 sensors")
