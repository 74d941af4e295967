"""The graph of stages, from the medium or the measurement to the images. Its values are plain."""

import hashlib
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.denoising import Denoiser, noise_deviation
from romlab.experiment.cache import CACHE
from romlab.experiment.graph import stage
from romlab.experiment.slabs import Slab, Window, plan
from romlab.imaging import METHODS, ImagingFunction
from romlab.imaging.gate import Gated
from romlab.imaging.primaries import primaries
from romlab.rom.matrices import mass_matrix, symmetrised
from romlab.rom.model import Division, ReducedModel, Windowed, inverse_factor
from romlab.rom.regularisation import LEAST_STRENGTH, chosen_strength, regularised_model
from romlab.rom.spectrum import greatest_eigenvalue
from romlab.runtime.progress import part
from romlab.runtime.threads import meanwhile, threaded_blas
from romlab.scene.array import SensorArray
from romlab.scene.measurement import Measurement
from romlab.scene.medium import Medium
from romlab.scene.noise import Noise
from romlab.scene.region import Pixels, Region
from romlab.scene.strata import Strata
from romlab.waves.emission import refocus, superpose
from romlab.waves.half_space import HalfSpaceSnapshots
from romlab.waves.response import Response, record
from romlab.waves.scheme import Scheme
from romlab.waves.snapshots import Snapshots, Survey, snapshots
from romlab.waves.solver import Solver

Point = tuple[float, float]
Windows = tuple[range, ...]
"""The snapshots for which squares of R are held. With none, all of R is."""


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

    Stages that serve both the true and the reference medium take the medium as an argument. With a `measurement`,
    both media are the empty half space, and its echoes are added to their data.
    """

    medium: Medium
    reference: Medium
    array: SensorArray
    tau: float
    duration: float
    scheme: Scheme
    region: Region | Pixels
    noise: Noise | None = None
    given: GivenData | None = None
    denoise: bool = False
    regularisation: str = "shift"
    strength: float | None = None
    measurement: Measurement | None = None
    held: dict[Hashable, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def n(self) -> int:
        return snapshot_count(self.duration, self.tau)

    @property
    def steps(self) -> range:
        return range(self.n)

    @property
    def measured(self) -> str | None:
        """Stands for the measurement in the cache's keys, which would else keep its echoes alive."""
        return self.measurement.digest if self.measurement else None

    @property
    def placement(self) -> tuple[float, Strata]:
        """What of a measurement the snapshots depend on."""
        return (self.measurement.lift, self.measurement.strata) if self.measurement else (0.0, Strata())

    def _placed(self, z: NDArray) -> NDArray:
        return self.measurement.placed(z) if self.measurement else z

    def survey(self, medium: Medium) -> Survey:
        return Survey(medium, self.array, self.tau, self.n, self.scheme, self.placement[1])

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

    @stage("array", "tau", "n", "scheme", "region", "placement")
    def snapshots(self, medium: Medium) -> Snapshots:
        if not medium.uniform_speed:
            rows, columns = self.region.shape
            CACHE.make_room(self.n * len(self.array) * rows * columns * self.scheme.dtype.itemsize)
        return self._snapshots_on(medium, *self.region.axes)

    @stage("array", "tau", "n", "scheme", "placement")
    def snapshots_at(self, medium: Medium, point: Point) -> NDArray:
        return self._snapshots_on(medium, np.array(point[:1]), np.array(point[1:])).at(0, 0)

    @stage("reference", "array", "tau", "n", "scheme", "region", "placement")
    def _snapshots_in(self, slab: Slab) -> Snapshots:
        x, z = self.region.axes
        return HalfSpaceSnapshots(self.reference_survey, x, self._placed(z[slab.rows]), slab.steps, slab.spread)

    def _snapshots_on(self, medium: Medium, x: NDArray, z: NDArray) -> Snapshots:
        return (HalfSpaceSnapshots if self.scheme.exact else snapshots)(self.survey(medium), x, self._placed(z))

    @stage("medium", "array", "tau", "n", "scheme", "region")
    def solver(self) -> Solver:
        return self.survey(self.medium).solver(*self.region.axes)

    # Data

    @stage(clean_data, "medium", "noise", "given", "measured")
    def data(self) -> NDArray:
        if self.given:
            return self.given.values
        clean = self.clean_data(self.medium)
        if self.measurement:
            clean = clean + self.measurement.sample(self.array, self.tau, 2 * self.n, self.scheme.pulse)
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
        if self.denoise and self.measurement:
            deviation = math.hypot(deviation, self.measurement.deviation(self.array, self.tau))
        if deviation < 1e-6 * abs(data[0]).max():  # rounding
            return symmetrised(data)
        return self.reference_data() + self.denoiser()(data - self.reference_data(), deviation)

    @stage(prepared_data)
    def primaries(self) -> NDArray:
        return primaries(self.prepared_data() - self.reference_data(), self.reference_survey)

    # The reduced model

    @stage(reference_data)
    def scale(self) -> float:
        """The greatest eigenvalue of the reference's mass matrix, the unit of the regularisation's strength."""
        return greatest_eigenvalue(self.reference_data())

    @stage(prepared_data, scale, "regularisation", "strength")
    def first_strength(self) -> float:
        if self.strength is not None:
            return self.strength
        if not (self.noise or self.given or self.measurement):  # no eigenvalue is negative beyond rounding
            return LEAST_STRENGTH
        iterations = 120 if self.measurement else 50  # noise makes many eigenvalues negative, a calibration only a few
        chosen = chosen_strength(self.prepared_data(), self.regularisation, self.scale(), iterations)
        return max(chosen, self.measurement.least_strength) if self.measurement else chosen

    @stage(first_strength)
    def _regularised(self, windows: Windows) -> tuple[Windowed, float]:
        data, first, scale, dtype = self.prepared_data(), self.first_strength(), self.scale(), self.scheme.dtype
        if self._layered:  # their image cancels only at the same strength
            first = self._layers_alone(first)._strength_used(windows)

        def build() -> tuple[Windowed, float]:
            increase = self.strength is None
            return regularised_model(data, self.regularisation, first, scale, dtype, increase=increase, windows=windows)

        if self.regularisation != "shift":
            return build()
        # The recurrence uses one core, and the first strength nearly always stands: build the reference's meanwhile.
        with meanwhile(lambda: self._reference_model(first, windows)):
            return build()

    def model(self) -> ReducedModel:
        return self._regularised(())[0].window(self.steps)

    def strength_used(self, whole_wave: bool = False) -> float:
        return self._strength_used(self._windows(self.slabs(whole_wave)))

    @stage(_regularised)
    def _strength_used(self, windows: Windows) -> float:
        return self._regularised(windows)[1]

    @stage(reference_data, scale, "regularisation")
    def _reference_model(self, strength: float, windows: Windows) -> Windowed:
        data, dtype = self.reference_data(), self.scheme.dtype
        return regularised_model(data, self.regularisation, strength, self.scale(), dtype, windows=windows)[0]

    def reference_model(self) -> ReducedModel:
        return self._reference_model(self._strength_used(()), ()).window(self.steps)

    def reference_basis(self) -> NDArray:
        return inverse_factor(self.reference_model())

    @stage(_regularised, _reference_model)
    def transfer(self) -> NDArray:
        return self.divider(True).solve_triangular(self.model().factor)

    def divider(self, of_reference: bool) -> Division:
        return (self.reference_model() if of_reference else self.model()).divider

    @stage(prepared_data)
    def eigenvalues(self) -> NDArray:
        with threaded_blas():
            return np.linalg.eigvalsh(mass_matrix(self.prepared_data()))[::-1]

    # Results

    def slabs(self, whole_wave: bool) -> tuple[Slab, ...]:
        """Those in which a measurement is imaged. A simulation has none, nor has the floor, which needs all of M."""
        if not self.measurement or self.regularisation != "shift":
            return ()
        x, z = self.region.axes
        return plan(self.reference_survey, x, self._placed(z), whole_wave)

    @staticmethod
    def _windows(planned: Sequence[Slab]) -> Windows:
        return tuple(slab.steps for slab in planned)

    @property
    def _layered(self) -> bool:
        """Whether the data hold the echoes of known layers."""
        return self.measurement is not None and self.measurement.known is not None

    def _layers_alone(self, least_strength: float) -> "Pipeline":
        """The same on those echoes alone.

        To the model the layers are reflectors like any other, so that it can remove the multiples that they cause.
        Their own image is then subtracted.
        """
        assert self.measurement and self.measurement.known is not None
        alone = replace(self.measurement, echoes=self.measurement.known, known=None, least_strength=least_strength)
        return replace(self, measurement=alone, noise=None, given=None, denoise=False)

    def _layers_image(self, method: str, gate: bool) -> NDArray:
        """What a method shows of the known layers alone, at the data's strength."""
        chosen = METHODS[method]
        strength = self.strength_used(chosen.takes_gate and not gate) if chosen.needs_model else LEAST_STRENGTH
        return self._layers_alone(strength)._image(method, gate)

    def image(self, method: str, gate: bool = False) -> NDArray:
        gate &= METHODS[method].takes_gate
        if not METHODS[method].baseline and self._layered:
            return self._image(method, gate) - self._layers_image(method, gate)
        if METHODS[method].needs_data:
            return self._image(method, gate)
        plain = replace(self, noise=None, given=None, denoise=False, regularisation="shift", strength=None)
        return plain._image(method, gate)

    @stage(transfer, snapshots)
    def _image(self, method: str, gate: bool) -> NDArray:
        chosen = METHODS[method]
        if not (chosen.needs_true_medium or self.measurement):
            with meanwhile(self.data):  # the solver needs no GIL, and the reference's small steps fill its gaps
                self.snapshots(self.reference)
                self.scale()
        medium = self.medium if chosen.needs_true_medium else self.reference
        return self._evaluate(
            chosen.function, medium, gate, self.slabs(chosen.takes_gate and not gate), chosen.needs_model
        )

    def baseline(self, method: str, gate: bool = False) -> NDArray:
        """What a method shows when the medium is the reference."""
        if self._layered:
            return self._layers_image(method, gate)
        return self._baseline(method, gate, self.slabs(whole_wave=not gate))

    @stage(reference_data, snapshots)
    def _baseline(self, method: str, gate: bool, planned: tuple[Slab, ...]) -> NDArray:
        function = METHODS[method].baseline
        return self._evaluate(function, self.reference, gate, planned) if function else np.zeros(self.region.shape)

    def _evaluate(
        self, function: ImagingFunction, medium: Medium, gate: bool, planned: Sequence[Slab], needs_model: bool = False
    ) -> NDArray:
        if not planned:
            waves = self.snapshots(medium)
            return function(self, Gated(waves, self.snapshots(self.reference)) if gate else waves)
        models: tuple[Windowed, ...] = ()
        if needs_model:
            band, strength = self._regularised(windows := self._windows(planned))
            models = band, self._reference_model(strength, windows)
        images = []
        for index, slab in enumerate(planned):
            with part("Imaging", index, len(planned)):
                waves = self._snapshots_in(slab)
                images.append(function(Window(self, slab.steps, models), Gated(waves, waves) if gate else waves))
        return np.concatenate(images)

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

    @stage("medium", "scheme", "region")
    def shot(self, place: float, times: tuple[float, ...]) -> NDArray:
        survey = Survey(self.medium, SensorArray((place,)), times[1], len(times), self.scheme)
        return snapshots(survey, *self.region.axes).combine(np.eye(len(times), dtype=self.scheme.dtype))

    @stage(transfer, snapshots)
    def waves(self, source: int, orthonormal: bool, in_reference: bool) -> NDArray:
        m = len(self.array)
        coefficients = np.zeros((self.n * m, self.n), self.scheme.dtype)
        coefficients[source::m] = np.eye(self.n)
        if orthonormal:
            coefficients = self.divider(in_reference).solve(coefficients)
        return self.snapshots(self.reference if in_reference else self.medium).combine(coefficients)
