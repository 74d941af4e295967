"""What all the benchmarks share: timing, running code in a new process, and printing Markdown tables.

A shared machine's speed drifts. So each time in seconds comes with a ratio: that time divided by the time of a
reference product, a float32 4000 × 4000 matrix product that is measured alongside the work. Most targets are ratios.
"""

import platform
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from romlab.experiment.cache import CACHE
from romlab.runtime.threads import thread_count, threaded_blas

PRODUCT_OPERATIONS = 2 * 4000**3
"""The floating-point operations in the reference product."""


class Timing(NamedTuple):
    """The seconds that some work took, and the seconds that the reference product took alongside it."""

    seconds: float
    product: float

    @property
    def ratio(self):
        """The work's time as a multiple of the reference product's."""
        return self.seconds / self.product

    def __str__(self):
        return f"{self.seconds:.3g} s (ratio {self.ratio:.3g})"


def seconds(work):
    """Call a function once, and return the seconds that it took."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def product_seconds():
    """Return the seconds that the reference product takes at present, as the median of three runs."""
    matrix = np.ones((4000, 4000), np.float32)
    with threaded_blas():
        found = statistics.median(seconds(lambda: matrix @ matrix) for _ in range(3))
    time.sleep(0.3)  # BLAS's threads spin for a while
    return found


def timed(works):
    """Call each of some functions once, and return the median time as a `Timing`."""
    before, times = product_seconds(), [seconds(work) for work in works]
    return Timing(statistics.median(times), (before + product_seconds()) / 2)


def from_nothing(work):
    """Return a function that empties romlab's cache and then does the work."""

    def run():
        CACHE.clear()
        return work()

    return run


def fresh(code, **options):
    """Run Python code in a new process, and return the numbers that it prints."""
    # A child inherits its parent's peak memory, so a small shell stands between the two.
    command = ["sh", "-c", '"$@"; exit $?', "sh", sys.executable, "-c", code]
    return [float(word) for word in subprocess.check_output(command, cwd=Path(__file__).parent, **options).split()]


def peak_bytes():
    """Return the most memory that this process has held so far, in bytes."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def stolen_seconds():
    """Processor time that the host of this virtual machine has given to others."""
    return getattr(psutil.cpu_times(), "steal", 0.0)


def machine():
    """Return a line that names the machine, and gives the time of the reference product on it."""
    lines = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    name = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.processor())
    return (
        f"{name}, {thread_count()} threads, Python {platform.python_version()}. "
        f"A float32 4000 × 4000 matrix product takes {product_seconds():.2f} s."
    )


def heading(*columns):
    """Print the head of a Markdown table."""
    print(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)


def row(*cells):
    """Print one row of a Markdown table."""
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def verdict(work, value, target, units):
    """Print a row with a value, the upper limit that is its target, and whether that target is met."""
    row(work, f"{value:.3g} {units}", f"≤ {target:g} {units}", "yes" if value <= target else "**no**")


def time_verdict(work, timing, greatest_ratio):
    """Print a row with a `Timing`, its target in seconds and as a ratio, and whether that target is met."""
    target = Timing(greatest_ratio * timing.product, timing.product)
    row(work, timing, f"≤ {target}", "yes" if timing.ratio <= greatest_ratio else "**no**")
