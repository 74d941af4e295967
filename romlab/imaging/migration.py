"""Reverse-time migration, and its ideal form, time reversal."""

from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence, antidiagonals
from romlab.waves.snapshots import Snapshots


def migration(evidence: Evidence, snapshots: Snapshots) -> NDArray:
    """Return the migration of the echoes D - D_o, the data minus the reference medium's, as an image of shape (z, x).

    It is τ² U(y) H U(y)ᵀ, with τ the time step, U(y) the `snapshots` at the pixel y, and H the echoes' block Hankel
    matrix. This correlates the wave of each source with its echoes sent back. With the reference's snapshots it is
    reverse-time migration, I_RTM, and with the true medium's it is time reversal, I_TR. The source's wave carries the
    pulse, as is usual in migration; the paper's formula leaves that factor out.
    """
    return migrate(evidence.prepared_data() - evidence.reference_data(), evidence, snapshots)


def migrate(echoes: NDArray, evidence: Evidence, snapshots: Snapshots) -> NDArray:
    """Migrate some echoes: return τ² U(y) H U(y)ᵀ, shape (z, x), with H[j, l] = echoes[j + l].

    The echoes are symmetric, of shape (time, receiver, source). `snapshots` holds the waves U(y) at the pixels, and
    `evidence` gives the time step τ and the `steps` at which those waves are taken.
    """
    return snapshots.correlate(antidiagonals(echoes, evidence))
