"""Visitors who come to the app, wait, leave and lose their connection, in real Voilà."""

import re
import time

import driver
import psutil
import pytest
from needs import slow
from playwright.sync_api import expect

pytestmark = slow

KERNEL = "window.jupyterapp.widgetManager.kernel"


@pytest.fixture(scope="module")
def app(browser, tmp_path_factory):
    """A server for one visitor, below a base address as behind a proxy."""
    folder = tmp_path_factory.mktemp("visitors")
    with driver.server_process("app", folder, "--visitors=1", "--memory=2", "--base_url=/class/") as served:
        assert "2.0 GB of memory and 1 visitor at a time" in (folder / "server.log").read_text()
        yield served


def eventually(condition):
    deadline = time.monotonic() + driver.PATIENCE / 1000
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def is_disabled(locator):
    return locator.evaluate("element => Boolean(element.closest('[inert]'))")


def test_a_visitor_waits_with_a_still_and_gets_in_when_another_leaves(app, browser, screen):
    address, server = app
    screen.page.goto(address + "?tab=modes")
    screen.settle()
    late = driver.Screen(browser)
    late.page.goto(address + "?utm_source=mail", wait_until="commit")
    expect(late.page.get_by_role("status")).to_contain_text("You are number 1 in the line")
    expect(late.page.get_by_role("img")).to_be_visible()
    with screen.changing("coupling"):
        screen.slide("width", 0.9)
    expect(screen.page).to_have_url(re.compile("width="))
    (before,) = driver.kernels_of(server)
    screen.page.reload()
    screen.settle()
    assert not before.is_running()
    assert len(driver.kernels_of(server)) == 1
    expect(late.page.get_by_role("status")).to_contain_text("You are number 1 in the line")
    screen.page.goto("about:blank")
    late.settle()
    late.page.goto("about:blank")
    late.page.close()
    eventually(lambda: not driver.kernels_of(server))


def test_a_page_fills_in_after_its_first_picture_and_outlasts_a_blink_but_not_its_kernel(app, screen):
    address, server = app
    screen.page.goto(address + "?tab=methods&scene=waveguide&m=25&zoom=2", wait_until="commit")
    expect(screen.page.locator("#romlab-arrival img")).to_be_visible()
    screen.settle()
    for panel in ("internal", "backprojection", "pixel_scan", "rtm", "fifth"):
        assert len(screen.picture(panel)) > 5000
    screen.turn("Modes")

    screen.page.context.set_offline(True)
    screen.page.evaluate(f"{KERNEL}._ws.close()")  # an open socket outlasts the offline mode
    expect(screen.find("lost")).to_contain_text("The connection to the server is lost")
    expect(screen.find("ready")).to_have_count(0)
    assert is_disabled(screen.find("width"))
    screen.page.context.set_offline(False)
    expect(screen.find("lost")).to_have_count(0)
    with screen.changing("coupling"):
        screen.slide("width", 0.9)

    (kernel,) = driver.kernels_of(server)
    kernel.kill()
    expect(screen.find("lost")).to_contain_text("has ended this page's session")
    assert is_disabled(screen.find("menu"))
    screen.page.get_by_role("link", name="Open it again").click()
    screen.settle()
    expect(screen.page).to_have_url(re.compile(r"tab=modes&width="))
    screen.page.goto("about:blank")


def test_a_killed_server_is_shown_and_leaves_no_process(browser, screen, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # it cannot remove its temporary folders
    with driver.server_process("app", tmp_path) as (address, server):
        screen.page.goto(address + "?tab=modes")
        screen.settle()
        family = psutil.Process(server.pid).children(recursive=True)
        server.kill()
        expect(screen.find("lost")).to_contain_text("The connection to the server is lost")
        expect(screen.find("ready")).to_have_count(0)
        assert is_disabled(screen.find("width"))
        _, left = psutil.wait_procs(family, timeout=5)
        assert all(process.status() == psutil.STATUS_ZOMBIE for process in left)
