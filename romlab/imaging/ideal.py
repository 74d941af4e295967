"""The image that a perfect estimate of the internal wave would give."""

from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence
from romlab.waves.snapshots import Snapshots


def ideal(evidence: Evidence, snapshots: Snapshots) -> NDArray:
    """I_ideal(y) = ‖U(y)‖², since by reciprocity g_ideal(jτ, x_r; y) = u_j^(r)(y). On the reference's, it is I_o."""
    return snapshots.form(None, None)
