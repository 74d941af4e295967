"""The paper's imaging function: the energy of the internal wave at the array."""

from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence, Waves


def internal(evidence: Evidence, snapshots: Waves) -> NDArray:
    """Return the energy of the internal wave g, I(y) = Σ_r Σ_j g(jτ, x_r; y)² = ‖V_o(y) R‖², shape (z, x).

    It needs the factor R but not its inverse.
    """
    return snapshots.energy(evidence.transfer())
