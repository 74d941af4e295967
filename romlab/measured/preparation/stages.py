"""From raw traces to a `Measurement`: repair, calibration, the model's pulse, and the echoes' size."""

import hashlib
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from romlab.experiment.graph import Step, stage
from romlab.measured.calibration.decision import (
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
"""Periods. What is decided for a longer recording rests on this much of it, or on a few times its strongest echo."""

_LEAST_STRENGTH, _UNCALIBRATED_STRENGTH = 1e-3, 0.05

_IMPOSSIBLE = 0.2
"""The size of the mass matrix's negative eigenvalues, as a strength, at which a calibration cannot be right."""


@dataclass(frozen=True)
class Capture:
    """A recording in wavelengths and periods, after any delay that the user gave, and with x = 0 under its centre."""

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
        """A fingerprint of all of it, by which the cache knows it."""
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
    """What it takes to turn prepared echoes into the instrument's traces again."""

    shaping: NDArray  # the filter from the instrument's pulse to the model's, at the `pulses.FREQUENCIES`
    mute: Mute
    directivity: float
    elements: NDArray  # the numbers, in the recording, of the elements that were kept
    gains: NDArray  # from the echoes' size to that of each raw trace, shape (receiver, source); 0 if it is unusable


@dataclass(frozen=True)
class Outcome:
    measurement: Measurement
    choices: Choices  # but for the strength, which the pipeline chooses
    warnings: tuple[str, ...]
    interface: interfaces.Echo | None
    way_back: WayBack
    delays: tuple[float, float] | None  # the plausible ones, if the delay is unknown

    @property
    def nbytes(self) -> int:
        return self.measurement.nbytes


class _Measured(NamedTuple):
    measurement: Measurement
    interface: interfaces.Echo | None
    anchored: float  # the delay that the interface's echo tells of
    shaping: NDArray


@dataclass(frozen=True)
class Preparation(Step):
    """The stages for one capture, which the cache knows by its `digest`. None depends on the depths to be imaged."""

    capture: Capture
    digest: str
    asked: Choices

    def __getattr__(self, choice: str) -> Any:
        return getattr(self.asked, choice)

    @stage("digest", "dead")
    def repaired(self) -> Repaired:
        capture = self.capture
        return repair(capture.traces, capture.times, capture.x, capture.time_gain, self.asked.dead)

    @stage(repaired)
    def examined(self) -> float:
        """The time until which the traces are examined."""
        traces, times, burst = self.repaired().traces, self.repaired().times, self.repaired().burst
        power = np.einsum("trr,trr->t", traces, traces) * (times > (burst.end if burst else 0))
        return float(min(max(USUAL_DURATION, 5 * times[np.argmax(power)]), times[-1]))

    @stage(repaired, "mute")
    def echoes(self) -> Echoes:
        return isolate(self.repaired(), self.asked.mute)

    @stage(examined, echoes, "calibrate")
    def calibration(self) -> Calibration:
        if self.capture.cleaned and self.asked.calibrate is None:
            return NOT_NEEDED
        return self._timed(calibrate(self.repaired(), self.echoes(), self.asked.calibrate, self.examined()))

    def _timed(self, calibration: Calibration) -> Calibration:
        """The calibration, with the delay that the file states if none was found or given."""
        stated = self.capture.stated_delay
        if stated is None or calibration.timed_by or self.capture.delay or self.asked.calibrate is False:
            return calibration
        return replace(calibration, delay=stated, timed_by="the file's header")

    def _drawn_delay(self, calibration: Calibration) -> float:
        """The delay that the depths follow, on the capture's times.

        The user's comes first. Next is the file's, unless the echoes contradict it: an instrument is adjusted on a
        known block, whereas a fit in concrete is good only to a fifth of a period.
        """
        stated = self.capture.stated_delay
        if self.capture.delay:
            return 0.0
        if stated is not None and calibration.timed_by and abs(stated - calibration.delay) < remarks.OTHER_DELAY:
            return stated
        return calibration.delay

    @stage(calibration, "spacing", "gain")
    def outcome(self) -> Outcome:
        capture = self.capture
        with collected() as of_the_tilt:  # first, since a tilt may make all the rest pointless
            if capture.strata:
                check_tilt(capture.traces, capture.times, capture.x, capture.strata.tops[0])
        repaired, calibration, mute = self.repaired(), self.calibration(), self.echoes().mute
        measured = self._measured(calibration)
        gain, excess, of_noise = self._size(measured.measurement, calibration)
        impossible = excess > _IMPOSSIBLE + of_noise
        if impossible and self.asked.calibrate is True and calibration.kind == "multiples":
            raise nothing_to_calibrate_on(too_strong(calibration))
        if impossible and not self.asked.calibrate:
            calibration = self._timed(uncalibrated(self.echoes(), too_strong(calibration)))
            measured = self._measured(calibration)
            gain, excess, _ = self._size(measured.measurement, calibration)

        measurement = measured.measurement
        delay = capture.delay or self._drawn_delay(calibration) + measured.anchored
        muted = mute.depth(calibration.delay + 2 * measurement.lift)
        story = remarks.story(repaired, calibration, capture.scale, capture.delay, excess, timed=bool(delay))
        if capture.stated_delay is not None and not capture.delay and calibration.timed_by:
            story = story.with_stated_delay(capture.stated_delay, calibration, capture.scale)
        story = story.with_losses(muted, capture.padding, capture.scale)
        story = story.with_layers(capture.strata, measured.interface, capture.scale).warning(*of_the_tilt)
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
        calibrated, tau = calibration.kind != "none", usual_tau(measurement.pulse)
        choices = Choices(repaired.dead, calibrated, max(mute.nearest, 0), self.asked.spacing, tau, gain)
        way_back = WayBack(measured.shaping, mute, calibration.directivity, repaired.kept, repaired.gains / gain)
        delays = None if delay or measured.interface else plausible_delays(repaired.burst)
        return Outcome(measurement, choices, story.warnings, measured.interface, way_back, delays)

    def _measured(self, calibration: Calibration) -> _Measured:
        """The echoes with the model's pulse, and with what the known layers explain of them."""
        repaired, capture = self.repaired(), self.capture
        echoes, step, duration, pulse, shaping = shaped(repaired, self.echoes(), calibration)
        x, calibrated = repaired.x, calibration.kind != "none"
        elements = Elements.spaced(x, self.asked.spacing)
        times = repaired.times - calibration.delay
        heard = slice(int(max(self.echoes().mute.nearest + 2, times[0], 0) / step), int((times[-1] - 2) / step))
        noise = noise_power(echoes[heard], step, shaping, pulse, elements.most)
        echoes = travelling(echoes, step, SensorArray(tuple(x.tolist())))
        lift = (self._drawn_delay(calibration) - calibration.delay) / 2
        known, interface, anchored = None, None, 0.0
        if strata := capture.strata:
            timely = bool(capture.delay or calibration.timed_by)
            interface, known = interfaces.found(echoes, step, x, strata, timely, pulse.length)
            if interface and not capture.delay:  # depths count from the interface, wherever it was said to be
                lift = interface.time / 2 - strata.tops[0]
                anchored = 0 if timely else interface.time - 2 * interface.depth
            if not calibrated:  # the model is linear in such faint echoes, so they may be subtracted at once
                echoes, known = echoes - known, None
        least = _LEAST_STRENGTH if calibrated else _UNCALIBRATED_STRENGTH
        measurement = Measurement(echoes, step, duration, elements, pulse, noise, least, lift, {}, strata, known)
        return _Measured(measurement, interface, anchored, shaping)

    def _size(self, measurement: Measurement, calibration: Calibration) -> tuple[float, float, float]:
        """The gain α. If calibrated, the size of M's negative eigenvalues, and how much of that noise explains."""
        tau, array = usual_tau(measurement.pulse), measurement.elements.array()
        count = 2 * max(int(min(measurement.duration, self.examined() + 10) / (2 * tau)), 2)
        reference = HalfSpaceResponse(array, measurement.pulse).sample(tau, count)
        echoes, scale = measurement.sample(array, tau, count), greatest_eigenvalue(reference)
        if calibration.kind != "none":
            of_noise = measurement.deviation(array, tau) * math.sqrt(2 * count * len(array))
            return self.asked.gain or 1.0, -extreme_eigenvalues(reference + echoes)[0] / scale, of_noise / scale
        largest = max(map(abs, extreme_eigenvalues(echoes))) or math.inf
        return self.asked.gain or _UNCALIBRATED_STRENGTH * scale / (1.5 * largest), 0.0, 0.0
