"""What the preparation did and found, in words and in the user's units."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from romlab.measured.calibration.decision import DECLINED, FROM_HEADER, NOT_NEEDED, SOURCES, Calibration
from romlab.measured.preparation.interfaces import Echo
from romlab.measured.repair import Repaired
from romlab.scene.scale import Scale
from romlab.scene.strata import Strata

_EXCESSIVE = 0.04
"""The size of the mass matrix's negative eigenvalues from which the regularisation lets ghosts back in."""

_POOR_FIT = 0.5
"""The misfit from which the notes call a calibration poor. More is then left unexplained than is explained."""

OTHER_DELAY = 0.75
"""Periods by which the user's or the file's delay may differ from the one found.

A pulse's centre is not defined more finely.
"""

_CLIPPED_ECHOES = 0.25
"""Clipped samples for each trace, after the burst, from which the echoes count as clipped. It is a round choice, which
spares a warning for a few stray samples."""

_OTHER_DEPTH = 0.5
"""Wavelengths, beyond its own uncertainty, by which an interface's echo may miss the given depth without a warning."""

_DOUBTS = {
    "lone": "The calibration rests on a single multiple, at the depth {}, which is twice a reflector's depth. If a "
    "true reflector lies there, it is mistaken for that multiple and removed. Compare with the delay-and-sum image "
    "(tfm), which removes nothing, or record for long enough to hold a second multiple.",
    "covered": "A true reflector seems to lie at the depth {}, just where the first multiple of a shallower one falls. "
    "So the calibration rests on the later multiples and is less sure, as is that reflector's strength. Compare with "
    "the delay-and-sum image (tfm), which removes nothing.",
}
"""The warning for each of a calibration's `doubts`. The first multiple's depth is filled in."""

_SIDES = {(True, False): "receiver", (False, True): "transmitter", (True, True): "element"}
"""What a channel is called, by whether it is faulty (in receiving, in sending)."""

_PREFIXES = (("G", 1e9), ("M", 1e6), ("k", 1e3), ("", 1.0), ("m", 1e-3), ("µ", 1e-6), ("n", 1e-9))


@dataclass(frozen=True)
class Story:
    """The sentences on what the preparation did, for an image's notes. `Recording` also issues the `warnings`."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def all(self) -> tuple[str, ...]:
        """The notes, and then the warnings."""
        return self.notes + self.warnings

    def noting(self, *notes: str) -> "Story":
        """A copy of the story with further notes."""
        return Story(self.notes + notes, self.warnings)

    def warning(self, *warnings: str) -> "Story":
        """A copy of the story with further warnings."""
        return Story(self.notes, self.warnings + warnings)

    def with_stated_delay(self, stated: float, calibration: Calibration, scale: Scale) -> "Story":
        """Return a copy with a sentence on the delay in the file's header, which is `stated` in periods.

        It is a note that the depths follow that delay if the calibration's agrees with it, and else a warning.
        """
        written = quantity(stated * scale.period, "s")
        if abs(stated - calibration.delay) < OTHER_DELAY:
            note = f"Depths follow the delay of {written} that the file states."
            if calibration.timed_by == FROM_HEADER:
                note += " The traces tell no delay of their own, so it is unchecked."
            else:
                note += " The delay found is within a period of it, and cannot be found more finely."
            return self.noting(note)
        return self.warning(
            f"The file states a delay of {written}, which does not agree with {calibration.timed_by}, so depths do not "
            f"follow the file. If you trust the file, give delay={stated * scale.period:.3g}."
        )

    def with_losses(self, muted: float, padding: float | None, scale: Scale) -> "Story":
        """Return a copy with notes on the unused parts of the traces: their muted start, and any padding at the end.

        `muted` is the depth that the mute reaches, in wavelengths. `padding` is the time, in periods, at which the
        zeros at the traces' end began, or None.
        """
        story = self
        if muted:
            depth = quantity(muted * scale.wavelength, "m")
            story = story.noting(
                f"The mute reaches down to the depth {depth}: earlier samples are set to zero, or were not recorded. "
                "So shallower reflectors look too weak, flat ones most, and their ghosts may stay."
            )
        if padding is not None:
            story = story.noting(f"The zeros after {quantity(padding * scale.period, 's')} are left out as padding.")
        return story

    def with_layers(self, strata: Strata, echo: Echo | None, scale: Scale) -> "Story":
        """Return a copy with a sentence on the layers `strata`, or the story itself if there are none.

        It is a warning if the first interface's `echo` is None or comes from another depth than the user gave.
        Otherwise it is a note that the layers' echoes are subtracted.
        """
        if not strata:
            return self
        given = quantity(strata.tops[0] * scale.wavelength, "m")
        if not echo:
            warning = (
                f"No flat echo was recorded near the interface at {given}, so depths cannot be counted from that "
                "interface. Check layers, and give the delay if you know it."
            )
        elif abs(echo.depth - strata.tops[0]) > _OTHER_DEPTH + echo.uncertainty:
            heard = quantity(echo.depth * scale.wavelength, "m")
            warning = (
                f"The first interface's echo comes from the depth {heard}, not {given} as given. Correct layers, or "
                "use autofocus."
            )
        else:
            return self.noting("The echoes of the given layers are subtracted, so their interfaces do not show.")
        return self.warning(warning)


def quantity(value: float, unit: str) -> str:
    """A value as text, with three digits and an SI prefix to its unit, as in "2.25 MHz"."""
    # From 0.9995 of a prefix's factor, three digits round up to 1 of it.
    prefix, factor = next((pair for pair in _PREFIXES if abs(value) >= 0.9995 * pair[1]), ("", 1.0))
    return f"{value / factor:.3g} {prefix}{unit}"


def story(
    repaired: Repaired,
    unfilled: NDArray,
    calibration: Calibration,
    scale: Scale,
    delay: float,
    excess: float,
    timed: bool,
    ghost_depth: float,
) -> Story:
    """Write the notes and warnings on the repairs and the calibration, in the SI units that `scale` gives.

    `unfilled` marks the missing traces that could not be interpolated, shape (receiver, source). `delay` is the user's,
    in periods, or 0. `excess` measures how far the data depart from the wave equation: it is minus the mass matrix's
    least eigenvalue, over the greatest of the reference's. `timed` is True if the depths were corrected for a delay,
    given or found. `ghost_depth` is the depth, in wavelengths, at which an image draws the first multiple that the
    calibration used.
    """
    period = scale.period
    told = Story(warnings=(*_repair_warnings(repaired, unfilled), *_fault_warnings(repaired, period)))
    found = quantity((delay + calibration.delay) * period, "s")
    ghost = quantity(ghost_depth * scale.wavelength, "m")
    if calibration is NOT_NEEDED:
        told = told.noting(
            f"This recording's multiples have been removed, so it needs no calibration. "
            f"Depths follow a delay of {found}."
        )
    elif calibration.kind == "none":
        verdict = f"Not calibrated, so ghosts stay: {calibration.reason}."
        if calibration is not DECLINED:
            verdict += " Real reflectors still show, but a mark below a strong one may be a ghost: a false reflector."
        if not timed:
            verdict += " The instrument's delay is unknown, so reflectors may appear too deep. Give delay to mend that."
        elif calibration.timed_by not in ("", FROM_HEADER) and not delay:
            verdict += f" A delay of {found} was found from {calibration.timed_by}, and depths allow for it."
        # The user's own choice is only noted. Otherwise the verdict is the first warning.
        told = told.noting(verdict) if calibration is DECLINED else Story(warnings=(verdict, *told.warnings))
    else:
        source = SOURCES[calibration.kind]
        told = told.noting(
            f"Calibrated on the {source}, with a misfit of {calibration.misfit:.0%} (0% is a perfect fit) and a delay "
            f"of {found}."
        )
        if calibration.misfit > _POOR_FIT:
            told = told.noting("That fit is poor, so ghosts may weaken only a little.")
        if calibration.kind == "multiples" and not calibration.doubts:
            told = told.noting(
                f"The fit takes the echo from {ghost} and its repeats for multiples. A true reflector there can be "
                "weakened too, except in delay-and-sum (tfm)."
            )

    if not repaired.present.diagonal().any():
        told = told.noting("No element recorded its own pulse, so those traces are filled in from their neighbours.")
        if empty := int(unfilled.diagonal().sum()):
            told = told.noting(f"For {empty} of the elements no neighbouring trace is usable, so the trace stays zero.")
    if delay and abs(calibration.delay) > OTHER_DELAY:
        told = told.warning(
            f"Depths follow the delay that you gave, {quantity(delay * period, 's')}, but the recording itself "
            f"indicates {found}. Leave delay out to follow the recording."
        )
    for doubt in calibration.doubts:
        told = told.warning(_DOUBTS[doubt].format(ghost))
    if excess > _EXCESSIVE:
        told = told.warning(
            "Ghosts may stay: the calibrated echoes depart from the wave equation so much that the reduced model needs "
            "a strong regularisation, which weakens its removal of multiples. The usual causes are heavy noise, "
            "clipped echoes and a time-varying gain."
        )
    return told


def _channels_in_words(faulty: NDArray) -> str:
    """The faulty channels in words, such as "receiver 7 and elements 2, 3".

    `faulty` is a mask of shape (2, elements), whose first row is for receiving and whose second is for sending.
    """
    listed = []
    for sides, kind in _SIDES.items():
        numbers = np.flatnonzero(np.equal(faulty.T, sides).all(axis=1))
        if len(numbers):
            noun = f"{kind}s" if len(numbers) > 1 else kind
            listed.append(f"{noun} {_runs(numbers)}")
    return " and ".join(listed)


def _runs(numbers: NDArray) -> str:
    """Increasing whole numbers as text, with runs of three or more shortened, as in "1, 2, 5 to 9"."""
    runs = np.split(numbers, 1 + np.flatnonzero(np.diff(numbers) > 1))
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)


def _repair_warnings(repaired: Repaired, unfilled: NDArray) -> list[str]:
    """The text of a warning for each repair that was made, and for the missing traces that could not be interpolated.

    `unfilled` marks those traces, shape (receiver, source).
    """
    findings = repaired.findings
    hear_themselves = repaired.present.diagonal().any()
    # A trace and its reciprocal count once. A diagonal that is missing altogether is usual, and has a note of its own.
    counted = np.tri(len(unfilled), k=0 if hear_themselves else -1, dtype=bool)
    filled = int((counted & ~repaired.present & ~unfilled).sum())
    empty = int((counted & unfilled).sum())
    decibels = abs(20 * np.log10(abs(findings.factors)))
    worst = decibels.max()
    dropped = np.isin(np.indices(decibels.shape)[1], findings.dropped)
    notes = []
    if findings.drifting:
        notes.append("Removed a drifting baseline from the traces.")
    if dropped.any():
        notes.append(f"Left out the traces of the dead {_channels_in_words(dropped)} (counting from 0).")
    if findings.silent.any():
        notes.append(
            f"Found no usable signal from {_channels_in_words(findings.silent)} (counting from 0): most of those "
            "traces are missing, constant, very weak or only noise."
        )
    if findings.replaced:
        notes.append(
            f"Replaced {_missing_traces(findings.replaced)} by reciprocity: the trace with source and receiver swapped "
            "stands in."
        )
    if filled:
        notes.append(f"Filled in {_missing_traces(filled)} by interpolation between neighbouring traces.")
    if empty:
        notes.append(
            f"Could not fill in {_missing_traces(empty)}, for lack of usable neighbours, and put zeros there. So "
            "reflectors under that part of the array may look too weak, and their ghosts may stay."
        )
    if (findings.factors < 0).any():
        notes.append(f"Reversed the polarity of {_channels_in_words(findings.factors < 0)}, to match the others.")
    if worst:
        notes.append(f"Equalised the gains, by up to {worst:.1f} dB at {_channels_in_words(decibels == worst)}.")
    return notes


def _missing_traces(count: int) -> str:
    """A number of missing traces in words, in the singular or the plural."""
    return f"{count} missing traces" if count > 1 else f"{count} missing trace"


def _fault_warnings(repaired: Repaired, period: float) -> list[str]:
    """The text of a warning for each fault that no repair mends: wrong carrier, time-varying gain, clipped echoes.

    `period` is the carrier's, in seconds.
    """
    findings = repaired.findings
    found = []
    if findings.carrier_factor:
        found.append(
            f"The echoes' spectrum peaks near {quantity(findings.carrier_factor / period, 'Hz')}, far from the carrier "
            f"frequency of {quantity(1 / period, 'Hz')}, at which the echoes have almost no energy. So the image may "
            "be poor. Correct frequency, or else the times of the samples."
        )
    if findings.noise_growth:
        total = findings.noise_growth * (repaired.times[-1] - repaired.times[0])
        found.append(
            f"The noise grows by about {total:.0f} dB over the recording, so the instrument probably raised its gain "
            "with time. Late echoes are then too strong, and ghosts cannot be removed correctly. Undo it with the "
            f"recording's time_gain, about {findings.noise_growth / period:.2g} dB a second."
        )
    if repaired.clipped_echoes > _CLIPPED_ECHOES:
        found.append(
            "Some echoes are clipped at the limits of the digitiser, so their reflectors look too weak and ghosts may "
            "stay. Record with less gain."
        )
    return found
