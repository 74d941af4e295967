"""Dashboards with no background thread, in real JupyterLab."""

import driver
import pytest
from needs import slow
from playwright.sync_api import expect

pytestmark = slow

AS_ON_COLAB = """
import sys, threading, time, types, ipywidgets, romlab
sys.modules["google.colab"] = types.ModuleType("google.colab")

def send(widget, *arguments, send=ipywidgets.Widget._send, **keywords):
    with open("senders.txt", "a") as file:
        print(threading.current_thread().name, file=file)
    send(widget, *arguments, **keywords)

ipywidgets.Widget._send = send
"""

SLOW_FUNCTION = """
from romlab.runtime.progress import report

def sensors(exp):
    with open("computed.txt", "a") as file:
        print(exp.m, file=file)
    for step in range(6000 if exp.noise_level else 10):
        report("Counting", step / 100 % 1)
        time.sleep(0.1)
    return f"{exp.m} sensors"

exp = romlab.Experiment.preset("classroom")
romlab.live(sensors, exp)
"""


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with driver.server("lab", folder) as address:
        yield address, folder / "romlab-notebooks"


@pytest.fixture
def run(lab, screen):
    """A function that runs a cell as on Colab. Afterwards, only the main thread must have updated widgets."""
    address, folder = lab

    def run_(name, cell):
        driver.write_notebook(folder / name, AS_ON_COLAB + cell)
        screen.open_notebook(address, name)
        screen.settle()
        return folder

    yield run_
    assert set((folder / "senders.txt").read_text().split()) == {"MainThread"}
    errors = list(screen.errors)
    screen.shut_down_kernels(address)
    screen.errors[:] = errors


def test_sliders_a_drag_and_a_button_change_the_image(run, screen):
    run("ghost.ipynb", 'romlab.Experiment.preset("ghost").dashboard("ghost")')
    for name, fraction in (("aperture", 0.5), ("m", 0.3), ("tau", 0.4), ("noise_level", 0.3)):
        with screen.changing("image"):
            screen.slide(name, fraction)
    with screen.changing("image"):
        screen.drag("medium", (0.5, 0.37), (0.5, 0.3))
    with screen.changing("image"):
        screen.press("Reset")
    expect(screen.find("finding")).to_contain_text("it is gone")


def test_a_dragged_slider_builds_no_queue_and_an_interrupt_stops_the_work(run, screen):
    folder = run("slow.ipynb", SLOW_FUNCTION)
    track = screen.find("m").locator(".noUi-base").bounding_box()
    screen.find("m").locator(".noUi-handle").hover()
    screen.page.mouse.down()
    for step in range(33):
        screen.page.mouse.move(track["x"] + track["width"] * step / 32, track["y"])
        screen.page.wait_for_timeout(30)
    screen.page.mouse.up()
    expect(screen.find("finding")).to_have_text("33 sensors")
    assert len((folder / "computed.txt").read_text().split()) < 16  # of the 33 values that the slider passed

    screen.slide("noise_level", 0.5)
    expect(screen.find("working")).to_contain_text("Interrupt the kernel to stop")
    expect(screen.find("status").locator(".progress")).to_be_visible()
    expect(screen.find("status").get_by_role("button", name="Cancel")).to_be_hidden()
    screen.menu("Kernel", "Interrupt Kernel")
    expect(screen.find("cancelled")).to_be_visible()
    with screen.working():
        screen.press("Reset")


def test_a_change_that_a_timer_makes_is_shown(run, screen):
    timer = "import asyncio\nasyncio.get_running_loop().call_later(2, lambda: exp.update(m=3))\n"
    run("timer.ipynb", timer + SLOW_FUNCTION)
    expect(screen.find("finding")).to_have_text("3 sensors")
