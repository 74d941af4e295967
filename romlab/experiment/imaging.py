"""Step 3: the images. An imaging function is given the evidence, and the reference's snapshots at the pixels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from romlab.experiment.graph import Step, is_cached, stage
from romlab.experiment.known import KnownWaves
from romlab.experiment.reduction import Reduction
from romlab.imaging import ImagingFunction, Method
from romlab.imaging.gate import Gated
from romlab.rom.model import ReducedModel, inverse_factor
from romlab.runtime.threads import meanwhile
from romlab.scene.region import Pixels, Region
from romlab.waves.snapshots import Snapshots


class WholeEvidence:
    """The `Evidence` that imaging functions may ask for: the data and the whole models, and not the true medium."""

    def __init__(self, reduction: Reduction) -> None:
        """Offer the data and the models of a `reduction`. Each is computed only when a function asks for it."""
        data = reduction.data
        self.reference_survey, self.steps = data.reference.survey, reduction.steps
        self.prepared_data, self.reference_data = data.prepared, data.reference.symmetric_data
        self.primaries, self.born_echoes = data.primaries, reduction.born_echoes
        self._reduction = reduction

    def model(self) -> ReducedModel:
        """The data's reduced model, with its factor R and propagator P, for the snapshots in `steps`."""
        return self._reduction.model(self.steps)

    def reference_model(self) -> ReducedModel:
        """The reference's reduced model, with its factor R_o and propagator P_o, for the snapshots in `steps`."""
        return self._reduction.reference_model(self.steps)

    def reference_basis(self) -> NDArray:
        """The inverse R_o⁻¹ of the reference's factor, which turns its snapshots U_o into the orthonormal ones V_o."""
        return inverse_factor(self.reference_model())

    def transfer(self) -> NDArray:
        """The matrix R_o⁻¹R, which turns the reference's snapshots into the estimate of the internal wave.

        R and R_o are the Cholesky factors of the data's mass matrix and of the reference's. The shape is (nm, nm).
        """
        return self._reduction.transfer()


@dataclass(frozen=True)
class Imaging(Step):
    """The step that images a region from the reduced models of a `Reduction`.

    `truth` holds the true medium's waves, and is None unless the data are simulated.
    """

    reduction: Reduction
    region: Region | Pixels
    truth: KnownWaves | None = None

    @property
    def reference(self) -> KnownWaves:
        """The waves of the reference medium."""
        return self.reduction.data.reference

    def image(self, method: Method, gate: bool = False) -> NDArray:
        """A method's image, shape (z, x).

        `gate` keeps only the internal wave's first arrival, and must be False unless `method.takes_gate`.
        """
        if method.needs_data:
            return self._of_data(method, gate)
        return self._of_medium(method.function, self._waves_for(method), gate)

    def baseline(self, method: Method, gate: bool = False) -> NDArray:
        """The image that a method gives when the medium is the reference, such as I_o; shape (z, x).

        It is all zeros for a method without a `baseline` function. `gate` is as in `image`.
        """
        if method.baseline is None:
            return np.zeros(self.region.shape)
        return self._of_medium(method.baseline, self.reference, gate)

    def has_image(self, method: Method, gate: bool) -> bool:
        """Whether `image` would find its result cached, and so return at once."""
        if method.needs_data:
            return is_cached(self, Imaging._of_data, method, gate)
        return is_cached(self, Imaging._of_medium, method.function, self._waves_for(method), gate)

    def has_baseline(self, method: Method, gate: bool) -> bool:
        """Whether `baseline` would find its result cached or has none to compute, and so return at once."""
        return method.baseline is None or is_cached(self, Imaging._of_medium, method.baseline, self.reference, gate)

    def reduction_for(self, method: Method, gate: bool) -> Reduction:
        """The `Reduction` whose models a method's image is made from: that of the Born echoes, or else the `band`."""
        if method.linearises:
            return self.reduction.for_born()
        return self.band(whole_wave=method.takes_gate and not gate)

    def band(self, whole_wave: bool) -> Reduction:
        """The `Reduction` that keeps as much of the models as images need, which here is all, whatever `whole_wave`.

        `SlabImaging` needs only a band along their diagonal. That band is narrower if `whole_wave` is False, as when
        the gate keeps only the internal wave's first arrival.
        """
        return self.reduction

    def _waves_for(self, method: Method) -> KnownWaves:
        """The waves whose snapshots a method reads: the true medium's if it needs them, else the reference's."""
        if not method.needs_true_medium:
            return self.reference
        assert self.truth, "Experiment.image refuses this method unless the true medium is known"
        return self.truth

    @stage(shared=True)
    def _of_data(self, method: Method, gate: bool) -> NDArray:
        """The image of a method that needs the data, shape (z, x)."""
        self._prepare(method, gate)
        if not method.needs_waves:
            return method.function(WholeEvidence(self.reduction), self._for_travel_times())
        return self._evaluate(method.function, self._waves_for(method), gate, whole_wave=method.takes_gate and not gate)

    @stage("__class__", "reference", "region", shared=True)
    def _of_medium(self, function: ImagingFunction, waves: KnownWaves, gate: bool) -> NDArray:
        """The image, shape (z, x), that a function makes of a known medium's `waves` without the data, such as I_o.

        It stays cached when the data change. `gate` is as in `image`.
        """
        return self._evaluate(function, waves, gate, whole_wave=not gate)

    def _for_travel_times(self) -> Snapshots:
        """The reference's snapshots at all the pixels, for a method that reads only their times of arrival."""
        return self.reference.snapshots(self.region)

    def _prepare(self, method: Method, gate: bool) -> None:
        """Simulate the data while computing the reference's snapshots and its mass matrix's greatest eigenvalue.

        The solver needs no GIL, so the two jobs share the cores. The results go to the cache. Nothing is done if the
        data are not simulated, or if the method needs the true medium. Only the override in `SlabImaging` uses `gate`.
        """
        if self.truth and not method.needs_true_medium:
            with meanwhile(self.reduction.data.recorded):
                self.reference.snapshots(self.region)
                self.reference.greatest_eigenvalue()

    def _evaluate(self, function: ImagingFunction, waves: KnownWaves, gate: bool, whole_wave: bool) -> NDArray:
        """Return an imaging function's image, shape (z, x), from the snapshots of `waves` at all the pixels at once.

        `gate` keeps only their first arrival. `whole_wave` is ignored here, but `SlabImaging` overrides this and needs
        it.
        """
        snapshots = waves.snapshots(self.region)
        gated = Gated(snapshots, self.reference.snapshots(self.region)) if gate else snapshots
        return function(WholeEvidence(self.reduction), gated)
