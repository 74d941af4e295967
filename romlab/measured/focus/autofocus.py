"""Autofocus: estimate the speeds and the layers' tops that focus the echoes best, from the top layer down."""

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.measured.focus import scan
from romlab.measured.preparation import interfaces
from romlab.measured.preparation.remarks import quantity
from romlab.measured.preparation.stages import Outcome
from romlab.runtime.notices import collected, tell

if TYPE_CHECKING:
    from romlab.measured.recording import Recording

_DETERMINED = 0.05
"""The greatest relative uncertainty at which an estimate replaces the user's guess. It is a round choice, a third of
the 15% by which a guess may be wrong."""

_LEAST_CONTRAST = 1.1
"""The least ratio of the best focus to the worst. Under it, no echo prefers one speed to another."""

_PAST_INTERFACE = 1.5
"""Periods straight down past an interface at which the scan of the layer above ends, and that of the next starts."""

_TIMING = 0.2
"""Periods by which even a calibrated echo may seem early or late, as a reflector has a thickness and a phase."""

_PICKING = 0.1
"""Periods straight down by which the peak of an interface's echo may be misjudged. It is a round choice."""


@dataclass(frozen=True)
class Estimate:
    """A speed or a layer's top, as the user guessed it and as the focus found it, in SI units."""

    name: str
    unit: str
    guess: float
    found: float
    uncertainty: float
    doubt: str = ""  # why it may not be determined

    @property
    def determined(self) -> bool:
        """Whether the value found replaces the guess, for which its uncertainty must be at most 5% of it."""
        return self.uncertainty <= _DETERMINED * self.found

    @property
    def value(self) -> float:
        """The value to use: the one found if it is determined, and else the guess."""
        return self.found if self.determined else self.guess

    def __str__(self) -> str:
        def written(value: float) -> str:
            return f"{value:.0f} m/s" if self.unit == "m/s" else quantity(value, self.unit)

        if self.determined:
            return f"The {self.name} is {written(self.found)} ± {written(self.uncertainty)}."
        return f"The data do not determine the {self.name}, so the guess of {written(self.guess)} stays: {self.doubt}."


def _with(recording: "Recording", speed: float, layers: list[tuple[float, float]]) -> "Recording":
    """A copy of a recording with another speed, in m/s, and other layers, each (top in m, speed in m/s)."""
    changed = copy.copy(recording)
    changed.speed, changed.layers = speed, tuple(layers)
    return changed


def _outcome(recording: "Recording", delay: float) -> Outcome:
    """Prepare a recording whose speed or layers are only being tried, without warnings. `delay` is in seconds."""
    with collected():
        return recording._prepared(delay, {})


def curve(recording: "Recording", delay: float = 0.0, bottom: float = np.inf) -> tuple[NDArray, NDArray, Estimate]:
    """Measure the focus at speeds around the present one of the deepest layer, or of the medium if it has no layers.

    Returns the speeds tried, in m/s, their focus (the image's energy) as a share of the best, and the speed's
    `Estimate`. Its uncertainty is infinite if no speed is clearly best. The focus is all zero if the recording does not
    reach into that layer. `delay` is the user's, in seconds. Only the echoes down to `bottom` are used, which is a
    one-way time straight down, in periods.
    """
    outcome = _outcome(recording, delay)
    measurement = outcome.measurement
    if recording.layers:
        name = f"speed of layer {len(recording.layers)}"
        guess = recording.layers[-1][1]
        top = float(measurement.strata.time(measurement.strata.tops[-1]))
    else:
        name = "speed"
        guess = recording.speed
        top = 0
    below_top = top + _PAST_INTERFACE if top else 0.0
    start = max(below_top + measurement.lift, ((outcome.choices.mute or 0) + 1) / 2, 2)
    end = min(measurement.duration / 2, bottom + measurement.lift)
    if end < start + 1:
        return (
            guess * scan.FACTORS,
            np.zeros(len(scan.FACTORS)),
            Estimate(name, "m/s", guess, guess, np.inf, "the recording holds no echo from within that medium"),
        )
    # A late pulse looks like a slow medium, so if the delay is unknown, each whole period of it is tried.
    delays = np.arange(outcome.delays[0], outcome.delays[1] + 0.5) if outcome.delays else np.zeros(1)
    curves = [scan.scan(measurement, start, end, each + 2 * measurement.lift) for each in delays]
    best = max(curves, key=lambda each: each.energy.max())
    plausible = np.concatenate([each.plausible(best.energy.max()) for each in curves])
    # The curvature of an echo tells the product of the squared speed and the time there and back.
    spread = (np.ptp(plausible) + scan.FACTOR_STEP) / 2 + _TIMING / (4 * max(best.time - top, 1))
    if best.energy.max() < _LEAST_CONTRAST * best.energy.min():
        spread, doubt = np.inf, "no echo focuses much better at one speed than at another"
    elif not scan.FACTORS[0] < plausible.min() <= plausible.max() < scan.FACTORS[-1]:
        spread, doubt = np.inf, "the image has no clear best focus within 20% of the guess"
    else:
        doubt = f"speeds within {spread:.0%} of {guess * best.best:.0f} m/s focus equally well"
        if outcome.delays:
            doubt += ", since the instrument's delay is unknown"
    estimate = Estimate(name, "m/s", guess, guess * best.best, guess * spread, doubt)
    return guess * scan.FACTORS, best.energy / (best.energy.max() or 1), estimate


def _first_depth(recording: "Recording", delay: float) -> Estimate:
    """Estimate the depth of the first interface, in metres, from the flat echo near the depth that the user guessed.

    Without such an echo, the guess stays, with an infinite uncertainty. `delay` is the user's, in seconds.
    """
    name, echo, guess = "top of layer 1", _outcome(recording, delay).interface, recording.layers[0][0]
    if echo is None:
        return Estimate(name, "m", guess, guess, np.inf, "no flat echo was recorded near that depth")
    found = echo.depth * recording.wavelength, echo.uncertainty * recording.wavelength
    return Estimate(name, "m", guess, *found, "a deeper interface cannot be told from a longer delay")


def _bottom_time(upper: "Recording", guess: float, delay: float) -> float | None:
    """The one-way time straight down, in periods, to a flat reflector near the depth `guess`, in metres, or None.

    `upper` is the recording with only the layers above that depth. `delay` is the user's, in seconds.
    """
    measurement = _outcome(upper, delay).measurement
    top, time = measurement.strata.time([measurement.strata.tops[-1], guess / upper.wavelength])
    echoes = measurement.unknown
    ends = (2 * (measurement.lift + top + (time - top) * (1 + sign * interfaces.ROUGH) ** 2) + sign for sign in (-1, 1))
    found = interfaces.flat_echo(echoes, measurement.step * np.arange(len(echoes)), *ends)
    if found is None:
        return None
    return found / 2 - measurement.lift


def autofocus(recording: "Recording", delay: float) -> "Recording":
    """Return a copy of the recording with the speed that focuses best, or if it has layers, their best tops and speeds.

    `delay` is the user's, in seconds. A value that the data do not determine keeps its guess, with a warning. The
    copy's `focus` reports all the estimates.
    """
    estimates = []
    speed, layers = recording.speed, list(recording.layers)
    if not layers:
        # The calibration, which gives the delay, is itself better at a better speed.
        first = curve(recording, delay)[2]
        better = first.found if np.isfinite(first.uncertainty) else speed
        speeds, focus, second = curve(_with(recording, better, []), delay)
        estimates.append(Estimate("speed", "m/s", speed, second.found, second.uncertainty, second.doubt))
        speed = estimates[-1].value
    else:
        estimates.append(_first_depth(_with(recording, speed, layers[:1]), delay))
        shift = estimates[0].value - layers[0][0]
        layers = [(top + shift, own) for top, own in layers]
    for index in range(len(layers)):
        upper = _with(recording, speed, layers[: index + 1])
        last = index + 1 == len(layers)
        if last:
            time, end = None, np.inf
        else:
            next_top = layers[index + 1][0]
            time = _bottom_time(upper, next_top, delay)
            end = time or float(upper._strata.time(next_top / upper.wavelength))
        speeds, focus, own = curve(upper, delay, end + _PAST_INTERFACE)
        estimates.append(own)
        layers[index] = layers[index][0], own.value
        if not last:
            (top, _), (guess, _) = layers[index : index + 2]
            thickness = (end - float(upper._strata.time(top / upper.wavelength))) / upper.frequency * own.value
            if time:
                uncertainty = thickness * own.uncertainty / own.value + _PICKING * own.value / upper.frequency
                doubt = "the speed of the layer above is too uncertain"
            else:
                uncertainty = np.inf
                doubt = "no flat echo was recorded near that depth"
            estimates.append(Estimate(f"top of layer {index + 2}", "m", guess, top + thickness, uncertainty, doubt))
            layers[index + 1 :] = [(depth + estimates[-1].value - guess, c) for depth, c in layers[index + 1 :]]
    for estimate in estimates:
        if not estimate.determined:
            tell(str(estimate))
    focused = _with(recording, speed, layers)
    focused.focus = _report(estimates, speeds, focus)
    return focused


def _report(estimates: list[Estimate], speeds: NDArray, focus: NDArray) -> xr.Dataset:
    """The dataset for `Recording.focus`: a table of the estimates, and the last scan's `focus` at `speeds` in m/s."""
    columns = ("value", "uncertainty", "guess", "determined", "unit")
    table = {name: ("parameter", [getattr(estimate, name) for estimate in estimates]) for name in columns}
    axes = {"parameter": [estimate.name for estimate in estimates], "speed": ("speed", speeds, {"units": "m/s"})}
    return xr.Dataset(table | {"curve": ("speed", focus)}, axes, {"notes": " ".join(map(str, estimates))})
