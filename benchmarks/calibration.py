"""How well recordings are calibrated: the worst false event in images of flat layers, under several conditions.

The traces are exact sums over plane waves, and nothing of romlab makes them. Only the density changes from layer to
layer, so every depth and reflection coefficient is known. Lengths are in wavelengths, and times in periods.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from harness import heading, row

import romlab

SEEDS = range(10)
METHODS = ("rtm", "srme", "internal")
RATE = 6
"""Samples a period."""

CLEAR = 1.5
"""An event further than this from every interface is false."""


@dataclass(frozen=True)
class Condition:
    m: int = 32
    pitch: float = 0.5
    width: float = 0.0  # of an element
    free: bool = False  # whether the elements push on a free surface, and hear its velocity
    loss: float = 0.0  # in decibels a period
    backing: float = 0.0  # the probe's admittance over the medium's, by which the surface absorbs
    noise: float = 0.005  # as a share of the full scale
    top: tuple[float, float] = (5, 10)  # the range of the first interface's depth


CONDITIONS = {
    "32 point elements, half a wavelength apart": Condition(),
    "16 elements": Condition(m=16),
    "noise of 6% of the full scale": Condition(noise=0.06),
    "the first interface 2.5 to 4 wavelengths deep": Condition(top=(2.5, 4)),
    "wide elements on a free surface": Condition(width=0.45, free=True),
    "a loss of 0.45 dB a period": Condition(loss=0.45),
    "a probe that absorbs: the surface returns 60%": Condition(backing=0.25),
    "wide elements, 0.65 wavelength apart": Condition(pitch=0.65, width=0.6),
    "wide elements, 0.9 wavelength apart": Condition(m=24, pitch=0.9, width=0.8),
}


def interfaces(rng, condition):
    """Three depths, none of which lies on a strong multiple of the upper two, and their reflection coefficients."""
    while True:
        first, second, _ = depths = rng.uniform(*condition.top) + np.cumsum([0, *rng.uniform(3, 8, 2)])
        multiples = np.array([2 * first, 3 * first, first + second, 2 * second - first])
        if abs(np.subtract.outer(depths, multiples)).min() > 1:
            return depths, rng.uniform(0.2, 0.55, 3) * rng.choice([-1, 1], 3)


def response(omega, k, depths, coefficients, condition):
    """What an element hears of a plane wave that it sends, at complex frequencies and wavenumbers across."""
    omega = omega * (1 - 1j * condition.loss * np.log(10) / 20 / (2 * np.pi))
    down = -1j * np.sqrt(k**2 - omega**2)
    returned = 0
    for coefficient, thickness in zip(coefficients[::-1], np.diff(depths, prepend=0)[::-1], strict=True):
        returned = (coefficient + returned) / (1 + coefficient * returned) * np.exp(-2j * down * thickness)
    heard = omega / down * (1 + returned) / (1 - returned)
    if condition.free:
        heard = 1 / heard
    return heard / (1 + condition.backing * heard) * np.sinc(k * condition.width / (2 * np.pi)) ** 2


def recording(seed, condition):
    """A recording in 8 bits with a clipped direct arrival and an unknown pulse; its depths; their coefficients."""
    rng = np.random.default_rng(seed)
    depths, coefficients = interfaces(rng, condition)
    end = 2 * depths[-1] + 22
    t, damping, breadth = np.arange(2 * RATE * int(end)) / RATE, 3.5 / end, 2 * end + condition.m * condition.pitch
    omega = 2 * np.pi * np.fft.rfftfreq(len(t), 1 / RATE)[:, None] - 1j * damping
    k, offsets = 2 * np.pi / breadth * np.arange(int(5 * breadth)), condition.pitch * np.arange(condition.m)
    waves = response(omega, k, depths, coefficients, condition) * np.where(k, 2, 1) * np.cos(k / 20) ** 2
    since = np.maximum(t - rng.uniform(0.3, 1.2), 0)
    pulse = since**4 * np.exp(-rng.uniform(2.3, 3.2) * since) * np.sin(2 * np.pi * (since + rng.uniform()))
    sent = np.fft.rfft(pulse * np.exp(-damping * t))[:, None] * (1j * omega / (1j * omega + 1)) ** 3
    sent *= np.exp(-((omega.real / 13) ** 16))  # the filter against aliasing
    by_offset = np.fft.irfft(sent * (waves @ np.cos(np.outer(k, offsets))), len(t), axis=0)
    by_offset, t = (by_offset * np.exp(damping * t)[:, None])[t < end], t[t < end]

    traces = by_offset[:, abs(np.subtract.outer(*[np.arange(condition.m)] * 2))]
    traces /= 1.25 * abs(by_offset[t > 2 * depths[0] + 1.8, 0]).max()
    traces += condition.noise * rng.standard_normal(traces.shape)
    traces = np.clip(np.round(127 * traces), -128, 127).astype(np.int8)
    return (
        romlab.Recording(traces, time=t, positions=offsets - offsets.mean(), speed=1, frequency=1),
        depths,
        coefficients,
    )


def profile(made, depths, method, **options):
    """The envelope against depth, averaged over the middle two wavelengths."""
    return made.image(method, (CLEAR, depths[-1] + 7), across=(-1, 1), envelope=True, **options).mean(
        "x", keep_attrs=True
    )


def measured(seed, condition):
    """Whether it was calibrated, each method's worst false event in dB, and the balanced strengths over the true."""
    made, depths, coefficients = recording(seed, condition)
    levels = []
    for method in METHODS:
        line = profile(made, depths, method)
        false = abs(np.subtract.outer(line.z.values, depths)).min(axis=1) > CLEAR
        levels.append(20 * np.log10(line.values[false].max() / line.values.max()))
    line = profile(made, depths, "born", balance=True)
    found = [float(line.sel(z=slice(depth - 0.7, depth + 0.7)).max()) for depth in depths]
    return line.attrs["calibrate"], levels, found / abs(coefficients)


def calibration():
    heading(
        "Condition", "Calibrated", *(f'`"{method}"`' for method in METHODS), '`"internal"`, worst scene', "Balanced"
    )
    warnings.filterwarnings("ignore", category=UserWarning)
    for name, condition in CONDITIONS.items():
        calibrated, levels, ratios = map(np.array, zip(*(measured(seed, condition) for seed in SEEDS), strict=True))
        medians = (f"{level:.0f}" for level in np.median(levels, axis=0))
        balanced = "{:.2f} to {:.2f}".format(*np.quantile(ratios, [0.05, 0.95]))
        row(name, f"{calibrated.sum()} of {len(SEEDS)}", *medians, f"{levels[:, -1].max():.0f}", balanced)
