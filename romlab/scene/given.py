"""Data matrices that the user has given, as a value that an experiment can work on."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.scene.array import SensorArray

_SAME_PLACE = 1e-6
"""The distance, in wavelengths, under which two sensors count as one. It allows for rounding."""

_SAME_INSTANT = 1e-6
"""The difference, in samples, under which two instants count as one. It allows for rounding."""


@dataclass(frozen=True, repr=False)
class GivenData:
    """The user's data matrices D_j of one array at the instants jτ. Some can be picked out, but none are interpolated.

    Attributes
    ----------
    values
        The matrices, shape (time, receiver, source): 2n instants of m sensors.
    array, aperture, tau
        The sensors of the rows and columns, the aperture in wavelengths that placed them, and the time step in periods.
    fixed
        The experiment's other parameters that the data fix, such as the medium and the bandwidth, as (name, value).
    digest
        A hash of the values, which stands for them when two data sets are compared.
    """

    values: NDArray = field(compare=False)
    array: SensorArray
    aperture: float
    tau: float
    fixed: tuple[tuple[str, Any], ...] = field(compare=False)
    digest: str = field(init=False)

    def __post_init__(self) -> None:
        values = np.array(self.values, dtype=float, order="C")
        values.flags.writeable = False
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "digest", hashlib.sha256(values.data).hexdigest()[:32])

    def __repr__(self) -> str:
        return f"<Given data of shape {self.values.shape}, {self.digest[:8]}>"

    def sensors_of(self, array: SensorArray) -> NDArray | None:
        """The index of each of an array's sensors among those of these data, or None if one is not among them."""
        indices = abs(array.x[:, None] - self.array.x).argmin(axis=1)
        if abs(self.array.x[indices] - array.x).max() > _SAME_PLACE or len(set(indices)) < len(indices):
            return None
        if array.members and array.members != tuple(self.array.members[index] for index in indices):
            return None
        return indices

    def stride(self, tau: float) -> int | None:
        """How many of the data's time steps make `tau` periods, or None if that is no whole number of at least 1."""
        steps = round(tau / self.tau)
        return steps if steps >= 1 and abs(tau / self.tau - steps) < _SAME_INSTANT else None

    def most_snapshots(self, tau: float) -> int:
        """The greatest number of snapshots n for which the data hold the 2n instants 0, `tau`, 2 `tau`, … in periods.

        If `tau` is no whole multiple of the data's own time step, that step is used instead.
        """
        return ((len(self.values) - 1) // (self.stride(tau) or 1) + 1) // 2

    def sample(self, array: SensorArray, tau: float, count: int) -> NDArray:
        """The first `count` data matrices of an array at steps of `tau` periods, shape (count, receiver, source).

        The array's sensors must be among those of these data, and `tau` must be a whole multiple of their step. If the
        data end sooner, fewer matrices come back.
        """
        sensors = self.sensors_of(array)
        stride = self.stride(tau)
        assert sensors is not None and stride, "an experiment refuses the traits that its data cannot give"
        values = self.values[::stride][:count]
        return values if len(sensors) == len(self.array) else values[:, sensors[:, None], sensors].copy()

    @cached_property
    def arrays(self) -> list[tuple[float, int]]:
        """The (aperture, sensor count) of each centred, evenly spaced array among these sensors, the longest first.

        Apertures are in wavelengths. A recording's sensors are groups of elements, which change with the aperture. So
        its data offer only their own array.
        """
        gaps = len(self.array) - 1
        if self.array.members or not gaps:
            return [(self.aperture, len(self.array))]
        return [
            (round(self.aperture * span / gaps, 12), span // every + 1)
            for span in range(gaps, 0, -2)
            for every in range(1, span + 1)
            if span % every == 0
        ]
