"""The traits of an experiment, and their validation."""

import difflib
import math
import reprlib
from collections.abc import Callable
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
from traitlets import validate

from romlab.experiment.derived import Traits, count_of, knows_truth, region_of
from romlab.experiment.giving import check_given
from romlab.experiment.traits import Locked, Setting, SettingError
from romlab.rom.regularisation import REGULARISATIONS
from romlab.scene import checks
from romlab.scene.given import GivenData
from romlab.scene.measurement import Measurement
from romlab.scene.medium import Medium
from romlab.scene.region import Region
from romlab.scene.scale import Scale

Value = TypeVar("Value")

BANDWIDTHS = (0.1, 0.7)
"""The least and the greatest bandwidth B/ωc."""

_COARSEST_MESH = 1 / 4
"""The largest cell, in wavelengths, that still carries the pulse."""

_SHORTEST_DURATION = 2
"""The shortest recording, in periods. A shorter one would not hold the pulse."""

_CUTOFF_WIDTH = 0.5
"""The width, in wavelengths, at and under which no wave travels down a waveguide."""

_ROUNDING = 1e-6
"""The amount by which a trait may exceed a recording's limit, to allow for rounding."""


def _instance_of(kind: type[Value]) -> Callable[[str, Any], Value]:
    """Make the check for a trait whose value must be of a class."""

    def check(name: str, value: Any) -> Value:
        if not isinstance(value, kind):
            raise ValueError(f"{name} must be a romlab.{kind.__name__}, not {reprlib.repr(value)}.")
        return value

    return check


def _measurement(name: str, value: Any) -> Measurement:
    if not isinstance(value, Measurement):
        raise ValueError(f"{name} cannot be {reprlib.repr(value)}. For measured data, use recording.experiment().")
    return value


def _given(name: str, value: Any) -> GivenData:
    if not isinstance(value, GivenData):
        raise ValueError(f"{name} cannot be {reprlib.repr(value)}. For your own data matrices, use exp.with_data().")
    return value


def _scale(name: str, value: Any) -> Scale:
    if not isinstance(value, Scale):
        raise ValueError(f"{name} cannot be {reprlib.repr(value)}. For metres and hertz, use Experiment.from_model().")
    return value


def _bandwidth(name: str, value: Any) -> float:
    share = checks.finite(name, value)
    if not BANDWIDTHS[0] <= share <= BANDWIDTHS[1]:
        raise ValueError(
            f"bandwidth is B/ωc, from {BANDWIDTHS[0]} to {BANDWIDTHS[1]}, not {share:g}. The paper has 0.25."
        )
    return share


def _mesh(name: str, value: Any) -> float:
    mesh = checks.positive(name, value)
    if mesh > _COARSEST_MESH:
        raise ValueError(
            f"mesh = {mesh:g} is too coarse to carry the pulse. Use at most 1/4 wavelength; 1/16 is usual."
        )
    return mesh


class Settings(Locked):
    """The traits of an `Experiment`, which documents them."""

    medium = Setting(Medium(), _instance_of(Medium))
    reference = Setting[Medium | None](None, _instance_of(Medium))
    aperture = Setting(10.0, checks.positive)
    m = Setting(17, checks.whole)
    tau = Setting(0.2, checks.positive)
    duration = Setting(16.0, checks.positive)
    bandwidth = Setting(0.25, _bandwidth)
    noise_level = Setting(0.0, checks.non_negative)
    noise_scale = Setting("peak", partial(checks.one_of, choices=("peak", "echo")))
    seed = Setting(0, partial(checks.whole, least=0))
    denoise = Setting(True, checks.flag)
    regularisation = Setting("shift", partial(checks.one_of, choices=REGULARISATIONS))
    strength = Setting[float | None](None, checks.non_negative)
    region = Setting(Region(), _instance_of(Region))
    mesh = Setting(1 / 16, _mesh)
    precision = Setting("float32", partial(checks.one_of, choices=("float32", "float64")))
    scale = Setting[Scale | None](None, _scale)
    measurement = Setting[Measurement | None](None, _measurement)
    given = Setting[GivenData | None](None, _given)

    _saved: GivenData | None = None
    """A loaded file's data. They take the place of a simulation for as long as the traits that made them stand."""

    def __init__(self, **traits: Any) -> None:
        super().__init__()
        self.trait_values()  # fills in the defaults, so that observers are told the old value of a first change
        self.update(**traits)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and not hasattr(type(self), name):
            self.check_name(name)
        super().__setattr__(name, value)

    def check_name(self, name: str) -> None:
        """Check that a name is a trait's.

        Parameters
        ----------
        name
            The name to check, such as "tau".

        Raises
        ------
        ValueError
            If there is no such trait. The message suggests the nearest name.
        """
        if not self.has_trait(name):
            close = difflib.get_close_matches(name, self.trait_names(), n=1, cutoff=0.5)
            hint = f"Did you mean {close[0]!r}?" if close else f"The traits are {', '.join(self.trait_names())}."
            raise SettingError(f"An experiment has no trait {name!r}. {hint}")

    def update(self, **changes: Any) -> None:
        """Change several traits at once. They are checked together, and either all change or none.

        Parameters
        ----------
        **changes
            The new values by name, such as ``aperture=8, m=13``.

        Raises
        ------
        ValueError
            If a name is no trait's, or the values are not allowed together.
        """
        for name in changes:
            self.check_name(name)
        with self.hold_trait_notifications():
            for name, value in changes.items():
                setattr(self, name, value)

    def copy(self, **changes: Any) -> Self:
        """Make an independent experiment with the same traits, but for the changes.

        Parameters
        ----------
        **changes
            The traits that differ in the copy.

        Returns
        -------
        Experiment
            The copy. It shares the cached results, so what the changes leave alone is not computed again.

        Raises
        ------
        ValueError
            If a name is no trait's, or the values are not allowed together.
        """
        twin = type(self)(**self.trait_values() | changes)
        twin._saved = self._saved
        return twin

    def _saved_for(self, traits: Traits) -> GivenData | None:
        """The loaded file's data if `traits` are still those that made them, and else None."""
        if self._saved and all(traits[name] == value for name, value in self._saved.fixed):
            return self._saved
        return None

    @property
    def n(self) -> int:
        """The number of snapshots: the data are sampled at 2n instants."""
        return count_of(self.trait_values())

    @property
    def extent(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The region's spans ((left, right), (top, bottom)) in wavelengths, with its defaults filled in."""
        region = region_of(self.trait_values())
        assert region.x and region.z
        return region.x, region.z

    @validate(
        "medium", "reference", "aperture", "m", "tau", "duration", "region", "measurement", "bandwidth", "mesh", "given"
    )
    def _check_together(self, proposal: Any) -> Any:
        """Refuse a trait's proposed value if it does not suit the other traits."""
        values = self.trait_values() | {proposal.trait.name: proposal.value}
        try:
            _check_sampling(values["tau"], values["duration"])
            if values["measurement"]:
                _check_recorded(values["measurement"], values)
            if values["given"]:
                check_given(values["given"], values)
            _check_geometry(values["medium"], values["reference"], values["aperture"])
            region_of(values)
        except ValueError as error:
            raise SettingError(str(error)) from None
        return proposal.value


def _check_sampling(tau: float, duration: float) -> None:
    """Refuse a recording that is shorter than the pulse, or whose n is under 2 or too large to count."""
    if duration < _SHORTEST_DURATION:
        raise ValueError(f"duration = {duration:g} is shorter than the pulse. Record for at least 2 periods.")
    if not 1.5 <= duration / (2 * tau) < 1e15:
        remedy = "under two snapshots. Reduce tau" if tau > duration / 3 else "too many snapshots to count. Raise tau"
        raise ValueError(f"tau = {tau:g} and duration = {duration:g} give {remedy}, or change the duration.")


def _check_recorded(measurement: Measurement, values: dict[str, Any]) -> None:
    """Refuse what a recording cannot give."""
    elements, aperture, m, region = measurement.elements, values["aperture"], values["m"], values["region"]
    if values["medium"] != Medium() or values["reference"] not in (None, Medium()):
        raise ValueError(
            "These data are measured: the true medium is unknown, and the reference is the half space of the "
            "recording's speed. For another speed make another Recording, and to simulate set measurement=None."
        )
    if not elements.pitch / 2 < aperture < elements.aperture + elements.pitch / 2:
        raise ValueError(
            f"The recording cannot give aperture = {aperture:g}. "
            f"Keep it from {elements.pitch:.4g} to {elements.aperture:.4g} wavelengths."
        )
    count = elements.within(aperture)
    if m > count:
        raise ValueError(
            f"The recording cannot give m = {m} sensors in an aperture of {aperture:g}. Keep m from 1 to {count}; "
            "update(aperture=..., m=...) changes both at once."
        )
    if values["duration"] > measurement.duration + _ROUNDING:
        raise ValueError(
            f"The recording cannot give duration = {values['duration']:g}. "
            f"Keep it from 2 to {math.floor(10 * measurement.duration) / 10:g} periods."
        )
    if values["bandwidth"] > measurement.bandwidth + _ROUNDING:
        raise ValueError(
            f"The recording cannot give bandwidth = {values['bandwidth']:g}. "
            f"Keep it from {BANDWIDTHS[0]} to {measurement.bandwidth:g}."
        )
    if region.z and region.z[1] > measurement.depth + _ROUNDING:
        raise ValueError(
            f"The recording cannot give the ranges z = {region.z}. "
            f"Keep them from 0 to {math.floor(10 * measurement.depth) / 10:g} wavelengths."
        )


def _check_geometry(medium: Medium, reference: Medium | None, aperture: float) -> None:
    """Refuse walls that do not suit the waves or the array, and a speed at the array that is far from 1."""
    if medium.width is not None and medium.width <= _CUTOFF_WIDTH:
        raise ValueError(f"No wave travels down a width of {medium.width:g}. Give it in wavelengths, and over 0.5.")
    if medium.width is not None and aperture >= medium.width:
        raise ValueError(
            f"The aperture {aperture:g} does not fit between the walls of a waveguide of width {medium.width:g}. "
            "Reduce the aperture or widen the medium; update(medium=..., aperture=...) changes both at once."
        )
    if reference is not None and reference.width != medium.width:
        raise ValueError(
            f"The reference has width {reference.width} and the medium has width {medium.width}. Give them the same; "
            "update(medium=..., reference=...) changes both at once."
        )
    for name, checked, greatest_ratio in (("medium", medium, 1.25), ("reference", reference, 2.0)):
        if checked is None:
            continue
        speed = checked.background(np.zeros(1), np.zeros(1)).item()
        if not 1 / greatest_ratio <= speed <= greatest_ratio:
            raise ValueError(
                f"The {name}'s speed at the array is {speed:g}, but speeds are relative to the one there. "
                "Divide them by it, so that it is 1."
            )


def is_simulated(exp: Settings) -> bool:
    """Whether an experiment's data are simulated, so that the waves inside its true medium can be shown."""
    return knows_truth(exp.trait_values())
