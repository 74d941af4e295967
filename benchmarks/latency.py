"""From a key press on a slider to the painted picture, in JupyterLab and Chromium."""

import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import driver

# The browser's own clock runs from the key press until the new image is decoded and a frame with it has been drawn.
STOPWATCH = """image => {
    window.painted = new Promise(resolve => {
        let start;
        document.addEventListener("keydown", event => { start = event.timeStamp; }, {once: true, capture: true});
        const observer = new MutationObserver(async () => {
            observer.disconnect();
            await image.decode();
            requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
        });
        observer.observe(image, {attributeFilter: ["href"]});
    });
}"""


def slider_to_picture(scene="classroom", board="explorer", moves=7, pause=0):
    """Milliseconds for each move of each slider of a dashboard. Every state is new.

    Only with a `pause` does the dashboard work ahead. It runs from the word Ready, and follows one untimed move.
    """
    moves += bool(pause)
    keys = {"aperture": "ArrowLeft", "m": "ArrowRight", "tau": "ArrowRight", "noise_level": "ArrowRight"}
    times = {name: [] for name in keys}
    with (
        tempfile.TemporaryDirectory() as folder,
        driver.server("lab", Path(folder)) as address,
        driver.chromium() as browser,
    ):
        screen = driver.Screen(browser)
        code = f"import os, romlab; os.environ['ROMLAB_AHEAD'] = '{pause}'\n"
        code += f"romlab.Experiment.preset({scene!r}).dashboard({board!r})"
        driver.write_notebook(Path(folder) / "romlab-notebooks/latency.ipynb", code)
        screen.open_notebook(address, "latency.ipynb")
        screen.settle()
        for name, key in keys.items():
            screen.find(name).locator(".noUi-handle").focus()
            for _ in range(moves):
                screen.find("panel-image").locator("image").evaluate(STOPWATCH)
                with screen.working():
                    screen.page.keyboard.press(key)
                    times[name].append(screen.page.evaluate("window.painted"))
                screen.page.wait_for_timeout(1000 * pause or 300)
            for _ in range(moves):  # back to the preset, so that each slider starts from it
                screen.page.keyboard.press({"ArrowLeft": "ArrowRight", "ArrowRight": "ArrowLeft"}[key])
            screen.page.wait_for_timeout(1500)
            screen.settle()
    return {name: values[bool(pause) :] for name, values in times.items()}
