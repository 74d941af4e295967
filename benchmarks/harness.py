"""Timing in the unit G, fresh processes, and tables."""

import platform
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from romlab.runtime.threads import thread_count, threaded_blas

G_OPERATIONS = 2 * 4000**3


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def unit():
    """G: the median time of a float32 4000 × 4000 matrix product. A shared machine drifts, so it is measured often."""
    matrix = np.ones((4000, 4000), np.float32)
    with threaded_blas():
        found = statistics.median(seconds(lambda: matrix @ matrix) for _ in range(3))
    time.sleep(0.3)  # BLAS's threads spin for a while
    return found


def in_g(works):
    """The median time of some pieces of work, in G."""
    before, times = unit(), [seconds(work) for work in works]
    return statistics.median(times) / ((before + unit()) / 2)


def fresh(code, **options):
    """Run Python code in a new process, and return the numbers that it prints."""
    # A child inherits its parent's peak memory, so a small shell stands between the two.
    command = ["sh", "-c", '"$@"; exit $?', "sh", sys.executable, "-c", code]
    return [float(word) for word in subprocess.check_output(command, cwd=Path(__file__).parent, **options).split()]


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def stolen_seconds():
    """Processor time that the host of this virtual machine has given to others."""
    return getattr(psutil.cpu_times(), "steal", 0.0)


def machine():
    lines = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    name = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.processor())
    return f"{name}, {thread_count()} threads, Python {platform.python_version()}, G = {unit():.2f} s"


def heading(*columns):
    print(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def verdict(work, value, target, units, at_least=False):
    met = value >= target if at_least else value <= target
    row(work, f"{value:.3g} {units}", f"{'≥' if at_least else '≤'} {target:g} {units}", "yes" if met else "**no**")
