"""`Recording`: the traces of a real array in SI units, with the methods that prepare, image and refine them."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from romlab import quality
from romlab.experiment import own
from romlab.experiment.core import Experiment
from romlab.experiment.labels import plain_attributes
from romlab.experiment.request import Request
from romlab.imaging import ATTAINABLE
from romlab.measured import arguments, pictures
from romlab.measured.balance import of_flat_reflector
from romlab.measured.experiments import duration_for, experiment_on, usual_duration_for
from romlab.measured.focus.autofocus import autofocus
from romlab.measured.preparation.choices import Choices
from romlab.measured.preparation.demultiple import SPACING, multiples_of, tell_of_the_end
from romlab.measured.preparation.remarks import quantity
from romlab.measured.preparation.stages import Capture, Outcome, Preparation
from romlab.measured.repair.diagnosis import unpadded_length
from romlab.measured.simulation import example
from romlab.runtime.memory import require
from romlab.runtime.meter import metered
from romlab.runtime.notices import tell
from romlab.scene import checks
from romlab.scene.region import Region
from romlab.scene.scale import Scale
from romlab.scene.strata import Strata
from romlab.storage.files import PathLike, printable

if TYPE_CHECKING:
    from ipywidgets import Widget

_BYTES_A_SAMPLE, _BYTES_A_PERIOD = 24, 130
"""The memory that the preparation needs for each trace: for each raw sample, and for each period after the time 0."""


@dataclass(frozen=True)
class Prepared:
    """The report that `Recording.prepare` returns: what the preparation chose, and how it calibrated.

    Attributes
    ----------
    choices
        The value that each choice took, in wavelengths and periods.
    calibration
        What the instrument's pulse was estimated from: "direct" (the wave that runs straight from element to element),
        "multiples" (the echoes that bounced off the surface again) or "none".
    misfit
        The share that the calibration's fit leaves unexplained. It is 0 for a perfect fit, and 1 if there was none.
    delay
        The instrument's delay that the depths follow, in seconds.
    notes
        What was repaired, found and given up, in sentences.
    """

    choices: Choices
    calibration: str
    misfit: float
    delay: float
    notes: str


class Recording:
    """The echoes between all pairs of elements of a straight array, on a medium of one speed or of flat layers.

    Parameters
    ----------
    traces
        Shape (time, receiver, source), of any real type and gain. A trace that is all zero counts as not recorded,
        so a half matrix will do.
    time
        The evenly spaced times of the samples, in seconds after the emission.
    positions
        The elements' places along the array, in metres, in any order.
    speed, frequency
        The wave speed at the array in metres a second, and the pulse's nominal carrier frequency in hertz.
    layers
        Flat layers under the array, as [(depth of the top, speed), ...].
    name
        What the recording is called in titles and messages.
    time_gain
        A gain that the instrument varied with time, to be undone: its slope in decibels a second, or its factor for
        each sample. A factor of 0 marks a sample that holds no signal.

    Attributes
    ----------
    focus
        After `autofocus`, a Dataset of what it found and how surely, with the `curve` of focus. Else None.

    Raises
    ------
    ValueError
        If the shapes disagree, a trace is not finite, or the sampling or the layers are implausible, which mostly
        comes of a wrong unit.

    Examples
    --------
    >>> recording = Recording.simulated()
    >>> image = recording.image("internal", depth=(0.001, 0.004))
    >>> image.dims, image.z.units, image.attrs["calibrate"]
    (('z', 'x'), 'm', 1)
    """

    def __init__(
        self,
        traces: ArrayLike,
        *,
        time: ArrayLike,
        positions: ArrayLike,
        speed: float,
        frequency: float,
        layers: Sequence[Sequence[float]] = (),
        name: str = "Recording",
        time_gain: ArrayLike | None = None,
    ) -> None:
        self.speed, self.frequency = checks.positive("speed", speed), checks.positive("frequency", frequency)
        self.name = printable(name)
        samples = arguments.real("traces", traces)
        times = arguments.vector("time", time)
        places = arguments.vector("positions", positions)
        if samples.shape != (len(times), len(places), len(places)):
            raise ValueError(
                f"traces has the shape {samples.shape}, but with {len(times)} times and {len(places)} positions it "
                f"must be (time, receiver, source) = {(len(times), len(places), len(places))}. Transpose it if need be."
            )
        order = np.argsort(places)
        self.traces, self.time, self.positions = samples[:, order[:, None], order], times, places[order]
        for array in (self.traces, self.time, self.positions):
            array.flags.writeable = False
        arguments.check_sampling(self.time, self.positions, self.frequency, self.wavelength)
        samples_a_period = 1 / (self.frequency * (times[1] - times[0]))
        self._length = unpadded_length(self.traces, samples_a_period)  # the samples before any zeros that pad the end
        self.layers = arguments.layers(layers, self.speed, self.wavelength, self.time[-1])
        self._cleaned_delay: float | None = None  # the original's delay, if the multiples have been removed
        self._stated_delay: float | None = None  # the delay in the file's header
        self.focus: xr.Dataset | None = None
        self.time_gain = None if time_gain is None else arguments.gain_factors(time_gain, times)

    @classmethod
    def simulated(cls) -> "Recording":
        """Simulate an example recording: a plate and two wires in water, at 3.5 MHz.

        Returns
        -------
        Recording
            The traces of 32 elements. The plate's ghost, the false image that its multiple draws, falls at twice its
            depth.
        """
        traces, times, x = example()
        speed, frequency = 1480.0, 3.5e6
        scaled = {"time": times / frequency, "positions": x * speed / frequency}
        return cls(traces, **scaled, speed=speed, frequency=frequency, name="Simulated recording")

    @property
    def wavelength(self) -> float:
        """The carrier's wavelength at the array, in metres."""
        return self.speed / self.frequency

    @property
    def _scale(self) -> Scale:
        """The sizes of a wavelength and a period, in metres and seconds."""
        return Scale(self.wavelength, 1 / self.frequency)

    @property
    def _centre(self) -> float:
        """The position midway between the array's ends, in metres."""
        return float(self.positions[[0, -1]].mean())

    @property
    def _strata(self) -> Strata:
        """The layers, with depths in wavelengths and speeds relative to that at the array."""
        tops = tuple(top / self.wavelength for top, _ in self.layers)
        return Strata(tops, tuple(speed / self.speed for _, speed in self.layers))

    def __repr__(self) -> str:
        layers = "".join(f", {speed:g} m/s from {quantity(top, 'm')}" for top, speed in self.layers)
        return (
            f"<{self.name}: {len(self.positions)} elements, {len(self.time)} samples, {self.speed:g} m/s, "
            f"{quantity(self.frequency, 'Hz')}{layers}>"
        )

    def _replaced(self, **changes: Any) -> "Recording":
        """A new recording with some of the constructor's arguments changed, which keeps the delays that it knows."""
        kept = ("traces", "time", "positions", "speed", "frequency", "layers", "name", "time_gain")
        changed = Recording(**{name: getattr(self, name) for name in kept} | changes)
        changed._cleaned_delay, changed._stated_delay = self._cleaned_delay, self._stated_delay
        return changed

    def _delay_to_use(self, delay: float) -> float:
        """The delay, in seconds, that is known before any calibration: the user's, or a cleaned recording's, or 0."""
        return delay or self._cleaned_delay or 0.0

    def _heard(self, delay: float) -> tuple[float, float]:
        """The depths, in metres, from which the first and the last sample come. `delay` is in seconds."""
        first, last = (
            self._strata.depth((self.time[[0, self._length - 1]] - delay) * self.frequency / 2) * self.wavelength
        )
        return float(first), float(last)

    def depth_range(self, delay: float = 0.0) -> tuple[float, float]:
        """The range of depths whose echoes the recording holds.

        Parameters
        ----------
        delay
            The instrument's delay in seconds, which is subtracted from the samples' times.

        Returns
        -------
        top, bottom : float
            The depths in metres. With layers, the top is no shallower than the first interface.
        """
        first, last = self._heard(self._delay_to_use(delay))
        return max(first, 0.0, *(top for top, _ in self.layers[:1])), last

    def _depths(self, depth: Sequence[float] | None, delay: float) -> tuple[float, float]:
        """The top and the bottom of an image in wavelengths, from `depth` in metres and checked against the traces."""
        delay = self._delay_to_use(checks.finite("delay", delay))
        shallowest, deepest = self.depth_range(delay)
        top, bottom = (shallowest, deepest) if depth is None else checks.interval("depth", depth)
        if top < 0 or min(bottom, deepest) - max(top, self._heard(delay)[0]) < self.wavelength:
            raise ValueError(
                f"The depths from {top:g} to {bottom:g} m cannot be imaged. They must start at 0 or deeper, and share "
                f"at least a wavelength with the recorded depths, {shallowest:.3g} to {deepest:.3g} m. Give depth in "
                "metres, and delay in seconds."
            )
        if bottom > deepest + self.wavelength:
            tell(f"The recording ends at the depth {deepest:.3g} m, and so does the image.")
            bottom = deepest
        return top / self.wavelength, bottom / self.wavelength

    def _columns(self, across: Sequence[float] | None, bottom: float) -> NDArray:
        """The pixels' positions along the array, in wavelengths from its centre.

        `across` is (left, right) in metres, or None for the array's ends. `bottom` is the image's, in wavelengths.
        """
        ends = self.positions[[0, -1]]
        breadth = np.ptp(self.positions) / self.wavelength
        left, right = np.subtract(ends if across is None else checks.interval("across", across), ends.mean())
        if max(abs(left), abs(right)) / self.wavelength > breadth / 2 + 2 * bottom:
            raise ValueError(f"across = {across} reaches too far beside the array to be heard. Give it in metres.")
        if self.layers:
            step = self.wavelength / 4 * self._strata.speed_at(bottom)
        else:  # far from the array the resolution is coarser
            step = np.clip(self._heard(0.0)[0] / (4 * breadth), self.wavelength / 4, self.wavelength / 2)
        return np.linspace(left, right, math.ceil((right - left) / step - 1e-9) + 1) / self.wavelength

    def _pixel(self, top: float, bottom: float) -> float:
        """The pixels' height: an eighth of the shortest local wavelength between two depths.

        The depths and the result are in wavelengths at the array.
        """
        return pictures.PIXEL * float(self._strata.speeds_between(top, bottom).min())

    def _periods(self, delay: float) -> NDArray:
        """The times of the samples, in periods after a delay, and evenly spaced to rounding."""
        return (np.linspace(self.time[0], self.time[-1], len(self.time)) - delay) * self.frequency

    def _prepared(self, delay: float, choices: dict[str, Any]) -> Outcome:
        """Prepare the traces with a delay in seconds and the user's choices, or fetch the outcome from the cache.

        In both cases it warns of all that was repaired or given up.
        """
        asked = arguments.choices(choices, len(self.positions))
        delay = self._delay_to_use(delay)
        times = self._periods(delay)[: self._length]
        needed = len(self.positions) ** 2 * (_BYTES_A_SAMPLE * len(times) + _BYTES_A_PERIOD * max(times[-1], 0))
        require(needed, "Preparing this recording", "Use fewer elements, or a shorter part of the traces.")
        capture = Capture(
            traces=self.traces[: self._length],
            times=times,
            x=(self.positions - self._centre) / self.wavelength,
            time_gain=None if self.time_gain is None else self.time_gain[: self._length],
            name=self.name,
            scale=self._scale,
            delay=delay * self.frequency,
            strata=self._strata,
            cleaned=self._cleaned_delay is not None,
            stated_delay=None if self._stated_delay is None else self._stated_delay * self.frequency,
            padding=self.time[self._length] * self.frequency if self._length < len(self.time) else None,
        )
        outcome = Preparation(capture, capture.digest(), asked).outcome()
        for message in outcome.warnings:
            tell(message)
        return replace(
            outcome, choices=replace(outcome.choices, tau=asked.tau or outcome.choices.tau, strength=asked.strength)
        )

    def prepare(self, depth: Sequence[float] | None = None, *, delay: float = 0.0, **choices: Any) -> Prepared:
        """Run the steps before imaging (repair, calibration and filtering), and report what each decided.

        Parameters
        ----------
        depth
            (top, bottom) in metres. By default, all that was recorded.
        delay
            The instrument's delay in seconds, as in `image`.
        **choices
            Values that override the preparation's own: `dead`, `calibrate`, `mute`, `spacing`, `tau`, `gain` and
            `strength`. `Choices` describes each. Their units are wavelengths and periods.

        Returns
        -------
        Prepared
            The choices that were made, the calibration, and notes on what was done.

        Raises
        ------
        ValueError
            If the depths were not recorded, a choice is invalid, or the traces cannot be prepared as asked.
        """
        _, bottom = self._depths(depth, delay)
        outcome = self._prepared(delay, choices)
        exp = experiment_on(outcome, usual_duration_for(bottom, outcome.measurement))
        strength = Request(exp).pipeline.reduction.estimated_strength()
        facts = (outcome.measurement.facts[part.name] for part in fields(Prepared)[1:])
        return Prepared(replace(outcome.choices, strength=strength), *facts)

    def experiment(self, depth: Sequence[float] | None = None, *, delay: float = 0.0, **choices: Any) -> Experiment:
        """Make an `Experiment` on the prepared data, which gives access to the reduced model itself.

        Parameters
        ----------
        depth
            (top, bottom) in metres. By default, all that was recorded.
        delay
            The instrument's delay in seconds, as in `image`.
        **choices
            Overrides of the preparation's choices, as in `prepare`.

        Returns
        -------
        Experiment
            An experiment in wavelengths and periods, with x = 0 under the array's centre. Its region spans the depths,
            and its duration is what they need.

        Raises
        ------
        ValueError
            In the same cases as `prepare`.
        """
        top, bottom = self._depths(depth, delay)
        return self._experiment(self._prepared(delay, choices), top, bottom)

    def _experiment(self, outcome: Outcome, top: float, bottom: float) -> Experiment:
        """The experiment whose region lies under the array between two depths, given in wavelengths."""
        measurement = outcome.measurement
        half_width = max(np.ptp(self.positions) / (2 * self.wavelength), 2)
        bottom = min(bottom, measurement.depth)
        region = Region((-half_width, half_width), (max(min(top, bottom - 1), 0), bottom), self._pixel(top, bottom))
        return experiment_on(outcome, duration_for(bottom, measurement), region=region, scale=self._scale)

    @metered()
    def image(
        self,
        method: own.MethodLike = "internal",
        depth: Sequence[float] | None = None,
        *,
        across: Sequence[float] | None = None,
        delay: float = 0.0,
        envelope: bool = False,
        gate: bool = True,
        denoise: bool = True,
        balance: bool = False,
        **choices: Any,
    ) -> xr.DataArray:
        """Image the medium under the array. The image oscillates in depth, and its envelope peaks on the reflectors.

        Parameters
        ----------
        method
            "internal", the range derivative of I - I_o; "backprojection" or "pixel_scan", which also use the reduced
            model; "rtm"; "tfm", which is delay-and-sum; "srme", the migration of the primaries; or "born", the
            migration of the echoes without any multiples. Or a function of your own, as in `Experiment.image`: it is
            given this recording's `experiment`, and its image is converted to metres.
        depth, across
            (top, bottom) and (left, right), in metres. By default, all that was recorded under the array. The
            result's attribute `muted_depth` tells down to where the mute weakens it.
        delay
            The instrument's delay in seconds: the time at which the pulse's centre leaves the element. With 0 it is
            the one that the calibration finds.
        envelope
            Return the envelope.
        gate
            Keep only the internal wave's first arrival, which removes false stripes, as in `Experiment.image`.
        denoise
            Filter the noise, if there is much of it.
        balance
            Divide each row by what a wide flat reflector of coefficient 1 would give at that depth, under the array's
            centre. Deep reflectors then no longer fade. If the recording is calibrated, the envelope of a balanced
            "born" image is the reflection coefficient, or a lower bound on it where the medium or the probe has losses.
        **choices
            Overrides of the preparation's choices, as in `prepare`.

        Returns
        -------
        xarray.DataArray
            The image, with the dims (z, x) in metres. The choices that were used are among its attributes, with
            `calibration` and `notes`.

        Raises
        ------
        ValueError
            If the method is unknown, `across` reaches too far beside the array, or in the same cases as `prepare`.
        """
        method = own.checked_method("For a recording, method", method, ATTAINABLE)
        gate = checks.flag("gate", gate)
        envelope = checks.flag("envelope", envelope)
        balance = checks.flag("balance", balance)
        top, bottom = self._depths(depth, delay)
        x = self._columns(across, bottom)
        pixel = self._pixel(top, bottom)
        outcome = self._prepared(delay, choices)
        if self._cleaned_delay is not None and outcome.choices.calibrate and method not in ("tfm", "rtm"):
            tell(
                f"The multiples of {self.name} are removed already. With a calibration, this method subtracts them a "
                "second time, which draws their ghosts again with the opposite sign. Leave calibrate unset, or image "
                "the original recording."
            )
        if callable(method):
            drawn = pictures.by_function(method, self._experiment(outcome, top, bottom).copy(denoise=denoise), x)
        else:
            exp = experiment_on(outcome, usual_duration_for(bottom, outcome.measurement), denoise=denoise)
            drawn = pictures.by_name(method, exp, x, Region((0, 1), (top, bottom), pixel).axes[1], gate)

        values = np.array(drawn.values, float)
        if balance:
            values /= of_flat_reflector(method, outcome, drawn, bottom, gate)[:, None]

        used = replace(outcome.choices, strength=drawn.strength)
        longest = self.wavelength * float(self._strata.speeds_between(top, bottom).max())
        provenance: dict[str, Any] = drawn.attrs | {"wavelength": longest, "balance": balance}
        provenance |= outcome.measurement.facts | asdict(used) | {"dead": str(list(used.dead or ()))}
        axes = {
            "z": ("z", drawn.z * self.wavelength, {"long_name": "depth", "units": "m", "positive": "down"}),
            "x": ("x", x * self.wavelength + self._centre, {"long_name": "position", "units": "m"}),
        }
        if balance and not outcome.choices.calibrate:
            provenance["notes"] += " Without a calibration the balanced strengths compare only with each other."
        attrs = {"units": "1"} | plain_attributes(provenance)
        image = xr.DataArray(values, axes, ("z", "x"), "image", attrs)
        return quality.envelope(image) if envelope else image

    @metered()
    def without_multiples(self, *, delay: float = 0.0, **choices: Any) -> "Recording":
        """Remove the multiples, so that each echo that stays has been scattered only once.

        The difference between the echoes and the `born_echoes` is subtracted from the traces. So the multiples go, and
        deep echoes get back what they lost on the way down. The direct arrival, the noise and any faulty channels stay.

        The multiples can be predicted only if the recording is calibrated. If it is not, a warning says so, and the
        traces come back unchanged.

        Parameters
        ----------
        delay
            The instrument's delay in seconds, as in `image`.
        **choices
            Overrides of the preparation's choices, as in `prepare`.

        Returns
        -------
        Recording
            A new recording with this one's units, times, elements and pulse, which `to_mfmc` writes for other programs.
            It remembers this one's delay, so its images have the same depths. It is not calibrated again.

        Raises
        ------
        ValueError
            If a choice is invalid, or the traces cannot be prepared as asked.

        Examples
        --------
        >>> recording = Recording.simulated()
        >>> recording.without_multiples().traces.shape == recording.traces.shape
        True
        """
        outcome = self._prepared(checks.finite("delay", delay), {"spacing": SPACING} | choices)
        if self._cleaned_delay is not None or not outcome.choices.calibrate:
            reason = "it has lost them already"
            if self._cleaned_delay is None:
                reason = "it is not calibrated, and multiples can be predicted only from a known pulse"
            tell(f"No multiples were removed from {self.name}, because {reason}. Its traces are unchanged.")
            return self._replaced()
        exp = experiment_on(outcome, outcome.measurement.duration)
        multiples = multiples_of(exp, outcome, self._periods(delay), len(self.positions))
        multiples[self._length :] = 0
        if self.time_gain is not None:
            multiples *= np.where(np.isfinite(self.time_gain), self.time_gain, 0)[:, None, None]
        tell_of_the_end(outcome.measurement, self._scale)
        cleaned = self._replaced(traces=self.traces - multiples, name=f"{self.name} without multiples")
        cleaned._cleaned_delay = outcome.measurement.facts["delay"]
        return cleaned

    @metered()
    def autofocus(self, *, delay: float = 0.0) -> "Recording":
        """Find the speed that focuses the image best. The present one must be right to within 15%.

        With layers the first speed is kept, and their depths and speeds are refined. Where the data do not determine a
        value, the guess stays, with a warning.

        Parameters
        ----------
        delay
            The instrument's delay in seconds, as in `image`.

        Returns
        -------
        Recording
            A new recording with the refined values. Its `focus` tells how well the data determine each.
        """
        return autofocus(self, checks.finite("delay", delay))

    def to_mfmc(self, path: PathLike) -> None:
        """Write the recording as an MFMC file, which other programs read. A first layer becomes a flat wedge.

        Parameters
        ----------
        path
            The file to write.
        """
        from romlab.storage.mfmc import write_mfmc  # h5py takes a moment to load

        described = self.speed, self.frequency, self.layers, self.time_gain, self._cleaned_delay
        write_mfmc(path, self.traces, self.time, self.positions, *described)

    def dashboard(self, *, method: own.MethodLike | Sequence[own.MethodLike] | None = None) -> "Widget":
        """Open a live view of this recording, from which others can be opened.

        Parameters
        ----------
        method
            The imaging method of the third picture: a name or a function as in `image`, or a list of them for its menu.

        Returns
        -------
        ipywidgets.Widget
            The dashboard, to be displayed in a notebook.
        """
        from romlab.dashboards import open_recording

        return open_recording(self, method)
