"""The size of the default pages from `to_html`, and the time from a key press on a slider to the painted picture."""

import sys
import tempfile
from pathlib import Path

from harness import heading, verdict

from romlab import Experiment

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import driver

STUDIES = ("aperture", "tau", "m", "noise")
PAGES = {"ghost": ("ghost",), "classroom": STUDIES, "waveguide": STUDIES}

# The browser's own clock runs from the key press until the page has its new state, and a frame with it has been drawn.
STOPWATCH = """() => {
    window.painted = new Promise(resolve => {
        let start;
        document.addEventListener("keydown", event => { start = event.timeStamp; }, {once: true, capture: true});
        const observer = new MutationObserver(() => {
            observer.disconnect();
            requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
        });
        observer.observe(document.body, {attributeFilter: ["data-state"]});
    });
}"""


def slider_to_picture(browser, path):
    """Milliseconds for each step of a page's first slider, from one end to the other."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-state]")
    slider = page.get_by_role("slider").first
    slider.press("Home")
    times = []
    for _ in range(int(slider.get_attribute("max"))):
        page.wait_for_timeout(150)
        page.evaluate(STOPWATCH)
        page.keyboard.press("ArrowRight")
        times.append(page.evaluate("window.painted"))
    page.close()
    return times


def lessons(pages=PAGES):
    """Print, for each scene, the size of its largest default page and the slowest move of a slider in any of them."""
    heading("Default pages from to_html", "Measured", "Target", "Met")
    with tempfile.TemporaryDirectory() as folder:
        for scene, names in pages.items():
            paths = []
            for name in names:
                dashboard = Experiment.preset(scene).dashboard(name)
                paths.append(dashboard.to_html(Path(folder) / f"{scene}-{name}.html"))
                dashboard.close()
            work = f"`{scene}`: {', '.join(names)}"
            verdict(f"{work}; the largest page", max(path.stat().st_size for path in paths) / 1e6, 10, "MB")
            if driver.CHROMIUM:
                with driver.chromium() as browser:
                    slowest = max(max(slider_to_picture(browser, path)) for path in paths)
                verdict(f"{work}; the slowest move from slider to picture", slowest, 50, "ms")


if __name__ == "__main__":
    lessons()
