"""The dashboards in real JupyterLab."""

import io
import re

import driver
import numpy as np
import pytest
from needs import slow
from playwright.sync_api import expect
from recordings import point_echoes

from romlab import Experiment
from romlab.dashboards import DASHBOARDS


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with driver.server("lab", folder) as address:
        yield address, folder / "romlab-notebooks"


@pytest.fixture(autouse=True)
def no_kernel_is_left(lab, screen):
    yield
    errors = list(screen.errors)
    screen.shut_down_kernels(lab[0])
    screen.errors[:] = errors


def test_the_first_notebook_opens_and_each_slider_changes_the_image(lab, screen):
    address, _ = lab
    assert screen.page.request.get(address.split("/lab")[0] + "/api/contents").status == 403
    screen.page.goto(address)
    expect(screen.page.get_by_role("heading", name="Can an echo lie?")).to_be_visible()
    assert (
        screen.page.locator(".jp-RenderedMarkdown img").first.evaluate(
            "image => image.decode().then(() => image.naturalWidth)"
        )
        > 600
    )
    screen.run_all()
    screen.settle()
    assert len(screen.picture("image")) > 10_000
    for name, fraction in (("aperture", 0.5), ("m", 0.3), ("tau", 0.4), ("noise_level", 0.3)):
        with screen.changing("image"):
            screen.slide(name, fraction)
    with screen.changing("image"):  # the notebook's next step, which must find its ghost again
        screen.press("Reset")
    expect(screen.find("finding")).to_contain_text("it is gone")


@slow
def test_a_restarted_kernel_is_shown_and_disables_the_controls(lab, screen):
    driver.write_notebook(lab[1] / "lost.ipynb", "from romlab import dashboards\ndashboards.modes()")
    screen.open_notebook(lab[0], "lost.ipynb")
    screen.settle()
    screen.menu("Kernel", "Restart Kernel…")
    screen.page.get_by_role("button", name="Confirm Kernel Restart").click()
    expect(screen.find("lost")).to_contain_text("Run the cells again")
    expect(screen.find("ready")).to_have_count(0)
    assert screen.find("width").evaluate("slider => Boolean(slider.closest('[inert]'))")
    screen.run_all()
    screen.settle()
    expect(screen.find("lost")).to_have_count(0)


def upload(screen):
    traces, settings = point_echoes([(1, 6)], m=8, pitch=0.5, end=20)
    np.savez(content := io.BytesIO(), traces=traces, **settings)
    screen.upload({"name": "<i>$x^2$.npz", "mimeType": "application/zip", "buffer": content.getvalue()})
    expect(screen.find("note")).to_contain_text("<i>$x^2$.npz: 8 elements")  # neither HTML nor mathematics


MOVES = {
    "explorer": [
        ("spread", lambda s: s.click("image", 0.7, 0.4)),
        ("gather", lambda s: (s.press("More"), s.select("gather", "all that is heard"), s.press("More"))),
    ],
    "ghost": [
        ("rtm", lambda s: s.drag("medium", (0.5, 0.37), (0.5, 0.3))),
        ("rtm", lambda s: s.slide("strength", 0.4)),
    ],
    "aperture": [("image", lambda s: s.press("40% aperture")), ("spread", lambda s: s.slide("aperture", 0.6))],
    "tau": [("image", lambda s: s.press("τ × 3"))],
    "m": [("image", lambda s: s.slide("m", 0.2))],
    "noise": [("backprojection", lambda s: s.slide("noise_level", 0.3))],
    "methods": [("rtm", lambda s: s.slide("m", 0.3))],
    "multiples": [("after", lambda s: s.slide("source", 0.2)), ("image", lambda s: s.slide("m", 0.3))],
    "waves": [("orthonormal", lambda s: s.slide("snapshot", 0.8)), ("ideal", lambda s: s.click("rom", 0.7, 0.5))],
    "editor": [
        ("image", lambda s: s.press("Add")),
        ("image", lambda s: s.drag("medium", (0.1, 0.9), (0.3, 0.7))),
        ("image", lambda s: s.slide("reference", 0.9)),
    ],
    "recordings": [("rtm", lambda s: s.slide("decibels", 0.9)), ("gather", upload)],
    "layers": [("wave", lambda s: s.slide("top", 0.8))],
    "modes": [("coupling", lambda s: s.slide("aperture", 0.2))],
}


NOTEBOOK_HEIGHT = 650
"""The pixels that JupyterLab's bars leave to a notebook, in a window of 1366 × 768."""


def assert_fits_a_laptop(screen, name):
    """Of a recording only the controls and the images must fit. Its text boxes and further panels lie below them."""
    board = screen.page.locator(".romlab:visible").first.bounding_box()
    last = screen.find("high").bounding_box() if name == "recordings" else board
    assert last["y"] + last["height"] - board["y"] < NOTEBOOK_HEIGHT, name


def play(screen, name):
    screen.settle()
    assert_fits_a_laptop(screen, name)
    for panel, move in MOVES[name]:
        with screen.changing(panel, at_once=panel == "orthonormal"):  # its frames are all there
            move(screen)
    board = screen.page.locator(".romlab:visible").first
    assert board.evaluate("board => board.scrollWidth <= board.clientWidth + 1"), name
    assert screen.find("panel").bounding_box()["y"] - board.bounding_box()["y"] < 330, name
    assert not board.locator("[title=null]").count(), name


@pytest.fixture
def cells(lab, screen, request):
    """A function that opens a new notebook of some cells, and runs it."""

    def start(*sources):
        name = re.sub(r"\W", "", request.node.name)[:40] + ".ipynb"
        driver.write_notebook(lab[1] / name, *sources)
        screen.open_notebook(lab[0], name)

    return start


def run_in_first_cell(screen, code):
    editor = screen.page.locator(".jp-CodeCell .cm-content").first
    editor.fill(code)
    editor.press("Control+Enter")


@slow
def test_every_dashboard_responds_and_fits_a_laptop(cells, screen):
    assert set(MOVES) == {*DASHBOARDS, "recordings", "layers", "modes"}
    cells("from romlab import Experiment, Recording, dashboards")
    for name in MOVES:
        call = f"Experiment.preset('classroom').dashboard('{name}')" if name in DASHBOARDS else f"dashboards.{name}()"
        call = "Recording.simulated().dashboard()" if name == "recordings" else call
        run_in_first_cell(screen, f"board = {call}; board.add_class('romlab-is-{name}')")
        expect(screen.find(f"is-{name}")).to_be_visible()
        play(screen, name)

    screen.press("Python")
    expect(screen.page.locator(".romlab pre")).to_contain_text("Waveguide(6.25)")
    screen.press("Export")
    with screen.page.expect_download() as download:
        screen.page.get_by_role("link", name="PDF").click()
    assert download.value.path().read_bytes().startswith(b"%PDF")

    run_in_first_cell(screen, "print('still open:', len(dashboards.parts.lifetime._open))")
    expect(screen.page.locator(".jp-OutputArea-output")).to_contain_text("still open: 1")


def test_inside_follows_the_pointer_and_the_app_leads_to_the_course(cells, screen):
    cells("from romlab import dashboards; app = dashboards.app(); app.menu.value = 'inside'; app")
    screen.settle()
    box = "document.querySelector('.romlab-panel-mass image').getBoundingClientRect()"
    screen.page.wait_for_function(f"Math.abs({box}.width - {box}.height) < 2")  # bqplot lays out a moment later
    assert_fits_a_laptop(screen, "inside")
    with screen.changing("mass"):
        screen.drag("medium", (0.36, 0.5), (0.3, 0.5))
    expect(screen.find("top")).to_contain_text("2.500")
    box = screen.box("mass")
    screen.page.mouse.move(box["x"] + box["width"] * 5.5 / 40, box["y"] + box["height"] * 15.5 / 40)
    expect(screen.find("equation")).to_contain_text("(D20 + D10) / 2")
    expect(screen.find("panel-snapshots")).to_contain_text(re.compile("u₁₅.*u₅"))
    touch = {"pointerType": "touch", "clientX": box["x"] + 1, "clientY": box["y"] + box["height"] - 1}
    screen.find("panel-mass").locator("image").dispatch_event("pointerdown", touch)
    expect(screen.find("equation")).to_contain_text("(D39 + D39) / 2")

    screen.turn("Ghost")
    screen.page.get_by_role("link", name="Read the course").click()
    expect(screen.page.locator(".lm-TabBar-tab.jp-mod-current")).to_contain_text("01-tour.ipynb")


PRESS_AND_JERK = """handle => {
    const {x, y} = handle.getBoundingClientRect();
    const at = dx => ({bubbles: true, buttons: 1, clientX: x + dx, clientY: y + 2});
    handle.dispatchEvent(new PointerEvent("pointerdown", at(2)));
    handle.dispatchEvent(new MouseEvent("mousedown", at(2)));
    handle.dispatchEvent(new PointerEvent("pointermove", at(50)));
    handle.dispatchEvent(new MouseEvent("mousemove", at(50)));
}"""


def test_showing_a_value_in_a_slider_never_changes_it(cells, screen):
    """The browser clips what a slider is given and rounds it to a step, and would send that back."""
    cells(
        "import romlab; exp = romlab.Experiment.preset('classroom', aperture=7.3, noise_level=0.001, tau=0.2123)",
        "board = exp.dashboard('editor'); board",
        "import time; time.sleep(2); exp.tau = 0.3111; exp.tau = 0.2777",
    )

    def traits_are(expected):
        code = "exp.aperture, exp.m, exp.tau, exp.noise_level, exp.medium.reflectors[0].thickness"
        run_in_first_cell(screen, code)
        expect(screen.page.locator(".jp-OutputArea-output").first).to_have_text(expected, timeout=10_000)

    screen.settle()
    traits_are("(7.3, 17, 0.2777, 0.001, 0.13)")
    expect(screen.find("tau")).to_contain_text("0.278")

    handle = screen.find("noise_level").locator(".noUi-handle")
    with screen.changing("image"):  # while the button is still down, after a move too quick for the kernel
        handle.evaluate(PRESS_AND_JERK)
    screen.page.mouse.up()
    screen.select("scene", "paper: waveguide")
    expect(screen.find("note")).to_contain_text("n = 75")
    traits_are("(30.0, 49, 0.2, 0.0, 0.25)")

    run_in_first_cell(screen, "exp.update(aperture=7.3, m=5); board")
    expect(screen.page.locator(".romlab")).to_have_count(2)
    screen.find("tau").locator(".noUi-handle").press("ArrowRight")
    expect(screen.find("note")).to_contain_text("τ = 0.205")
    traits_are("(7.3, 5, 0.205, 0.0, 0.25)")


@slow
def test_after_fifty_rapid_moves_the_picture_is_the_final_one_and_the_kernel_answers(cells, screen):
    cells("import romlab; exp = romlab.Experiment.preset('classroom')", "board = exp.dashboard(); board")
    screen.settle()
    screen.find("aperture").locator(".noUi-handle").focus()
    for key in ["ArrowLeft"] * 20 + ["ArrowRight"] * 18 + ["ArrowLeft"] * 12:
        screen.page.keyboard.press(key)
    expect(screen.find("note")).to_contain_text("aperture 6.5 λ")
    screen.settle()
    expected = Experiment.preset("classroom", aperture=6.5).dashboard()
    expected.wait()
    expected.close()
    assert screen.picture("image") == expected.image.image.image.value

    screen.select("scene", "paper: waveguide")
    screen.select("method", "Time reversal (needs the true medium)")
    run_in_first_cell(screen, "print('answered while', board.status.state)")
    expect(screen.page.locator(".jp-OutputArea-output").first).to_contain_text("answered while working")
    screen.press("Cancel")
    expect(screen.find("cancelled")).to_be_visible()
    expect(screen.find("panel-image")).to_have_class(re.compile("romlab-stale"))
