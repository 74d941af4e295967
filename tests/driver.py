"""A real server on loopback, and a real Chromium that uses it as a person would."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, nullcontext, suppress

import nbformat
import psutil
from playwright.sync_api import expect, sync_playwright

PATIENCE = 90_000
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
expect.set_options(timeout=PATIENCE)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
        flags.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost")  # no internet
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        yield browser
        browser.close()


@contextmanager
def server(command, folder, *options, python=sys.executable):
    """Run `romlab lab` or `romlab app` with settings of its own, and yield the address that it prints."""
    with server_process(command, folder, *options, python=python) as (address, _):
        yield address


@contextmanager
def server_process(command, folder, *options, python=sys.executable, cache=""):
    """Like `server`, but yield the process too. `cache` is the folder of shared results, by default none."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    homes = {name: str(folder / name.lower()) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")}
    homes["ROMLAB_CACHE_DIR"] = str(cache)
    if command == "lab":  # it must not ask the internet for news or extensions
        options += ("--LabApp.news_url=None", "--LabApp.extension_manager=readonly")
        options += ("--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",)
        quiet = folder / "jupyter_config_dir/lab/user-settings/@jupyterlab/apputils-extension"
        quiet.mkdir(parents=True, exist_ok=True)
        (quiet / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    log = folder / "server.log"
    with log.open("w") as output:
        arguments = [python, "-m", "romlab", command, "--no-browser", f"--port={port}", *options]
        process = subprocess.Popen(arguments, cwd=folder, env=os.environ | homes, stdout=output, stderr=output)
    try:
        for _ in range(900):
            with socket.socket() as probe:  # the address is printed a moment before it can be reached
                listening = not probe.connect_ex(("127.0.0.1", port))
            if listening and (found := re.search(rf"http://(localhost|127\.0\.0\.1):{port}/\S*", log.read_text())):
                break
            assert process.poll() is None, log.read_text()
            time.sleep(0.1)
        yield found.group(), process
    finally:
        process.terminate()
        process.wait(60)


def kernels_of(server):
    """The processes of the app's kernels. Unlike the server's other descendants, they listen on ports."""
    found = []
    for process in psutil.Process(server.pid).children(recursive=True):
        with suppress(psutil.Error):
            if any(socket.status == psutil.CONN_LISTEN for socket in process.net_connections()):
                found.append(process)
    return found


class Screen:
    """A page on a small laptop."""

    def __init__(self, browser, height=768):
        self.page = browser.new_page(viewport={"width": 1366, "height": height})
        self.page.set_default_timeout(PATIENCE)
        self.errors = []
        self.page.on("pageerror", lambda error: self.errors.append(error.stack or error.message))

    def open_notebook(self, address, name):
        """Open a notebook in a fresh workspace of JupyterLab, and run it."""
        base, token = address.split("/lab")[0], address.split("token=")[1]
        self.page.goto(f"{base}/lab/workspaces/{name.removesuffix('.ipynb')}/tree/{name}?token={token}")
        self.run_all()

    def run_all(self):
        """JupyterLab drops the command while its kernel is still connecting, so it is given until it is taken."""
        expect(self.page.locator("#jp-main-statusbar")).to_contain_text("| Idle")
        taken = self.page.locator(".jp-InputPrompt:visible", has_text=re.compile(r"\[\d+\]")).first
        busy = self.page.locator(".jp-InputPrompt:visible", has_text="[*]")
        for _ in range(5):
            self.menu("Run", "Run All Cells")
            self.page.wait_for_timeout(300)
            expect(busy).to_have_count(0)
            if taken.count():
                return
        raise AssertionError("The notebook did not run")

    def menu(self, *path):
        self.page.locator(".lm-MenuBar-itemLabel", has_text=path[0]).click()
        for label in path[1:]:
            self.page.locator(".lm-Menu-itemLabel").get_by_text(label, exact=True).click()

    def shut_down_kernels(self, address):
        base, token = address.split("/lab")[0], address.split("token=")[1]
        self.page.goto("about:blank")
        for session in self.page.request.get(f"{base}/api/sessions?token={token}").json():
            self.page.request.delete(f"{base}/api/sessions/{session['id']}?token={token}")

    def find(self, name):
        return self.page.locator(f".romlab-{name}:visible").first

    def settle(self):
        expect(self.page.locator("#romlab-arrival")).to_have_count(0)
        expect(self.find("ready")).to_be_visible()
        expect(self.page.locator(".romlab-stale:visible")).to_have_count(0)

    def picture(self, panel):
        """The bytes of the PNG that a panel shows."""
        return bytes(
            self.find(f"panel-{panel}")
            .locator("image")
            .evaluate("async image => [...new Uint8Array(await (await fetch(image.href.baseVal)).arrayBuffer())]")
        )

    @contextmanager
    def working(self):
        """What happens inside must start some work. Wait for its end."""
        status = self.find("status").locator("[role=status]")
        count = status.get_attribute("data-count")
        yield
        expect(status).not_to_have_attribute("data-count", count)
        self.settle()

    @contextmanager
    def changing(self, panel, at_once=False):
        """What happens inside must change the picture in a panel: by some work, or else `at_once`."""
        image = self.find(f"panel-{panel}").locator("image")
        before, address = self.picture(panel), image.get_attribute("href")
        with nullcontext() if at_once else self.working():
            yield
            expect(image).not_to_have_attribute("href", address)
        self.settle()
        assert self.picture(panel) != before

    def slide(self, name, fraction):
        self._click_at(self.find(name).locator(".noUi-base"), fraction, 0.5)

    def click(self, panel, across, down):
        self._click_at(self.find(f"panel-{panel}").locator("image"), across, down)

    def _click_at(self, locator, across, down):
        locator.scroll_into_view_if_needed()
        box = locator.bounding_box()
        self.page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])

    def select(self, name, label):
        self.find(name).locator("select").select_option(label=label)

    def drag(self, panel, start, end):
        """Between two places, given as shares of the panel's frame."""
        frame = self.find(f"panel-{panel}").locator(".plotarea_events")
        frame.scroll_into_view_if_needed()
        box = frame.bounding_box()
        first, last = ((box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (start, end))
        self.page.mouse.move(*first)
        self.page.mouse.down()
        self.page.mouse.move(*last, steps=4)
        self.page.mouse.up()

    def box(self, panel):
        """Of a panel's picture."""
        return self.find(f"panel-{panel}").locator("image").bounding_box()

    def upload(self, files):
        with self.page.expect_file_chooser() as chooser:
            self.press("Upload")
        chooser.value.set_files(files)

    def turn(self, tab):
        """To another tab of the app."""
        title = self.find("title").inner_text()
        self.page.locator(".romlab-menu").get_by_role("button", name=tab).click()
        expect(self.find("title")).not_to_have_text(title)
        self.settle()

    def press(self, label):
        self.page.locator(".romlab button:visible").get_by_text(label, exact=True).first.click()


def write_notebook(path, *cells):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)), metadata=kernel), path)
