"""The fit of a smooth pulse to the surface multiples.

The filter is a first guess from an echo, times the exponential of a complex polynomial in the frequency, at most a
cubic. With the elements' directivity that makes up to nine numbers, which Gauss-Newton steps choose so that the image
of the primaries is sparsest. A filter with more freedom would bend to cancel the multiples between reflectors too, and
so be wrong.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.measured import pulses
from romlab.measured.calibration.primaries import Primaries, Trial
from romlab.scene.signals import ramp

_GAIN_MARGIN = 1.01
"""The factor by which a lowered gain stays under the greatest possible one, so that rounding cannot lift it over."""


class Freedom(NamedTuple):
    """How far a fitted filter may depart from its first guess, by a factor exp(polynomial in the frequency)."""

    degree: int  # of the polynomial
    credit: float  # the share of its gain in sparseness that counts, since a freer fit gains something by bending


FREEDOMS = {"short": Freedom(1, 1.0), "smooth": Freedom(3, 0.9), "ringing": Freedom(3, 0.85)}
"""The freedom of a fit that starts from each of `Primaries.shapes`. The echo of a clean flat reflector needs only a
gain and a delay."""

RESCALED = Freedom(0, 1.0)
"""The freedom of a fit in which only the gain, the phase and the directivity change."""

_SPREAD = 3.0
"""The standard deviations of the band, to each side of its middle, over which the polynomial varies."""

_STIFFNESS, _DIRECTIVITY_STIFFNESS = 20.0, 5.0
"""The cost of a polynomial's term of size 1, times its degree squared, and of a directivity of 1. It is counted in
pixels whose power grows e-fold, so a clear multiple outweighs it and a faint one does not."""

_DIRECTIVITIES = (0.0, 3.0)
"""The range of the directivity, from a point in a liquid to a wide element on a solid."""

_DELAY_STEP = 0.4
"""Periods between the delays that are tried. The filter's phase and slope make up for the rest."""

_GAINS = (0.6, 1.2)
"""The gains to start from, in units of the one that leaves the least energy. That one is about twice too great if a
true reflector lies on the first multiple, and otherwise a little too small."""

_MOST_DELAYS, _WORTHWHILE = 2, 0.3
"""How many of the scan's peaks are followed, and the share of the highest that they need. Each peak costs three fits,
so these trade time against the risk of missing the true delay."""

_PASSES, _SETTLED = 12, 2e-3
"""The fit ends after this many steps, or when a step gains less than this share of all that has been gained. Both trade
time against accuracy."""

_LONGEST_STEP = 0.3
"""The greatest change of a polynomial's term in one step, within which the exponential is nearly linear."""

_STRONG, _EVENT = 0.1, 2.0
"""An event is strong from this share of the greatest power, and lasts this many periods to each side of its peak."""

_AUDIBLE = 3e-3
"""The share of the strongest multiple's power under which later ones confirm nothing. What is left at such a faint
multiple is mostly noise and clutter."""


@dataclass(frozen=True)
class Fit:
    """A candidate filter, and how well it removes surface multiples. Times are in periods, straight down and back."""

    trial: Trial
    delay: float  # when the pulse's envelope peaks
    clutter: float  # as in `Primaries.clutter`, times the credit that its freedom leaves it
    misfit: float  # the share of the image's power that is left where multiples are predicted
    first: float  # the time of the first strong multiple
    first_misfit: float  # the misfit around that multiple
    later_misfit: float  # the misfit of the other multiples, or 1 if none is audible


def starts(primaries: Primaries, delays: tuple[float, float]) -> list[tuple[Trial, Freedom]]:
    """Scan the range `delays`, in periods, and return the few candidate filters that `fitted` should start from.

    Each comes with the `Freedom` that its fit is allowed.
    """
    products = primaries.products(Trial(primaries.band, 0), primaries.surface.echoes)[0]
    weights = 1 / np.sqrt(primaries.power + _STRONG * primaries.power.max() + 1e-30)

    def least_energy(shape: NDArray, delay: float) -> tuple[Trial, float]:
        """Scale a filter by the complex gain at which its first-order multiples best match the echoes' image.

        Returns that `Trial`, and the norm of the part of the weighted image that it matches.
        """
        turned = (primaries.drawn(primaries.damped(turn * shape, delay)[:, None] * products) for turn in (1, 1j))
        basis = np.column_stack([(image * weights).ravel() for image in turned])
        gain = np.linalg.lstsq(basis, (primaries.image * weights).ravel())[0]
        return Trial(shape * complex(*gain), delay), float(np.linalg.norm(basis @ gain))

    scanned = np.arange(*delays, _DELAY_STEP)
    matches = np.array([least_energy(primaries.shapes["smooth"], delay)[1] for delay in scanned])
    peaks = scipy.signal.find_peaks(np.pad(matches, 1), height=_WORTHWHILE * matches.max())[0] - 1
    found = []
    for delay in scanned[peaks[np.argsort(-matches[peaks])][:_MOST_DELAYS]]:
        for name, shape in primaries.shapes.items():
            matched = least_energy(shape, delay)[0]
            trials = [possible(primaries, replace(matched, shape=gain * matched.shape)) for gain in _GAINS]
            found.append((min(trials, key=lambda each: primaries.clutter(primaries.left_by(each)[1])), FREEDOMS[name]))
    return found


def possible(primaries: Primaries, trial: Trial) -> Trial:
    """Return the candidate filter `trial`, with its gain lowered if it makes the echoes too strong for any medium."""
    return replace(trial, shape=trial.shape / max(_GAIN_MARGIN * primaries.overshoot(trial), 1))


class _State(NamedTuple):
    """One iterate of `fitted`: its cost, its unknowns, their filter, and the primaries' spectra and image."""

    cost: float
    terms: NDArray  # of the polynomial, real and then imaginary, and last the directivity
    trial: Trial
    spectra: NDArray
    image: NDArray


def fitted(primaries: Primaries, start: Trial, freedom: Freedom) -> Fit:
    """Refine the candidate filter `start` into the nearby one whose removal of multiples leaves the sparsest image.

    The start must have passed through `possible`, and `freedom` limits how far the filter departs from it. Each step is
    one of least squares, with weights that are small where a primary (an echo that is no multiple) remains.
    """
    degree = freedom.degree
    polynomials = _polynomials(primaries.band, degree)
    stiffness = np.append(np.tile(_STIFFNESS * np.arange(degree + 1) ** 2, 2), _DIRECTIVITY_STIFFNESS)

    def state_at(terms: NDArray) -> _State | None:
        """The iterate with these unknowns, or None if its filter is physically impossible."""
        terms = np.append(terms[:-1], np.clip(terms[-1], *_DIRECTIVITIES))
        trial = Trial(start.shape * np.exp(terms[:-1] @ polynomials), start.delay, float(terms[-1]))
        if primaries.overshoot(trial) > 1:
            return None
        spectra, image = primaries.left_by(trial)
        return _State(primaries.clutter(image) + stiffness @ terms**2 / image.size, terms, trial, spectra, image)

    def step_from(state: _State) -> NDArray:
        """The Gauss-Newton step in the unknowns, shortened to where the linearisation holds."""
        shape, delay = state.trial.shape, state.trial.delay
        plain, oblique = primaries.products(state.trial, state.spectra)
        changes = [primaries.damped(shape * term, delay)[:, None] * plain for term in polynomials]
        changes.append(primaries.damped(shape, delay)[:, None] * oblique)
        weights = 1 / np.sqrt(primaries.sketch.power(state.image) + primaries.floor)
        slopes = np.stack([(primaries.drawn(change) * weights).ravel() for change in changes], dtype=float)
        pull = slopes @ (state.image * weights).ravel() - stiffness * state.terms
        step = np.linalg.solve(slopes @ slopes.T + np.diag(stiffness + 1e-3), pull)
        return step / max(abs(step[:-1]).max() / _LONGEST_STEP, abs(step[-1]), 1)

    state = state_at(np.zeros(len(stiffness)))
    assert state, "the start must be possible"
    for _ in range(_PASSES):
        before = state
        step = step_from(before)
        for stride in (2, 1, 0.5):  # reweighted steps tend to fall short
            tried = state_at(before.terms + stride * step)
            if tried and tried.cost < before.cost:
                state = tried
                break
        if before.cost - state.cost <= _SETTLED * abs(state.cost):
            break
    fit = judged(primaries, state.trial)
    return replace(fit, clutter=freedom.credit * fit.clutter)


def _polynomials(band: NDArray, degree: int) -> NDArray:
    """Chebyshev's polynomials up to `degree`, then i times them, at the `pulses.FREQUENCIES`; shape (term, frequency).

    They vary over the frequencies at which the amplitude spectrum `band` is strong, and are constant outside.
    """
    middle = np.average(pulses.FREQUENCIES, weights=band**2)
    deviation = np.sqrt(np.average((pulses.FREQUENCIES - middle) ** 2, weights=band**2))
    within = np.clip((pulses.FREQUENCIES - middle) / (_SPREAD * deviation), -1, 1)
    real = np.polynomial.chebyshev.chebvander(within, degree).T
    return np.vstack([real, 1j * real])


def judged(primaries: Primaries, trial: Trial) -> Fit:
    """Return the `Fit` of the candidate filter `trial` as it stands: how well it removes the multiples it predicts.

    The misfit is the share of the image's power that is left there, as a geometric mean, weighted by the predicted
    amplitude. A pixel that grows counts as unchanged, since removing a multiple may uncover a true reflector that it
    had cancelled.
    """
    sketch, faint = primaries.sketch, primaries.faint
    image = primaries.left_by(trial)[1]
    predicted = sketch.power(primaries.image - image)
    change = np.log(np.minimum((sketch.power(image) + faint) / (primaries.power + faint), 1))
    first = first_peak(predicted, sketch.rows)
    around = ramp(-abs(sketch.rows - first), -_EVENT - 1, 1)[:, None]

    def misfit(part: NDArray) -> float:
        """The share of the power that is left under a `part` of the predicted multiples, or 1 if that is inaudible."""
        if part.max() <= _AUDIBLE * predicted.max():
            return 1.0
        return float(np.exp(np.average(change, weights=np.sqrt(part) * part / (part + primaries.quiet) + 1e-300)))

    delay = pulses.centre(primaries.band * np.exp(-1j * np.angle(trial.inverse)))
    misfits = misfit(predicted * around), misfit(predicted * (1 - around) ** 2)
    first += primaries.delay - delay
    return Fit(trial, delay, primaries.clutter(image), misfit(predicted.astype(float)), first, *misfits)


def first_peak(power: NDArray, rows: NDArray) -> float:
    """The time, in periods, of the first strong event in the local power of an image, shape (row, column).

    `rows` holds the time of each row.
    """
    total = power.sum(axis=1)
    begun = rows[np.argmax(total > _STRONG * total.max())]
    return float(rows[np.argmax(total * (rows < begun + 2 * _EVENT))])
