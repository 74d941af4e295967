"""A recording from an instrument, in SI units."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from romlab.experiment.labels import plain_attributes
from romlab.measured import slabs
from romlab.measured.preparation import Choices, Prepared, prepare
from romlab.measured.simulation import example
from romlab.model import checks
from romlab.rom.model import IndefiniteError
from romlab.runtime.memory import require
from romlab.runtime.threads import serial_blas
from romlab.studies import quality

if TYPE_CHECKING:
    from ipywidgets import Widget

METHODS = {"internal": ("ROM image", slabs.internal), "rtm": ("Reverse-time migration", slabs.migration)}


class Recording:
    """The echoes between all pairs of elements of a straight array, in contact with a medium of one speed.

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
        The wave speed in metres a second, and the pulse's nominal carrier frequency in hertz.
    name
        For titles.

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
        name: str = "Recording",
    ) -> None:
        self.speed, self.frequency = checks.positive("speed", speed), checks.positive("frequency", frequency)
        self.name = str(name)
        samples, times, places = _real("traces", traces), _vector("time", time), _vector("positions", positions)
        if samples.shape != (len(times), len(places), len(places)):
            raise ValueError(
                f"traces has the shape {samples.shape}, but with {len(times)} times and {len(places)} positions it "
                f"must be (time, receiver, source) = {(len(times), len(places), len(places))}. Transpose it if need be."
            )
        order = np.argsort(places)
        self.traces, self.time, self.positions = samples[:, order[:, None], order], times, places[order]
        for array in (self.traces, self.time, self.positions):
            array.flags.writeable = False
        self._check_sampling()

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

    def __repr__(self) -> str:
        return (
            f"<{self.name}: {len(self.positions)} elements, {len(self.time)} samples, {self.speed:g} m/s, "
            f"{self.frequency:g} Hz>"
        )

    def _check_sampling(self) -> None:
        steps, gaps = np.diff(self.time), np.diff(self.positions) / self.wavelength
        if (
            steps.min() <= 0
            or abs(self.time - np.linspace(self.time[0], self.time[-1], len(self.time))).max() > 0.1 * steps.mean()
        ):
            raise ValueError("time must increase in even steps. Resample the traces, or correct the times.")
        if (rate := 1 / (steps.mean() * self.frequency)) < 2.2 or len(self.time) < 4 * rate:
            raise ValueError(
                f"The traces have {rate:.3g} samples a period and last {len(self.time) / rate:.3g} periods; they need "
                "over 2.2 and 4. Give time in seconds and frequency in hertz."
            )
        if gaps.min() <= 0:
            raise ValueError("Two elements have the same position. Give each its own place along the array.")
        if not 0.02 < (pitch := np.median(gaps)) < 20:
            raise ValueError(
                f"The elements are {pitch:.3g} wavelengths apart, which no imaging array is. "
                "Give positions in metres, speed in metres a second and frequency in hertz."
            )

    def depth_range(self, delay: float = 0.0) -> tuple[float, float]:
        """The depths, in metres, whose echoes the recording holds."""
        first, last = self.speed * (self.time[[0, -1]] - delay) / 2
        return max(float(first), 2 * self.wavelength), float(last)

    def _depths(self, depth: Sequence[float] | None, delay: float) -> NDArray:
        """The ranges of the pixels, in wavelengths."""
        shallowest, deepest = self.depth_range(checks.finite("delay", delay))
        top, bottom = (shallowest, deepest) if depth is None else checks.interval("depth", depth)
        if top < 0 or min(bottom, deepest) - max(top, self.speed * (self.time[0] - delay) / 2) < self.wavelength:
            raise ValueError(
                f"The depths from {top:g} to {bottom:g} m do not overlap, by a wavelength, those that were recorded: "
                f"{shallowest:.3g} to {deepest:.3g} m. Give depth in metres, from 0 or more, and delay in seconds."
            )
        if bottom > deepest + self.wavelength:
            warnings.warn(f"The recording ends at the depth {deepest:.3g} m, and so does the image.", stacklevel=3)
            bottom = deepest
        return np.arange(top / self.wavelength, bottom / self.wavelength + 1e-9, slabs.PIXEL)

    def prepare(self, depth: Sequence[float] | None = None, *, delay: float = 0.0, **choices: Any) -> Prepared:
        """The steps before imaging. The result's `choices` tell what each decided, and keywords override them.

        The choices are `dead`, `calibrate`, `mute`, `spacing`, `tau`, `gain` and `strength`.
        Their units are wavelengths and periods.
        """
        return self._prepare(self._depths(depth, delay), delay, choices)

    def _prepare(self, z: NDArray, delay: float, choices: dict[str, Any]) -> Prepared:
        asked, x = _checked(choices, len(self.positions)), self.positions / self.wavelength
        times = (np.linspace(self.time[0], self.time[-1], len(self.time)) - delay) * self.frequency
        duration = min(2 * slabs.travel_time(z[-1], np.ptp(x)), times[-1] + 12)
        count, used = duration / asked.tau, int(np.searchsorted(times, duration + 24))
        needed = len(x) ** 2 * (20 * used + 60 * count) + count * (24 * used + 30 * count)
        require(
            needed + 24 * max(slabs.UNKNOWNS, 12 / asked.tau * len(x)) ** 2,
            "This image",
            "Use fewer elements or less depth.",
        )
        with serial_blas:
            return prepare(self.traces, times, x, z[0], duration, asked)

    def image(
        self,
        method: str = "internal",
        depth: Sequence[float] | None = None,
        *,
        across: Sequence[float] | None = None,
        delay: float = 0.0,
        envelope: bool = False,
        **choices: Any,
    ) -> xr.DataArray:
        """An image in metres, dims (z, x). It oscillates in depth, and its envelope peaks on the reflectors.

        Parameters
        ----------
        method
            "internal", the range derivative of I - I_o, or "rtm".
        depth, across
            (top, bottom) and (left, right), in metres. By default, all that was recorded under the array.
        delay
            The instrument's delay in seconds: the time at which the pulse's centre leaves the element.
        envelope
            Return the envelope.
        **choices
            As in `prepare`. Those that were used are among the result's attributes.
        """
        title, function = METHODS[checks.one_of("For a recording, method", method, METHODS)]
        z, breadth = self._depths(depth, delay), np.ptp(self.positions) / self.wavelength
        left, right = np.divide(
            self.positions[[0, -1]] if across is None else checks.interval("across", across), self.wavelength
        )
        middle = self.positions[[0, -1]].mean() / self.wavelength
        step = float(np.clip(z[0] / (4 * breadth), 1 / 4, 1 / 2))  # far from the array, the resolution is coarser
        if max(abs(left - middle), abs(right - middle)) > breadth / 2 + 2 * z[-1]:
            raise ValueError(f"across = {across} reaches too far beside the array to be heard. Give it in metres.")
        x = np.linspace(left, right, int(np.ceil((right - left) / step)) + 1)
        prepared = self._prepare(z, delay, choices)
        while True:
            try:
                with serial_blas:
                    values = function(prepared, x, z)
                break
            except IndefiniteError:
                if choices.get("strength") is not None:
                    raise IndefiniteError("The mass matrix is not positive. Raise strength, or lower gain.") from None
                stronger = replace(prepared.choices, strength=3 * (prepared.choices.strength or 1))
                prepared = replace(prepared, choices=stronger)

        made = {"method": method, "recording": self.name, "wavelength": self.wavelength, "delay": float(delay)}
        made |= asdict(prepared.choices) | {"dead": str(list(prepared.choices.dead or ())), "misfit": prepared.misfit}
        axes = {
            "z": ("z", z * self.wavelength, {"long_name": "depth", "units": "m", "positive": "down"}),
            "x": ("x", x * self.wavelength, {"long_name": "position", "units": "m"}),
        }
        attrs = {"long_name": title, "units": "1"} | plain_attributes(made)
        image = xr.DataArray(values.astype(float), axes, ("z", "x"), "image", attrs)
        return quality.envelope(image) if checks.flag("envelope", envelope) else image

    def dashboard(self) -> "Widget":
        """A live view of this recording, from which others can be opened."""
        from romlab.dashboards import open_recording

        return open_recording(self)


def _real(name: str, values: ArrayLike) -> NDArray:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}.")
    if array.dtype.kind == "f" and not (good := np.isfinite(array)).all():
        first = tuple(int(index) for index in np.unravel_index(np.argmin(good), good.shape))
        raise ValueError(
            f"{name} has {good.size - good.sum()} values that are NaN or infinite, the first at index {first}. "
            "Replace them; a trace that was not recorded should be all zero."
        )
    return array


def _vector(name: str, values: ArrayLike) -> NDArray:
    array = np.squeeze(_real(name, values)).astype(float)
    if array.ndim != 1 or len(array) < 2:
        raise ValueError(f"{name} must be a list of two or more numbers, not an array of shape {np.shape(values)}.")
    return array


def _checked(given: dict[str, Any], elements: int) -> Choices:
    def indices(name: str, values: Any) -> tuple[int, ...]:
        found = tuple(checks.whole(f"Each of {name}", value, least=0) for value in np.ravel(values))
        if max(found, default=0) >= elements:
            raise ValueError(f"{name} names element {max(found)}, but they are counted from 0 to {elements - 1}.")
        return found

    special: dict[str, Callable[[str, Any], Any]] = {
        "dead": indices,
        "calibrate": checks.flag,
        "mute": checks.non_negative,
    }
    for name in given:
        checks.one_of("A choice of the preparation", name, [field.name for field in fields(Choices)])
    return Choices(**{name: special.get(name, checks.positive)(name, v) for name, v in given.items() if v is not None})
