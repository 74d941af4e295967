"""Recordings made from straight rays and from plane waves, apart from romlab's solvers; and levels in images."""

import os
from functools import cache
from pathlib import Path

import numpy as np
from needs import missing
from scipy.special import hankel2

import romlab

SPEED, FREQUENCY = 5900.0, 4e6
WAVELENGTH = SPEED / FREQUENCY


def point_echoes(targets, m, pitch, end, start=0.0, centre=0.0, rate=6.3, delay=0.0, width=0.8, carrier=1.0):
    """Traces of point scatterers, and the other arguments of a Recording. The input is in wavelengths and periods."""
    x, t = centre + pitch * (np.arange(m) - (m - 1) / 2), np.arange(start, end, 1 / rate)
    traces = np.zeros((len(t), m, m))
    for across, down in targets:
        distance = np.hypot(x - across, down)
        lag = t[:, None, None] - distance[:, None] - distance - delay
        spreading = down / np.sqrt(np.outer(distance, distance))
        traces += spreading * np.exp(-((lag / width) ** 2) / 2) * np.sin(2 * np.pi * carrier * lag + 0.7)
    return traces, {"time": t / FREQUENCY, "positions": x * WAVELENGTH, "speed": SPEED, "frequency": FREQUENCY}


PULSES = {
    "lopsided": (
        lambda t: np.maximum(t - 0.6, 0) ** 4 * np.exp(-3 * np.maximum(t - 0.6, 0)) * np.sin(2 * np.pi * t),
        2,
    ),
    "Gaussian": (lambda t: -np.exp(-(((t - 3) / 0.7) ** 2) / 2) * np.sin(5.8 * t), 3),
    "Ricker": (lambda t: (1 - 2 * (np.pi * (t - 1.2)) ** 2) * np.exp(-((np.pi * (t - 1.2)) ** 2)), 1.2),
    "tone burst": (lambda t: np.sin(np.pi * np.clip(t / 4, 0, 1)) ** 2 * np.sin(6.6 * t), 2),
}
"""Each with its delay."""


def layered(interfaces, pulse="lopsided", m=20, pitch=0.5, end=40, rate=6, primaries_only=False, direct_speed=1.0):
    """The exact traces over flat changes of density, [(depth, reflection coefficient)], with all their multiples.

    They are sums of plane waves, at a complex frequency that keeps the sums from wrapping around.
    """
    count, damping, width = int(2 * end * rate), 3.5 / end, 2 * end + m * pitch
    t = np.arange(count) / rate
    omega = 2 * np.pi * np.fft.rfftfreq(count, 1 / rate)[:, None] - 1j * damping
    k = 2 * np.pi / width * np.arange(int(3.5 * width))
    down = -1j * np.sqrt(k**2 - omega**2)
    reflection, below = 0, interfaces[-1][0]
    for depth, coefficient in interfaces[::-1]:
        reflection = reflection * np.exp(-2j * down * (below - depth))
        reflection, below = (coefficient + reflection) / (1 + coefficient * reflection), depth
    reflection = reflection * np.exp(-2j * down * below)
    offsets = pitch * np.arange(m)
    echoes = omega / down * 2 * reflection / (1 if primaries_only else 1 - reflection)
    echoes = echoes * np.where(k, 2, 1) @ np.cos(np.outer(k, offsets)) / width
    heard = echoes + omega / 2 * hankel2(0, omega * np.maximum(offsets, 0.1) / direct_speed)
    sent = np.fft.rfft(PULSES[pulse][0](t) * np.exp(-damping * t))[:, None]
    traces = (np.fft.irfft(sent * heard, count, axis=0) * np.exp(damping * t)[:, None])[t < end]
    x = offsets - offsets.mean()
    settings = {"time": t[t < end] / FREQUENCY, "positions": x * WAVELENGTH, "speed": SPEED, "frequency": FREQUENCY}
    return traces[:, abs(np.subtract.outer(np.arange(m), np.arange(m)))], settings


def digitised(traces, headroom=1.3, noise=0.005, seed=0):
    """In 8 bits, with an offset and noise. Full scale is some times the strongest echo, so the direct arrival clips."""
    scale = headroom * abs(traces[np.argmax(abs(traces[:, 0, 0])) + 18 :, 0, 0]).max()
    noisy = traces / scale + noise * np.random.default_rng(seed).standard_normal(traces.shape)
    return np.clip(np.round(128 * noisy + 3), -128, 127).astype(np.int8)


def data_file(name):
    if not (file := Path(os.environ.get("ROMLAB_DATA", "")) / name).exists():
        missing(f"Set ROMLAB_DATA to a folder with {name}")
    return file


@cache
def read(name):
    return romlab.read_recording(data_file(name))


def with_traces(recording, traces, **changes):
    settings = {name: getattr(recording, name) for name in ("time", "positions", "speed", "frequency")}
    return romlab.Recording(traces, **settings | changes)


def levels(image, half_width=1.0):
    """In decibels against z in wavelengths: the envelope, averaged across the middle, over its peak."""
    unit = image.attrs.get("wavelength", 1.0)
    line = romlab.quality.envelope(image).sel(x=slice(-half_width * unit, half_width * unit)).mean("x")
    return (20 * np.log10(line / line.max())).assign_coords(z=line.z / unit)


def worst_false(line, depths):
    """The highest level further than 1.4 wavelengths from all the true depths."""
    return float(line[abs(line.z.values[:, None] - depths).min(axis=1) > 1.4].max())


def found_at(line, depth, within=1.0):
    """The depth and the level of the peak near a depth."""
    near = line.sel(z=slice(depth - within, depth + within))
    return float(near.idxmax()), float(near.max())


def immersed(holes, water=50, ratio=3.15, m=32, pitch=2.4, start=90, end=215, tilt=0.0, bottom=None, delay=2.0):
    """Small holes in a metal under water, and its surface with one reverberation, which are 30 times as loud.

    Each path is found by Fermat's principle, from a search along the surface.
    """
    x, t = pitch * (np.arange(m) - (m - 1) / 2), np.arange(start, end, 1 / 6)
    crossings, offsets, middles = np.arange(-120, 120, 0.02)[:, None], abs(x[:, None] - x), (x[:, None] + x) / 2

    def one_way(across, down):
        times = np.hypot(crossings - x, water) + np.hypot(crossings - across, down - water) / ratio
        return times.min(axis=0), abs(crossings[times.argmin(axis=0), 0] - x) / water

    def heard(times):
        lag = t[:, None, None] - times - delay
        return np.exp(-((lag / 0.7) ** 2) / 2) * np.sin(2 * np.pi * lag)

    traces = sum(
        30
        * 0.6**k
        * heard(np.hypot(offsets, 2 * k * (water + tilt * middles)))
        * np.exp(-((offsets / (k * water)) ** 2))
        for k in (1, 2)
    )
    for hole in holes:
        times, slopes = one_way(*hole)
        weights = np.exp(-((ratio * slopes) ** 2))
        traces += np.outer(weights, weights) * heard(times[:, None] + times)
    if bottom:
        ways = 2 * (np.hypot(crossings, water) + np.hypot(crossings - offsets[0] / 2, bottom - water) / ratio).min(
            axis=0
        )
        traces += 3 * heard(ways[np.rint(offsets / pitch).astype(int)]) * np.exp(-((offsets / water) ** 2))
    return traces, {"time": t / FREQUENCY, "positions": x * WAVELENGTH, "speed": SPEED, "frequency": FREQUENCY}


def tilted(degrees, holes=(), water=20, ratio=3.15, m=24, pitch=1.0, end=70, delay=2.0):
    """A plane metal surface under water, deeper at greater x if the angle is positive, and small holes under it.

    The surface's echo comes from the source's mirror image. The holes' paths are found by a search along the surface.
    """
    x, t, angle = pitch * (np.arange(m) - (m - 1) / 2), np.arange(0, end, 1 / 6), np.radians(degrees)
    heights, along = water * np.cos(angle) + x * np.sin(angle), np.arange(-120, 120, 0.02)[:, None]

    def heard(times):
        lag = t[:, None, None] - times - delay
        return np.exp(-((lag / 0.7) ** 2) / 2) * np.sin(2 * np.pi * lag)

    offsets = x[:, None] - x
    traces = 30 * heard(np.sqrt(offsets**2 + 4 * np.outer(heights, heights))) * np.exp(-((offsets / water) ** 2))
    surface = water + along * np.tan(angle)
    for across, down in holes:
        times = (np.hypot(along - x, surface) + np.hypot(along - across, surface - down) / ratio).min(axis=0)
        traces += heard(times[:, None] + times)
    return traces, {"time": t / FREQUENCY, "positions": x * WAVELENGTH, "speed": SPEED, "frequency": FREQUENCY}


def plate_and_ghost(recording, **choices):
    """Of the example, whose plate is at 4 wavelengths: its depth, its ghost's share of it, and the attributes."""
    unit = recording.wavelength
    image = recording.image("internal", (2 * unit, 12 * unit), across=(-3 * unit, unit), **choices)
    line = levels(image, 3)
    return float(line.idxmax()), 10 ** (found_at(line, 8.3)[1] / 20), image.attrs
