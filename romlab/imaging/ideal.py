"""The image that a perfect estimate of the internal wave would give."""

from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence, Waves


def ideal(evidence: Evidence, snapshots: Waves) -> NDArray:
    """Return the energy of the snapshots, I_ideal(y) = ‖U(y)‖², shape (z, x).

    U(y) is the row of snapshots at the pixel y. By reciprocity the exact internal wave is g_ideal(jτ, x_r; y) =
    u_j^(r)(y), the wave of the sensor r at y and the time jτ. Given the reference's snapshots instead of the true ones,
    the function returns I_o, the image of the reference medium. `evidence` is not used.
    """
    return snapshots.energy(None)
