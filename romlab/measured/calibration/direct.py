"""The waves that run along the array, from one element straight to the others.

Along the boundary of a two-dimensional half space, an element at the distance r hears (ω/2) H₀⁽²⁾(ωr) times the pulse,
where H₀⁽²⁾ is Hankel's function. So this direct arrival tells the pulse, and once fitted it can be subtracted. A real
one has a speed of its own (on concrete it is 5% slower than the echoes), and it may fade faster with distance. A probe
on a solid also sends a Rayleigh wave, at about half the speed, which is fitted in the same way.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.special import hankel2

from romlab.measured import pulses
from romlab.measured.offsets import Offsets
from romlab.measured.repair.burst import Burst
from romlab.scene.pulse import Pulse
from romlab.scene.signals import ramp

DIRECT, RAYLEIGH = (0.8, 1.25), (1.55, 2.4)
"""The ranges of each wave's slowness, which is the medium's speed over the wave's."""

NEAR = 0.95
"""The distance, in wavelengths, within which an element's width and cross-talk spoil the formula."""

_REACH, _FEWEST_DISTANCES, _MOST_DISTANCES = 8.0, 6, 24
"""The fit uses the distances up to this many wavelengths, but no fewer and no more distances than these. Further out,
shallow echoes catch up with the direct arrival."""

_LONGEST_PULSE, _TAIL = 14.0, 3.0
"""Periods for which a pulse may last in all, and after the burst has fallen to half. Each further period adds unknowns,
and lets the fit take in more of the first echoes."""

_FADING = (-0.6, 1.5)
"""The range of the power of the distance by which a wave fades beyond the formula. A Rayleigh wave has -0.5 in two
dimensions, and a point source 0.5."""

_REWEIGHTINGS = 4
"""How many times the least squares are solved, each time with less weight on the outliers."""

_HOPELESS_MISFIT = 0.7
"""The misfit after the scan from which there is no wave to refine. Fits to a wave that is not there leave more than
this, and refining them would only cost time."""

_CLEAR_MISFIT = 0.3
"""The greatest misfit of a wave whose pulse is trusted. It is a round choice, between trusting a wrong pulse and giving
up a usable one."""

_PLANE_FADING = 0.3
"""The greatest fading, either way, of a wave that spreads as in two dimensions. The limit stays clear of a point
source's 0.5 and a Rayleigh wave's -0.5."""

_LEAST_DISTANCES = 3
"""The fewest distances that a wave is fitted to at all. Any two would fit some slowness and some fading."""

_LEAD, _LEAD_IF_CUT = 1, 3
"""Periods before the burst's onset at which the pulse may start: usually, and if the recording starts within the burst,
whose true onset is then unknown. Both are round choices."""

_SCAN_STEP = 0.25
"""Periods by which a step in the scan of slownesses moves the farthest trace against the nearest. The misfit has a dip
for each whole period, so four steps to a period miss none."""

_STANDARD_ERRORS = 3
"""The misfit is at least this many times the pulse's relative standard error. Where clipping hides the pulse's peak, a
small residual proves little."""

_SAMPLES_AN_UNKNOWN = 1.5
"""The least number of usable samples for each unknown. With 1, any traces would be fitted without a residual."""

_BAND = pulses.STEP * ramp(-pulses.FREQUENCIES, -pulses.FREQUENCIES[-1], pulses.FREQUENCIES[-1] / 5)
"""The spectrum of one sample of the pulse."""

_TABLE_SIZE = 2**14
_TABLE_STEP = 2 * np.pi / (_TABLE_SIZE * pulses.FREQUENCIES[1])
_TABLE_LAGS = _TABLE_STEP * np.arange(-_TABLE_SIZE // 2, _TABLE_SIZE // 2)
"""The times after the travel time, in periods, at which `_table` gives a wave."""


@dataclass(frozen=True)
class SurfaceWave:
    """A wave along the array, direct or Rayleigh, as fitted to the traces."""

    spectrum: NDArray  # of the pulse that would send it, with the gain and the delay, at the `pulses.FREQUENCIES`
    slowness: float  # in periods per wavelength
    fading: float  # beyond the formula, it falls as (distance / middle) to the minus this power
    middle: float  # a typical distance of the fit, in wavelengths
    misfit: float  # the share of its amplitude that the fit leaves, or else that clipping leaves uncertain

    @property
    def is_clear(self) -> bool:
        """Whether the wave's misfit is low enough for it to give the pulse's shape and delay."""
        return self.misfit < _CLEAR_MISFIT

    @property
    def spreads_in_two_dimensions(self) -> bool:
        """Whether the wave fades with distance as one in two dimensions does, and so can give the pulse's gain too."""
        return abs(self.fading) < _PLANE_FADING

    @property
    def delay(self) -> float:
        """The time at which the pulse's centre left the element, in periods."""
        return pulses.centre(self.spectrum)

    def heard(self, times: NDArray, distances: NDArray) -> NDArray:
        """The wave at `times` in periods and `distances` from the source in wavelengths; shape (time, distance).

        It is left at zero for the distance 0.
        """
        waves = np.zeros((len(times), len(distances)), np.float32)
        for index in np.flatnonzero(distances > 0):
            distance = distances[index]
            table = _table(self.spectrum, distance) * (distance / self.middle) ** -self.fading
            waves[:, index] = np.interp(times - self.slowness * distance, _TABLE_LAGS, table, left=0, right=0)
        return waves


def _table(spectrum: NDArray, distance: float) -> NDArray:
    """The wave along the array, `distance` wavelengths from a source whose pulse has this `spectrum`.

    The spectrum is given at the `pulses.FREQUENCIES`, and the wave at the `_TABLE_LAGS` after the travel time.
    """
    omega = np.maximum(pulses.FREQUENCIES, 1e-3)
    heard = spectrum * omega / 2 * hankel2(0, omega * distance) * np.exp(1j * omega * distance)
    return np.fft.fftshift(np.fft.irfft(heard, _TABLE_SIZE)) / _TABLE_STEP


def fit_surface_wave(
    offsets: Offsets, means: NDArray, clipped: NDArray, times: NDArray, burst: Burst, slownesses: tuple[float, float]
) -> SurfaceWave | None:
    """Fit a wave along the array whose slowness, in periods a wavelength, lies in the range `slownesses`.

    `means` is the mean trace at each of the `offsets`, shape (time, distance), with samples at `times` in periods, and
    `clipped` marks its clipped samples. The pulse is sought during the `burst`, the traces' loud start. The result is
    None if too few distances or samples are usable, or the recording starts after the burst has fallen to half. A poor
    fit is still returned, with its misfit.
    """
    far = np.flatnonzero((offsets.distances >= NEAR) & (offsets.counts > 0))
    used = far[: np.clip(np.searchsorted(offsets.distances[far], _REACH), _FEWEST_DISTANCES, None)]
    used = used[:: math.ceil(len(used) / _MOST_DISTANCES) or 1]
    if len(used) < _LEAST_DISTANCES or times[0] > burst.half:
        return None
    start = burst.onset - (_LEAD if burst.onset > times[0] else _LEAD_IF_CUT)
    instants = np.arange(start, min(burst.end + 0.5, burst.half + _TAIL, start + _LONGEST_PULSE), pulses.STEP)
    fit = _Fit(times, means[:, used], ~clipped[:, used], offsets.distances[used], instants)

    # The misfit has a dip for each whole period of error at the greatest distance, so first a scan finds the deepest.
    scanned = np.arange(*slownesses, _SCAN_STEP / np.ptp(fit.distances))
    slowness = scanned[np.argmax([fit.stacked(each) for each in scanned])]
    fading = 0.0
    if fit.solved(slowness, fading)[1] < _HOPELESS_MISFIT:
        simplex = [(slowness, 0), (slowness + 0.01, 0), (slowness, 0.3)]
        slowness, fading = scipy.optimize.minimize(
            lambda guess: fit.solved(*guess)[1],
            simplex[0],
            method="Nelder-Mead",
            bounds=(slownesses, _FADING),
            options={"initial_simplex": simplex, "xatol": 0.01, "fatol": 1e-3, "maxfev": 60},
        ).x.tolist()
    samples, residual, uncertainty = fit.solved(slowness, fading)
    misfit = max(residual, _STANDARD_ERRORS * uncertainty)
    if not samples.any():
        return None
    samples *= ramp(instants, instants[0], 0.5) * ramp(-instants, -instants[-1], 0.5)
    return SurfaceWave(_BAND * pulses.transform(samples, instants), slowness, fading, fit.middle, misfit)


class _Fit:
    """The least-squares problem for the pulse's samples at the times `instants`.

    `heard` holds one trace for each of the `distances`, shape (time, distance), and `usable` marks the samples to fit.
    """

    def __init__(self, times: NDArray, heard: NDArray, usable: NDArray, distances: NDArray, instants: NDArray) -> None:
        """Set up the problem. `times` are those of the samples of `heard`.

        Times and instants are in periods, and distances in wavelengths.
        """
        self.times, self.heard, self.usable = times, heard, usable
        self.distances, self.instants = distances, instants
        self.middle = float(np.exp(np.log(distances).mean()))
        self._tables = [_table(_BAND, distance) for distance in distances]

    def stacked(self, slowness: float) -> float:
        """The energy of the traces' sum, once each is moved back by `slowness` times its distance and scaled to norm 1.

        It is greatest at the wave's true slowness, in periods a wavelength.
        """
        lags = np.arange(self.instants[0], self.instants[-1], pulses.STEP / 2)
        total = np.zeros(len(lags))
        for distance, trace in zip(self.distances, self.heard.T, strict=True):
            moved = np.interp(lags + slowness * distance, self.times, trace, left=0, right=0)
            total += moved / (np.linalg.norm(moved) or 1)
        return float(total @ total)

    def solved(self, slowness: float, fading: float) -> tuple[NDArray, float, float]:
        """Solve for the pulse of a wave with this `slowness` and `fading`, which are as in `SurfaceWave`.

        Returns the pulse's samples, the share of the traces' amplitude that they leave unexplained, and the samples'
        own relative uncertainty. With too few usable data these are zeros, 1 and 1.
        """
        matrices, targets, unknowns = [], [], len(self.instants)
        for index, distance in enumerate(self.distances):
            lags = self.times - slowness * distance
            during = (lags > self.instants[0]) & (lags < self.instants[-1]) & self.usable[:, index]
            response = np.interp(lags[during, None] - self.instants, _TABLE_LAGS, self._tables[index])
            matrices.append(response * (distance / self.middle) ** -fading)
            targets.append(self.heard[during, index])
        matrix, heard = np.concatenate(matrices), np.concatenate(targets)
        if len(heard) < _SAMPLES_AN_UNKNOWN * unknowns or not heard.any():
            return np.zeros(unknowns), 1.0, 1.0
        # Echoes that overlap the wave are outliers to it, so samples that fit badly are given less weight.
        weights = np.ones(len(heard))
        for _ in range(_REWEIGHTINGS):
            normal = (matrix.T * weights) @ matrix
            inverse = np.linalg.inv(normal + 1e-6 * np.trace(normal) / unknowns * np.eye(unknowns))
            samples = inverse @ (matrix.T @ (weights * heard))
            errors = matrix @ samples - heard
            power = scipy.ndimage.gaussian_filter1d(errors**2, pulses.POWER_SMOOTHING / (self.times[1] - self.times[0]))
            weights = 1 / (1 + power / (np.median(power) + 1e-30))
        typical = np.exp(np.log((power + np.median(power)) / 2 + 1e-30).mean())  # a mean that outliers hardly move
        deviation = np.sqrt(typical * len(heard) / (len(heard) - unknowns))
        in_band = Pulse()(pulses.STEP * np.subtract.outer(np.arange(unknowns), np.arange(unknowns)))
        uncertain = deviation * np.sqrt(np.vdot(in_band, inverse) / (samples @ in_band @ samples))
        return samples, float(deviation * np.sqrt(len(heard)) / np.linalg.norm(heard)), float(uncertain)
