"""The waves of a medium that is known: the reference always, and the true medium of a simulation."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from romlab.experiment.cache import CACHE
from romlab.experiment.graph import Step, stage
from romlab.rom.matrices import symmetrised
from romlab.rom.spectrum import greatest_eigenvalue
from romlab.scene.array import SensorArray
from romlab.scene.medium import Medium
from romlab.scene.region import Pixels, Region
from romlab.scene.strata import Strata
from romlab.waves.half_space import HalfSpaceSnapshots
from romlab.waves.response import Response, record
from romlab.waves.scheme import Scheme
from romlab.waves.snapshots import Snapshots, Survey, snapshots
from romlab.waves.solver import Solver

Point = tuple[float, float]


@dataclass(frozen=True)
class KnownWaves(Step):
    """What an array hears of a known medium at the 2n instants jτ, and the n snapshots of the waves inside it.

    `tau` and `duration` are in periods. `strata` and `lift` are those of a `Measurement`: its flat layers, and the
    periods of travel straight down by which its images are raised.
    """

    medium: Medium
    array: SensorArray
    tau: float
    n: int
    duration: float
    scheme: Scheme
    strata: Strata = field(default_factory=Strata)
    lift: float = 0.0

    @property
    def survey(self) -> Survey:
        """The medium, the array and the sampling, bundled as the package `waves` takes them."""
        return Survey(self.medium, self.array, self.tau, self.n, self.scheme, self.strata)

    def axes(self, region: Region | Pixels) -> tuple[NDArray, NDArray]:
        """The cross-ranges x and depths z, in wavelengths, at which the waves are read for a region's pixels.

        They are the region's own axes, with z lowered by any `lift`.
        """
        x, z = region.axes
        return x, self.strata.lowered(z, self.lift)

    @stage("medium", "array", "duration", "scheme")
    def _response(self) -> Response:
        """The array's `Response` to this medium, from which the data are sampled at any time step τ."""
        return record(self.medium, self.array, self.duration, self.scheme)

    @stage(_response, "tau", "n")
    def data(self) -> NDArray:
        """The data matrices D_j of this medium, shape (time, receiver, source) = (2n, m, m)."""
        return self._response().sample(self.tau, 2 * self.n)

    @stage(data)
    def symmetric_data(self) -> NDArray:
        """The `data` made exactly symmetric in source and receiver, which removes only rounding errors."""
        return symmetrised(self.data())

    @stage(data, shared=True)
    def greatest_eigenvalue(self) -> float:
        """The mass matrix's greatest eigenvalue. The reference's is the unit of the regularisation's strength."""
        return greatest_eigenvalue(self.symmetric_data())

    @stage("survey", "lift")
    def snapshots(self, region: Region | Pixels) -> Snapshots:
        """The snapshots U(y), which are the waves of all m sources at n instants, at a region's pixels y."""
        if not self.medium.uniform_speed:
            rows, columns = region.shape
            CACHE.make_room(self.n * len(self.array) * rows * columns * self.scheme.dtype.itemsize)
        return self._snapshots_on(region)

    @stage("survey", "lift")
    def snapshots_at(self, point: Point) -> NDArray:
        """The snapshots U(y) at one point y = (x, z): a row of nm numbers, for n instants of m sources each."""
        return self._snapshots_on(Pixels(point[:1], point[1:])).at(0, 0)

    def _snapshots_on(self, region: Region | Pixels) -> Snapshots:
        """Compute the snapshots at a region's pixels: in closed form for a recording, and else on the mesh."""
        kind = HalfSpaceSnapshots if self.scheme.exact else snapshots
        return kind(self.survey, *self.axes(region))

    @stage("survey")
    def solver(self, region: Region | Pixels) -> Solver:
        """A wave solver for this medium and array, whose grid covers a region."""
        return self.survey.solver(*region.axes)

    @stage("medium", "scheme", shared=True)
    def shot(self, place: float, times: tuple[float, ...], region: Region | Pixels) -> NDArray:
        """The wave in a region of one source at x = `place` wavelengths on the surface; shape (time, z, x).

        The `times` are in periods. There must be two or more, evenly spaced from 0.
        """
        survey = Survey(self.medium, SensorArray((place,)), times[1], len(times), self.scheme)
        return snapshots(survey, *region.axes).combine(np.eye(len(times), dtype=self.scheme.dtype))
