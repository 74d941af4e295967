"""The image that a perfect estimate of the internal wave would give."""

from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence, Waves


def ideal(evidence: Evidence, snapshots: Waves) -> NDArray:
    """I_ideal(y) = ‖U(y)‖², since by reciprocity g_ideal(jτ, x_r; y) = u_j^(r)(y). On the reference's, it is I_o."""
    return snapshots.energy(None)
