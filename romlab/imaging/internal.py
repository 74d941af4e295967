"""The paper's imaging function: the energy of the internal wave at the array."""

from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence, Waves


def internal(evidence: Evidence, snapshots: Waves) -> NDArray:
    """Return the energy of the internal wave g, I(y) = Σ_r Σ_j g(jτ, x_r; y)² = ‖V_o(y) R‖², shape (z, x).

    g estimates what the sensor at x_r would hear at the time jτ of a source at the pixel y. V_o(y) is the reference
    medium's `snapshots`, made orthonormal, and R is the factor of the data's mass matrix. R's inverse is not needed.
    """
    return snapshots.energy(evidence.transfer())
