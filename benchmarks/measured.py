"""The benchmarks on two measured recordings: an aluminium block, and a composite under a wide array."""

import os
import warnings
from functools import partial
from pathlib import Path

import numba
import numpy as np
import scipy.signal
from harness import Timing, fresh, from_nothing, heading, product_seconds, row, seconds, time_verdict, timed, verdict

import romlab
from romlab.experiment.cache import CACHE
from romlab.runtime.threads import parallel_map, spans

FILE = Path(os.environ.get("ROMLAB_DATA", "")).resolve() / "contact_notch_aluminium.mat"
COMPOSITE = FILE.parent / "field" / "composite.mat"

COMPOSITE_TARGETS = {"prepare": 4, "tfm": 1.5, "rtm": 5, "internal": 10}
"""Each step's greatest ratio to the reference product. The images are of the whole depth, after the preparation."""


def lengthened(factor):
    """The block's recording, which goes on with noise of half a least bit."""
    own = romlab.read_recording(FILE)
    count, bit = len(own.time), np.diff(np.unique(own.traces)).min()
    traces = np.random.default_rng(0).standard_normal((factor * count, *own.traces.shape[1:]), np.float32)
    traces *= bit / 2 * own.traces.any(axis=0)
    traces += np.median(own.traces, axis=0)
    traces[:count] = own.traces
    times = own.time[0] + np.diff(own.time).mean() * np.arange(len(traces))
    return romlab.Recording(traces, time=times, positions=own.positions, speed=own.speed, frequency=own.frequency)


@numba.njit(nogil=True, fastmath=True)
def _sum_pairs(traces, pairs, samples, image):
    for trace, (receiver, source) in zip(traces, pairs):  # noqa: B905
        for pixel in range(len(image)):
            place = samples[receiver, pixel] + samples[source, pixel]
            if 0 <= place < len(trace) - 1:
                before = np.uint32(place)
                image[pixel] += trace[before] + (place - np.float32(before)) * (trace[before + 1] - trace[before])


def delay_and_sum(recording, x, z):
    """As an inspector's program does it: the analytic traces of a half matrix, interpolated linearly, on all cores."""
    pairs, step = np.argwhere(recording.traces.any(axis=0)), np.diff(recording.time).mean()
    traces = np.ascontiguousarray(scipy.signal.hilbert(recording.traces[:, *pairs.T].T.astype(np.float32)))

    def tile(rows):
        times = np.hypot(x - recording.positions[:, None, None], z[rows, None]) / recording.speed
        samples = ((times - recording.time[0] / 2) / step).reshape(len(times), -1).astype(np.float32)
        _sum_pairs(traces, pairs, samples, image := np.zeros(samples.shape[1], np.complex64))
        return abs(image)

    return np.concatenate(parallel_map(tile, spans(len(z), 32))).reshape(len(z), len(x))


def composite_seconds(frequency):
    """The times of the steps in `COMPOSITE_TARGETS`, with the kernels loaded. The file's own speed is anisotropic."""
    methods = list(COMPOSITE_TARGETS)[1:]
    for method in methods:
        romlab.Recording.simulated().image(method)
    CACHE.clear()
    recording = romlab.read_recording(COMPOSITE, speed=2900, frequency=frequency)
    return [seconds(recording.prepare), *(seconds(partial(recording.image, method)) for method in methods)]


def composite():
    """Its 64 sensors image 25,000 pixels at the frequency of its echoes, and 105,000 at the file's own."""
    if not COMPOSITE.exists():
        row(f"Set ROMLAB_DATA to a folder with field/{COMPOSITE.name}", "", "", "")
        return
    for frequency in (2.5e6, 5e6):
        before = product_seconds()
        *times, peak = fresh(f"""
import harness, measured, warnings
warnings.simplefilter("ignore")
print(*measured.composite_seconds({frequency}), harness.peak_bytes())
""")
        name, product = f"Composite at {frequency / 1e6:g} MHz", (before + product_seconds()) / 2
        for (step, target), taken in zip(COMPOSITE_TARGETS.items(), times, strict=True):
            time_verdict(f"{name}: `{step}`", Timing(taken, product), target)
        verdict(f"{name}: peak memory", peak / 1e9, 1, "GB")


def recordings():
    """Time the imaging of the two measured recordings, which must be in the folder ROMLAB_DATA."""
    heading("Work", "Measured", "Target", "Met")
    aluminium()
    composite()


def aluminium():
    """Time the aluminium block: its whole depth, later changes, a delay-and-sum, and a ten times longer recording."""
    if not FILE.exists():
        row(f"Set ROMLAB_DATA to a folder with {FILE.name}", "", "", "")
        return
    warnings.filterwarnings("ignore", category=UserWarning)

    whole = from_nothing(lambda: romlab.read_recording(FILE).image())
    prepared = from_nothing(lambda: romlab.read_recording(FILE).prepare())
    image, recording = whole(), romlab.read_recording(FILE)
    preparation = timed([prepared] * 3)
    own = timed([whole] * 3)
    time_verdict("Aluminium, whole depth: read and calibrate → ROM image", own, 4)
    row("Reading and preparing alone", preparation, "", "")
    windows = [partial(recording.image, depth=(top, top + 0.035)) for top in (0.010, 0.012, 0.014)]
    time_verdict("Another window of 35 mm", timed(windows), 1.5)
    exp = recording.experiment((0.010, 0.045))
    apertures = [{"aperture": share * exp.aperture, "m": round(share * exp.m)} for share in (0.95, 0.9, 0.85)]
    for name, changes in (("aperture", apertures), ("tau", [{"tau": tau} for tau in (0.235, 0.24, 0.245)])):
        works = [partial(exp.copy(**change).image, subtract_reference=True, gate=True) for change in changes]
        time_verdict(f"Another `{name}`, from 10 to 45 mm", timed(works), 1.5)
    rival = partial(delay_and_sum, recording, image.x.values, image.z.values)
    under = (image.z > 0.01).values
    wall = image.z.values[under][rival()[under].mean(axis=1).argmax()]
    taken = timed([rival] * 3)
    row(f"Delay-and-sum of the same pixels (back wall at {1e3 * wall:.1f} mm)", taken, "", "")
    row("The ROM image takes", f"{own.ratio / taken.ratio:.3g} × that", "", "")

    usual, deep = (
        fresh(f"""
import harness, measured, romlab, warnings
warnings.simplefilter("ignore")
romlab.Recording.simulated().image()
recording = measured.lengthened({factor})
print(harness.seconds(recording.image), harness.peak_bytes(), int(recording.prepare().choices.calibrate))
""")
        for factor in (1, 10)
    )
    work = "Ten times as deep, calibrated" if deep[2] else "Ten times as deep"
    row(work, f"{Timing(deep[0], product_seconds())}, {deep[1] / 1e9:.2f} GB", "", "")
    verdict("Its time, against the usual one's", deep[0] / usual[0], 30, "×")
    verdict(f"Its peak memory, against the usual {usual[1] / 1e9:.2f} GB", deep[1] / usual[1], 3, "×")
