"""The instrument's pulse, from the surface multiples.

A surface multiple is a product of two echoes, so its size tells their gain, and its time their delay. The filter a of
`romlab.waves.surface`, which is the inverse of twice the pulse, is the one that leaves the sparsest primaries. Least
energy, the usual criterion, would sooner erase a true reflector that lies on a multiple.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.measured import pulses
from romlab.measured.repair import Repaired
from romlab.measured.repair.burst import unmuted
from romlab.measured.repair.gaps import fill_gaps
from romlab.runtime.progress import report
from romlab.scene.measurement import Elements
from romlab.scene.pulse import Pulse
from romlab.scene.signals import ramp
from romlab.waves.half_space import spacing
from romlab.waves.surface import LONGEST_LAG, Surface

_SPACING = 0.7
_STEEPEST = 0.85
"""The sine of the widest angle used. It is less where the sensors would alias."""

_REACH, _RIDGE = 6, 1e-6
"""The filter's taps to each side, and the weight of their size against the misfit.

A transducer is a few resonances, whose inverse is short. A longer filter would ring, to reach a nearby primary.
"""

_FLOOR = 1e-3
"""The share of the strongest echo's power under which a primary counts as absent."""

_IMPERFECT = 0.15
"""The share of a multiple's power that the ends of the array may leave unpredicted."""

_PASSES, _SETTLED = 10, 0.01

_FAINT = 3e-3
"""The share of the strongest multiple's power under which later ones confirm nothing."""

_EVENT = 2.0
"""Periods to each side of an event's peak that belong to it."""


@dataclass(frozen=True)
class MultipleFit:
    """A filter a, and how well it does."""

    taps: NDArray
    lags: NDArray  # in periods
    clutter: float  # how much sparser the primaries are than the echoes; negative is better
    misfit: float  # the share of the power that is left where the multiples are, as a geometric mean
    first_misfit: float  # the same for the first strong multiple
    later_misfit: float  # and for the others, or 1 if there are none
    first: float  # the first one's time
    band: NDArray  # how much each frequency counts

    @property
    def inverse(self) -> NDArray:
        """Of the pulse's spectrum."""
        return 2 * pulses.transform(self.taps, -self.lags)

    @property
    def delay(self) -> float:
        """That of the pulse, within the echoes' band."""
        return pulses.centre(np.sqrt(self.band) * np.exp(-1j * np.angle(self.inverse)))


class Multiples:
    """The echoes of a recording until an end, ready to be fitted."""

    def __init__(self, repaired: Repaired, mute: float, end: float) -> None:
        array, x, used = Elements.spaced(repaired.x, _SPACING).array(), repaired.x, repaired.times <= end
        times, mixing = repaired.times[used], array.mixing.astype(np.float32)
        taper = unmuted(times, x, mute, repaired.burst)
        echoes = repaired.traces[used] * taper
        fill_gaps(echoes, repaired.present)
        echoes, self._step = pulses.filtered(mixing @ echoes @ mixing.T, times, np.ones(len(pulses.FREQUENCIES)), end)
        self._times = self._step * np.arange(len(echoes))

        sine = min(_STEEPEST, 0.5 / spacing(array))
        travel = np.maximum(self._times - (repaired.burst.onset if repaired.burst else 0), 0.1)
        angles = (abs(array.x[:, None] - array.x) / (sine * travel[:, None, None])).astype(np.float32)
        echoes *= ramp(-angles, -1.2, 0.4)
        self._surface = surface = Surface(echoes, self._step, array)
        self._echoes = surface.traces(surface.echoes)
        sound = (mixing @ (taper * ~repaired.clipped[used]) @ mixing.T)[:, *surface.pairs]
        sound = sound[np.searchsorted(times, self._times).clip(max=len(times) - 1)] ** 4
        within = ramp(self._times, times[0], 1) * ramp(-self._times, 1 - end, 2)
        self._weights = (sound * ramp(-angles, -0.9, 0.3)[:, *surface.pairs] * within[:, None]).astype(np.float32)
        heard = pulses.relative(pulses.amplitude_spectrum(self._echoes[:, None], self._times))
        self._band = heard**2 * Pulse().spectrum(pulses.FREQUENCIES) + 1e-30
        self._power = self._local(self._echoes)
        self._floor = _FLOOR * self._power.max() + 1e-30
        self._margin = int(LONGEST_LAG / self._step)
        self._products = self._predicted(surface.echoes)

    def _local(self, traces: NDArray) -> NDArray:
        """The power, averaged over about a period."""
        return scipy.ndimage.gaussian_filter1d(traces**2, 0.5 / self._step, axis=0, truncate=2.5)

    def _along(self, traces: NDArray) -> NDArray:
        """The same, averaged along the array too."""
        lags = np.subtract(*self._surface.pairs)
        members = (lags[:, None] == np.arange(lags.max() + 1)).astype(np.float32)
        return self._local(np.sqrt(traces**2 @ (members / members.sum(axis=0))))[:, lags]

    def _predicted(self, primaries: NDArray) -> NDArray:
        """P W P, with a margin before and after."""
        return np.pad(
            self._surface.traces(self._surface.multiples(primaries), self._margin), ((self._margin, 0), (0, 0))
        )

    def _advanced(self, predicted: NDArray, lag: int) -> NDArray:
        return predicted[self._margin + lag :][: len(self._times)]

    def first_echo(self) -> float:
        """When the first strong echo peaks, in the traces of the elements that hear themselves."""
        power = self._power[:, np.equal(*self._surface.pairs)].mean(axis=1, keepdims=True)
        return float(self._first_peaks(np.maximum(power - np.median(power), 0))[0])

    def delays(self, least: float, most: float) -> list[float]:
        """The few delays in a range at which the products of the echoes best match the echoes."""
        limit = self._margin - _REACH
        lags = np.arange(max(int(least / self._step) - 1, -limit), min(int(most / self._step) + 2, limit))
        size = scipy.fft.next_fast_len(2 * len(self._products))
        products, echoes = (scipy.fft.rfft(a, size, axis=0) for a in (self._products, self._echoes * self._weights))
        match = abs(scipy.fft.ifft(np.einsum("fp,fp->f", products, echoes.conj()), size))[self._margin + lags]
        peaks = 1 + np.flatnonzero((match[1:-1] >= match[:-2]) & (match[1:-1] > match[2:]))
        best = sorted(peaks, key=lambda peak: -match[peak])[:3]
        return [float(self._step * lags[peak]) for peak in best if match[peak] > 0.25 * match[best[0]]]

    def of_pulse(self, spectrum: NDArray) -> MultipleFit:
        """How well a pulse that is known from elsewhere does. Its inverse is exact, and may be twice as long."""
        lags, weights = self._lags(pulses.centre(spectrum), 2 * _REACH), np.sqrt(pulses.relative(spectrum))
        basis = 2 * (weights * spectrum)[:, None] * np.exp(1j * np.outer(pulses.FREQUENCIES, self._step * lags))
        taps = np.linalg.solve(_ridged((basis.conj().T @ basis).real), (basis.conj().T @ weights).real)
        return self._judged(taps, lags, self._surface.traces(self._surface.primaries(taps, lags)))

    def _lags(self, delay: float, reach: int = _REACH) -> NDArray:
        limit = self._margin - reach
        return int(np.clip(round(delay / self._step), -limit, limit)) + np.arange(-reach, reach + 1)

    def fit(self, delay: float, *, wary: bool = False) -> MultipleFit:
        """From about a delay, reweighted to mind least the primaries that remain.

        If `wary`, it ignores the first strong multiple, in case a true echo lies on it.
        """
        lags = self._lags(delay)
        ignored = self._first_event(self._local(self._advanced(self._products, lags[_REACH])))[0] if wary else 0
        heeded = self._weights * (1 - ignored)
        # The later multiples are of a higher order in a, so the first step would overshoot.
        taps = self._improved(np.zeros(len(lags)), lags, self._echoes, self._products, heeded)[0] / (1 + wary)
        return self._iterated(taps, lags, lambda primaries: heeded / (self._along(primaries) + self._floor))

    def polished(self, fit: MultipleFit) -> MultipleFit:
        """By plain least squares wherever no primary is left, so that the strongest multiples count the most."""

        def weights(primaries: NDArray) -> NDArray:
            left = self._along(primaries) / (_IMPERFECT * self._along(self._echoes - primaries) + self._floor)
            return self._weights / (1 + left**2)

        return self._iterated(fit.taps, np.round(fit.lags / self._step).astype(int), weights)

    def _iterated(self, taps: NDArray, lags: NDArray, weights: Callable[[NDArray], NDArray]) -> MultipleFit:
        surface, settled = self._surface, False
        for index in range(_PASSES):
            report("Calibrating on the multiples", index / _PASSES)
            spectra = surface.primaries(taps, lags)
            primaries = surface.traces(spectra)
            if settled or index == _PASSES - 1:
                break
            taps, settled = self._improved(taps, lags, primaries, self._predicted(spectra), weights(primaries))
        return self._judged(taps, lags, primaries)

    def _improved(
        self, taps: NDArray, lags: NDArray, primaries: NDArray, predicted: NDArray, weights: NDArray
    ) -> tuple[NDArray, bool]:
        """A Gauss-Newton step, for dP/da = -P W P, and whether it was small."""
        roots = np.sqrt(weights)
        basis = np.stack([(self._advanced(predicted, lag) * roots).ravel() for lag in lags], dtype=float)
        normal = basis @ basis.T
        # Where no multiple was recorded, nothing else keeps the filter from growing without bound.
        limit = _RIDGE**1.5 * self._surface.loudest**2 * np.sum(weights * primaries**2, dtype=float) * np.eye(len(lags))
        new = np.linalg.solve(_ridged(normal) + limit, basis @ (primaries * roots).ravel() + normal @ taps)
        return new, bool((new - taps) @ normal @ (new - taps) <= _SETTLED**2 * (new @ normal @ new))

    def _first_peaks(self, power: NDArray) -> NDArray:
        begun = self._times[np.argmax(power > 0.1 * power.max(axis=0), axis=0)]
        return self._times[np.argmax(power * (self._times[:, None] < begun + 2 * _EVENT), axis=0)]

    def _first_event(self, power: NDArray) -> tuple[NDArray, float]:
        """A mask of the first strong multiple in each trace, and when the elements hear their own."""
        peaks = self._first_peaks(power)
        mask = ramp(-abs(self._times[:, None] - peaks), -_EVENT - 1, 1).astype(np.float32)
        return mask, float(np.median(peaks[np.equal(*self._surface.pairs)]))

    def _judged(self, taps: NDArray, lags: NDArray, primaries: NDArray) -> MultipleFit:
        left, removed = self._local(primaries), self._local(self._echoes - primaries)
        change = np.log((left + self._floor) / (self._power + self._floor))
        clutter = np.vdot(change, self._weights) / left.shape[1]
        mask, time = self._first_event(removed)
        multiples, faint = removed * self._weights, 0.03 * self._floor
        change = np.log((left + faint) / (self._power + faint))
        whole, first, later = (
            float(np.exp(np.average(change, weights=part))) if part.max() > _FAINT * multiples.max() else 1.0
            for part in (multiples, multiples * mask, multiples * (1 - mask) ** 2)
        )
        return MultipleFit(taps, self._step * lags, float(clutter * self._step), whole, first, later, time, self._band)


def _ridged(normal: NDArray) -> NDArray:
    return normal + (_RIDGE * np.linalg.eigvalsh(normal)[-1] + 1e-100) * np.eye(len(normal))
