"""A class at `romlab app`: how long six visitors wait who arrive together, and the memory that one visitor holds.

The server listens on the loopback address, and the six pages run in one Chromium on the same machine. They take the
cores from the server, which a class's own laptops would not, so the processor time of each side is printed too.
"""

import sys
import tempfile
import time
from pathlib import Path

import psutil
from harness import heading, row, verdict

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import driver

VISITORS = 6

# Each page notes the time at which it has painted a picture, be that the still or a panel. It then presses a key on
# the aperture's slider as soon as that is uncovered, and notes when the picture for the new aperture has been painted.
STOPWATCH = """
window.times = {};
const note = (name) => requestAnimationFrame(() => setTimeout(() => (times[name] ??= Date.now() / 1000)));
let before;
const watch = setInterval(() => {
  const still = document.querySelector("#romlab-arrival img");
  if (still?.naturalWidth) note("picture");
  const image = document.querySelector(".romlab-panel-image image")?.getAttribute("href");
  const slider = document.querySelector(".romlab-aperture .noUi-handle");
  if (still || !image || !slider || !document.querySelector(".romlab-ready") && !before) return;
  note("picture");
  if (!before) {
    before = image;
    slider.dispatchEvent(new KeyboardEvent("keydown", { key: "PageDown", bubbles: true }));
    slider.dispatchEvent(new KeyboardEvent("keyup", { key: "PageDown", bubbles: true }));
  } else if (image !== before && location.search.includes("aperture=")) {
    note("moved");
    clearInterval(watch);
  }
}, 50);
"""


def _processor_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def arrival(browser, address, server):
    """The seconds until the last visitor sees a picture and has moved a slider, and the processor time of each side."""

    def times_used():
        serving = [psutil.Process(server.pid), *psutil.Process(server.pid).children(recursive=True)]
        browsing = [process for process in psutil.Process().children(recursive=True) if process not in serving]
        return _processor_seconds(serving), _processor_seconds(browsing)

    pages = [driver.Screen(browser).page for _ in range(VISITORS)]  # each has an empty cache of its own
    for page in pages:
        page.add_init_script(STOPWATCH)
    used_before, start = times_used(), time.time()
    for page in pages:
        page.evaluate("address => { setTimeout(() => location.assign(address)); }", address)
    for page in pages:
        page.wait_for_function("window.times?.moved", polling=250)
    used = [after - before for before, after in zip(used_before, times_used(), strict=True)]
    waits = [max(page.evaluate("window.times")[name] for page in pages) - start for name in ("picture", "moved")]
    for page in pages:
        page.goto("about:blank")
        page.close()
    return *waits, *used


def tour(browser, address, server):
    """The memory of a visitor's kernel after every tab, each on the classroom scene if it has scenes."""
    screen = driver.Screen(browser)
    others = driver.kernels_of(server)
    screen.page.goto(f"{address}?scene=classroom")
    screen.settle()
    for tab in screen.page.locator(".romlab-menu button").all_inner_texts()[1:]:
        screen.turn(tab.strip())
        if screen.find("scene").count() and screen.find("scene").locator("select").input_value() != "classroom":
            with screen.working():
                screen.select("scene", "classroom")
    (kernel,) = (process for process in driver.kernels_of(server) if process not in others)
    held = kernel.memory_full_info()
    screen.page.close()
    return held


def visitors():
    """Print the rows. The server is new and has no shared cache, so no visitor finds another's results on disk."""
    with (
        tempfile.TemporaryDirectory() as folder,
        driver.server_process("app", Path(folder)) as (address, server),
        driver.chromium() as browser,
    ):
        picture, moved, serving, browsing = arrival(browser, address, server)
        held = tour(browser, address, server)
    heading("The app", "Measured", "Target", "Met")
    verdict("six visitors at once: all see a picture", picture, 5, "s")
    verdict("six visitors at once: all have moved a slider, and see the new picture", moved, 15, "s")
    row("processor time meanwhile: the server; the six browsers", f"{serving:.1f} s; {browsing:.1f} s", "", "")
    verdict("a visitor who has toured all tabs on the classroom scene: RSS", held.rss / 1e6, 400, "MB")
    if hasattr(held, "pss"):
        row(
            "the same: PSS; USS, which no other process shares",
            f"{held.pss / 1e6:.0f}; {held.uss / 1e6:.0f} MB",
            "",
            "",
        )


if __name__ == "__main__":
    visitors()
