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
    """The models of the data and of the reference, regularised alike.

    `strength` is the user's, or None to `search` for one. With `windows`, which are ranges of snapshots, only the
    submatrices R[window, window] are kept, which form a band along the diagonal.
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
        """The unit of a strength: the greatest eigenvalue of the reference's mass matrix."""
        return self.data.reference.greatest_eigenvalue()

    def banded(self, windows: tuple[range, ...]) -> Self:
        """A copy of this reduction that keeps only the submatrices of some windows of snapshots."""
        return replace(self, windows=windows)

    @stage("data", "regularisation", "strength", "search")
    def estimated_strength(self) -> float:
        """The user's strength, or else the one that the data call for."""
        if self.strength is not None:
            return self.strength
        if not self.search.iterations:
            return self.search.least
        chosen = chosen_strength(self.data.prepared(), self.regularisation, self.unit, self.search.iterations)
        return max(chosen, self.search.least)

    def first_strength(self) -> float:
        """The strength that is tried first. A `LayeredReduction` may need more than the estimate."""
        return self.estimated_strength()

    @stage()
    def _regularised(self) -> tuple[Windowed, float]:
        """The data's model and its strength, which grows beyond an estimate that falls short."""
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
        """The strength of the models. It is cached apart from them, since they are large and soon dropped."""
        return self._regularised()[1]

    @stage("data.reference", "regularisation", "windows")
    def _of_reference(self, strength: float) -> Windowed:
        """The reference's model, regularised at a given strength."""
        data, dtype = self.data.reference.symmetric_data(), self.data.reference.scheme.dtype
        return regularised_model(data, self.regularisation, strength, self.unit, dtype, windows=self.windows)[0]

    def models(self) -> tuple[Windowed, Windowed]:
        """The data's model and the reference's, each as far as `windows` keeps it."""
        model, strength = self._regularised()
        return model, self._of_reference(strength)

    def model(self, steps: range | None = None) -> ReducedModel:
        """The data's factor R and propagator P: whole, or for the window of snapshots `steps`."""
        return self._regularised()[0].window(steps or self.steps)

    def reference_model(self, steps: range | None = None) -> ReducedModel:
        """The reference's factor R_o and propagator P_o: whole, or for the window of snapshots `steps`."""
        return self._of_reference(self.strength_used()).window(steps or self.steps)

    @stage()
    def transfer(self) -> NDArray:
        """R_o⁻¹R, which turns the reference's snapshots into the estimate of the internal wave."""
        return self.reference_model().divider.solve_triangular(self.model().factor)

    @stage("data", shared=True)
    def eigenvalues(self, precision: str = "float64") -> NDArray:
        """The eigenvalues of the mass matrix before regularisation, greatest first."""
        with threaded_blas():
            return eigenvalues(mass_matrix(self.data.prepared().astype(precision)))[::-1]

    def for_born(self) -> Self:
        """The reduction behind the Born echoes. They need all of a tridiagonal P, and of R only the first block.

        Only the shift gives such a P. A strength that was chosen for the floor does not suit it, so the data choose.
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
