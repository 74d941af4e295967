"""From raw traces to a `Measurement`: repair, calibration, the model's pulse, and the echoes' size."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from romlab.experiment.graph import Step, stage
from romlab.measured import pulses
from romlab.measured.calibration.decision import NOT_NEEDED, Calibration, calibrate, nothing_to_calibrate_on, too_strong
from romlab.measured.preparation import interfaces, remarks
from romlab.measured.repair import Repaired, repair
from romlab.measured.repair.burst import Burst, unmuted
from romlab.measured.repair.gaps import fill_gaps
from romlab.rom.spectrum import extreme_eigenvalues, greatest_eigenvalue
from romlab.scene.array import SensorArray
from romlab.scene.measurement import Elements, Measurement
from romlab.scene.pulse import Pulse
from romlab.scene.scale import Scale
from romlab.scene.signals import ramp
from romlab.scene.strata import Strata
from romlab.waves.half_space import HalfSpaceResponse, lead, travelling

USUAL_DURATION = 160.0
"""Periods. What is decided for a longer recording rests on this much of it, or on a few times its strongest echo."""

_LEAST_STRENGTH, _UNCALIBRATED_STRENGTH = 1e-3, 0.05

_IMPOSSIBLE = 0.2
"""The size of the mass matrix's negative eigenvalues, as a strength, at which a calibration cannot be right."""

_BAND_LEVEL = {"direct": 0.04, "multiples": 0.1, "none": 0.05}
"""The share of its peak down to which the instrument's spectrum is known."""

_NOISY = 0.05
"""The noise on a sensor's trace, as a share of the strongest echo, from which it is filtered."""


@dataclass(frozen=True)
class Choices:
    """What the preparation decides. None leaves a choice to the data. Units are wavelengths and periods.

    Attributes
    ----------
    dead
        The elements to leave out, counted from 0 in order of position.
    calibrate
        Whether to find the pulse, its gain and its delay. Only then can ghosts be removed. As a keyword it may also
        name the way, "direct" or "multiples".
    mute
        The time before which the traces are not used.
    spacing
        Neighbouring elements are averaged into sensors about this far apart.
    tau
        The data's sampling interval: 0.25, or less for a band wider than the paper's.
    gain
        The factor α in D = D_o + α·echoes. It is 1 if calibrated. Else the true one is unknown, and α is as large as is
        sure to keep the regularised mass matrix positive.
    strength
        The regularisation's, as in an `Experiment`.
    """

    dead: tuple[int, ...] | None = None
    calibrate: bool | str | None = None
    mute: float | None = None
    spacing: float = 0.7
    tau: float | None = None
    gain: float | None = None
    strength: float | None = None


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


@dataclass(frozen=True)
class WayBack:
    """What it takes to turn prepared echoes into the instrument's traces again."""

    shaping: NDArray  # the filter from the instrument's pulse to the model's, at the `pulses.FREQUENCIES`
    mute: float
    burst: Burst | None
    elements: NDArray  # the numbers, in the recording, of the elements that were kept
    gains: NDArray  # from the echoes' size to that of each raw trace, shape (receiver, source); 0 if it is unusable


@dataclass(frozen=True)
class Outcome:
    measurement: Measurement
    choices: Choices  # but for the strength, which the pipeline chooses
    warnings: tuple[str, ...]
    interface: interfaces.Echo | None
    way_back: WayBack

    @property
    def nbytes(self) -> int:
        return self.measurement.nbytes


class _Filtered(NamedTuple):
    echoes: NDArray
    step: float
    duration: float
    pulse: Pulse
    shaping: NDArray
    mute: float


class _Shaped(NamedTuple):
    measurement: Measurement
    mute: float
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

    @stage(examined, "calibrate", "mute")
    def calibration(self) -> Calibration:
        if self.capture.cleaned and self.asked.calibrate is None:
            return NOT_NEEDED
        return calibrate(self.repaired(), self.asked.calibrate, self.asked.mute, self.examined())

    @stage(calibration, "spacing", "gain")
    def outcome(self) -> Outcome:
        repaired, calibration, capture = self.repaired(), self.calibration(), self.capture
        shaped = self._shaped(calibration)
        gain, excess, of_noise = self._size(shaped.measurement, calibration)
        impossible = excess > _IMPOSSIBLE + of_noise
        if impossible and self.asked.calibrate is True and calibration.kind == "multiples":
            raise nothing_to_calibrate_on(too_strong(calibration).reason)
        if impossible and not self.asked.calibrate:
            shaped = self._shaped(calibration := too_strong(calibration))
            gain, excess, _ = self._size(shaped.measurement, calibration)
        measurement, delay = shaped.measurement, capture.delay or calibration.delay + shaped.anchored
        story = remarks.story(repaired, calibration, capture.scale, capture.delay, excess, timed=bool(delay))
        story = story.with_layers(capture.strata, shaped.interface, capture.scale)
        facts = {
            "recording": capture.name,
            "calibration": calibration.kind,
            "misfit": calibration.misfit,
            "delay": delay * capture.scale.period,
            "notes": " ".join(story.all),
        }
        arrays = {name: gain * array for name, array in measurement.arrays().items()}
        measurement = replace(measurement, noise=gain**2 * measurement.noise, facts=facts, **arrays)
        calibrated, tau = calibration.kind != "none", usual_tau(measurement.pulse)
        choices = Choices(repaired.dead, calibrated, shaped.mute, self.asked.spacing, tau, gain)
        way_back = WayBack(shaped.shaping, shaped.mute, repaired.burst, repaired.kept, repaired.gains / gain)
        return Outcome(measurement, choices, story.warnings, shaped.interface, way_back)

    def _mute(self, pulse: Pulse | None) -> float:
        """With the pulse of an intact direct arrival, which is subtracted, only that pulse's length is muted."""
        repaired = self.repaired()
        if self.asked.mute is not None:
            return self.asked.mute
        if pulse:
            return 2 * pulse.length
        passed = repaired.burst.passed if repaired.burst else 2
        return float(max(passed, (repaired.clipped_until or 0) + 0.5, repaired.times[0]))

    def _after_the_ringing(self) -> NDArray:
        """Its spectrum is not that of the echoes."""
        repaired = self.repaired()
        start = repaired.burst.end - 1 if repaired.burst else -math.inf
        return ramp(repaired.times, start, 1).astype(np.float32)[:, None, None]

    def _filtered(self, calibration: Calibration) -> _Filtered:
        """The echoes of all the elements, with the model's pulse."""
        repaired = self.repaired()
        times, x = repaired.times, repaired.x
        subtract = calibration.kind == "direct" and repaired.clipped_until is None
        traces = repaired.traces * ramp(-times, -times[-1], 1).astype(np.float32)[:, None, None]
        if not subtract:
            traces *= unmuted(times, x, self._mute(None), repaired.burst)
        late = unmuted(times, x, self._mute(None), repaired.burst) if subtract else self._after_the_ringing()
        heard = pulses.amplitude_spectrum(traces * late, times)
        pulse, shaping = _shaping(pulses.amplitude_spectrum(traces, times) if subtract else heard, heard, calibration)
        mute = self._mute(pulse if subtract else None)
        # Echoes that are cut off make the mass matrix indefinite, unless they are as faint as uncalibrated ones.
        duration = times[-1] - calibration.delay + lead(pulse) * (2 if calibration.kind == "none" else -1)
        if duration < max(mute, 2) or not traces.any():
            raise ValueError("The traces hold no signal after the mute. Check the mute, the delay and the times.")
        echoes, step = pulses.filtered(traces, times, shaping, duration + 2 * lead(pulse))
        if subtract:
            echoes -= HalfSpaceResponse(SensorArray(tuple(x.tolist())), pulse).sample(step, len(echoes))
            echoes *= ramp(step * np.arange(len(echoes)), mute, 1.5).astype(np.float32)[:, None, None]
        fill_gaps(echoes, repaired.present)
        return _Filtered(echoes, step, float(duration), pulse, shaping, mute)

    def _shaped(self, calibration: Calibration) -> _Shaped:
        (echoes, step, duration, pulse, shaping, mute), capture = self._filtered(calibration), self.capture
        x, calibrated = self.repaired().x, calibration.kind != "none"
        elements = Elements.spaced(x, self.asked.spacing)
        times = self.repaired().times - calibration.delay
        heard = slice(int(max(mute + 2, times[0], 0) / step), int((times[-1] - 2) / step))
        noise = _noise(echoes[heard], step, shaping, pulse, elements.most)
        echoes = travelling(echoes, step, SensorArray(tuple(x.tolist())))
        lift, known, interface, anchored = -calibration.delay / 2 if capture.delay else 0.0, None, None, 0.0
        if strata := capture.strata:
            timely = bool(capture.delay) or calibration.inverse is not None
            interface, known = interfaces.found(echoes, step, x, strata, timely, pulse.length)
            if interface and not capture.delay:  # depths count from the interface, wherever it was said to be
                lift = interface.time / 2 - strata.tops[0]
                anchored = 0 if timely else interface.time - 2 * interface.depth
            if not calibrated:  # the model is linear in such faint echoes, so they may be subtracted at once
                echoes, known = echoes - known, None
        least = _LEAST_STRENGTH if calibrated else _UNCALIBRATED_STRENGTH
        measurement = Measurement(echoes, step, duration, elements, pulse, noise, least, lift, {}, strata, known)
        return _Shaped(measurement, mute, interface, anchored, shaping)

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


def usual_tau(pulse: Pulse) -> float:
    """0.25 for the paper's pulse, which samples its band up to ωc + 4B. A wide band is sampled up to ωc + 3B."""
    return min(0.25, math.floor(100 * math.pi / (pulse.carrier + 3 * pulse.bandwidth)) / 100)


def _shaping(spectrum: NDArray, echoes: NDArray, calibration: Calibration) -> tuple[Pulse, NDArray]:
    """The model's pulse, and the filter that gives it to the traces. Echoes alone tell only an amplitude spectrum."""
    heard = pulses.relative(spectrum)
    pulse = pulses.matched(heard, echoes, _BAND_LEVEL[calibration.kind])
    inverse = pulses.inverse(heard) if calibration.inverse is None else calibration.inverse
    return pulse, pulse.spectrum(pulses.FREQUENCIES) * inverse


def _noise(echoes: NDArray, step: float, shaping: NDArray, pulse: Pulse, grouped: int) -> float:
    """Its power for each cycle a period, from traces with one midpoint, whose echoes nearly cancel. 0 if it is weak."""
    inner = np.arange(1, echoes.shape[1] - 2)
    if not (len(inner) and len(echoes)):
        return 0.0
    power = np.mean((echoes[:, inner + 1, inner] - echoes[:, inner + 2, inner - 1]) ** 2, axis=1) / 2
    variance = float(np.quantile(power, 0.35))
    if variance < (_NOISY * grouped * np.quantile(abs(echoes[:, inner + 1, inner]).max(axis=0), 0.9)) ** 2:
        return 0.0
    gains = abs(shaping) ** 2
    at_carrier = np.average(gains, weights=pulse.spectrum(pulses.FREQUENCIES) ** 2)
    return float(variance * at_carrier / (gains.sum() * pulses.FREQUENCIES[1] / (2 * np.pi)))
