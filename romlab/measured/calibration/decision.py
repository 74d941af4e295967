"""The calibration: fit the pulse, and decide whether to believe it.

One measure decides. A pulse is believed if, by subtracting the surface multiples that it predicts, it leaves little
enough of the image's power where they lie. That share is its misfit.

A direct arrival that is not clipped needs no such proof, and is used unless the multiples contradict it. Where no pulse
is believed, a wave along the array may still tell the delay.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from romlab.measured import pulses
from romlab.measured.calibration import multiples
from romlab.measured.calibration.delays import plausible_delays
from romlab.measured.calibration.direct import SurfaceWave
from romlab.measured.calibration.multiples import Fit
from romlab.measured.calibration.mute import Echoes
from romlab.measured.calibration.primaries import Primaries, Trial
from romlab.measured.repair import Repaired
from romlab.runtime.threads import parallel_map
from romlab.scene.pulse import Pulse

SOURCES = {"direct": "direct arrival", "multiples": "surface multiples"}
"""What messages call the source of each kind of calibration."""

FROM_HEADER = "the file's header"
"""A calibration's `timed_by` if the traces tell no delay, so that the one which the file states is taken unchecked."""

_MAX_MISFIT, _MAX_MISFIT_IF_TIMED = 0.45, 0.8
"""The greatest misfit of a pulse that is believed: in general, and if a wave along the array has told the delay.

A search over all delays can lay a predicted multiple on some true echo, and so remove a third of the power by chance.
With the delay known, fits to recordings without multiples leave over 0.8.
"""

_MAX_DIRECT_RATIO = 1.3
"""The greatest ratio of the direct arrival that was heard to the one that a fitted pulse would give.

Directivity and losses only weaken the direct arrival. A fit that takes a true reflector for a multiple needs a pulse
that is too weak to have sent it.
"""

_CONTRADICTED = 0.15
"""The multiples contradict the direct arrival if its pulse falls short of the best fit's gain in sparseness by this
share of that gain, and by at least `_NOTICEABLE`."""

_NOTICEABLE = 0.01
"""The least difference in `Fit.clutter` that counts as a contradiction. Where there are hardly any multiples, all fits
gain next to nothing, and a share of that gain would mean nothing."""

_EXACT_MISFIT = 0.1
"""The misfit under which a direct arrival tells the pulse's shape better than the multiples do. It is a round choice: a
higher one would let a poorly fitted direct arrival spoil a good fit to the multiples."""

_COVERED_MISFIT = 0.3
"""The misfit at the first multiple from which a true reflector seems to lie there, if later multiples fit better. Such
a reflector stays when the multiple is subtracted, and so raises the misfit there alone."""

_ALIASED_PITCH = 1.0
"""The pitch, in wavelengths, from which the sum over the elements no longer predicts a multiple whole. A fit
is then believed only at half the usual misfit."""

_NOTHING_EXPLAINED = 0.99
"""The misfit from which a warning says that the fit finds no multiples, rather than that it explains 1% or 0% of
them."""


@dataclass(frozen=True)
class Calibration:
    """What is known of the instrument's pulse, and how it was found. Times are in periods."""

    kind: str  # "direct", "multiples" or "none"
    misfit: float = 1.0  # that of the `SurfaceWave` or of the `Fit`: 0 is perfect, and 1 explains nothing
    inverse: NDArray | None = field(default=None, repr=False)  # of the pulse's spectrum, at the `pulses.FREQUENCIES`
    delay: float = 0.0  # when the pulse's centre leaves an element
    timed_by: str = ""  # where the delay comes from, in words; empty if it is unknown
    directivity: float = 0.0  # see `directivity`
    pulse: Pulse | None = None  # the model's, if it must lie within the band that was fitted
    reason: str = ""  # why the kind is "none"
    doubts: tuple[str, ...] = ()  # as `remarks` explains them
    first_multiple: float = 0.0  # the time straight down to the first strong multiple and back


DECLINED = Calibration("none", reason="calibrate=False was given")
NOT_NEEDED = Calibration("none", reason="its multiples have been removed")


def calibrate(repaired: Repaired, echoes: Echoes, asked: bool | str | None, end: float) -> Calibration:
    """Estimate the instrument's pulse, gain and delay from the traces up to the time `end`, in periods.

    `asked` is the user's choice: None to decide here, False for no calibration, or else True, "direct" or "multiples".
    The two names accept a poor fit of their kind, and True a poor direct arrival. All three raise a ValueError if they
    find nothing to use. Echoes that are all zero raise one too, unless `asked` is False or "direct".

    Left to decide, it prefers an unclipped direct arrival (the wave straight from element to element) that the surface
    multiples do not contradict, and then the best fit to those multiples whose misfit is low enough. Failing both, the
    result has the kind "none", and gives the reason.
    """
    if asked is False:
        return DECLINED
    if asked == "direct":
        return _from_direct(echoes.direct)
    direct = echoes.direct if echoes.direct and echoes.direct.is_clear and asked != "multiples" else None
    if not echoes.traces.any():
        raise no_signal()
    delays = plausible_delays(repaired.burst, echoes.delay)
    primaries = Primaries(echoes.traces, repaired.times, repaired.x, end, sum(delays) / 2)
    first_echo = multiples.first_peak(primaries.power, primaries.sketch.rows)
    direct_fit = multiples.judged(primaries, Trial.of_pulse(direct.spectrum)) if direct else None
    # Whether the recording can hold the first surface multiple, which takes twice as long as the first echo.
    recorded = 2 * (first_echo + primaries.delay) - delays[1] < end
    fits = _fits(primaries, delays, direct_fit) if recorded else []

    limit = _MAX_MISFIT if echoes.delay is None else _MAX_MISFIT_IF_TIMED
    if np.median(np.diff(repaired.x)) > _ALIASED_PITCH:
        limit /= 2
    believed = [fit for fit in fits if _believed(fit, limit)]
    best = min(believed or fits, key=lambda fit: fit.clutter, default=None)
    plane = direct is not None and direct.spreads_in_two_dimensions  # so it tells the gain too
    intact = plane and repaired.clipped_until is None
    if intact and direct_fit and not _contradicted(primaries, direct_fit, best if believed else None):
        return _from_direct(direct)
    if plane and direct and direct.misfit < _EXACT_MISFIT and direct_fit and best and believed:
        best = _with_exact_direct(primaries, direct_fit, best, limit)
    if best and (believed or asked == "multiples"):
        confirmed = (
            direct_fit is not None and _gain_ratio(best.trial, direct_fit.trial, primaries.band) > 1 / _MAX_DIRECT_RATIO
        )
        return _from_multiples(best, primaries.pulse, confirmed)
    if asked is True and echoes.direct:
        return _from_direct(echoes.direct)

    reason = f"{_why_not_direct(repaired, echoes.direct, intact)}, and {_why_not_multiples(repaired, best, recorded)}"
    if asked:
        raise nothing_to_calibrate_on(reason)
    if plane and not intact:
        reason += '. The unclipped part of the direct arrival fits well, so calibrate="direct" may work'
    elif not recorded and not repaired.findings.noise_growth:
        reason += ". A recording that lasts over twice as long as the first echo takes might be calibrated"
    elif repaired.clipped_until is not None:
        reason += ". A recording with less gain, whose direct arrival is not clipped, might be calibrated"
    return uncalibrated(echoes, reason, best.misfit if best else 1.0)


def _with_exact_direct(primaries: Primaries, direct_fit: Fit, best: Fit, limit: float) -> Fit:
    """Choose the fit to use where a direct arrival follows the formula exactly, but is clipped or contradicted.

    Returns `direct_fit`, which has that arrival's pulse, or the same with its gain refitted, or else `best`, the best
    fit to the multiples. `limit` is the misfit under which a fit is accepted.

    A true reflector on the first multiple may cancel part of it. A fit with too little gain then removes both, and
    leaves the later multiples, which the direct arrival's pulse explains better. In any other case that pulse's shape
    is tried with the gain from the multiples, since no multiple between reflectors has bent it.
    """
    explains_later = direct_fit.later_misfit < (1 - _CONTRADICTED) * best.later_misfit
    if best.later_misfit > _MAX_MISFIT and explains_later and primaries.overshoot(direct_fit.trial) <= 1:
        return direct_fit
    fit = multiples.fitted(primaries, multiples.possible(primaries, direct_fit.trial), multiples.RESCALED)
    possible = _gain_ratio(fit.trial, direct_fit.trial, primaries.band) < _MAX_DIRECT_RATIO
    return fit if possible and _believed(fit, limit) and not _contradicted(primaries, fit, best) else best


def _believed(fit: Fit, limit: float) -> bool:
    """Whether a fit to the surface multiples is accepted, for which its misfit must be under `limit`.

    A fit that adds more to the image than it removes invents a reflector, unless that reflector had cancelled the first
    multiple. Such a fit must also explain the later multiples.
    """
    return fit.misfit < limit and (fit.clutter < 0 or fit.later_misfit < _COVERED_MISFIT)


def _fits(primaries: Primaries, delays: tuple[float, float], direct_fit: Fit | None) -> list[Fit]:
    """Fit the multiples from each first guess, and return the fits whose delay and gain are physically possible.

    `delays` is the range of plausible delays, in periods. The direct arrival's pulse, `direct_fit`, serves as one more
    first guess, and, if it is physically possible, is also a candidate as it stands.
    """
    starts = multiples.starts(primaries, delays)
    if direct_fit:
        starts.append((multiples.possible(primaries, direct_fit.trial), multiples.FREEDOMS["smooth"]))
    fits = parallel_map(lambda start: multiples.fitted(primaries, *start), starts, "Calibrating on the multiples")
    fits = [fit for fit in fits if delays[0] <= fit.delay <= delays[1]]
    if not direct_fit:
        return fits
    if primaries.overshoot(direct_fit.trial) <= 1:
        fits.append(direct_fit)
    return [fit for fit in fits if _gain_ratio(fit.trial, direct_fit.trial, primaries.band) < _MAX_DIRECT_RATIO]


def _gain_ratio(trial: Trial, other: Trial, band: NDArray) -> float:
    """The gain of the candidate filter `trial` over that of `other`, as the geometric mean of their magnitudes' ratio.

    The mean is over frequency, weighted by the square of the amplitude spectrum `band`.
    """
    ratios = (abs(trial.shape) + 1e-30) / (abs(other.shape) + 1e-30)
    return float(np.exp(np.average(np.log(ratios), weights=band**2)))


def _contradicted(primaries: Primaries, direct_fit: Fit, best: Fit | None) -> bool:
    """Whether the multiples contradict `direct_fit`, the fit that has the direct arrival's pulse.

    They do if that pulse makes the echoes impossibly strong, or leaves a clearly less sparse image than the fit `best`.
    If `best` is None, the comparison is with the image from which nothing is removed.
    """
    least = best.clutter if best else 0.0
    return primaries.overshoot(direct_fit.trial) > 1 or direct_fit.clutter - least > max(
        _CONTRADICTED * abs(least), _NOTICEABLE
    )


def _from_direct(wave: SurfaceWave | None) -> Calibration:
    """The `Calibration` that `wave`, a fitted direct arrival, gives. Raises a ValueError if `wave` is None."""
    if wave is None:
        raise ValueError(
            "There is no direct arrival to calibrate on: the traces do not start with a wave that runs straight from "
            "element to element. Leave calibrate unset, or set it to False."
        )
    return Calibration("direct", wave.misfit, pulses.inverse(wave.spectrum), wave.delay, "the direct arrival")


def _from_multiples(fit: Fit, pulse: Pulse, confirmed: bool) -> Calibration:
    """The calibration that a fit to the multiples gives, with `pulse` as the model's pulse.

    A fit is `confirmed` if a direct arrival agrees with its delay and its gain. Otherwise it may carry a doubt: "lone"
    if no later multiple supports it, or "covered" if a true reflector seems to lie on the first multiple.
    """
    doubts: tuple[str, ...] = ()
    if not confirmed and fit.later_misfit > _MAX_MISFIT_IF_TIMED:
        doubts = ("lone",)
    elif not confirmed and fit.later_misfit < _COVERED_MISFIT < fit.first_misfit:
        doubts = ("covered",)
    return Calibration(
        "multiples",
        fit.misfit,
        fit.trial.inverse,
        fit.delay,
        "the surface multiples",
        fit.trial.directivity,
        pulse,
        doubts=doubts,
        first_multiple=fit.first,
    )


def uncalibrated(echoes: Echoes, reason: str, misfit: float = 1.0) -> Calibration:
    """A calibration of the kind "none", which still has the delay if the `echoes` have one from a wave along the array.

    `reason` says why there is no calibration, and `misfit` is that of the best fit that was rejected.
    """
    if echoes.delay is None:
        return Calibration("none", misfit, reason=reason)
    return Calibration("none", misfit, delay=echoes.delay, timed_by="the wave along the array", reason=reason)


def no_signal() -> ValueError:
    """The error to raise when the muted traces are all zero."""
    return ValueError(
        "The traces hold no signal after the mute, which sets their start to zero. Check the mute, which is in "
        "periods, and the delay and the samples' times, which are in seconds."
    )


def nothing_to_calibrate_on(reason: str) -> ValueError:
    """The error to raise when the user asked for a calibration and there is no fit."""
    return ValueError(f"There is nothing to calibrate on: {reason}. Leave calibrate unset, or set it to False.")


def too_strong(calibration: Calibration) -> str:
    """A clause that tells the user why a calibration is given up: it makes the echoes too strong for any medium."""
    return (
        f"the fit to the {SOURCES[calibration.kind]} would make the echoes stronger than any medium can return, so "
        "either that fit is false or the instrument varied its gain with time"
    )


def _why_not_direct(repaired: Repaired, direct: SurfaceWave | None, intact: bool) -> str:
    """A clause that tells the user why the direct arrival was not used.

    `direct` is its fit, or None. `intact` says that it fitted well, spreads as in two dimensions, and is not clipped.
    """
    if intact:
        return "the direct arrival's pulse does not agree with the echoes"
    if repaired.clipped_until is not None:
        return "the direct arrival is clipped"
    if direct:
        return "the direct arrival does not match the formula for a wave along the array"
    return "no direct arrival was recorded"


def _why_not_multiples(repaired: Repaired, best: Fit | None, recorded: bool) -> str:
    """A clause that tells the user why the surface multiples were not used for the calibration.

    `best` is the best fit to them, or None. `recorded` says whether the recording is long enough to hold the first one.
    """
    if not recorded and not repaired.findings.noise_growth:
        return "the recording ends before the first surface multiple (so only bounces between reflectors draw ghosts)"
    explained = (
        f"explains only {1 - best.misfit:.0%} of" if best and best.misfit < _NOTHING_EXPLAINED else "finds none of"
    )
    pitch = np.median(np.diff(repaired.x))
    cause = (
        f"the pitch of {pitch:.2g} wavelengths is too coarse to predict them"
        if pitch > _ALIASED_PITCH
        else "they may be weak or absent"
    )
    return f"the fit {explained} the surface multiples ({cause})"
