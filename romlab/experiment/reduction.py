"""Step 2: the reduced models. The data give R and P, and the reference's data give R_o and P_o in the same way."""

from dataclasses import dataclass, replace
from typing import Self, cast

from numpy.typing import NDArray

from romlab.experiment.data import Data
from romlab.experiment.graph import Step, stage
from romlab.rom.born import born_echoes, without_ringing
from romlab.rom.lapack import eigenvalues
from romlab.rom.matrices import mass_matrix
from romlab.rom.model import Banded, ReducedModel, Windowed
from romlab.rom.regularisation import LEAST_STRENGTH, chosen_strength, regularised_model
from romlab.runtime.threads import meanwhile, threaded_blas
from romlab.waves.half_space import spacing


@dataclass(frozen=True)
class Search:
    """How the data choose the regularisation's strength.

    Their mass matrix's most negative eigenvalue is estimated in some `iterations` of Lanczos's method, and the
    strength is never under the `least`. Exact data have no negative eigenvalue beyond rounding, and need no iterations.
    """

    iterations: int = 0
    least: float = LEAST_STRENGTH


@dataclass(frozen=True)
class Reduction(Step):
    """The step that builds the reduced models of the data and of the reference medium, regularised alike.

    The regularisation's `strength` is the user's, or None to `search` for one. With `windows`, which are ranges of
    snapshots, only the submatrices R[window, window] of each Cholesky factor R are kept, which form a band along the
    diagonal.
    """

    data: Data
    regularisation: str = "shift"
    strength: float | None = None
    search: Search = Search()
    windows: tuple[range, ...] = ()

    @property
    def steps(self) -> range:
        """The indices of all the n snapshots."""
        return range(self.data.reference.n)

    @property
    def unit(self) -> float:
        """The unit of the regularisation's strength: the greatest eigenvalue of the reference's mass matrix."""
        return self.data.reference.greatest_eigenvalue()

    def banded(self, windows: tuple[range, ...]) -> Self:
        """A copy of this reduction whose models keep only the diagonal submatrices for some ranges of snapshots."""
        return replace(self, windows=windows)

    @stage("data", "regularisation", "strength", "search")
    def estimated_strength(self) -> float:
        """The regularisation's strength: the user's, or else the one that the data call for, at least `search.least`.

        The data are looked at only if `search` has iterations. The model may turn out to need more: see
        `strength_used`.
        """
        if self.strength is not None:
            return self.strength
        if not self.search.iterations:
            return self.search.least
        chosen = chosen_strength(self.data.prepared(), self.regularisation, self.unit, self.search.iterations)
        return max(chosen, self.search.least)

    def first_strength(self) -> float:
        """The strength of regularisation to try first: `estimated_strength`, or more in a `LayeredReduction`."""
        return self.estimated_strength()

    @stage()
    def _regularised(self) -> tuple[Windowed, float]:
        """The data's reduced model, and the strength of regularisation with which it was built.

        An estimated strength is raised until the mass matrix is positive definite. If the user's own strength falls
        short, `IndefiniteError` is raised.
        """
        data, first, unit = self.data.prepared(), self.first_strength(), self.unit

        def build() -> tuple[Windowed, float]:
            dtype = self.data.reference.scheme.dtype
            increase = self.strength is None  # a strength that the user has set is never raised
            return regularised_model(
                data, self.regularisation, first, unit, dtype, increase=increase, windows=self.windows
            )

        if self.regularisation != "shift":
            return build()
        # A model takes one core, and the first strength nearly always stands. So build the reference's meanwhile.
        with meanwhile(lambda: self._of_reference(first)):
            return build()

    @stage(shared=True)
    def strength_used(self) -> float:
        """The strength of regularisation with which the models were built. Asking for it builds them if need be.

        It is cached apart from them, since they are large and soon dropped.
        """
        return self._regularised()[1]

    @stage("data.reference", "regularisation", "windows")
    def _of_reference(self, strength: float) -> Windowed:
        """The reference medium's reduced model, regularised at a given strength."""
        data, dtype = self.data.reference.symmetric_data(), self.data.reference.scheme.dtype
        return regularised_model(data, self.regularisation, strength, self.unit, dtype, windows=self.windows)[0]

    def models(self) -> tuple[Windowed, Windowed]:
        """The reduced models of the data and of the reference: whole, or only the band that any `windows` cover."""
        model, strength = self._regularised()
        return model, self._of_reference(strength)

    def model(self, steps: range | None = None) -> ReducedModel:
        """The data's reduced model, with its factor R and propagator P.

        If this reduction has `windows`, `steps` picks the submatrices for one range of snapshots. Otherwise the model
        comes back whole.
        """
        return self._regularised()[0].window(steps or self.steps)

    def reference_model(self, steps: range | None = None) -> ReducedModel:
        """The reference medium's reduced model, with its factor R_o and propagator P_o. `steps` is as in `model`."""
        return self._of_reference(self.strength_used()).window(steps or self.steps)

    @stage()
    def transfer(self) -> NDArray:
        """The matrix R_o⁻¹R, which turns the reference's snapshots into the estimate of the internal wave.

        R and R_o are the Cholesky factors of the data's mass matrix and of the reference's. The shape is (nm, nm).
        """
        return self.reference_model().divider.solve_triangular(self.model().factor)

    @stage("data", shared=True)
    def eigenvalues(self, precision: str = "float64") -> NDArray:
        """The eigenvalues of the data's mass matrix before regularisation, greatest first, not divided by `unit`."""
        with threaded_blas():
            return eigenvalues(mass_matrix(self.data.prepared().astype(precision)))[::-1]

    def for_born(self) -> Self:
        """A copy of this reduction for the Born echoes, which are the echoes of single scattering.

        They need all of a block tridiagonal propagator P, and of the factor R only the first block. Only the
        regularisation "shift" gives such a P, so the copy uses that. A strength that was set for "floor" does not suit
        it, so the data then choose.
        """
        strength = self.strength if self.regularisation == "shift" else None
        ends = range(1), self.steps[-1:]  # P is built as far as the last window
        return replace(self, regularisation="shift", strength=strength, windows=ends)

    def born_echoes(self) -> NDArray:
        """The echoes that the medium would return if each wave were scattered only once; shape (2n, m, m)."""
        return self.for_born()._linearised()

    @stage(shared=True)
    def _linearised(self) -> NDArray:
        """The Born echoes, shape (2n, m, m). Call it only on the reduction that `for_born` returns."""
        model, reference = cast(tuple[Banded, Banded], self.models())
        waves = self.data.reference
        born = born_echoes(model, reference, waves.scheme.dtype)
        return without_ringing(born, self.data.prepared() - waves.symmetric_data(), waves.tau, spacing(waves.array))
