"""Backprojection of the ROM propagator (Druskin, Mamonov and Zaslavsky; section 4.3 of the paper)."""

import numpy as np
from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence
from romlab.runtime.threads import parallel_map, spans, threaded_blas
from romlab.waves.snapshots import Snapshots


def backprojection(evidence: Evidence, snapshots: Snapshots) -> NDArray:
    """Return the image I_BP(y) = V_o(y) (P - P_o) V_o(y)ᵀ, shape (z, x): the propagator's change, at the pixels y.

    P and P_o are the propagators of the data and of the reference medium. V_o(y) is the reference's `snapshots`, made
    orthonormal. P involves the inverse of the mass matrix's factor R, so the image is only as good as the
    regularisation. The "shift" treats the mass and the stiffness matrix alike and gives a clean one. The eigenvalue
    "floor" changes the mass matrix alone, and noise then passes into P amplified.
    """
    basis = evidence.reference_basis()
    model, reference = evidence.model(), evidence.reference_model()
    blocks, reference_blocks = model.blocks, reference.blocks
    if blocks is not None and reference_blocks is not None:
        return snapshots.form(_times_folded(basis, (blocks - reference_blocks).astype(basis.dtype)), basis)
    difference = model.propagator()
    difference -= reference.propagator()
    with threaded_blas():
        left = basis @ difference
    del difference
    return snapshots.form(left, basis)


def _times_folded(basis: NDArray, blocks: NDArray) -> NDArray:
    """Multiply a block upper triangular basis by a block tridiagonal matrix, with its lower blocks folded up.

    `blocks` holds that matrix's blocks above, on and below the diagonal, shape (3, n, m, m). A quadratic form is
    unchanged if a block below the diagonal is transposed and added to the one above. The product is then upper
    triangular like the basis, so imaging can skip the same zeros in both.
    """
    above, diagonal, below = blocks
    columns = spans(len(basis), diagonal.shape[1])
    product = np.zeros_like(basis)

    def fill(j: int) -> None:
        rows = slice(columns[j].stop)
        product[rows, columns[j]] = basis[rows, columns[j]] @ diagonal[j]
        if j > 0:
            product[rows, columns[j]] += basis[rows, columns[j - 1]] @ (above[j] + below[j - 1].T)

    parallel_map(fill, range(len(columns)))
    return product
