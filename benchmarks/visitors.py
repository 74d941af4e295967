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

# Each page notes when it has painted a picture, be that the still or a panel, and when its sliders are uncovered. Once
# it is told to move a slider, it notes when the picture changes.
STOPWATCH = """
window.times = {};
const note = (name) => requestAnimationFrame(() => setTimeout(() => (times[name] ??= Date.now() / 1000)));
const picture = () => document.querySelector(".romlab-panel-image image")?.getAttribute("href");
const slider = () => document.querySelector(".romlab-aperture .noUi-handle");
let before;
window.move = () => {
  before = picture();
  for (const type of ["keydown", "keyup"]) slider().dispatchEvent(new KeyboardEvent(type, { key: "PageDown" }));
};
setInterval(() => {
  const still = document.querySelector("#romlab-arrival img");
  const isLive = !still && picture() && slider();
  if (!times.picture && (isLive || still?.naturalWidth)) note("picture");
  if (!times.sliders && isLive) note("sliders");
  if (!times.moved && before && picture() !== before) note("moved");
}, 50);
"""


def _processor_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def _last(pages, name):
    """The time at which the last of the pages noted something."""
    return max(page.wait_for_function(f"window.times?.{name}", polling=250).json_value() for page in pages)


def arrival(browser, address, server):
    """The last visitor's waits for a picture, for the sliders and for a move, and each side's processor time."""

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
    waits = [_last(pages, name) - start for name in ("picture", "sliders")]
    used = [after - before for before, after in zip(used_before, times_used(), strict=True)]
    start = time.time()
    for page in pages:
        page.evaluate("move()")
    waits.append(_last(pages, "moved") - start)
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
        picture, sliders, moved, serving, browsing = arrival(browser, address, server)
        held = tour(browser, address, server)
    heading("The app", "Measured", "Target", "Met")
    verdict("six visitors at once: all see a picture", picture, 5, "s")
    verdict("six visitors at once: all can move a slider", sliders, 15, "s")
    row("processor time meanwhile: the server; the six browsers", f"{serving:.1f} s; {browsing:.1f} s", "", "")
    row("all six then move a slider at once, to the last one's new picture", f"{moved:.1f} s", "", "")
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
