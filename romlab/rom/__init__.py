"""The reduced order model, built from data matrices of shape (2n, m, m) alone.

Matrices of size nm are ordered by time and then by sensor, so that block (j, l) belongs to the snapshots j and l.
"""

from romlab.rom.matrices import mass_matrix, stiffness_matrix
from romlab.rom.model import block_cholesky, rom_snapshots

__all__ = ["block_cholesky", "mass_matrix", "rom_snapshots", "stiffness_matrix"]
