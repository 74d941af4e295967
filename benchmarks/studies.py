"""The paper's studies at the paper's size: from nothing, from the shared folder, and under a slider."""

import os
import statistics
import tempfile

from harness import fresh, heading, seconds, unit, verdict

from romlab import Experiment

STUDIES = ("aperture", "tau", "m", "noise", "methods")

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
    heading("`waveguide`", "Measured", "Target", "Met")
    for name in STUDIES:
        with tempfile.TemporaryDirectory() as folder:
            program = OPEN_A_STUDY.format(folder=folder, name=name, noise=0.1 if name == "noise" else 0)
            settings = os.environ | {"ROMLAB_AHEAD": "0", "ROMLAB_CACHE_DIR": ""}
            before = unit()
            first, ready = fresh(program, env=settings)
            _, again = fresh(program, env=settings)
            g = (before + unit()) / 2
        verdict(f"`{name}`: from nothing → first picture", first / g, 2, "G")
        verdict(f"`{name}`: from nothing → Ready", ready / g, 10, "G")
        verdict(f"`{name}`: again in a new process → Ready", again / g, 2, "G")

    exp = Experiment.preset("waveguide")
    exp.copy(noise_level=0.3).image()  # loads the kernels
    for trait, values in MOVES.items():
        exp.image()
        before = unit()
        mean = statistics.mean(seconds(exp.copy(**{trait: value}).image) for value in values)
        verdict(f"change `{trait}` → image, the mean of ten moves", 2 * mean / (before + unit()), 0.8, "G")
