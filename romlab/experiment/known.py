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

    `strata` and `lift` are those of a `Measurement`: its flat layers, and by how much its images are raised.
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
        """The cross-ranges x and the ranges z at which the waves are read for a region's pixels."""
        x, z = region.axes
        return x, self.strata.lowered(z, self.lift)

    @stage("medium", "array", "duration", "scheme")
    def _response(self) -> Response:
        """The one simulation from which the data follow at any τ."""
        return record(self.medium, self.array, self.duration, self.scheme)

    @stage(_response, "tau", "n")
    def data(self) -> NDArray:
        """The data matrices D_j, shape (2n, m, m)."""
        return self._response().sample(self.tau, 2 * self.n)

    @stage(data)
    def symmetric_data(self) -> NDArray:
        """The data without the rounding errors that break reciprocity."""
        return symmetrised(self.data())

    @stage(data, shared=True)
    def greatest_eigenvalue(self) -> float:
        """The mass matrix's greatest eigenvalue. The reference's is the unit of the regularisation's strength."""
        return greatest_eigenvalue(self.symmetric_data())

    @stage("survey", "lift")
    def snapshots(self, region: Region | Pixels) -> Snapshots:
        """The snapshots U(y) at a region's pixels y."""
        if not self.medium.uniform_speed:
            rows, columns = region.shape
            CACHE.make_room(self.n * len(self.array) * rows * columns * self.scheme.dtype.itemsize)
        return self._snapshots_on(region)

    @stage("survey", "lift")
    def snapshots_at(self, point: Point) -> NDArray:
        """The snapshots U(y) at one point y = (x, z): a row of nm numbers."""
        return self._snapshots_on(Pixels(point[:1], point[1:])).at(0, 0)

    def _snapshots_on(self, region: Region | Pixels) -> Snapshots:
        """Compute the snapshots at a region's pixels: in closed form for a recording, and else on the mesh."""
        kind = HalfSpaceSnapshots if self.scheme.exact else snapshots
        return kind(self.survey, *self.axes(region))

    @stage("survey")
    def solver(self, region: Region | Pixels) -> Solver:
        """A solver whose grid holds a region."""
        return self.survey.solver(*region.axes)

    @stage("medium", "scheme", shared=True)
    def shot(self, place: float, times: tuple[float, ...], region: Region | Pixels) -> NDArray:
        """The wave of one source at the cross-range `place`, at evenly spaced times from 0; shape (time, z, x)."""
        survey = Survey(self.medium, SensorArray((place,)), times[1], len(times), self.scheme)
        return snapshots(survey, *region.axes).combine(np.eye(len(times), dtype=self.scheme.dtype))
