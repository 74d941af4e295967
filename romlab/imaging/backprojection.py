"""Backprojection of the ROM propagator (Druskin, Mamonov and Zaslavsky; section 4.3 of the paper)."""

from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence
from romlab.runtime.threads import threaded_blas
from romlab.waves.snapshots import Snapshots


def backprojection(evidence: Evidence, snapshots: Snapshots) -> NDArray:
    """I_BP(y) = V_o(y) (P - P_o) V_o(y)ᵀ.

    P involves R⁻¹, so the image is only as good as the regularisation. The shift treats M and S alike and gives a
    clean one. The eigenvalue floor changes M alone, and noise then passes into P amplified.
    """
    basis = evidence.reference_basis()
    difference = evidence.model().propagator()
    difference -= evidence.reference_model().propagator()
    with threaded_blas():
        left = basis @ difference
    del difference
    return snapshots.form(left, basis)
