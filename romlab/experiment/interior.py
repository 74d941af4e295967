"""The waves inside the medium that a reduction gives: the internal wave, its focus, and the orthonormal snapshots."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from romlab.experiment.graph import Step, stage
from romlab.experiment.known import KnownWaves, Point
from romlab.experiment.reduction import Reduction
from romlab.rom.model import ReducedModel, inverse_factor
from romlab.runtime.threads import parallel_map
from romlab.scene.region import Pixels, Region
from romlab.waves.emission import refocus, superpose


@dataclass(frozen=True)
class Interior(Step):
    """The step that gives the waves inside a region.

    `truth` holds the true medium's waves, and is None unless the data are simulated.
    """

    reduction: Reduction
    region: Region | Pixels
    truth: KnownWaves | None = None

    @property
    def reference(self) -> KnownWaves:
        """The waves of the reference medium."""
        return self.reduction.data.reference

    @property
    def true(self) -> KnownWaves:
        """The true medium's waves, which must be known."""
        assert self.truth, "a request refuses what needs the true medium unless that is known"
        return self.truth

    @stage("reduction", "truth", shared=True)
    def internal_wave(self, point: Point, control: str) -> NDArray:
        """The wave that the sensors would record of a source at the point y = (x, z); shape (time, receiver) = (n, m).

        The `control` "ideal" gives the true medium's snapshots U(y), and "reference" the reference's, U_o(y). "rom"
        gives the estimate from the data, U_o(y) R_o⁻¹R, where R and R_o are the two reduced models' factors.
        """
        waves = self.true if control == "ideal" else self.reference
        wave = waves.snapshots_at(point)
        if control == "rom":
            wave = wave @ self.reduction.transfer()
        return wave.reshape(self.reference.n, -1)

    @stage(shared=True)
    def point_spread(self, point: Point) -> NDArray:
        """The point spread function V(x) V_o(y)ᵀ = U(x) R⁻¹ V_o(y)ᵀ of a point y, at all pixels x; shape (z, x).

        U holds the true medium's snapshots, V = U R⁻¹ their orthonormal form, and V_o the reference's orthonormal ones.
        """
        orthonormal = self.reduction.reference_model().divider.solve_row(self.reference.snapshots_at(point))
        coefficients = self.reduction.model().divider.solve(orthonormal)
        return superpose(self.true.survey, self.true.solver(self.region), coefficients, *self.region.axes)

    @stage()
    def point_spread_norm(self) -> NDArray:
        """The norm of the point spread function of each pixel y, shape (z, x).

        It equals ‖V_o(y)‖, the length of the reference's orthonormal snapshots at y.
        """
        basis = inverse_factor(self.reduction.reference_model())
        return np.sqrt(np.maximum(self.reference.snapshots(self.region).form(basis, basis), 0))

    @stage()
    def focus(self, point: Point, control: str, delays: tuple[float, ...]) -> tuple[NDArray, NDArray]:
        """Emit the internal wave of a point backwards in time into the true medium, and sample it at some `delays`.

        `control` is as in `internal_wave`, and the delays are in periods after the time of focus. Returns them rounded
        to the solver's time steps, without repeats, and the wave then, of shape (delays, z, x).
        """
        return refocus(self.true.survey, self.internal_wave(point, control), *self.region.axes, np.array(delays))

    @stage(shared=True)
    def snapshots_of(self, source: int, orthonormal: bool, in_reference: bool) -> NDArray:
        """The snapshots of the sensor with the index `source`, plain or `orthonormal`; shape (time, z, x).

        They are the reference medium's if `in_reference`, and else the true medium's.
        """
        waves = self.reference if in_reference else self.true
        n, m = waves.n, len(waves.array)
        coefficients = np.zeros((n * m, n), waves.scheme.dtype)
        coefficients[source::m] = np.eye(n)
        if orthonormal:
            coefficients = self._model(in_reference).divider.solve(coefficients)
        return waves.snapshots(self.region).combine(coefficients)

    def all_snapshots(self, orthonormal: bool, in_reference: bool) -> NDArray:
        """The snapshots of all the sources, plain or `orthonormal`; shape (time, source, z, x).

        They are the reference medium's if `in_reference`, and else the true medium's. They are too large to be cached.
        """
        waves = self.reference if in_reference else self.true
        snapshots = waves.snapshots(self.region)
        basis = inverse_factor(self._model(in_reference)) if orthonormal else None
        values = np.empty((waves.n * len(waves.array), *self.region.shape), waves.scheme.dtype)

        def fill(ranges: slice) -> None:
            tile = values[:, ranges]
            tile[...] = snapshots.rows(basis, ranges, slice(0, waves.n)).T.reshape(tile.shape)

        parallel_map(fill, snapshots.tiles(), "Gathering the snapshots")
        return values.reshape(waves.n, -1, *self.region.shape)

    def _model(self, of_reference: bool) -> ReducedModel:
        """The reduced model of the reference medium, or else that of the data."""
        return self.reduction.reference_model() if of_reference else self.reduction.model()
