"""The choice between the direct arrival, the multiples and no calibration, from how well each fits."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from romlab.measured import pulses
from romlab.measured.calibration.direct import DirectFit, fit_direct, loudness
from romlab.measured.calibration.multiples import MultipleFit, Multiples
from romlab.measured.repair import Repaired

SOURCES = {"direct": "direct arrival", "multiples": "surface multiples"}

_INTACT, _EXACT = 0.3, 0.1
"""The greatest misfit, in amplitude, of a direct arrival that can be used, and of one that can be relied on."""

_EXPLAINED, _VOUCHED = 0.4, 0.85
"""The greatest share of the power that may be left where the multiples are, and where the direct arrival agrees."""

_BARE = 0.15
"""The misfit under which no true echo lies on the first multiple."""

_NOTICEABLE = -0.3
"""The clutter under which a filter has removed something."""

_CLEAR_OF_BURST = 2.8
"""Periods after the burst's end by which an echo must peak, for the mute to spare most of it."""

_NEARLY = 0.6
"""The share of the best filter's gain in sparseness at which the multiples confirm the direct arrival's pulse."""

_CLEARLY = 0.7
"""The ratio of misfits at which the later multiples contradict the first."""

_TOO_SMALL, _TOO_LARGE, _OUT_OF_PHASE = 0.88, 1.3, 0.15
"""Ratios of the multiples' filter to the direct arrival's, and a difference in radians, at which the two disagree.

The smaller one may well be right: real elements send little along the array, and a real surface reflects less than all.
"""

_ALIASED = 1.0
"""The pitch from which the sum over the elements no longer predicts a multiple."""

_UNKNOWN_DELAYS = (-3.0, 12.0)


@dataclass(frozen=True)
class Calibration:
    """What is known of the instrument's pulse."""

    kind: str  # "direct", "multiples" or "none"
    misfit: float = 1.0
    inverse: NDArray | None = field(default=None, repr=False)  # of the pulse's spectrum
    delay: float = 0.0
    reason: str = ""  # why there is none
    doubts: tuple[str, ...] = ()  # as `remarks` explains them
    first_multiple: float = 0.0  # its time


DECLINED = Calibration("none", reason="calibrate=False was given")
NOT_NEEDED = Calibration("none", reason="its multiples have been removed")


def calibrate(repaired: Repaired, asked: bool | str | None, mute: float | None, end: float) -> Calibration:
    """From the traces until an end. If a kind is asked for, or any by True, a poor fit is used rather than none."""
    if asked is False:
        return DECLINED
    direct = None if asked == "multiples" else fit_direct(repaired)
    if asked == "direct":
        return _from_direct(direct)
    multiples = Multiples(repaired, mute or (repaired.burst.end if repaired.burst else 2), end)
    # Even where it is clipped, what is left of a direct arrival may bear witness to the pulse.
    witness = multiples.of_pulse(direct.spectrum) if direct and direct.misfit < _INTACT else None
    exact = direct is not None and direct.misfit < _EXACT
    intact = witness is not None and repaired.clipped_until is None
    if intact and witness and exact and _explains(witness):
        return _from_direct(direct)

    best, covered = _best_fit(repaired, multiples, end)
    if witness and not (best and _stands(best, witness, exact, intact)):
        if intact:
            return _from_direct(direct)
        best = witness
    if best and (_explains(best) or (best is witness and _confirm(best)) or asked == "multiples"):
        doubts = {
            "covered": not witness and (covered or best.first_misfit > 2 * _BARE),
            "lone": not witness and best.later_misfit > _EXPLAINED,
            "shallow": repaired.burst is not None and multiples.first_echo() < repaired.burst.end + _CLEAR_OF_BURST,
        }
        found = tuple(name for name, holds in doubts.items() if holds)
        return Calibration(
            "multiples", min(best.misfit, 1), best.inverse, best.delay, doubts=found, first_multiple=best.first
        )
    if asked is True and direct:
        return _from_direct(direct)
    reason = f"{_why_not_direct(repaired, direct)}, and {_why_not_multiples(repaired, multiples, best, end)}"
    if asked:
        raise nothing_to_calibrate_on(reason)
    hint = '. What is left of the direct arrival fits well, so calibrate="direct" may serve' * exact
    return Calibration("none", min(best.misfit, 1) if best else 1.0, reason=reason + hint)


def nothing_to_calibrate_on(reason: str) -> ValueError:
    return ValueError(f"There is nothing to calibrate on: {reason}. Leave calibrate unset, or set it to False.")


def too_strong(calibration: Calibration) -> Calibration:
    """What is left of a calibration whose echoes no medium could return. A direct arrival still tells the pulse."""
    reason = f"by the {SOURCES[calibration.kind]}, the echoes would be stronger than any medium can return"
    if calibration.kind == "direct":
        return replace(calibration, kind="none", reason=f"{reason}, as under a time-varying gain")
    return Calibration("none", reason=f"{reason}, so the fit is false, or there is a time-varying gain")


def _from_direct(fit: DirectFit | None) -> Calibration:
    if fit is None:
        raise ValueError("There is no direct arrival to calibrate on. Leave calibrate unset, or set it to False.")
    return Calibration("direct", fit.misfit, pulses.inverse(fit.spectrum), pulses.centre(fit.spectrum))


def _best_fit(repaired: Repaired, multiples: Multiples, end: float) -> tuple[MultipleFit | None, bool]:
    """The sparsest fit from a few delays, and whether it had to spare a true echo on the first multiple."""
    burst = repaired.burst
    least, most = (burst.onset, burst.end + 3) if burst else _UNKNOWN_DELAYS
    if 2 * multiples.first_echo() - most > end:  # no multiple was recorded, and a fit would be of rounding errors
        return None, False

    def possible(fit: MultipleFit) -> bool:
        too_faint = loudness(repaired, fit.inverse, fit.band, multiples.first_echo() - fit.delay) > _TOO_LARGE
        return least < fit.delay < most and not too_faint

    delays = multiples.delays(least - 0.5, most)
    fits = [(delay, fit) for delay in delays if possible(fit := multiples.fit(delay))]
    if not fits:
        wary = multiples.fit(delays[0], wary=True) if delays else None
        return (wary, True) if wary and possible(wary) and wary.later_misfit < _EXPLAINED / 2 else (None, False)
    delay, best = min(fits, key=lambda pair: pair[1].clutter)
    if best.later_misfit < 1:
        wary = multiples.fit(delay, wary=True)
        if _nearly_as_good(wary, best) and wary.later_misfit < _CLEARLY * best.later_misfit and _explains(wary):
            return wary, True
    return multiples.polished(best) if best.first_misfit < _BARE else best, False


def _explains(fit: MultipleFit) -> bool:
    return min(fit.misfit, 2 * fit.later_misfit) < _EXPLAINED and fit.clutter < _NOTICEABLE


def _confirm(witness: MultipleFit) -> bool:
    """Less is asked of the multiples where they only confirm a pulse. A true echo may even cancel the first."""
    return (witness.misfit < _VOUCHED and witness.clutter < _NOTICEABLE) or witness.later_misfit < _BARE


def _nearly_as_good(fit: MultipleFit, best: MultipleFit) -> bool:
    return fit.clutter < _NEARLY * best.clutter


def _ratio(fit: MultipleFit, other: MultipleFit) -> tuple[float, float]:
    """Of two filters in the pulse's band: the mean ratio of their sizes, and the mean difference of their phases."""
    product = fit.inverse * other.inverse.conj()
    sizes = np.average(np.log(abs(product) / (abs(other.inverse) ** 2 + 1e-60) + 1e-9), weights=fit.band)
    return float(np.exp(sizes)), float(np.average(abs(np.angle(product)), weights=fit.band))


def _stands(fit: MultipleFit, witness: MultipleFit, exact: bool, intact: bool) -> bool:
    """Whether the multiples' own filter is to be preferred to that of the direct arrival."""
    size, phase = _ratio(fit, witness)
    if size > _TOO_LARGE or abs(fit.delay - witness.delay) > 1 or not _explains(fit):
        return False
    if not _nearly_as_good(witness, fit):
        return True
    if intact:  # unless it fits exactly, it may have been clipped in a way that does not show
        return not exact and size < _TOO_SMALL
    return not exact or (size < 1.1 and phase < _OUT_OF_PHASE)


def _why_not_direct(repaired: Repaired, direct: DirectFit | None) -> str:
    if repaired.clipped_until is not None:
        return "the direct arrival is clipped"
    return "the direct arrival does not fit the model" if direct else "no direct arrival was recorded"


def _why_not_multiples(repaired: Repaired, multiples: Multiples, best: MultipleFit | None, end: float) -> str:
    if 2 * multiples.first_echo() > end and not repaired.findings.noise_growth:
        return "the recording ends before the first surface multiple, so only those between reflectors can show"
    explained = (
        f"explains only {max(1 - best.misfit, 0):.0%} of" if best and best.clutter < _NOTICEABLE else "finds none of"
    )
    pitch = np.median(np.diff(repaired.x))
    cause = f"the pitch of {pitch:.2g} wavelengths is too coarse" if pitch > _ALIASED else "they may be weak or absent"
    return f"the fit {explained} the surface multiples ({cause})"
