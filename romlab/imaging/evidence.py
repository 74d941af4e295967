"""What an imaging function may ask for."""

from typing import Protocol

from numpy.typing import NDArray

from romlab.rom.model import ReducedModel
from romlab.waves.snapshots import Survey


class Evidence(Protocol):
    """The data, and what follows from them and from the reference medium. The true medium is not among it.

    Data and echoes have the shape (time, receiver, source). Matrices have a block row and column for each of the
    `steps`.
    """

    @property
    def reference_survey(self) -> Survey:
        """The reference medium, with the array and the instants at which it is probed."""

    @property
    def steps(self) -> range:
        """The snapshots to which the rows and columns of the matrices below belong."""

    def prepared_data(self) -> NDArray:
        """Return the data D, made symmetric, and denoised if that was asked for."""

    def reference_data(self) -> NDArray:
        """Return D_o, the data that the reference medium gives."""

    def primaries(self) -> NDArray:
        """Return the echoes D - D_o without the surface multiples."""

    def born_echoes(self) -> NDArray:
        """Return the echoes D - D_o without any multiples, by the Data-to-Born transform."""

    def model(self) -> ReducedModel:
        """Return the reduced model of the data, which holds R and P."""

    def reference_model(self) -> ReducedModel:
        """Return the reduced model of the reference's data, which holds R_o and P_o."""

    def reference_basis(self) -> NDArray:
        """Return R_o⁻¹, which makes the reference's snapshots orthonormal: V_o(y) = U_o(y) R_o⁻¹."""

    def transfer(self) -> NDArray:
        """Return R_o⁻¹R, which gives the internal wave: g(y) = V_o(y) R = U_o(y) R_o⁻¹R."""


class Waves(Protocol):
    """What `Snapshots` and `Gated` snapshots have in common."""

    def energy(self, matrix: NDArray | None, response: NDArray | None = None) -> NDArray:
        """Return the energy of the wave U(y)·matrix at each pixel, shape (z, x). See `Snapshots.energy`."""


def antidiagonals(data: NDArray, evidence: Evidence) -> NDArray:
    """Return the blocks of τ²H, one for each antidiagonal, where H[j, l] = data[j + l] for the evidence's steps.

    The shape is (2 × steps, m, m).
    """
    survey, steps = evidence.reference_survey, evidence.steps
    return (survey.tau**2 * data[2 * steps.start : 2 * steps.stop]).astype(survey.scheme.dtype)
