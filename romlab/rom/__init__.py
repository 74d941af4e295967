"""The reduced order model (ROM), built from data matrices of shape (2n, m, m) alone.

An array has m sensors. The data matrix D_j holds what each of them hears of each other at the time jτ. The snapshot u_j
is the wave inside the medium at that time, for j < n. It cannot be measured, but the data give the inner products of
the snapshots: the mass matrix M and the stiffness matrix S. The model is the factor R of M = RᵀR, and the propagator
P = R⁻ᵀSR⁻¹, which advances a wave by τ. The subscript o, as in R_o, marks the known reference medium.

Matrices of size nm are ordered by time and then by sensor, so that block (j, l) belongs to the snapshots j and l.
"""

from romlab.rom.matrices import mass_matrix, stiffness_matrix
from romlab.rom.model import block_cholesky, rom_snapshots

__all__ = ["block_cholesky", "mass_matrix", "rom_snapshots", "stiffness_matrix"]
