"""The graph of stages, from the medium to the images. It takes and returns plain values and arrays."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.denoising import Denoiser, noise_deviation
from romlab.experiment.cache import CACHE
from romlab.experiment.graph import stage
from romlab.imaging import METHODS
from romlab.model.array import SensorArray
from romlab.model.medium import Medium
from romlab.model.noise import Noise
from romlab.model.region import Region
from romlab.rom.matrices import mass_matrix, symmetrised
from romlab.rom.model import Divider, ReducedModel, inverse_factor, tile_inverses
from romlab.rom.regularisation import LEAST_STRENGTH, chosen_strength, regularised_model
from romlab.rom.spectrum import greatest_eigenvalue
from romlab.runtime.threads import meanwhile, threaded_blas
from romlab.waves.emission import refocus, superpose
from romlab.waves.response import Response, record
from romlab.waves.scheme import Scheme
from romlab.waves.snapshots import Snapshots, Survey, snapshots
from romlab.waves.solver import Solver

Point = tuple[float, float]


def snapshot_count(duration: float, tau: float) -> int:
    """n, for a recording of length 2nτ."""
    return round(duration / (2 * tau))


@dataclass(frozen=True)
class GivenData:
    """Data matrices that come from a saved experiment, in place of a simulation."""

    values: NDArray = field(compare=False, repr=False)
    digest: str

    @classmethod
    def of(cls, values: NDArray) -> "GivenData":
        values = np.array(values, dtype=float, order="C")
        return cls(values, hashlib.sha256(values.data).hexdigest())


@dataclass(frozen=True)
class Pipeline:
    """One state of an experiment, for the length of one request.

    Stages that serve both the true and the reference medium take the medium as an argument.
    """

    medium: Medium
    reference: Medium
    array: SensorArray
    tau: float
    duration: float
    scheme: Scheme
    region: Region
    noise: Noise | None = None
    given: GivenData | None = None
    denoise: bool = False
    regularisation: str = "shift"
    strength: float | None = None
    held: dict[Hashable, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def n(self) -> int:
        return snapshot_count(self.duration, self.tau)

    def survey(self, medium: Medium) -> Survey:
        return Survey(medium, self.array, self.tau, self.n, self.scheme)

    @property
    def reference_survey(self) -> Survey:
        return self.survey(self.reference)

    # Waves

    @stage("array", "duration", "scheme")
    def response(self, medium: Medium) -> Response:
        return record(medium, self.array, self.duration, self.scheme)

    @stage(response, "tau")
    def clean_data(self, medium: Medium) -> NDArray:
        return self.response(medium).sample(self.tau, 2 * self.n)

    @stage("array", "tau", "n", "scheme", "region")
    def snapshots(self, medium: Medium) -> Snapshots:
        if not medium.uniform_speed:
            rows, columns = self.region.shape
            CACHE.make_room(self.n * len(self.array) * rows * columns * self.scheme.dtype.itemsize)
        return snapshots(self.survey(medium), *self.region.axes)

    @stage("array", "tau", "n", "scheme")
    def snapshots_at(self, medium: Medium, point: Point) -> NDArray:
        return snapshots(self.survey(medium), np.array(point[:1]), np.array(point[1:])).at(0, 0)

    @stage("medium", "array", "tau", "n", "scheme", "region")
    def solver(self) -> Solver:
        return self.survey(self.medium).solver(*self.region.axes)

    # Data

    @stage(clean_data, "medium", "noise", "given")
    def data(self) -> NDArray:
        if self.given:
            return self.given.values
        clean = self.clean_data(self.medium)
        if not self.noise:
            return clean
        if self.noise.scale == "peak":  # the direct arrival, which D_0 = w(0) + w(-0) counts twice
            return clean + self.noise.sample(clean.shape, abs(clean).max() / 2)
        return clean + self.noise.sample(clean.shape, abs(clean - self.clean_data(self.medium.reference)).max())

    @stage(clean_data, "reference")
    def reference_data(self) -> NDArray:
        return symmetrised(self.clean_data(self.reference))

    @stage("reference", "array", "tau", "n", "scheme")
    def denoiser(self) -> Denoiser:
        return Denoiser(self.reference_survey)

    @stage(data, reference_data, denoiser, "denoise")
    def prepared_data(self) -> NDArray:
        data = self.data()
        deviation = noise_deviation(data) if self.denoise else 0.0
        if deviation < 1e-6 * abs(data[0]).max():  # rounding
            return symmetrised(data)
        return self.reference_data() + self.denoiser()(data - self.reference_data(), deviation)

    # The reduced model

    @stage(reference_data)
    def scale(self) -> float:
        """The greatest eigenvalue of the reference's mass matrix, the unit of the regularisation's strength."""
        return greatest_eigenvalue(self.reference_data())

    @stage(prepared_data, scale, "regularisation", "strength")
    def _first_strength(self) -> float:
        if self.strength is not None:
            return self.strength
        if not (self.noise or self.given):  # no eigenvalue is negative beyond rounding
            return LEAST_STRENGTH
        return chosen_strength(self.prepared_data(), self.regularisation, self.scale())

    @stage(_first_strength)
    def _regularised(self) -> tuple[ReducedModel, float]:
        data, first, scale, dtype = self.prepared_data(), self._first_strength(), self.scale(), self.scheme.dtype

        def build() -> tuple[ReducedModel, float]:
            return regularised_model(data, self.regularisation, first, scale, dtype, increase=self.strength is None)

        if self.regularisation != "shift":
            return build()
        # The recurrence uses one core, and the first strength nearly always stands: build the reference's meanwhile.
        with meanwhile(lambda: self._reference_model(first)):
            return build()

    def model(self) -> ReducedModel:
        return self._regularised()[0]

    @stage(_regularised)
    def strength_used(self) -> float:
        return self._regularised()[1]

    @stage(reference_data, scale, "regularisation")
    def _reference_model(self, strength: float) -> ReducedModel:
        data = self.reference_data()
        return regularised_model(data, self.regularisation, strength, self.scale(), self.scheme.dtype)[0]

    def reference_model(self) -> ReducedModel:
        return self._reference_model(self.strength_used())

    def reference_basis(self) -> NDArray:
        return inverse_factor(self.reference_model())

    @stage(_regularised, _reference_model)
    def transfer(self) -> NDArray:
        return self.divider(True).solve_triangular(self.model().factor)

    def divider(self, of_reference: bool) -> Divider:
        model = self.reference_model() if of_reference else self.model()
        return Divider(model.factor, self._tile_inverses(of_reference))

    @stage(_regularised, _reference_model)
    def _tile_inverses(self, of_reference: bool) -> tuple[NDArray, ...]:
        return tile_inverses((self.reference_model() if of_reference else self.model()).factor, len(self.array))

    @stage(prepared_data)
    def eigenvalues(self) -> NDArray:
        with threaded_blas():
            return np.linalg.eigvalsh(mass_matrix(self.prepared_data()))[::-1]

    # Results

    def image(self, method: str) -> NDArray:
        if METHODS[method].needs_data:
            return self._image(method)
        return replace(self, noise=None, given=None, denoise=False, regularisation="shift", strength=None)._image(
            method
        )

    @stage(transfer, snapshots)
    def _image(self, method: str) -> NDArray:
        if METHODS[method].needs_true_medium:
            return METHODS[method].function(self, self.snapshots(self.medium))
        with meanwhile(self.data):  # the solver needs no GIL, and the reference's small steps fill its gaps
            at_pixels = self.snapshots(self.reference)
            self.scale()
        return METHODS[method].function(self, at_pixels)

    @stage(reference_data, snapshots)
    def baseline(self, method: str) -> NDArray:
        """What a method shows when the medium is the reference."""
        function = METHODS[method].baseline
        return function(self, self.snapshots(self.reference)) if function else np.zeros(self.region.shape)

    @stage(transfer, snapshots_at)
    def internal_wave(self, point: Point, control: str) -> NDArray:
        wave = self.snapshots_at(self.medium if control == "ideal" else self.reference, point)
        return (wave @ self.transfer() if control == "rom" else wave).reshape(self.n, -1)

    @stage(transfer, snapshots_at, solver)
    def point_spread(self, point: Point) -> NDArray:
        """V(x) V_o(y)ᵀ = U(x) R⁻¹ V_o(y)ᵀ."""
        orthonormal = self.divider(True).solve_row(self.snapshots_at(self.reference, point))
        coefficients = self.divider(False).solve(orthonormal)
        return superpose(self.survey(self.medium), self.solver(), coefficients, *self.region.axes)

    @stage(transfer, snapshots)
    def point_spread_norm(self) -> NDArray:
        basis = self.reference_basis()
        return np.sqrt(np.maximum(self.snapshots(self.reference).form(basis, basis), 0))

    @stage(internal_wave, "region")
    def focus(self, point: Point, control: str, delays: tuple[float, ...]) -> tuple[NDArray, NDArray]:
        signal = self.internal_wave(point, control)
        return refocus(self.survey(self.medium), signal, *self.region.axes, np.array(delays))

    @stage(transfer, snapshots)
    def waves(self, source: int, orthonormal: bool, in_reference: bool) -> NDArray:
        m = len(self.array)
        coefficients = np.zeros((self.n * m, self.n), self.scheme.dtype)
        coefficients[source::m] = np.eye(self.n)
        if orthonormal:
            coefficients = self.divider(in_reference).solve(coefficients)
        return self.snapshots(self.reference if in_reference else self.medium).combine(coefficients)
