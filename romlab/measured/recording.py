"""A recording from an instrument, in SI units."""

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


@dataclass(frozen=True)
class Prepared:
    """What the preparation chose, and how it calibrated: "direct", "multiples" or "none". The delay is in seconds."""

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
        For titles.
    time_gain
        A gain that the instrument varied with time, to be undone: its slope in decibels a second, or its factor for
        each sample. A factor of 0 marks a sample that holds no signal.

    Attributes
    ----------
    focus
        After `autofocus`, a Dataset of what it found and how surely, with the `curve` of focus. Else None.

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
        samples, times, places = (
            arguments.real("traces", traces),
            arguments.vector("time", time),
            arguments.vector("positions", positions),
        )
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
        self._length = unpadded_length(self.traces, 1 / (self.frequency * (times[1] - times[0])))
        self.layers = arguments.layers(layers, self.speed, self.wavelength, self.time[-1])
        self._cleaned_delay: float | None = None  # the original's delay, if the multiples have been removed
        self._stated_delay: float | None = None  # the delay in the file's header
        self.focus: xr.Dataset | None = None
        self.time_gain = None if time_gain is None else arguments.gain_factors(time_gain, times)

    @classmethod
    def simulated(cls) -> "Recording":
        """An example: a plate and two wires in water, at 3.5 MHz. The plate's ghost falls at twice its depth."""
        traces, times, x = example()
        speed, frequency = 1480.0, 3.5e6
        scaled = {"time": times / frequency, "positions": x * speed / frequency}
        return cls(traces, **scaled, speed=speed, frequency=frequency, name="Simulated recording")

    @property
    def wavelength(self) -> float:
        return self.speed / self.frequency

    @property
    def _scale(self) -> Scale:
        return Scale(self.wavelength, 1 / self.frequency)

    @property
    def _centre(self) -> float:
        return float(self.positions[[0, -1]].mean())

    @property
    def _strata(self) -> Strata:
        tops = tuple(top / self.wavelength for top, _ in self.layers)
        return Strata(tops, tuple(speed / self.speed for _, speed in self.layers))

    def __repr__(self) -> str:
        return (
            f"<{self.name}: {len(self.positions)} elements, {len(self.time)} samples, {self.speed:g} m/s, "
            f"{quantity(self.frequency, 'Hz')}"
            + "".join(f", {speed:g} m/s from {quantity(top, 'm')}" for top, speed in self.layers)
            + ">"
        )

    def _heard(self, delay: float) -> tuple[float, float]:
        """The depths from which the first and the last sample come."""
        first, last = (
            self._strata.depth((self.time[[0, self._length - 1]] - delay) * self.frequency / 2) * self.wavelength
        )
        return float(first), float(last)

    def depth_range(self, delay: float = 0.0) -> tuple[float, float]:
        """The depths, in metres, whose echoes the recording holds. With layers they start at the first interface."""
        first, last = self._heard(delay)
        return max(first, 0.0, *(top for top, _ in self.layers[:1])), last

    def _depths(self, depth: Sequence[float] | None, delay: float) -> tuple[float, float]:
        """The top and the bottom of an image, in wavelengths."""
        shallowest, deepest = self.depth_range(checks.finite("delay", delay))
        top, bottom = (shallowest, deepest) if depth is None else checks.interval("depth", depth)
        if top < 0 or min(bottom, deepest) - max(top, self._heard(delay)[0]) < self.wavelength:
            raise ValueError(
                f"The depths from {top:g} to {bottom:g} m do not overlap, by a wavelength, those that were recorded: "
                f"{shallowest:.3g} to {deepest:.3g} m. Give depth in metres, from 0 or more, and delay in seconds."
            )
        if bottom > deepest + self.wavelength:
            tell(f"The recording ends at the depth {deepest:.3g} m, and so does the image.")
            bottom = deepest
        return top / self.wavelength, bottom / self.wavelength

    def _columns(self, across: Sequence[float] | None, bottom: float) -> NDArray:
        """The pixels' cross-ranges, in wavelengths from the array's centre."""
        ends, breadth = self.positions[[0, -1]], np.ptp(self.positions) / self.wavelength
        left, right = np.subtract(ends if across is None else checks.interval("across", across), ends.mean())
        if max(abs(left), abs(right)) / self.wavelength > breadth / 2 + 2 * bottom:
            raise ValueError(f"across = {across} reaches too far beside the array to be heard. Give it in metres.")
        # Far from the array the resolution is coarser.
        step = np.clip(self.depth_range()[0] / (4 * breadth), self.wavelength / 4, self.wavelength / 2)
        step = self.wavelength / 4 * self._strata.speed_at(bottom) if self.layers else step
        return np.linspace(left, right, math.ceil((right - left) / step - 1e-9) + 1) / self.wavelength

    def _pixel(self, top: float, bottom: float) -> float:
        """In wavelengths at the array: an eighth of the shortest one between two depths."""
        return pictures.PIXEL * float(self._strata.speeds_between(top, bottom).min())

    def _periods(self, delay: float) -> NDArray:
        """The times of the samples, in periods after a delay, and evenly spaced to rounding."""
        return (np.linspace(self.time[0], self.time[-1], len(self.time)) - delay) * self.frequency

    def _prepared(self, delay: float, choices: dict[str, Any]) -> Outcome:
        """It warns of all that was repaired or given up, whether or not the cache had the outcome."""
        asked, cleaned = arguments.choices(choices, len(self.positions)), self._cleaned_delay is not None
        delay = delay or self._cleaned_delay or 0.0
        times = self._periods(delay)[: self._length]
        needed = len(self.positions) ** 2 * (24 * len(times) + 130 * max(times[-1], 0))
        require(needed, "Preparing this recording", "Use fewer elements, or a shorter part of the traces.")
        capture = Capture(
            self.traces[: self._length],
            times,
            (self.positions - self._centre) / self.wavelength,
            None if self.time_gain is None else self.time_gain[: self._length],
            self.name,
            self._scale,
            delay * self.frequency,
            self._strata,
            cleaned,
            None if self._stated_delay is None else self._stated_delay * self.frequency,
            self.time[self._length] * self.frequency if self._length < len(self.time) else None,
        )
        outcome = Preparation(capture, capture.digest(), asked).outcome()
        for message in outcome.warnings:
            tell(message)
        return replace(
            outcome, choices=replace(outcome.choices, tau=asked.tau or outcome.choices.tau, strength=asked.strength)
        )

    def prepare(self, depth: Sequence[float] | None = None, *, delay: float = 0.0, **choices: Any) -> Prepared:
        """The steps before imaging. The result's `choices` tell what each decided, and keywords override them.

        The choices are `dead`, `calibrate`, `mute`, `spacing`, `tau`, `gain` and `strength`.
        Their units are wavelengths and periods.
        """
        _, bottom = self._depths(depth, delay)
        outcome = self._prepared(delay, choices)
        exp = experiment_on(outcome, usual_duration_for(bottom, outcome.measurement))
        strength = Request(exp).pipeline.reduction.estimated_strength()
        facts = (outcome.measurement.facts[part.name] for part in fields(Prepared)[1:])
        return Prepared(replace(outcome.choices, strength=strength), *facts)

    def experiment(self, depth: Sequence[float] | None = None, *, delay: float = 0.0, **choices: Any) -> Experiment:
        """An `Experiment` on these data, in wavelengths and periods, with x = 0 under the array's centre.

        Its region spans the depths, and its duration is what they need. The arguments are as in `image`.
        """
        top, bottom = self._depths(depth, delay)
        return self._experiment(self._prepared(delay, choices), top, bottom)

    def _experiment(self, outcome: Outcome, top: float, bottom: float) -> Experiment:
        measurement, half = outcome.measurement, max(np.ptp(self.positions) / (2 * self.wavelength), 2)
        bottom = min(bottom, measurement.depth)
        region = Region((-half, half), (max(min(top, bottom - 1), 0), bottom), self._pixel(top, bottom))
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
        """An image in metres, dims (z, x). It oscillates in depth, and its envelope peaks on the reflectors.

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
            As in `Experiment.image`.
        denoise
            Filter the noise, if there is much of it.
        balance
            Divide each row by what a wide flat reflector of coefficient 1 would give at that depth, under the array's
            centre. Deep reflectors then no longer fade. If the recording is calibrated, the envelope of a balanced
            "born" image is the reflection coefficient, or a lower bound on it where the medium or the probe has losses.
        **choices
            As in `prepare`. Those that were used are among the result's attributes, with `calibration` and `notes`.
        """
        method = own.checked_method("For a recording, method", method, ATTAINABLE)
        gate, envelope = checks.flag("gate", gate), checks.flag("envelope", envelope)
        balance = checks.flag("balance", balance)
        top, bottom = self._depths(depth, delay)
        x, pixel = self._columns(across, bottom), self._pixel(top, bottom)
        outcome = self._prepared(delay, choices)
        if self._cleaned_delay is not None and outcome.choices.calibrate and method not in ("tfm", "rtm"):
            tell(
                f"The multiples of {self.name} are removed already. A method that expects them draws their ghosts "
                "again, with the opposite sign. Leave calibrate unset, or image the original."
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
        made: dict[str, Any] = drawn.attrs | {"wavelength": longest, "balance": balance}
        made |= outcome.measurement.facts | asdict(used) | {"dead": str(list(used.dead or ()))}
        axes = {
            "z": ("z", drawn.z * self.wavelength, {"long_name": "depth", "units": "m", "positive": "down"}),
            "x": ("x", x * self.wavelength + self._centre, {"long_name": "position", "units": "m"}),
        }
        if balance and not outcome.choices.calibrate:
            made["notes"] += " Without a calibration the balanced strengths compare only with each other."
        attrs = {"units": "1"} | plain_attributes(made)
        image = xr.DataArray(values, axes, ("z", "x"), "image", attrs)
        return quality.envelope(image) if envelope else image

    @metered()
    def without_multiples(self, *, delay: float = 0.0, **choices: Any) -> "Recording":
        """A new recording, whose echoes have each been scattered only once. `to_mfmc` writes it for other programs.

        It has this one's units, times, elements and pulse: the difference between the echoes and the `born_echoes` is
        subtracted from the traces. So the multiples go, and deep echoes get back what they lost on the way down. The
        direct arrival, the noise and any faulty channels stay. `delay` and the choices are as in `prepare`.

        The multiples can be predicted only if the recording is calibrated. If it is not, a warning says so, and the
        traces come back unchanged.

        The result remembers this one's delay, so its images have the same depths. It is not calibrated again.

        Examples
        --------
        >>> recording = Recording.simulated()
        >>> recording.without_multiples().traces.shape == recording.traces.shape
        True
        """
        outcome = self._prepared(checks.finite("delay", delay), {"spacing": SPACING} | choices)
        removing = bool(outcome.choices.calibrate) and self._cleaned_delay is None
        traces, name, found = self.traces, self.name, self._cleaned_delay
        if removing:
            exp = experiment_on(outcome, outcome.measurement.duration)
            multiples = multiples_of(exp, outcome, self._periods(delay), len(self.positions))
            multiples[self._length :] = 0
            if self.time_gain is not None:
                multiples *= np.where(np.isfinite(self.time_gain), self.time_gain, 0)[:, None, None]
            traces, name = traces - multiples, f"{name} without multiples"
            found = outcome.measurement.facts["delay"]
            tell_of_the_end(outcome.measurement, self._scale)
        else:
            reason = "it is not calibrated" if found is None else "it has lost them already"
            tell(f"No multiples were removed from {name}, because {reason}. Its traces are unchanged.")
        settings: dict[str, Any] = {"speed": self.speed, "frequency": self.frequency, "layers": self.layers}
        result = Recording(
            traces, time=self.time, positions=self.positions, name=name, time_gain=self.time_gain, **settings
        )
        result._cleaned_delay, result._stated_delay = found, self._stated_delay
        return result

    @metered()
    def autofocus(self, *, delay: float = 0.0) -> "Recording":
        """A new recording, with the speed that focuses best. The present one must be right to within 15%.

        With layers the first speed is kept, and their depths and speeds are refined. The result's `focus` tells how
        well the data determine each. Where they do not, the guess stays, with a warning. `delay` is as in `image`.
        """
        return autofocus(self, checks.finite("delay", delay))

    def to_mfmc(self, path: PathLike) -> None:
        """Write it as an MFMC file, which other programs read. A first layer becomes a flat wedge."""
        from romlab.storage.mfmc import write_mfmc  # h5py takes a moment to load

        described = self.speed, self.frequency, self.layers, self.time_gain, self._cleaned_delay
        write_mfmc(path, self.traces, self.time, self.positions, *described)

    def dashboard(self, *, method: own.MethodLike | Sequence[own.MethodLike] | None = None) -> "Widget":
        """A live view of this recording, from which others can be opened.

        `method` is that of the third picture: a name or a function as in `image`, or a list of them for its menu.
        """
        from romlab.dashboards import open_recording

        return open_recording(self, method)
