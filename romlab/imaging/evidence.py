"""What an imaging function may ask for."""

from typing import Protocol

from numpy.typing import NDArray

from romlab.rom.model import ReducedModel
from romlab.waves.snapshots import Survey


class Evidence(Protocol):
    """What an imaging function may use: the data, and what follows from them and from the known reference medium.

    The true medium is not among it. Data and echoes have the shape (time, receiver, source). Matrices have a block row
    and column for each of the `steps`.
    """

    @property
    def reference_survey(self) -> Survey:
        """The reference medium, with the array and the instants at which it is probed."""

    @property
    def steps(self) -> range:
        """The indices of the snapshots that the block rows and columns of the models' matrices cover."""

    def prepared_data(self) -> NDArray:
        """Return the data D, shape (time, receiver, source), made symmetric, and denoised if that was asked for."""

    def reference_data(self) -> NDArray:
        """Return D_o, the data that the reference medium gives, shape (time, receiver, source)."""

    def primaries(self) -> NDArray:
        """Return the echoes without the multiples that bounced off the surface, shape (time, receiver, source).

        The echoes are the data minus the reference medium's data, D - D_o.
        """

    def born_echoes(self) -> NDArray:
        """Return the echoes without any multiples, by the Data-to-Born transform; shape (time, receiver, source).

        The echoes are the data minus the reference medium's data, D - D_o.
        """

    def model(self) -> ReducedModel:
        """Return the reduced model of the data, which holds the mass matrix's factor R and the propagator P."""

    def reference_model(self) -> ReducedModel:
        """Return the reduced model of the reference medium's data, with its factor R_o and its propagator P_o."""

    def reference_basis(self) -> NDArray:
        """Return R_o⁻¹, the inverse of the reference model's factor.

        It makes the reference's snapshots U_o(y) at a pixel y orthonormal: V_o(y) = U_o(y) R_o⁻¹.
        """

    def transfer(self) -> NDArray:
        """Return R_o⁻¹R, where R_o and R are the factors of the reference's and of the data's mass matrix.

        It turns the reference's snapshots U_o(y) at a pixel y into the internal wave, which estimates the true ones:
        g(y) = V_o(y) R = U_o(y) R_o⁻¹R.
        """


class Waves(Protocol):
    """Snapshots at the pixels whose `energy` can be imaged: plain `Snapshots`, or `Gated` ones, which fade out."""

    def energy(self, matrix: NDArray | None, response: NDArray | None = None) -> NDArray:
        """Return the energy of the snapshots U(y) times `matrix` at each pixel y, shape (z, x). None is the identity.

        With a `response`, return the quadratic form of its Hankel matrix instead. See `Snapshots.energy`.
        """


def antidiagonals(data: NDArray, evidence: Evidence) -> NDArray:
    """Return τ² times the part of `data`, shape (time, m, m), that the snapshots ``evidence.steps`` need.

    These are the blocks of τ²H, one for each antidiagonal, where H[j, l] = data[j + l] is the block Hankel matrix and τ
    the time step. The shape is (2 × steps, m, m).
    """
    survey, steps = evidence.reference_survey, evidence.steps
    return (survey.tau**2 * data[2 * steps.start : 2 * steps.stop]).astype(survey.scheme.dtype)
