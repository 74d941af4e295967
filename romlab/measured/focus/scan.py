"""A scan over the deepest layer's speed, for the one at which delay-and-sum gathers the most energy.

A "time straight down" is the one-way travel time from the array to a depth, in periods.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.runtime.threads import parallel_map
from romlab.scene.measurement import Measurement
from romlab.scene.signals import interpolate, ramp
from romlab.scene.strata import Strata
from romlab.waves.rays import follow_rays

FACTOR_STEP = 0.01
"""The relative step between the speeds that are tried. A parabola refines the best of them."""

FACTORS = np.exp(np.arange(-20, 21) * FACTOR_STEP)
"""The factors on the guessed speed that are tried. They reach beyond what a guess that is 15% off needs."""

_TICK = 1 / 32
"""Periods between the samples of the resampled traces."""

_ROW = 1 / 6
"""Periods straight down between the rows of pixels. These keep their times, so that each speed sees the same echoes."""

_MOST_PIXELS = 6000
"""Beyond this many pixels, a rough scan picks the brightest rows, and only those are scanned in full."""

_CLEAR = 0.03
"""The share of the strongest echo's energy from which an echo is clear."""

_FLAT = 0.01
"""The loss of energy that an imperfect model can cause. Speeds within it of the best cannot be told from that."""

_BY_CLUTTER = 0.06
"""The loss of energy that clutter can cause by interfering with the echoes, as a share of the clutter's energy."""

_WIDEST = 0.85
"""The sine of the widest angle that is summed. A block's edges reflect the wave along its surface, and at wider angles
those echoes focus near the array's ends, at too low a speed."""

_BACKGROUND = 6.0
"""Periods straight down over which the median of the rows' energy is taken as the clutter's."""

_DISSENT = 2.0
"""A speed is ruled out only if the echoes that prefer the best one outweigh those that prefer it by this factor."""

_ROUGH_FACTORS, _FEWEST_ROWS = FACTORS[2::9], 60
"""The five factors of the rough scan, and the fewest rows that it keeps, which span 10 periods. Both are round choices
that trade time against the risk of missing an echo."""


@dataclass(frozen=True)
class Curve:
    """The result of `scan`: the energy in each row of a delay-and-sum image, at each of the `FACTORS` on the speed."""

    by_row: NDArray  # shape (factor, row)
    time: float  # straight down to a typical echo
    cluttered: float  # the clutter's energy under the echoes, over their own

    @property
    def energy(self) -> NDArray:
        """The energy of all the rows, for each factor."""
        return self.by_row.sum(axis=1)

    @property
    def best(self) -> float:
        """The factor on the speed that gives the most energy, refined by a parabola through three values."""
        index = int(np.clip(np.argmax(self.energy), 1, len(FACTORS) - 2))
        before, at, after = self.energy[index - 1 : index + 2]
        shift = np.clip((after - before) / max(4 * at - 2 * before - 2 * after, 1e-300), -1, 1)
        return float(FACTORS[index] * (FACTORS[1] / FACTORS[0]) ** shift)

    def plausible(self, level: float) -> NDArray:
        """The `FACTORS` on the speed that cannot be ruled out, given `level`, the best energy of any scan.

        Their energy nearly reaches that level, or falls short of it only while the echoes disagree on the best speed.
        """
        gains = self.by_row - self.by_row[np.argmax(self.energy)]
        dissent = np.maximum(scipy.ndimage.gaussian_filter1d(gains, 1 / _ROW, axis=1), 0).sum(axis=1)
        return FACTORS[self.energy + (_DISSENT - 1) * dissent >= (1 - _FLAT - _BY_CLUTTER * self.cluttered) * level]


def scan(measurement: Measurement, start: float, end: float, delay: float = 0.0) -> Curve:
    """Measure the focus, the energy of a delay-and-sum image, at each of the `FACTORS` on the deepest layer's speed.

    Without layers, the factors apply to the whole medium's speed. The pixels lie between `start` and `end`, which are
    one-way travel times straight down from the array. The echoes are taken to be late by a further `delay`. All three
    are in periods.
    """
    array = measurement.elements.array()
    strata = measurement.strata
    mixing = array.mixing.astype(np.float32)
    pairs = np.tril_indices(len(array))
    echoes = measurement.unknown
    instants = np.arange(
        max(2 * start - 2, 0), min(2 * end + 2 * measurement.elements.aperture, measurement.duration), _TICK
    )
    traces = np.ascontiguousarray(interpolate((mixing @ echoes @ mixing.T)[:, *pairs], instants / measurement.step).T)
    speed = strata.all_speeds[-1]
    half = np.ptp(array.x) / 2 + 2 * speed
    x = array.x[[0, -1]].mean() + np.linspace(-half, half, int(4 * half / speed) + 2)
    rows = np.maximum(np.arange(start, end, _ROW) - delay / 2, _ROW)

    def focused(factor: float, chosen: NDArray) -> NDArray:
        """The energy, at a factor on the speed, of the pixels whose flat indices are `chosen`."""
        trial = Strata(strata.tops, (*strata.speeds[:-1], factor * speed)) if strata else strata
        # The first layer's speed is 1 by definition, so without layers the offsets are scaled instead.
        scale = 1 if strata else factor
        row, column = np.divmod(chosen, len(x))
        times = trial.rays((x[column] - array.x[:, None]) / scale, trial.depth(rows[row]))[0]
        ticks = np.maximum((times + (delay - instants[0]) / 2) / _TICK + 0.25, 0).astype(np.float32)
        image = np.zeros(len(chosen), np.float32)
        across = abs(x[column] - array.x[:, None])
        steep = ramp(-across / np.hypot(across, strata.depth(rows[row])), -_WIDEST - 0.1, 0.2)
        follow_rays(traces, image, ticks, steep.astype(np.float32), False)
        # At a higher speed more traces are in phase for any echo. That must not pass for a better focus.
        mean_square = scale**2 * (trial.crossed(trial.depth(rows)) @ trial.all_speeds) / rows
        return image.astype(float) ** 2 / mean_square[row]

    def by_row(factor: float, chosen: NDArray) -> NDArray:
        """The energy, at a factor on the speed, of the pixels whose flat indices are `chosen`, summed over each row."""
        return np.bincount(chosen // len(x), focused(factor, chosen), len(rows))

    def brightness(energies: list[NDArray], periods: float = 1.0) -> NDArray:
        """Each row's energy at its best speed, after smoothing `energies`, shape (speed, row), over `periods`."""
        return scipy.ndimage.gaussian_filter1d(np.array(energies), periods / _ROW, axis=1).max(axis=0)

    pixels = np.arange(len(rows) * len(x))
    if len(pixels) > _MOST_PIXELS:
        rough = brightness(parallel_map(lambda factor: by_row(factor, pixels), list(_ROUGH_FACTORS)))
        pixels = pixels.reshape(len(rows), -1)[np.argsort(-rough)[: max(_MOST_PIXELS // len(x), _FEWEST_ROWS)]].ravel()
    energies = parallel_map(lambda factor: by_row(factor, pixels), list(FACTORS), "Focusing")
    # Each clear echo counts alike. Else a strong flat one, which says little of the speed, would drown the rest.
    # An echo stands out from the rows around it. Grating lobes do not, and would add up to more over their many rows.
    bright = brightness(energies) + 1e-300
    weights = np.maximum(brightness(energies, 0.5) / bright - 1, 0) / (bright + _CLEAR * bright.max())
    # Clutter has the same energy at any speed. Divided by the squared speed, it would vote for the lowest.
    smooth = scipy.ndimage.gaussian_filter1d(np.array(energies), 0.5 / _ROW, axis=1)
    clutter = scipy.ndimage.median_filter(smooth, (1, int(_BACKGROUND / _ROW)), mode="reflect")
    by_echo = (energies - clutter) * weights
    cluttered = (clutter @ weights).mean() / max(by_echo.sum(axis=1).max(), 1e-300)
    return Curve(by_echo, 1 / np.average(1 / rows, weights=weights * bright + 1e-300), min(float(cluttered), 1))
