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

_BELIEVED, _BELIEVED_IF_TIMED = 0.45, 0.8
"""The greatest misfit of a pulse that is believed, and of one whose delay a wave along the array has told.

A search over all delays can lay a predicted multiple on some true echo, and so remove a third of the power by chance.
With the delay known, fits to recordings without multiples leave over 0.8.
"""

_LOUDEST = 1.3
"""The greatest size of the direct arrival that was heard, over the one that a fitted pulse would give. Directivity and
losses only weaken it. A fit that takes a true reflector for a multiple needs a pulse that is too weak for it."""

_CONTRADICTED = 0.15
"""The multiples contradict the direct arrival if its pulse falls short of the best fit's gain in sparseness by this
share of that gain, and by at least `_NOTICEABLE`."""

_NOTICEABLE = 0.01

_EXACT = 0.1
"""The misfit under which a direct arrival tells the pulse's shape better than the multiples do."""

_COVERED = 0.3
"""The misfit at the first multiple from which a true reflector seems to lie there, if later multiples fit better."""

_ALIASED = 1.0
"""The pitch, in wavelengths, from which the sum over the elements no longer predicts a multiple whole. A fit
is then believed only at half the usual misfit."""


@dataclass(frozen=True)
class Calibration:
    """What is known of the instrument's pulse. Times are in periods."""

    kind: str  # "direct", "multiples" or "none"
    misfit: float = 1.0
    inverse: NDArray | None = field(default=None, repr=False)  # of the pulse's spectrum
    delay: float = 0.0
    timed_by: str = ""  # where the delay comes from, in words; empty if it is unknown
    directivity: float = 0.0  # see `directivity`
    pulse: Pulse | None = None  # the model's, if it must lie within the band that was fitted
    reason: str = ""  # why the kind is "none"
    doubts: tuple[str, ...] = ()  # as `remarks` explains them
    first_multiple: float = 0.0  # the time straight down to the first strong multiple and back


DECLINED = Calibration("none", reason="calibrate=False was given")
NOT_NEEDED = Calibration("none", reason="its multiples have been removed")


def calibrate(repaired: Repaired, echoes: Echoes, asked: bool | str | None, end: float) -> Calibration:
    """Estimate the instrument's pulse, gain and delay from the traces until an `end`.

    `asked` is the user's choice: None to decide here, False for no calibration, or else True, "direct" or "multiples".
    Those three use a poor fit rather than none, and raise a ValueError if there is no fit at all.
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
    of_direct = multiples.judged(primaries, Trial.of_pulse(direct.spectrum)) if direct else None
    recorded = 2 * (first_echo + primaries.delay) - delays[1] < end
    fits = _fits(primaries, delays, of_direct) if recorded else []

    limit = _BELIEVED if echoes.delay is None else _BELIEVED_IF_TIMED
    if np.median(np.diff(repaired.x)) > _ALIASED:
        limit /= 2
    believed = [fit for fit in fits if _believed(fit, limit)]
    best = min(believed or fits, key=lambda fit: fit.clutter, default=None)
    plane = direct is not None and direct.is_plane
    intact = plane and repaired.clipped_until is None
    if intact and of_direct and not _contradicted(primaries, of_direct, best if believed else None):
        return _from_direct(direct)
    if plane and direct and direct.misfit < _EXACT and of_direct and best and believed:
        best = _with_exact_direct(primaries, of_direct, best, limit)
    if best and (believed or asked == "multiples"):
        confirmed = of_direct is not None and _ratio(best.trial, of_direct.trial, primaries.band) > 1 / _LOUDEST
        return _from_multiples(best, primaries.pulse, confirmed)
    if asked is True and echoes.direct:
        return _from_direct(echoes.direct)

    reason = f"{_why_not_direct(repaired, echoes.direct, intact)}, and {_why_not_multiples(repaired, best, recorded)}"
    if asked:
        raise nothing_to_calibrate_on(reason)
    if plane and not intact:
        reason += '. What is left of the direct arrival fits well, so calibrate="direct" may serve'
    return uncalibrated(echoes, reason, best.misfit if best else 1.0)


def _with_exact_direct(primaries: Primaries, of_direct: Fit, best: Fit, limit: float) -> Fit:
    """The fit to use, where a direct arrival is clipped but otherwise follows the formula exactly.

    A true reflector on the first multiple may cancel part of it. A fit with too little gain then removes both, and
    leaves the later multiples, which the direct arrival's pulse explains better. In any other case that pulse's shape
    is tried with the gain from the multiples, since no multiple between reflectors has bent it.
    """
    explains_later = of_direct.later_misfit < (1 - _CONTRADICTED) * best.later_misfit
    if best.later_misfit > _BELIEVED and explains_later and primaries.excess(of_direct.trial) <= 1:
        return of_direct
    fit = multiples.fitted(primaries, multiples.possible(primaries, of_direct.trial), multiples.RESCALED)
    possible = _ratio(fit.trial, of_direct.trial, primaries.band) < _LOUDEST
    return fit if possible and _believed(fit, limit) and not _contradicted(primaries, fit, best) else best


def _believed(fit: Fit, limit: float) -> bool:
    """Whether a fit's misfit is under a limit.

    One that adds more to the image than it removes invents a reflector, unless that had cancelled the first multiple.
    The later multiples must then vouch for it.
    """
    return fit.misfit < limit and (fit.clutter < 0 or fit.later_misfit < _COVERED)


def _fits(primaries: Primaries, delays: tuple[float, float], of_direct: Fit | None) -> list[Fit]:
    """The fits from each start whose pulse is physically possible. The direct arrival's own pulse is among them."""
    starts = multiples.starts(primaries, delays)
    if of_direct:
        starts.append((multiples.possible(primaries, of_direct.trial), multiples.FREEDOMS["smooth"]))
    fits = parallel_map(lambda start: multiples.fitted(primaries, *start), starts, "Calibrating on the multiples")
    fits = [fit for fit in fits if delays[0] <= fit.delay <= delays[1]]
    if not of_direct:
        return fits
    if primaries.excess(of_direct.trial) <= 1:
        fits.append(of_direct)
    return [fit for fit in fits if _ratio(fit.trial, of_direct.trial, primaries.band) < _LOUDEST]


def _ratio(trial: Trial, other: Trial, band: NDArray) -> float:
    """The mean ratio of the sizes of two filters, within a band."""
    ratios = (abs(trial.shape) + 1e-30) / (abs(other.shape) + 1e-30)
    return float(np.exp(np.average(np.log(ratios), weights=band**2)))


def _contradicted(primaries: Primaries, of_direct: Fit, best: Fit | None) -> bool:
    """Whether the direct arrival's pulse is impossible, or leaves clearly more clutter than the best fit or none."""
    least = best.clutter if best else 0.0
    return primaries.excess(of_direct.trial) > 1 or of_direct.clutter - least > max(
        _CONTRADICTED * abs(least), _NOTICEABLE
    )


def _from_direct(wave: SurfaceWave | None) -> Calibration:
    if wave is None:
        raise ValueError("There is no direct arrival to calibrate on. Leave calibrate unset, or set it to False.")
    return Calibration("direct", wave.misfit, pulses.inverse(wave.spectrum), wave.delay, "the direct arrival")


def _from_multiples(fit: Fit, pulse: Pulse, confirmed: bool) -> Calibration:
    """A fit is `confirmed` if a direct arrival has vouched for its delay and its gain."""
    doubts: tuple[str, ...] = ()
    if not confirmed and fit.later_misfit > _BELIEVED_IF_TIMED:
        doubts = ("lone",)
    elif not confirmed and fit.later_misfit < _COVERED < fit.first_misfit:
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
    """No calibration, but the delay that a wave along the array tells, if one fits."""
    if echoes.delay is None:
        return Calibration("none", misfit, reason=reason)
    return Calibration("none", misfit, delay=echoes.delay, timed_by="the wave along the array", reason=reason)


def no_signal() -> ValueError:
    return ValueError("The traces hold no signal after the mute. Check the mute, the delay and the times.")


def nothing_to_calibrate_on(reason: str) -> ValueError:
    return ValueError(f"There is nothing to calibrate on: {reason}. Leave calibrate unset, or set it to False.")


def too_strong(calibration: Calibration) -> str:
    """The reason to give up a calibration whose echoes no medium could return."""
    return (
        f"by the {SOURCES[calibration.kind]}, the echoes would be stronger than any medium can return, so the fit is "
        "false, or there is a time-varying gain"
    )


def _why_not_direct(repaired: Repaired, direct: SurfaceWave | None, intact: bool) -> str:
    if intact:
        return "the direct arrival's pulse does not agree with the echoes"
    if repaired.clipped_until is not None:
        return "the direct arrival is clipped"
    return "the direct arrival does not fit the model" if direct else "no direct arrival was recorded"


def _why_not_multiples(repaired: Repaired, best: Fit | None, recorded: bool) -> str:
    if not recorded and not repaired.findings.noise_growth:
        return "the recording ends before the first surface multiple, so only those between reflectors can show"
    explained = f"explains only {1 - best.misfit:.0%} of" if best and best.misfit < 0.99 else "finds none of"
    pitch = np.median(np.diff(repaired.x))
    cause = f"the pitch of {pitch:.2g} wavelengths is too coarse" if pitch > _ALIASED else "they may be weak or absent"
    return f"the fit {explained} the surface multiples ({cause})"
