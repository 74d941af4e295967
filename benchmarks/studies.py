"""The paper's studies at the paper's size: from nothing, from the shared folder, and under a slider."""

import os
import statistics
import tempfile

from harness import Timing, fresh, heading, product_seconds, seconds, time_verdict

from romlab import Experiment

STUDIES = ("aperture", "tau", "m", "noise", "methods")

SLIDER_TARGET = 0.8
"""The greatest ratio to the reference product for the image of `waveguide` after a change of one trait."""

# A small dashboard comes first, so that the clock counts neither the imports nor the loading of compiled kernels.
OPEN_A_STUDY = """
import os, time, romlab
romlab.Experiment.preset("classroom", m=3, noise_level=0.1).dashboard("ghost").wait()
os.environ["ROMLAB_CACHE_DIR"] = {folder!r}
start = time.perf_counter()
board = romlab.Experiment.preset("waveguide", noise_level={noise}).dashboard({name!r})
while not any(panel.view for panel in board.panels):
    time.sleep(0.01)
first = time.perf_counter()
board.wait()
assert board.status.state == "ready"
print(first - start, time.perf_counter() - start)
"""

# Five of the slider's own steps to each side of the preset. The noise starts at 0, so all its steps go up.
MOVES = {
    "aperture": [30 + 0.25 * step for step in (1, 2, 3, 4, 5, -1, -2, -3, -4, -5)],
    "m": [49 + step for step in (1, 2, 3, 4, 5, -1, -2, -3, -4, -5)],
    "tau": [0.2 + 0.005 * step for step in (1, 2, 3, 4, 5, -1, -2, -3, -4, -5)],
    "noise_level": [0.005 * step for step in range(1, 11)],
}


def studies():
    """Time the opening of each study on `waveguide`, and then the image after a step of each slider."""
    heading("`waveguide`", "Measured", "Target", "Met")
    for name in STUDIES:
        with tempfile.TemporaryDirectory() as folder:
            program = OPEN_A_STUDY.format(folder=folder, name=name, noise=0.1 if name == "noise" else 0)
            settings = os.environ | {"ROMLAB_AHEAD": "0", "ROMLAB_CACHE_DIR": ""}
            before = product_seconds()
            first, ready = fresh(program, env=settings)
            _, again = fresh(program, env=settings)
            product = (before + product_seconds()) / 2
        time_verdict(f"`{name}`: from nothing → first picture", Timing(first, product), 2)
        time_verdict(f"`{name}`: from nothing → Ready", Timing(ready, product), 10)
        time_verdict(f"`{name}`: again in a new process → Ready", Timing(again, product), 2)

    exp = Experiment.preset("waveguide")
    exp.copy(noise_level=0.3).image()  # loads the kernels
    for trait, values in MOVES.items():
        exp.image()
        before = product_seconds()
        mean = statistics.mean(seconds(exp.copy(**{trait: value}).image) for value in values)
        timing = Timing(mean, (before + product_seconds()) / 2)
        time_verdict(f"change `{trait}` → image, the mean of ten moves", timing, SLIDER_TARGET)
