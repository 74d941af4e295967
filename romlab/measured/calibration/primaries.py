"""What a trial pulse does to a recording: the primaries that it leaves, and how sparse their image is.

The primaries P are the echoes E without the multiples that bounced at the surface. At each frequency they are
P = (1 + aEW)⁻¹E, where the filter a is the inverse of twice the pulse, and W depends only on the array (see
`romlab.waves.surface`). The right filter removes the multiples, and so leaves the sparsest `sketch`, which is a
delay-and-sum image of a few columns. Least energy, the usual criterion, would sooner erase a true reflector that lies
on a multiple.

Multiples travel nearly straight down and up. So the echoes are expanded in cosines across the array, and only the first
few are kept, which are the steep waves. That makes each trial cheap, however many the elements are.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.measured import pulses
from romlab.measured.calibration.directivity import cosines
from romlab.measured.calibration.sketch import Sketch
from romlab.scene.array import SensorArray
from romlab.scene.pulse import CARRIER
from romlab.scene.signals import ramp
from romlab.waves.half_space import radiation
from romlab.waves.surface import Surface

_WIDEST, _MOST_COSINES = 0.65, 24
"""The cosines are kept up to the angle with this sine, and to this number, whose cube is the cost of a trial."""

_NARROWEST = 0.25
"""The sine of an angle that is always kept, since a slightly tilted reflector needs it."""

_REACH = 8.0
"""Periods to each side of its delay for which a filter may last."""

_FAINT, _CLUTTERED = 1e-3, 0.3
"""Power counts as nothing under `_FAINT` times the strongest echo's, or `_CLUTTERED` times the image's median. Without
such a floor, the logarithm would reward a fit for changes in the noise."""

_REMOVED = 3e-3
"""An event counts as gone at this share of its own power, so that weak multiples have as much say as strong ones."""

_ECHO = 2.5
"""Periods to each side of an echo's peak that belong to it."""

_FIRST = 0.4
"""The first echo with this share of the greatest power serves, since later ones may overlap its multiples."""

_TAILS = {"short": 4.0, "ringing": 6.0}
"""Periods after its peak for which an echo is kept, in two guesses of the pulse."""

_SMOOTHING = 0.06 * CARRIER
"""The width, in radians per period, over which the echo's amplitude spectrum is smoothed."""

_WATER_LEVEL = 0.05
"""Where the echo's spectrum is below this share of its peak, it is not divided out. A lower level would keep a wider
band, and amplify more noise."""

_BAND_LEVEL, _CAUTION = 0.07, 3.0
"""The share of its peak down to which the echo's spectrum is known, and the factor on that for a very wide band."""

_COARSE, _ALIASING = 0.6, 0.8
"""Two pitches, in wavelengths. From `_COARSE` on, grating lobes spoil more than the band's tail. The frequencies at
which the pitch exceeds `_ALIASING` of their own wavelength then hardly count."""

_STRONG = 0.3
"""The share of its peak down to which the echo's spectrum stands well clear of the noise."""

_BAND_TOP, _WIDEST_HEARD = 1.3, 0.8
"""The top of a usual band, in units of the carrier, and the sine of the angle beyond which real elements hear
little."""

_LOWEST = 0.1 * CARRIER
"""The frequency under which the echo's spectrum is ignored, since the repair has removed most of it with the
baseline."""

_ALIASED_LOSS, _ALIASING_WIDTH = 0.9, 0.2
"""The share of its weight that an aliased frequency loses, and the growth of the pitch, in that frequency's
wavelengths, over which the loss sets in. Both are round choices."""


def _widest(pitch: float) -> float:
    """The sine of the widest angle that is kept. At a coarse pitch it is less, to keep out the grating lobes.

    Grating lobes turn an echo from the angle θ into one with the sine 1 / (pitch × frequency) - sin θ. That must stay
    unheard up to the top of the band.
    """
    return float(np.clip(1 / (_BAND_TOP * pitch) - _WIDEST_HEARD, _NARROWEST, _WIDEST))


@dataclass(frozen=True)
class Trial:
    """A candidate for the filter a, which is the inverse of twice the instrument's pulse, and for the directivity.

    The right filter removes the surface multiples. It is a(ω) = shape(ω) exp(iω delay) at the `pulses.FREQUENCIES` ω,
    with the delay in periods. The directivity says how much less the elements send and hear at an angle.
    """

    shape: NDArray
    delay: float
    directivity: float = 0.0

    @classmethod
    def of_pulse(cls, spectrum: NDArray) -> "Trial":
        """Return the candidate filter that undoes a pulse, whose `spectrum` is sampled at `pulses.FREQUENCIES`.

        The filter is half the spectrum's inverse within its band. Its delay is the time of the pulse's peak.
        """
        delay = pulses.centre(spectrum)
        return cls(pulses.inverse(spectrum) / 2 * np.exp(-1j * pulses.FREQUENCIES * delay), delay)

    @property
    def inverse(self) -> NDArray:
        """The inverse of the pulse's spectrum at the `pulses.FREQUENCIES`, delay included. It is twice the filter."""
        return 2 * self.shape * np.exp(1j * pulses.FREQUENCIES * self.delay)


class Primaries:
    """A recording's echoes, set up to try filters that remove the surface multiples and so leave only the primaries.

    The echoes have the shape (time, receiver, source), come from elements at x, and are late by about a `delay`. They
    are used from the time 0 to `end`. A filter is judged on the *sketch*, a delay-and-sum image of a few columns.

    Attributes
    ----------
    band
        The amplitude spectrum of the first strong echo, as a share of its peak.
    shapes
        First guesses of a filter's shape, by name. "smooth" is the inverse of that spectrum. "short" is the inverse of
        the echo itself, with its phase, and "ringing" is the same with a longer tail. Those two are wrong if the echo
        is that of two close reflectors.
    pulse
        The Gaussian pulse of the widest band that lies within the echoes' band. It becomes the model's.
    image, power, floor
        The sketch of the echoes, its local power, and the power under which nothing is gained; shape (row, column).
    faint, quiet
        The power that counts as nothing beside the strongest echo, and that which does so beside the clutter too.
    """

    def __init__(self, echoes: NDArray, times: NDArray, x: NDArray, end: float, delay: float) -> None:
        """Image the echoes with a `Sketch`, and measure their band and first guesses of the filter.

        `times` are those of the echoes' samples. They, `end` and `delay` are in periods, and `x` is in wavelengths.
        """
        self.delay = delay
        pitch = float(np.median(np.diff(x)))
        patterns, sines = cosines(x)
        count = int(np.clip(np.searchsorted(sines, _widest(pitch)), 2, _MOST_COSINES))
        patterns, sines = patterns[:, :count], sines[:count]
        used = times <= end
        unchanged = np.ones(len(pulses.FREQUENCIES))
        echoes, step = pulses.filtered(patterns.T @ echoes[used] @ patterns, times[used], unchanged, end)
        instants = step * np.arange(len(echoes))
        array = SensorArray(tuple(x.tolist()))
        self.surface = Surface(echoes, step, array, patterns)
        self._squared_sines = (np.add.outer(sines**2, sines**2) / 2).astype(np.float32)

        # For `damped`: from a filter's spectrum to its taps in time, and from those to the surface's frequencies.
        lags = step * np.arange(-round(_REACH / step), round(_REACH / step) + 1)
        self._to_taps = np.exp(-1j * np.outer(lags, pulses.FREQUENCIES)) * pulses.FREQUENCIES[1] / np.pi * step
        self._of_taps = self.surface.advances(lags) * ramp(-abs(lags), -_REACH, 3)

        # The cosines are as good as an equal number of evenly spaced sensors, of which the sketch is made.
        self._to_sensors = scipy.fft.dct(np.eye(count), norm="ortho", axis=0).astype(np.complex64)
        sensors = len(x) * pitch * ((np.arange(count) + 0.5) / count - 0.5)
        self.sketch = Sketch(sensors, instants, delay, min(count / (2 * len(x) * pitch), _WIDEST))
        self._fading_out = ramp(-instants, 1 - end, 2).astype(np.float32)[:, None]
        self._whitening = np.ones(len(self.surface.echoes), np.complex64)  # none yet, while the band is measured
        unfiltered = self.drawn(self.at_sensors(self.surface.echoes))
        self.band, self.shapes = self._first_echo(unfiltered)
        usable = self.band
        if pitch > _COARSE:
            aliased = ramp(pitch * pulses.FREQUENCIES / CARRIER, _ALIASING, _ALIASING_WIDTH)
            usable = self.band * (1 - _ALIASED_LOSS * aliased)
        self.pulse = pulses.matched(usable, usable, _BAND_LEVEL, _CAUTION)
        # Among clutter, only the middle of a multiple's band can be heard. So the sketch's is narrower by that much.
        power = self.sketch.power(unfiltered)
        level = _BAND_LEVEL + np.sqrt(np.median(power) / (power.max() or 1))
        narrower = pulses.matched(usable, usable, level, _CAUTION)
        self._whitening = self.damped(narrower.spectrum(pulses.FREQUENCIES) * self.shapes["smooth"], 0)

        self.image = self.drawn(self.at_sensors(self.surface.echoes))
        self.power = self.sketch.power(self.image)
        recorded = self.power[self.sketch.rows >= min(times[0] - delay, self.sketch.rows[-1])]
        self.faint = _FAINT * self.power.max() + 1e-30
        self.quiet = max(self.faint, _CLUTTERED * np.median(recorded))
        self.floor = self.quiet + _REMOVED * self.power

        # For `overshoot`, from the steepest cosines. A triangular window keeps a spectrum positive that was so.
        steep = patterns[:, : math.ceil(count / 3)]
        returned = np.einsum("tkk->tk", echoes)[:, : steep.shape[1]] * (1 - instants / end)[:, None]
        self._strong = np.flatnonzero(self.band > _STRONG)[::4]
        sent = np.einsum("rk,frk->fk", steep, radiation(array, pulses.FREQUENCIES[self._strong]) @ steep)
        self._returned = step * pitch * pulses.transform(returned, instants)[self._strong] / np.maximum(sent, 1)

    def _first_echo(self, image: NDArray) -> tuple[NDArray, dict[str, NDArray]]:
        """Return the attributes `band` and `shapes`, measured on the first strong echo in a delay-and-sum `image`.

        The image is of the unfiltered echoes, shape (row, column). The results are at the `pulses.FREQUENCIES`.
        """
        power = self.sketch.power(image)
        begun = np.argmax(power.max(axis=1) >= _FIRST * power.max())
        early = power[self.sketch.rows < self.sketch.rows[begun] + _ECHO]
        row, column = np.unravel_index(early.argmax(), early.shape)
        lags = self.sketch.rows - self.sketch.rows[row]
        high_enough = pulses.FREQUENCIES > _LOWEST
        near = abs(lags) < 2 * max(_TAILS.values())
        image, lags = image[near], lags[near]
        power = (abs(pulses.transform(image * np.exp(-((lags[:, None] / _ECHO) ** 4)), lags)) ** 2).sum(axis=1)
        power = scipy.ndimage.gaussian_filter1d(power, _SMOOTHING / pulses.FREQUENCIES[1])
        band = pulses.relative(np.sqrt(power)) * high_enough + 1e-12
        spectra = {"smooth": band}
        for name, tail in _TAILS.items():
            echo = pulses.transform(image[:, column] * ramp(lags, -_ECHO - 0.5, 1) * ramp(-lags, -tail, 2), lags)
            spectra[name] = echo * high_enough / (abs(echo).max() or 1)
        return band, {name: each.conj() / (abs(each) ** 2 + _WATER_LEVEL**2) for name, each in spectra.items()}

    def damped(self, shape: NDArray, delay: float) -> NDArray:
        """The filter shape(ω) exp(iω delay) at the frequencies of `surface`, for its exponentially damped traces.

        `shape` is given at the `pulses.FREQUENCIES`, and `delay` is in periods. The result has the shape (frequency,).
        """
        advance = self.surface.advances(np.array([delay]))[:, 0]
        return (advance * (self._of_taps @ (self._to_taps @ shape).real)).astype(np.complex64)

    def at_sensors(self, spectra: NDArray) -> NDArray:
        """Convert spectra from cosine patterns across the array to the evenly spaced sensors that `sketch` images.

        The shape goes from (frequency, cosine, cosine) to (frequency, pair), where a pair is a receiver and a source in
        the lower triangle.
        """
        return (self._to_sensors.T @ spectra @ self._to_sensors)[:, *self.surface.pairs]

    def drawn(self, spectra: NDArray) -> NDArray:
        """The delay-and-sum image, shape (row, column), of spectra of shape (frequency, pair), as from `at_sensors`.

        Once the band has been measured, the spectra are first filtered to a Gaussian band. The traces' end is faded
        out.
        """
        return self.sketch.image(self.surface.traces(spectra * self._whitening[:, None]) * self._fading_out)

    def _coupling(self, trial: Trial) -> NDArray:
        """The matrix W of `Surface`, which sends an echo down again, with the loss by `trial.directivity` undone.

        Its shape is (frequency, cosine, cosine).
        """
        return self.surface.coupling * np.exp(np.float32(trial.directivity) * self._squared_sines)

    def left_by(self, trial: Trial) -> tuple[NDArray, NDArray]:
        """Remove the surface multiples with the candidate filter `trial`, and return the primaries that are left.

        They come as spectra, shape (frequency, cosine, cosine), and as a delay-and-sum image, shape (row, column).
        """
        spectra = self.surface.primaries(self.damped(trial.shape, trial.delay), self._coupling(trial))
        return spectra, self.drawn(self.at_sensors(spectra))

    def products(self, trial: Trial, primaries: NDArray) -> tuple[NDArray, NDArray]:
        """The product P W P and its derivative by the directivity, both at the sensors, shape (frequency, pair).

        P is the spectra `primaries`, shape (frequency, cosine, cosine). W is the matrix that sends an echo down again
        from the surface, for the directivity of `trial`. P W P is minus the derivative of P by the filter.
        """
        side, coupling = primaries @ self._to_sensors, self._coupling(trial)
        plain = side.swapaxes(1, 2) @ coupling @ side
        oblique = side.swapaxes(1, 2) @ (coupling * self._squared_sines) @ side
        return plain[:, *self.surface.pairs], oblique[:, *self.surface.pairs]

    def clutter(self, image: NDArray) -> float:
        """How cluttered a delay-and-sum `image`, shape (row, column), is beside `self.image`, which has all multiples.

        It is the mean logarithm of the ratio of their local powers, so it is negative if `image` is the cleaner.
        `self.floor` is added to both powers.
        """
        return float(np.mean(np.log((self.sketch.power(image) + self.floor) / (self.power + self.floor))))

    def overshoot(self, trial: Trial) -> float:
        """The echoes' strength under the candidate filter `trial`, over the greatest that a medium can return.

        Over 1 is impossible, since a medium takes energy and gives none. So the whole response to a cosine pattern
        across the array has no negative real part. In units of the direct arrival that response is 1 + 2aE, for the
        filter a and the echoes E. Without this limit, a huge filter would empty the image altogether.
        """
        return float(-(trial.inverse[self._strong, None] * self._returned).real.min(initial=0))
