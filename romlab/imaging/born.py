"""Migration of the Born echoes, from which the reduced model has removed the multiples."""

from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence
from romlab.imaging.migration import migrate
from romlab.waves.snapshots import Snapshots


def migration_of_born_echoes(evidence: Evidence, snapshots: Snapshots) -> NDArray:
    """Return the reverse-time migration of the Born echoes, shape (z, x).

    These are the echoes with all their multiples removed by the reduced model. Migration assumes that each wave was
    scattered once, which is true of them. The `evidence` supplies the echoes, and the `snapshots` are the reference
    medium's waves at the pixels.
    """
    return migrate(evidence.born_echoes(), evidence, snapshots)
