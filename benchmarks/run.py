"""Run the benchmarks, and print their results as Markdown tables. Name some sections to run only those."""

import os
import re
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import latency
import numpy as np
import rivals
from calibration import calibration
from harness import (
    PRODUCT_OPERATIONS,
    Timing,
    fresh,
    from_nothing,
    heading,
    machine,
    product_seconds,
    row,
    seconds,
    stolen_seconds,
    time_verdict,
    timed,
    verdict,
)
from lessons import lessons
from measured import recordings
from studies import SLIDER_TARGET, studies
from visitors import visitors

from romlab import Experiment, quality, range_derivative
from romlab.experiment.request import Request

COLUMNS = ("Work", "Measured", "Target", "Met")


def sliders():
    """Time the image after a change of one trait. Each value is new to every cache, and lies near the preset's."""
    heading(*COLUMNS)
    Experiment.preset("classroom", m=5, noise_level=0.1).point_spread((0, 3))  # loads the kernels
    moves = {
        "classroom": {"aperture": (9.5, 10.5, 9.75, 10.25, 11), "m": (15, 19, 16, 18, 20)},
        "waveguide": {"aperture": (29.5, 30.5, 29.75, 30.25, 31), "m": (47, 51, 48, 50, 52)},
    }
    shared = {"tau": (0.195, 0.205, 0.19, 0.21, 0.198), "noise_level": (0.01, 0.02, 0.05, 0.1, 0.2)}
    for name, own in moves.items():
        exp = Experiment.preset(name)
        for trait, values in (own | shared).items():
            exp.image()
            target = 0.15 if name == "classroom" else SLIDER_TARGET
            changed = [exp.copy(**{trait: value}) for value in values]
            time_verdict(f"`{name}`: change `{trait}` → image", timed([e.image for e in changed]), target)
    floored = [exp.copy(aperture=aperture, regularisation="floor").image for aperture in (29, 28.5, 28)]
    gated = [partial(exp.copy(aperture=a).image, subtract_reference=True, gate=True) for a in (29.1, 29.2, 29.3)]
    time_verdict("`waveguide`: return to earlier values", timed([e.image for e in (exp, *changed)]), 0.02)
    time_verdict("`waveguide`: new experiment → image", timed([from_nothing(exp.image)] * 5), 3.5)
    time_verdict('`waveguide`: `regularisation="floor"` → image', timed(floored), 8)
    time_verdict('`waveguide`: new experiment → "born"', timed([from_nothing(partial(exp.image, "born"))] * 3), 3)
    row("`waveguide`: change `aperture` → gated I - I_o", timed(gated), "", "")
    exp.image()
    points = [(x, 5 + x / 7) for x in range(-4, 5, 2)]
    clicks = [lambda point=point: (exp.internal_wave(point), exp.point_spread(point)) for point in points]
    time_verdict("`waveguide`: new point → internal wave and point spread", timed(clicks), 0.15)


def stages():
    """Time the stages of an image of `waveguide` in turn, each on five arrays that are new to every cache."""
    heading("Stage of a change on `waveguide`", "Measured")
    Experiment.preset("waveguide").image()  # loads the kernels
    before, times = product_seconds(), defaultdict(list)
    for aperture in (29.4, 29.6, 29.8, 30.2, 30.4):
        exp = Experiment.preset("waveguide", aperture=aperture)
        reduction = Request(exp).pipeline.reduction
        times["simulating the data"].append(seconds(reduction.data.prepared))
        times["the factors R and R_o"].append(seconds(reduction.models))
        times["R_o⁻¹R"].append(seconds(reduction.transfer))
        times["I(y) at all pixels"].append(seconds(exp.image))
    product = (before + product_seconds()) / 2
    for name, taken in times.items():
        row(name, Timing(statistics.median(taken), product))


def processes():
    """Time the start of a new process and the compilation, and measure the peak memory of a long session."""
    heading(*COLUMNS)
    first = "import os, romlab; romlab.Experiment.preset('classroom').image(); os._exit(0)"  # no time to tidy up
    fresh(first)
    time_verdict("First `classroom` image in a new process", timed([lambda: fresh(first)] * 3), 2.5)

    opened = """
import os, time, romlab
board = romlab.Experiment.preset("ghost").dashboard("ghost")
while not board.image.view:
    time.sleep(0.01)
os._exit(0)
"""
    (installing,) = re.findall(r"python -c '(.*)'", Path(__file__).parents[1].joinpath("Makefile").read_text())
    with tempfile.TemporaryDirectory() as folder:
        apart = partial(fresh, env=os.environ | {"NUMBA_CACHE_DIR": folder})
        row("Compiling, as `make lab` does when it installs", timed([partial(apart, installing)]), "", "")
        time_verdict("Then a new process → first picture of notebook 1", timed([partial(apart, opened)]), 4)
    (peak,) = fresh("""
import harness, romlab
from romlab.dashboards.parts.base import _descendants
exp = romlab.Experiment.preset("waveguide")
for method in romlab.imaging.METHODS:
    exp.image(method)
for move in range(30):
    step = move // 4
    values = {"aperture": 29 - step, "m": 46 + step, "tau": 0.19 + step / 200, "noise_level": 0.01 + step / 50}
    setattr(exp, *list(values.items())[move % 4])
    exp.image()
board = exp.dashboard()
for widget in _descendants(board):
    if {"romlab-aperture", "romlab-m"} & set(getattr(widget, "_dom_classes", ())):
        widget.value -= widget.step
        board.wait()
        board.ahead.wait()
print(harness.peak_bytes())
""")
    verdict(
        "Peak memory: `waveguide` by all methods, 30 moves, then a dashboard that works ahead", peak / 1e9, 1.2, "GB"
    )


def speed_up(work, rival, own, target=None):
    """Print a row with romlab's seconds, a rival's seconds, and how many times as fast romlab is."""
    measured = f"{own:.3g} s against {rival:.3g} s ({rival / own:.3g} × as fast)"
    if target is None:
        row(work, measured, "", "")
    else:
        row(work, measured, f"≥ {target:g} ×", "yes" if rival / own >= target else "**no**")


def others():
    """Compare romlab's time and results on `waveguide` with Devito's, Deepwave's and the textbook way's."""
    heading(*COLUMNS)
    exp = Experiment.preset("waveguide")
    image, data = exp.image(), exp.data.values
    own = min(seconds(from_nothing(lambda: exp.data)) for _ in range(6))
    if rivals.DEVITO_PYTHON.exists():
        ways = {"one process a core": ("C", rivals.thread_count()), "OpenMP": ("openmp", 1)}
        results = {
            (way, opt): rivals.devito(exp, *how, opt) for way, how in ways.items() for opt in ("advanced", "noop")
        }
        for way in ways:
            best = min(taken for (name, _), (taken, _) in results.items() if name == way)
            speed_up(f"`waveguide` data, against Devito with {way}", best, own, 2.5)
        gap = max(abs(found - data).max() for _, found in results.values()) / abs(data).max()
        verdict("Greatest difference from Devito's data, relative", gap, 1e-5, "")
    else:
        row("Devito is not installed: `make bench` installs it", "", "", "")
    if rivals.DEEPWAVE_PYTHON.exists():
        speed_up("`waveguide` data, against Deepwave", rivals.deepwave(exp), own)
    else:
        row("Deepwave is not installed: `make bench` installs it", "", "", "")
    level, found = exp.strength_used * Request(exp).pipeline.reduction.unit, []
    slow = seconds(lambda: found.append(rivals.textbook(exp, image.x.values, image.z.values, level)))
    own = statistics.median(seconds(from_nothing(exp.image)) for _ in range(3))
    speed_up("`waveguide` image, against the textbook way", slow, own, 30)
    alike = quality.correlation(range_derivative(image.copy(data=found[0])), range_derivative(image))
    row("Correlation with the textbook's image", f"{alike:.7f}", "≥ 0.999", "yes" if alike >= 0.999 else "**no**")


def browser():
    """Time the way from a key press on a slider to the painted picture, in JupyterLab."""
    heading(*COLUMNS)
    if not latency.driver.CHROMIUM:
        row("This section needs Chromium on PATH", "", "", "")
        return
    start, stolen = time.perf_counter(), stolen_seconds()
    for scene, board, moves, target in (
        ("ghost", "ghost", 7, 0),
        ("classroom", "explorer", 7, 120),
        ("waveguide", "explorer", 3, 350 * product_seconds()),
    ):
        times = latency.slider_to_picture(scene, board, moves)
        each = ", ".join(f"`{name}` {statistics.median(values):.0f}" for name, values in times.items())
        work, median = f"`{scene}`: slider → first painted picture ({each})", np.median(list(times.values()))
        if target:
            verdict(work, median, round(target), "ms")
        else:
            row(work, f"{median:.0f} ms", "", "")
    times = latency.slider_to_picture("waveguide", "explorer", 2, pause=3)
    verdict("`waveguide`: the slider's next step after a pause of 3 s", np.median(list(times.values())), 150, "ms")
    share = (stolen_seconds() - stolen) / (time.perf_counter() - start) / os.cpu_count()
    row("Processor time that the machine's host took meanwhile", f"{share:.1%}", "", "")


def efficiency():
    """Compare the rate of arithmetic in two stages of the image with that of the reference product.

    Operations are counted for exact triangles, so the work wasted at the edges of tiles counts against us. The last
    row is an estimate for the direct formula, which romlab avoids by summing over the waveguide's modes.
    """
    heading("Stage of the `waveguide` image", "Time", "Operations", "Share of the matrix-product rate")
    pipeline = Request(Experiment.preset("waveguide")).pipeline
    snapshots, transfer, divider = (
        pipeline.reference.snapshots(pipeline.region),
        pipeline.reduction.transfer(),
        pipeline.reduction.reference_model().divider,
    )
    (modes, _, n), m, size = snapshots._profiles.shape, len(pipeline.reference.array), len(transfer)
    reached = snapshots._reached
    form = modes * size**2 + m * (2 * modes * reached @ np.arange(1, n + 1) + modes**2 * reached.sum())
    stages = {
        "R_o⁻¹R": (lambda: divider.solve_triangular(pipeline.reduction.model().factor), size**3 / 6),
        "I(y) at all pixels": (lambda: snapshots.form(transfer, transfer), form),
    }
    for name, (work, operations) in stages.items():
        taken = timed([work] * 5)
        row(name, taken, f"{operations:.1e}", f"{operations / (taken.ratio * PRODUCT_OPERATIONS):.0%}")
    direct = np.prod(pipeline.region.shape) * size**2
    estimate = Timing(direct / PRODUCT_OPERATIONS * taken.product, taken.product)
    row(
        "I(y) by the direct formula, with (nm)² operations a pixel: estimated, not run",
        f"{estimate}, or {estimate.seconds / taken.seconds:.0f} × the row above",
        f"{direct:.1e}",
        "assumed to be the full rate",
    )


def growth():
    """Measure how the first image's time and memory grow with the sensors, the snapshots and the pixels."""
    heading("`waveguide` with", "nm", "Pixels", "New experiment → image", "Peak memory")
    changes = ["", "m=25", "m=98", "m=147", "tau=0.4", "tau=0.1", "tau=0.2 / 3", "duration=60", "duration=90"]
    for change in [*changes, "region=Region(pixel=1 / 16)", "region=Region(pixel=1 / 26)"]:
        taken, size, pixels, peak = fresh(f"""
import harness
from romlab import Experiment, Region
Experiment.preset("classroom").image()
exp = Experiment.preset("waveguide", {change})
print(harness.seconds(exp.image), exp.n * exp.m, exp.image().size, harness.peak_bytes())
""")
        row(
            f"`{change}`" if change else "no change",
            f"{size:,.0f}",
            f"{pixels:,.0f}",
            Timing(taken, product_seconds()),
            f"{peak / 1e9:.2f} GB",
        )


SECTIONS = {
    section.__name__: section
    for section in (
        sliders,
        stages,
        studies,
        processes,
        others,
        recordings,
        calibration,
        browser,
        visitors,
        lessons,
        efficiency,
        growth,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"There is no section {', '.join(unknown)}. Choose from {', '.join(SECTIONS)}.")
    print(machine())
    print("A ratio is a time divided by that product's, timed alongside. A target with a ratio is judged by the ratio.")
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
