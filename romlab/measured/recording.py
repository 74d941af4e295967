"""`Recording`: the traces of a real array in SI units, with the methods that prepare, image and refine them."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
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

_FINEST_COLUMNS, _COARSEST_COLUMNS = 1 / 4, 1 / 2
"""The range of the distance between an image's columns, in wavelengths. An image resolves about half a wavelength
across at best, which the finest distance samples twice. Far from the array it resolves less."""

_LEAST_HALF_WIDTH = 2
"""The least half width of an experiment's region, in wavelengths, so that a very short array still gets a picture. It
is a round choice."""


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
    """The echoes that a straight array has measured, in SI units, with the methods that image them.

    Each *element* of the array sends a pulse in turn, and all the elements listen. The signal of one receiver for one
    source is a *trace*, and the whole set is a full matrix capture. The medium has one speed, or consists of flat
    layers parallel to the array. To open a file, use `read_recording`.

    A *multiple* is an echo that has bounced more than once, and a *ghost* is the false reflector that a multiple draws
    in an image. Ghosts can be removed only if the recording can be *calibrated*, which means that the instrument's
    pulse, gain and delay can be found from the traces. The *delay* is the time at which the pulse's centre leaves an
    element. `image` repairs and calibrates by itself, and `prepare` reports how.

    Parameters
    ----------
    traces
        Real numbers of shape (time, receiver, source), in any unit. A trace that is all zero counts as not recorded,
        so a half matrix, with one trace for each pair of elements, will do.
    time
        The evenly spaced times of the samples, in seconds after the emission; shape (time,). There must be at least
        2.2 samples in a period of the pulse, and at least 4 periods.
    positions
        The elements' places along the array, in metres and in any order; shape (receiver,).
    speed
        The wave speed in the medium that touches the array, in metres a second.
    frequency
        The pulse's nominal centre frequency (its carrier), in hertz.
    layers
        Up to four flat layers under that medium, as ``[(depth of the top in m, speed in m/s), ...]`` in order of
        depth. The first must start at least two wavelengths deep, and each further one at least half a wavelength
        deeper. Their speeds should be within a factor of 4.5 of ``speed``. By default there are none.
    name
        What the recording is called in titles and messages. The default is "Recording".
    time_gain
        A gain that the instrument varied with time, which is to be undone: either its slope in decibels a second, or
        its factor for each sample, shape (time,). A factor of 0 marks a sample that holds no signal. By default the
        gain is constant.

    Attributes
    ----------
    traces, time, positions : numpy.ndarray
        Read-only copies of the arguments, with the elements sorted by position. Messages and keywords count the
        elements from 0 in this order.
    speed, frequency, layers, name
        The values that were given.
    time_gain : numpy.ndarray or None
        The factor by which each sample is divided. The least is 1, and a sample without signal has infinity.
    focus : xarray.Dataset or None
        What `autofocus` found, if this recording is its result.

    Raises
    ------
    ValueError
        If the shapes disagree, a trace is not finite, or the sampling, the layers or the gain are implausible, which
        mostly comes of a wrong unit.

    Warns
    -----
    UserWarning
        If ``time_gain`` marks samples that hold no signal.

    Examples
    --------
    Twelve elements on steel hear a small reflector, 10 mm under the position 1 mm. The image finds it there.

    >>> import numpy as np
    >>> import romlab
    >>> t, x = np.arange(150) / 25e6, 0.0007 * (np.arange(12) - 5.5)
    >>> one_way = np.hypot(x - 0.001, 0.010) / 5900
    >>> periods = 4e6 * (t[:, None, None] - one_way[:, None] - one_way)
    >>> traces = np.exp(-(periods**2)) * np.cos(2 * np.pi * periods)
    >>> recording = romlab.Recording(traces, time=t, positions=x, speed=5900, frequency=4e6, name="Steel")
    >>> recording
    <Steel: 12 elements, 150 samples, 5900 m/s, 4 MHz>
    >>> image = recording.image("tfm", envelope=True, calibrate=False)
    >>> peak = image.isel(image.argmax(...))
    >>> print(f"x = {1e3 * peak.x:.0f} mm, z = {1e3 * peak.z:.0f} mm")
    x = 1 mm, z = 10 mm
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
        """Simulate a recording to practise on: a plate and two wires in water, under 32 elements at 3.5 MHz.

        The plate is 1.7 mm deep, so its ghost falls at 3.4 mm. As from a real instrument, the traces are rounded to 12
        bits, and their pulse is late and lopsided.

        Returns
        -------
        Recording
            The recording, which is the same at every call.

        Examples
        --------
        >>> import romlab
        >>> romlab.Recording.simulated()
        <Simulated recording: 32 elements, 229 samples, 1480 m/s, 3.5 MHz>
        """
        traces, times, x = example()
        speed, frequency = 1480.0, 3.5e6
        scaled = {"time": times / frequency, "positions": x * speed / frequency}
        return cls(traces, **scaled, speed=speed, frequency=frequency, name="Simulated recording")

    @property
    def wavelength(self) -> float:
        """The wavelength in the medium that touches the array, in metres: the speed over the frequency.

        Examples
        --------
        >>> import romlab
        >>> print(f"{1e3 * romlab.Recording.simulated().wavelength:.2f} mm")
        0.42 mm
        """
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
        """Return a new recording with `changes` to the constructor's arguments.

        It keeps the delay from the file's header, and the one remembered by `without_multiples`, but not `focus`.
        """
        kept = ("traces", "time", "positions", "speed", "frequency", "layers", "name", "time_gain")
        changed = Recording(**{name: getattr(self, name) for name in kept} | changes)
        changed._cleaned_delay, changed._stated_delay = self._cleaned_delay, self._stated_delay
        return changed

    def _delay_to_use(self, delay: float) -> float:
        """The user's `delay` in seconds. If that is 0, the delay that `without_multiples` remembered, or else 0."""
        return delay or self._cleaned_delay or 0.0

    def _heard(self, delay: float) -> tuple[float, float]:
        """The depths, in metres, whose echoes arrive at the first and the last sample. `delay` is in seconds.

        Padding at the traces' end does not count. The first depth is negative if the samples start before the delay.
        """
        first, last = (
            self._strata.depth((self.time[[0, self._length - 1]] - delay) * self.frequency / 2) * self.wavelength
        )
        return float(first), float(last)

    def depth_range(self, delay: float = 0.0) -> tuple[float, float]:
        """Return the least and the greatest depth whose echoes were recorded. An image spans these by default.

        Parameters
        ----------
        delay
            The instrument's delay in seconds, which is subtracted from the samples' times. The default, 0, subtracts
            nothing, except that a result of `without_multiples` uses the delay that it remembers.

        Returns
        -------
        top, bottom : float
            The depths in metres. With layers, the top is no shallower than the first interface. Zeros that pad the
            end of the traces do not count as recorded.

        Examples
        --------
        >>> import romlab
        >>> top, bottom = romlab.Recording.simulated().depth_range()
        >>> print(f"{1e3 * top:.1f} to {1e3 * bottom:.1f} mm")
        0.0 to 6.7 mm
        """
        first, last = self._heard(self._delay_to_use(delay))
        return max(first, 0.0, *(top for top, _ in self.layers[:1])), last

    def _depths(self, depth: Sequence[float] | None, delay: float) -> tuple[float, float]:
        """Return an image's top and bottom in wavelengths, from `depth` in metres, or `depth_range` if it is None.

        `delay` is in seconds. Raises a ValueError if the top is negative or under a wavelength of the range was
        recorded. A bottom over a wavelength below the recorded depths is cut back to them, with a warning.
        """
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

    def _pixel_positions(self, across: Sequence[float] | None, bottom: float) -> NDArray:
        """The positions of an image's columns along the array, in wavelengths from its centre.

        `across` is (left, right) in metres, or None for the array's ends. `bottom` is the image's greatest depth, in
        wavelengths. Raises a ValueError if `across` reaches more than twice that depth beyond an end of the array.
        """
        ends = self.positions[[0, -1]]
        breadth = np.ptp(self.positions) / self.wavelength
        left, right = np.subtract(ends if across is None else checks.interval("across", across), ends.mean())
        if max(abs(left), abs(right)) / self.wavelength > breadth / 2 + 2 * bottom:
            raise ValueError(f"across = {across} reaches too far beside the array to be heard. Give it in metres.")
        if self.layers:
            step = _FINEST_COLUMNS * self.wavelength * self._strata.speed_at(bottom)
        else:  # far from the array the resolution is coarser
            resolution = self._heard(0.0)[0] / breadth  # at the shallowest depth, in metres
            step = np.clip(resolution / 4, _FINEST_COLUMNS * self.wavelength, _COARSEST_COLUMNS * self.wavelength)
        return np.linspace(left, right, math.ceil((right - left) / step - 1e-9) + 1) / self.wavelength

    def _pixel(self, top: float, bottom: float) -> float:
        """The pixels' height: an eighth of the shortest local wavelength between two depths.

        The depths and the result are in wavelengths at the array.
        """
        return pictures.PIXEL * float(self._strata.speeds_between(top, bottom).min())

    def _periods(self, delay: float) -> NDArray:
        """The samples' times in periods, less `delay`, which is in seconds. They are made exactly evenly spaced."""
        return (np.linspace(self.time[0], self.time[-1], len(self.time)) - delay) * self.frequency

    def _prepared(self, delay: float, choices: dict[str, Any]) -> Outcome:
        """Repair, calibrate and filter the traces, or fetch that `Outcome` from the cache.

        `delay` is the user's, in seconds, and `choices` holds the keywords of `prepare`. Cached or not, it warns of all
        that was repaired or given up. It raises the errors that `prepare` lists for the choices and the traces.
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
        """Run the steps that come before imaging, and report what each decided.

        The steps repair faulty channels, *mute* the loud start of the traces (set it to zero), calibrate, and filter
        the pulse to a Gaussian. `image` runs them by itself, so call this method only to see or to try the choices.
        The work is cached, and an image does not repeat it.

        Parameters
        ----------
        depth
            (top, bottom) of the intended image, in metres; by default, `depth_range`. Among the choices, only
            ``strength`` can depend on the depths.
        delay
            The instrument's delay in seconds, as in `image`. With the default, 0, it is found from the recording.
        **choices
            Values to use in place of the automatic ones. Their units are the pulse's periods and wavelengths, not SI.

            ``dead``
                The numbers of the elements to leave out, from 0 in order of position. By default, the elements that
                are found to neither send nor receive.
            ``calibrate``
                Where to find the pulse, its gain and its delay. "direct" uses the *direct arrival*, the wave that runs
                straight from element to element. "multiples" uses the echoes that bounced off the surface again.
                True uses whichever there is, and False does not calibrate. By default a fit is used only if it is
                good, whereas "direct" and "multiples" accept a poor one.
            ``mute``
                The time, in periods, before which no trace is used. By default each distance between source and
                receiver is muted as briefly as possible, and the time reported is that of the least distance.
            ``spacing``
                Neighbouring elements are averaged into sensors about this many wavelengths apart; 0.7 by default.
                A greater spacing is quicker, but loses oblique echoes.
            ``tau``
                The reduced model's time step, in periods. By default 0.25, or less for a pulse with a wide band.
            ``gain``
                The factor by which the echoes are multiplied before the reduced model is built. By default it is 1 if
                the recording is calibrated, and otherwise small enough for the model to be stable.
            ``strength``
                The strength of the regularisation, as in `Experiment`. By default it is estimated from the data, and
                is at least 0.001 if the recording is calibrated, and 0.05 if not.

        Returns
        -------
        report
            An object with these attributes.

            ``choices``
                The value that each of the choices above took, as in ``report.choices.mute``.
            ``calibration``
                What the pulse was found from: "direct", "multiples" or "none".
            ``misfit``
                The share that the calibration leaves unexplained, from 0 for a perfect fit to 1. It is a share of the
                direct arrival's amplitude, or else of the image's power where multiples are predicted.
            ``delay``
                The delay that the depths allow for, in seconds, or 0 if it is unknown.
            ``notes``
                What was found, repaired and given up, in sentences.

        Raises
        ------
        ValueError
            If the depths were not recorded, or a choice is invalid. Also if the traces are rectified, fewer than two
            elements have a signal, the first interface is steeply tilted, or a calibration that was asked for has
            nothing to fit.
        MemoryError
            If the recording is too large for the memory that is available.

        Warns
        -----
        UserWarning
            For each repair, each fault that cannot be repaired, and a calibration that failed or is in doubt. The
            notes repeat these warnings.

        Examples
        --------
        >>> import romlab
        >>> report = romlab.Recording.simulated().prepare()
        >>> print(report.calibration, f"{1e6 * report.delay:.1f} µs", report.choices.dead)
        direct 0.4 µs ()
        >>> print(report.notes)
        Calibrated on the direct arrival, with a misfit of ...
        """
        _, bottom = self._depths(depth, delay)
        outcome = self._prepared(delay, choices)
        exp = experiment_on(outcome, usual_duration_for(bottom, outcome.measurement))
        strength = Request(exp).pipeline.reduction.estimated_strength()
        facts = outcome.measurement.facts
        chosen = replace(outcome.choices, strength=strength)
        return Prepared(chosen, facts["calibration"], facts["misfit"], facts["delay"], facts["notes"])

    def experiment(self, depth: Sequence[float] | None = None, *, delay: float = 0.0, **choices: Any) -> Experiment:
        """Make an `Experiment` on the prepared traces, for access to the reduced model, sweeps and dashboards.

        The experiment has no true medium, so whatever needs one, such as the "ideal" image, raises an error.

        Parameters
        ----------
        depth
            (top, bottom) of the experiment's region, in metres; by default, `depth_range`.
        delay
            The instrument's delay in seconds, as in `image`. With the default, 0, it is found from the recording.
        **choices
            Values to use in place of the preparation's automatic ones, as in `prepare`.

        Returns
        -------
        Experiment
            An experiment in wavelengths and periods, with x = 0 under the array's centre. Its region spans the depths,
            and its duration is what those depths need.

        Raises
        ------
        ValueError
            In the same cases as `prepare`.

        Warns
        -----
        UserWarning
            In the same cases as `prepare`.

        Examples
        --------
        >>> import romlab
        >>> exp = romlab.Recording.simulated().experiment(depth=(0.001, 0.004))
        >>> print(f"{exp.aperture} wavelengths wide, down to {exp.region.z[1]:.1f} wavelengths")
        15.5 wavelengths wide, down to 9.5 wavelengths
        """
        top, bottom = self._depths(depth, delay)
        return self._experiment(self._prepared(delay, choices), top, bottom)

    def _experiment(self, outcome: Outcome, top: float, bottom: float) -> Experiment:
        """Make an `Experiment` on the prepared traces in `outcome`, with its region under the array.

        The region spans the depths from `top` to `bottom`, in wavelengths, but ends at the greatest recorded depth.
        """
        measurement = outcome.measurement
        half_width = max(np.ptp(self.positions) / (2 * self.wavelength), _LEAST_HALF_WIDTH)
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
        """Image the medium under the array, in metres.

        The image oscillates in depth, as the pulse does in time, and its envelope peaks on the reflectors. The traces
        are first repaired and calibrated, as `prepare` describes.

        Parameters
        ----------
        method
            The imaging method. All but "tfm" and "rtm" allow for multiples, if the recording can be calibrated.

            - "internal", the default, is the ROM image, which comes from a reduced order model (ROM) of the echoes.
              It is the derivative in depth of the model's estimate of the wave's energy inside the medium, less that
              of a medium without reflectors.
            - "backprojection" and "pixel_scan" are two other uses of the reduced model.
            - "tfm" is delay-and-sum, also called the total focusing method.
            - "rtm" is reverse-time migration.
            - "srme" is migration after removing the multiples that bounced at the surface.
            - "born" is migration after removing all the multiples.
            - A function of your own, as in `Experiment.image`, is given this recording's `experiment`, and its image
              is converted to metres.
        depth
            (top, bottom) in metres; by default, `depth_range`.
        across
            (left, right) in metres, on the axis of the elements' positions; by default, the array's ends.
        delay
            The instrument's delay in seconds: the time at which the pulse's centre leaves an element. A delay that is
            not allowed for puts every reflector too deep. With the default, 0, the delay is taken from the file's
            header or found from the traces, if either is possible.
        envelope
            Whether to return the envelope, which does not oscillate. The default is False.
        gate
            Whether to keep only the first arrival of the estimated wave at each pixel, which removes false stripes,
            as in `Experiment.image`. The default is True. Methods without a gate ignore it.
        denoise
            Whether to filter the noise, if it exceeds 5% of the strongest echo. The default is True.
        balance
            Whether to divide each row by what a wide flat reflector of coefficient 1 would give at that depth, under
            the array's centre, so that deep reflectors no longer fade. The default is False. If the recording is
            calibrated, the envelope of a balanced "born" image is the reflection coefficient, or a lower bound on it
            where the medium or the probe has losses.
        **choices
            Values to use in place of the preparation's automatic ones, as in `prepare`.

        Returns
        -------
        xarray.DataArray
            The image, with the dims (z, x) in metres. Its values have no unit. Its attributes hold the choices that
            were used, and ``calibration``, ``misfit``, ``delay`` and ``notes`` as in `prepare`. The attribute
            ``muted_depth`` is the depth, in metres, above which the mute weakens reflectors.

        Raises
        ------
        ValueError
            If the method is unknown, ``across`` reaches too far beside the array, or ``gain`` is too great for
            ``strength``, and in the same cases as `prepare`.

        Warns
        -----
        UserWarning
            If the recording ends above the bottom that was asked for, and in the same cases as `prepare`.

        Examples
        --------
        Both methods find the plate, which is 1.7 mm deep. Only delay-and-sum shows its ghost at 3.4 mm.

        >>> import romlab
        >>> recording = romlab.Recording.simulated()
        >>> for method in ("tfm", "internal"):
        ...     line = recording.image(method, depth=(0.001, 0.004), envelope=True).sel(x=0, method="nearest")
        ...     ghost = line.sel(z=slice(0.003, 0.004)).max() / line.max()
        ...     print(method, abs(line.idxmax().item() - 0.0017) < 0.00015, "ghost" if ghost > 0.1 else "no ghost")
        tfm True ghost
        internal True no ghost
        """
        method = own.checked_method("For a recording, method", method, ATTAINABLE)
        gate = checks.flag("gate", gate)
        envelope = checks.flag("envelope", envelope)
        balance = checks.flag("balance", balance)
        top, bottom = self._depths(depth, delay)
        x = self._pixel_positions(across, bottom)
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
        """Return a recording without the multiples, in which each echo has been scattered only once.

        The reduced model predicts the echoes of single scattering (see `Experiment.born_echoes`), and what the
        measured echoes hold beyond those is subtracted from the traces. So the multiples go, and deep echoes get back
        what they lost on the way down. The direct arrival, the noise and any faulty channels stay.

        Parameters
        ----------
        delay
            The instrument's delay in seconds, as in `image`. With the default, 0, it is found from the recording.
        **choices
            Values to use in place of the preparation's automatic ones, as in `prepare`. Here ``spacing`` is 0.5 by
            default.

        Returns
        -------
        Recording
            A new recording with this one's units, times, elements and pulse, which `to_mfmc` writes for other programs.
            It remembers this one's delay, so reflectors keep their depths. It is not calibrated again.

        Raises
        ------
        ValueError
            If a choice is invalid, or the traces cannot be prepared, as in `prepare`.

        Warns
        -----
        UserWarning
            If the recording cannot be calibrated, or has lost its multiples already. The traces then come back
            unchanged. Also if a strong echo lies in the last few periods, where multiples stay, and in the same cases
            as `prepare`.

        Examples
        --------
        Even delay-and-sum shows no ghost at 3.4 mm once the multiples are gone. This short recording also gives the
        warning about its last few periods.

        >>> import romlab
        >>> original = romlab.Recording.simulated()
        >>> for recording in (original, original.without_multiples()):
        ...     line = recording.image("tfm", depth=(0.001, 0.004), envelope=True).sel(x=0, method="nearest")
        ...     print(f"ghost over plate: {line.sel(z=slice(0.003, 0.004)).max() / line.max():.1f}")
        ghost over plate: 0.4
        ghost over plate: 0.0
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
        """Return a recording with the speed that focuses the delay-and-sum image best.

        The present speed must be right to within 15%. With layers, the speed at the array is kept, and each layer's
        depth and speed are refined, from the top down.

        Parameters
        ----------
        delay
            The instrument's delay in seconds, as in `image`. With the default, 0, it is found from the recording. If
            that fails, all plausible delays are tried, which widens the uncertainty.

        Returns
        -------
        Recording
            A new recording with the refined values. Its attribute ``focus`` is an `xarray.Dataset`. Along the dim
            ``parameter`` it holds each ``value``, ``uncertainty`` and ``guess`` in SI, their ``unit``, and whether the
            value was ``determined``. Along the dim ``speed``, in m/s, it holds the ``curve`` of focus for the deepest
            medium, as a share of the best. ``focus.notes`` says the same in sentences.

        Raises
        ------
        ValueError
            If the traces cannot be prepared, as in `prepare`.

        Warns
        -----
        UserWarning
            For each value that the data do not determine to within 5%. The guess then stays.

        Examples
        --------
        A guess that is 70 m/s too high comes to within 2% of the water's 1480 m/s.

        >>> import romlab
        >>> true = romlab.Recording.simulated()
        >>> guessed = romlab.Recording(
        ...     true.traces, time=true.time, positions=true.positions, speed=1550, frequency=true.frequency
        ... )
        >>> focused = guessed.autofocus()
        >>> abs(focused.speed - 1480) < 30
        True
        >>> print(focused.focus.notes)
        The speed is 14... m/s ± ... m/s.
        """
        return autofocus(self, checks.finite("delay", delay))

    def to_mfmc(self, path: PathLike) -> None:
        """Write the recording in the Multi-frame Full Matrix Capture (MFMC) format, which other programs read.

        The traces are written as they are, without repairs. A layer is written as a flat wedge over the specimen.

        Parameters
        ----------
        path
            The file to write, usually with the suffix ``.mfmc``. An existing file is replaced.

        Raises
        ------
        ValueError
            If the recording has more than one layer, since MFMC holds one interface.

        Examples
        --------
        >>> import romlab
        >>> romlab.Recording.simulated().to_mfmc("scan.mfmc")
        >>> romlab.read_recording("scan.mfmc")
        <scan.mfmc: 32 elements, 229 samples, 1480 m/s, 3.5 MHz>
        """
        from romlab.storage.mfmc import write_mfmc  # h5py takes a moment to load

        described = self.speed, self.frequency, self.layers, self.time_gain, self._cleaned_delay
        write_mfmc(path, self.traces, self.time, self.positions, *described)

    def dashboard(self, *, method: own.MethodLike | Sequence[own.MethodLike] | None = None) -> "Widget":
        """Open a dashboard that shows this recording's images side by side, with controls for the speed and the depths.

        Its menu also opens other recordings in the working folder.

        Parameters
        ----------
        method
            The imaging method of the third picture: a name or a function as in `image`, or a list of them for its
            menu. By default the menu offers built-in methods.

        Returns
        -------
        ipywidgets.Widget
            The dashboard, to be displayed in a notebook. It computes its pictures in the background.

        Raises
        ------
        ValueError
            If a method is unknown, or needs the true medium.

        Examples
        --------
        In a notebook, end a cell with ``dashboard`` to show it. A script can wait until the pictures are drawn.

        >>> import romlab
        >>> dashboard = romlab.Recording.simulated().dashboard(method="tfm")
        >>> dashboard.wait(120)
        True
        >>> dashboard.close()
        """
        from romlab.dashboards import open_recording

        return open_recording(self, method)
