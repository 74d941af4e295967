"""What an imaging function may ask for."""

from typing import Protocol

from numpy.typing import NDArray

from romlab.rom.model import ReducedModel
from romlab.waves.snapshots import Survey


class Evidence(Protocol):
    """The data and what follows from them and from the reference medium. The true medium is not among it."""

    @property
    def reference_survey(self) -> Survey: ...

    def prepared_data(self) -> NDArray:
        """D, made symmetric, and denoised if that was asked for."""

    def reference_data(self) -> NDArray:
        """D_o."""

    def model(self) -> ReducedModel: ...

    def reference_model(self) -> ReducedModel: ...

    def reference_basis(self) -> NDArray:
        """R_o⁻¹, so that V_o(y) = U_o(y) R_o⁻¹."""

    def transfer(self) -> NDArray:
        """R_o⁻¹R, so that the internal wave is g(y) = V_o(y) R = U_o(y) R_o⁻¹R."""
