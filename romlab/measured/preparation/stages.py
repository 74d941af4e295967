"""The stages from raw traces to a `Measurement`: repair, calibration, the model's pulse, and the echoes' size.

`Preparation.outcome` runs them all. Lengths are in wavelengths and times in periods.
"""

import hashlib
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from romlab.experiment.graph import Step, stage
from romlab.measured.calibration.decision import (
    FROM_HEADER,
    NOT_NEEDED,
    Calibration,
    calibrate,
    nothing_to_calibrate_on,
    too_strong,
    uncalibrated,
)
from romlab.measured.calibration.delays import plausible_delays
from romlab.measured.calibration.mute import Echoes, Mute, isolate
from romlab.measured.preparation import interfaces, remarks
from romlab.measured.preparation.choices import Choices
from romlab.measured.preparation.shaping import noise_power, shaped, usual_tau
from romlab.measured.preparation.tilt import check_tilt
from romlab.measured.repair import Repaired, repair
from romlab.rom.spectrum import extreme_eigenvalues, greatest_eigenvalue
from romlab.runtime.notices import collected
from romlab.scene.array import SensorArray
from romlab.scene.measurement import Elements, Measurement
from romlab.scene.scale import Scale
from romlab.scene.strata import Strata
from romlab.waves.half_space import HalfSpaceResponse, travelling

USUAL_DURATION = 160.0
"""The length of a usual recording, in periods. What is decided for a longer one rests on this much of it, or on
`_ECHO_TIMES` the time of its strongest echo."""

_ECHO_TIMES = 5
"""The traces are examined until at least this many times the strongest echo's time. That includes the echo's first few
multiples, on which the calibration rests."""

_LEAST_STRENGTH, _UNCALIBRATED_STRENGTH = 1e-3, 0.05
"""The least strength of the regularisation, for calibrated and for uncalibrated data."""

_SAFETY = 1.5
"""The factor by which the regularisation exceeds the eigenvalues of uncalibrated echoes, which keeps M positive."""

_IMPOSSIBLE = 0.2
"""The size of the mass matrix's negative eigenvalues, as a strength, at which a calibration cannot be right. True data
have none that are negative. The limit is a round choice, well above the size from which the user is warned that ghosts
may stay."""

_TAPERED = 2
"""Periods after the mute, and before the traces' end, that are left out of the estimate of the noise. The traces fade
in and out there, and would seem quieter than they are."""

_BEYOND_EXAMINED = 10
"""Periods after the examined time that still enter the mass matrix from which the gain is chosen. It is a round
choice."""


@dataclass(frozen=True)
class Capture:
    """A recording's raw traces and settings, in wavelengths and periods, as the input of `Preparation`.

    `traces` has the shape (time, receiver, source). `delay`, the user's or 0, is already subtracted from `times`. The
    elements' positions `x` count from the array's centre.
    """

    traces: NDArray
    times: NDArray
    x: NDArray
    time_gain: NDArray | None
    name: str
    scale: Scale
    delay: float
    strata: Strata
    cleaned: bool = False  # whether its multiples have been removed
    stated_delay: float | None = None  # the one in the file's header
    padding: float | None = None  # when the zeros begin that were cut off its end

    def digest(self) -> str:
        """A hash of all the fields, which is the key under which the cache keeps the stages."""
        digest = hashlib.sha256()
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                digest.update(repr((value.dtype, value.shape)).encode())
                digest.update(np.ascontiguousarray(value).data)
            else:
                digest.update(repr(value).encode())
        return digest.hexdigest()


@dataclass(frozen=True)
class WayBack:
    """The filter, mute and gains that the preparation applied, kept to turn prepared echoes into raw traces again."""

    shaping: NDArray  # the filter from the instrument's pulse to the model's, at the `pulses.FREQUENCIES`
    mute: Mute
    directivity: float
    elements: NDArray  # the numbers, in the recording, of the elements that were kept
    gains: NDArray  # from the echoes' size to that of each raw trace, shape (receiver, source); 0 if it is unusable


@dataclass(frozen=True)
class Outcome:
    """A prepared recording: the data for the reduced model, and what was chosen and found on the way."""

    measurement: Measurement
    choices: Choices  # but for the strength, which the pipeline chooses
    warnings: tuple[str, ...]
    interface: interfaces.Echo | None  # the first interface's echo, if there are layers and it was heard
    way_back: WayBack
    delays: tuple[float, float] | None  # the least and the greatest plausible delay, if the delay is unknown

    @property
    def nbytes(self) -> int:
        """The bytes that the measurement's arrays take in memory. The other fields are not counted."""
        return self.measurement.nbytes


class _Measured(NamedTuple):
    """A `Measurement` whose echoes are not yet scaled by `Choices.gain`, and what was found in making it."""

    measurement: Measurement
    interface: interfaces.Echo | None
    interface_delay: float  # the delay that the interface's echo tells of, or 0 if the delay was known
    shaping: NDArray  # the filter from the instrument's pulse to the model's


@dataclass(frozen=True)
class Preparation(Step):
    """The cached stages that turn raw traces, a `Capture`, into the reduced model's data. `outcome` runs them all.

    `digest` is the capture's hash, which is its key in the cache, and `asked` holds the user's choices. No stage
    depends on the depths to be imaged.
    """

    capture: Capture
    digest: str
    asked: Choices

    def __getattr__(self, choice: str) -> Any:
        """Return the field `choice` of the user's `Choices`, so that `stage` can name it as a dependency."""
        return getattr(self.asked, choice)

    @stage("digest", "dead")
    def repaired(self) -> Repaired:
        """The traces with faulty channels mended and any time-varying gain undone."""
        capture = self.capture
        return repair(capture.traces, capture.times, capture.x, capture.time_gain, self.asked.dead)

    @stage(repaired)
    def examined(self) -> float:
        """The time, in periods, until which the traces are examined for the calibration and the gain.

        It is `USUAL_DURATION` or `_ECHO_TIMES` the strongest echo's time, whichever is later, but no later than the
        last sample.
        """
        repaired = self.repaired()
        traces, times = repaired.traces, repaired.times
        burst_end = repaired.burst.end if repaired.burst else 0
        power = np.where(times > burst_end, np.einsum("trr,trr->t", traces, traces), 0)
        return float(min(max(USUAL_DURATION, _ECHO_TIMES * times[np.argmax(power)]), times[-1]))

    @stage(repaired, "mute")
    def echoes(self) -> Echoes:
        """The echoes alone: the repaired traces less the waves along the array, and with their loud start muted."""
        return isolate(self.repaired(), self.asked.mute)

    @stage(examined, echoes, "calibrate")
    def calibration(self) -> Calibration:
        """Estimate the instrument's pulse, gain and delay. If no delay is found, the file's header may supply it.

        The result is `NOT_NEEDED` if the recording's multiples have been removed and the user left `calibrate` unset.
        """
        if self.capture.cleaned and self.asked.calibrate is None:
            return NOT_NEEDED
        return self._with_header_delay(calibrate(self.repaired(), self.echoes(), self.asked.calibrate, self.examined()))

    def _with_header_delay(self, calibration: Calibration) -> Calibration:
        """Return the calibration with the delay from the file's header, if it has no delay of its own.

        It comes back unchanged if the header states none, or if the user gave a delay or calibrate=False.
        """
        stated = self.capture.stated_delay
        if stated is None or calibration.timed_by or self.capture.delay or self.asked.calibrate is False:
            return calibration
        return replace(calibration, delay=stated, timed_by=FROM_HEADER)

    def _drawn_delay(self, calibration: Calibration) -> float:
        """The delay, in periods, that an image's depths allow for, beyond the one subtracted from the capture's times.

        It is 0 if the user gave a delay. Otherwise it is the calibration's, or the file's if the two agree: an
        instrument is adjusted on a known block, whereas a fit in concrete is good only to a fifth of a period.
        """
        stated = self.capture.stated_delay
        if self.capture.delay:
            return 0.0
        if stated is not None and calibration.timed_by and abs(stated - calibration.delay) < remarks.OTHER_DELAY:
            return stated
        return calibration.delay

    @stage(calibration, "spacing", "gain")
    def outcome(self) -> Outcome:
        """Run all the stages, scale the echoes by `Choices.gain`, and return them with the choices and the notes.

        Warnings are stored in the result, and not issued. A steeply tilted first interface raises a ValueError.

        A calibration that makes the mass matrix far from positive definite cannot be right. It is dropped, unless the
        user asked for one. With calibrate=True, such a calibration on multiples raises a ValueError.
        """
        capture = self.capture
        with collected() as tilt_warnings:  # first, since a tilt may make all the rest pointless
            if capture.strata:
                check_tilt(capture.traces, capture.times, capture.x, capture.strata.tops[0])
        repaired = self.repaired()
        calibration = self.calibration()
        mute = self.echoes().mute
        measured = self._measured(calibration)
        gain, excess, noise_excess = self._gain_and_excess(measured.measurement, calibration)
        impossible = excess > _IMPOSSIBLE + noise_excess
        if impossible and self.asked.calibrate is True and calibration.kind == "multiples":
            raise nothing_to_calibrate_on(too_strong(calibration))
        if impossible and not self.asked.calibrate:
            calibration = self._with_header_delay(uncalibrated(self.echoes(), too_strong(calibration)))
            measured = self._measured(calibration)
            gain, excess, _ = self._gain_and_excess(measured.measurement, calibration)

        measurement = measured.measurement
        delay = capture.delay or self._drawn_delay(calibration) + measured.interface_delay
        # The mute's depth assumes the first layer's speed, which is 1. So it is also the time down to the true depth.
        muted = float(capture.strata.depth(mute.depth(calibration.delay + 2 * measurement.lift)))
        ghost_depth = float(capture.strata.depth(calibration.first_multiple / 2 - measurement.lift))
        unfilled = self.echoes().unfilled
        story = remarks.story(
            repaired, unfilled, calibration, capture.scale, capture.delay, excess, bool(delay), ghost_depth
        )
        if capture.stated_delay is not None and not capture.delay and calibration.timed_by:
            story = story.with_stated_delay(capture.stated_delay, calibration, capture.scale)
        story = story.with_losses(muted, capture.padding, capture.scale)
        story = story.with_layers(capture.strata, measured.interface, capture.scale).warning(*tilt_warnings)
        facts = {
            "recording": capture.name,
            "calibration": calibration.kind,
            "misfit": calibration.misfit,
            "delay": delay * capture.scale.period,
            "muted_depth": muted * capture.scale.wavelength,
            "notes": " ".join(story.all),
        }
        arrays = {name: gain * array for name, array in measurement.arrays().items()}
        measurement = replace(measurement, noise=gain**2 * measurement.noise, facts=facts, **arrays)
        choices = Choices(
            dead=repaired.dead,
            calibrate=calibration.kind != "none",
            mute=max(mute.nearest, 0),
            spacing=self.asked.spacing,
            tau=usual_tau(measurement.pulse),
            gain=gain,
        )
        way_back = WayBack(measured.shaping, mute, calibration.directivity, repaired.kept, repaired.gains / gain)
        delays = None if delay or measured.interface else plausible_delays(repaired.burst)
        return Outcome(measurement, choices, story.warnings, measured.interface, way_back, delays)

    def _measured(self, calibration: Calibration) -> _Measured:
        """Filter the echoes to the model's pulse, estimate their noise, and find the part that known layers explain.

        That part is stored as the measurement's `known`. Without a calibration it is subtracted from the echoes
        instead.
        """
        repaired, capture = self.repaired(), self.capture
        echoes, step, duration, pulse, shaping = shaped(repaired, self.echoes(), calibration)
        x = repaired.x
        calibrated = calibration.kind != "none"
        elements = Elements.spaced(x, self.asked.spacing)
        times = repaired.times - calibration.delay
        first = max(self.echoes().mute.nearest + _TAPERED, times[0], 0)
        heard = slice(int(first / step), int((times[-1] - _TAPERED) / step))
        noise = noise_power(echoes[heard], step, shaping, pulse, elements.most)
        echoes = travelling(echoes, step, SensorArray(tuple(x.tolist())))
        lift = (self._drawn_delay(calibration) - calibration.delay) / 2
        known, interface = None, None
        interface_delay = 0.0
        strata = capture.strata
        if strata:
            delay_known = bool(capture.delay or calibration.timed_by)
            interface, known = interfaces.layer_echoes(echoes, step, x, strata, delay_known, pulse.length)
            if interface and not capture.delay:  # depths count from the interface, wherever it was said to be
                lift = interface.time / 2 - strata.tops[0]
                interface_delay = 0 if delay_known else interface.time - 2 * interface.depth
            if not calibrated:  # the model is linear in such faint echoes, so they may be subtracted at once
                echoes = echoes - known
                known = None
        least = _LEAST_STRENGTH if calibrated else _UNCALIBRATED_STRENGTH
        measurement = Measurement(echoes, step, duration, elements, pulse, noise, least, lift, {}, strata, known)
        return _Measured(measurement, interface, interface_delay, shaping)

    def _gain_and_excess(self, measurement: Measurement, calibration: Calibration) -> tuple[float, float, float]:
        """Return the gain α on the echoes, the excess, and the part of the excess that noise explains.

        The model's data are D = D_o + α·echoes, where D_o is those of the reference, which has no reflectors. The
        excess is minus the least eigenvalue of the mass matrix M at α = 1, over the greatest of the reference's. True
        data have a positive M, so a large excess points to a wrong calibration. Without a calibration the last two
        values are 0.

        α is the user's gain if one was given. Otherwise it is 1 with a calibration, and without one so small that the
        regularised M stays positive.
        """
        tau = usual_tau(measurement.pulse)
        array = measurement.elements.array()
        count = 2 * max(int(min(measurement.duration, self.examined() + _BEYOND_EXAMINED) / (2 * tau)), 2)
        reference = HalfSpaceResponse(array, measurement.pulse).sample(tau, count)
        echoes = measurement.sample(array, tau, count)
        scale = greatest_eigenvalue(reference)
        if calibration.kind != "none":
            noise_size = measurement.deviation(array, tau) * math.sqrt(2 * count * len(array))
            excess = -extreme_eigenvalues(reference + echoes)[0] / scale
            return self.asked.gain or 1.0, excess, noise_size / scale
        largest = max(map(abs, extreme_eigenvalues(echoes))) or math.inf
        return self.asked.gain or _UNCALIBRATED_STRENGTH * scale / (_SAFETY * largest), 0.0, 0.0
