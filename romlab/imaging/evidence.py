"""What an imaging function may ask for."""

from typing import Protocol

from numpy.typing import NDArray

from romlab.rom.model import ReducedModel
from romlab.waves.snapshots import Survey


class Evidence(Protocol):
    """The data and what follows from them and from the reference medium. The true medium is not among it."""

    @property
    def reference_survey(self) -> Survey: ...

    @property
    def steps(self) -> range:
        """The snapshots to which the rows and columns of the matrices below belong."""

    def prepared_data(self) -> NDArray:
        """D, made symmetric, and denoised if that was asked for."""

    def reference_data(self) -> NDArray:
        """D_o."""

    def primaries(self) -> NDArray:
        """D - D_o without the surface multiples."""

    def born_echoes(self) -> NDArray:
        """D - D_o without any multiples: the Data-to-Born transform."""

    def model(self) -> ReducedModel: ...

    def reference_model(self) -> ReducedModel: ...

    def reference_basis(self) -> NDArray:
        """R_o⁻¹, so that V_o(y) = U_o(y) R_o⁻¹."""

    def transfer(self) -> NDArray:
        """R_o⁻¹R, so that the internal wave is g(y) = V_o(y) R = U_o(y) R_o⁻¹R."""


class Waves(Protocol):
    """Snapshots, gated or not."""

    def energy(self, matrix: NDArray | None, response: NDArray | None = None) -> NDArray: ...


def antidiagonals(data: NDArray, evidence: Evidence) -> NDArray:
    """The blocks of τ²H, with H[j, l] = data[j + l] for the evidence's snapshots."""
    survey, steps = evidence.reference_survey, evidence.steps
    return (survey.tau**2 * data[2 * steps.start : 2 * steps.stop]).astype(survey.scheme.dtype)
